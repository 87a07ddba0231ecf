"""The result of `continuation`."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.analysis.results import subject
from bsdsym.arrays import Floats, Ints
from bsdsym.results import Provenance, record, result
from bsdsym.results.labelled import LabelledResult
from bsdsym.results.places import place_tables
from bsdsym.results.tables import Table
from bsdsym.system import State
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RHO_DIGITS = 9  # two special points at one value are the same if rho agrees to this many places

_MARKERS = {"fold": "o", "transcritical": "s", "pitchfork": "D", "hopf": "^"}


@record("branch")
class Branch:
    """A curve of steady states, in order along it. Past a fold, `values` runs back.

    Its special points are among its points, and do not count as stable.

    Attributes:
        values: The parameter at each point.
        rho: The active fraction.
        stable: Whether every small disturbance dies out.
        growth_rate: The rate at which the most dangerous one grows.
        rho_k: The active fraction by point and degree, for the diagram's `k`.
        rho_type: The active fraction by point and type, for the diagram's `types`.
        rho_node: On the structure "nodes", the same by point and node, for the diagram's `labels`.
        rho_block: On `Blocks`, the active fraction at each point, by the name of the block.
    """

    values: Floats
    rho: Floats
    stable: NDArray[np.bool_]
    growth_rate: Floats
    rho_k: Floats
    rho_type: Floats
    rho_node: Floats | None = None
    rho_block: Mapping[Any, Floats] | None = None

    def __repr__(self) -> str:
        ends = (f"({self.values[i]:.6g}, {self.rho[i]:.6g})" for i in (0, -1))
        return f"<Branch of {len(self.values)} points, from {' to '.join(ends)}>"


@record("special_point")
class SpecialPoint:
    """A bifurcation. `float()` gives its value.

    Attributes:
        kind: "fold", "transcritical", "pitchfork" or "hopf".
        value: The parameter there.
        rho: The active fraction there.
        frequency: At a Hopf point, the angular frequency of the oscillation. Elsewhere 0.
        state: Every variable there.
    """

    kind: str
    value: float
    rho: float
    frequency: float
    state: State

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"<{self.kind} at {self.value:.8g}, rho = {self.rho:.6g}>"


@result("diagram")
class Diagram(LabelledResult):
    """The steady states as one parameter varies. `.plot()` draws unstable ones dashed.

    Attributes:
        vary: The name of the parameter.
        bracket: The range that was covered.
        branches: The curves of steady states.
        points: The special points, by rising value.
        k: The degrees.
        types: The parameter values of each node type: one empty dict if there are no types.
        stats: The `backend` and the number of `equations`.
        provenance: What this was computed from.
    """

    vary: str
    bracket: tuple[float, float]
    branches: tuple[Branch, ...]
    points: tuple[SpecialPoint, ...]
    k: Ints
    types: tuple[Mapping[str, float], ...]
    stats: Mapping[str, Any]
    provenance: Provenance

    def _summary(self) -> str:
        (low, high), count = self.bracket, len(self.branches)
        lines = [
            f"Diagram: {subject(self.provenance)}",
            f"  {count} branch{'es' * (count != 1)} for {self.vary} from {low:g} to {high:g}",
        ]
        for point in self.points:
            turning = f", angular frequency {point.frequency:.4g}" if point.frequency else ""
            lines.append(
                f"  {point.kind} at {self.vary} = {point.value:.7g}, rho = {point.rho:.6g}{turning}"
            )
        return "\n".join(lines if self.points else [*lines, "  no special points"])

    def _table(self) -> dict[str, Any]:
        def joined(name: str) -> Any:
            return np.concatenate([getattr(branch, name) for branch in self.branches])

        kinds = {(point.value, round(point.rho, RHO_DIGITS)): point.kind for point in self.points}
        places = zip(joined("values").tolist(), joined("rho").tolist(), strict=True)
        rest = {name: joined(name) for name in ("rho", "stable", "growth_rate")}
        taken = self.vary in ("branch", "point", *rest)
        return {
            "branch": np.repeat(range(len(self.branches)), [len(x.rho) for x in self.branches]),
            "value" if taken else self.vary: joined("values"),
            **rest,
            "point": [kinds.get((value, round(rho, RHO_DIGITS)), "") for value, rho in places],
        }

    def _tables_per(self, per: str) -> Iterator[Table]:
        name = "value" if self.vary in ("branch", "stable", "rho", per) else self.vary
        for number, branch in enumerate(self.branches):
            leading = {"branch": [number] * len(branch.rho), name: branch.values}
            yield from place_tables(per, branch, self.labels, leading | {"stable": branch.stable})

    def _draw(self, ax: "Axes", **style: Any) -> None:
        label = style.pop("label", label_of(self.provenance.settings["theory"]).upper())
        known = set(ax.get_legend_handles_labels()[1])

        def once(text: str) -> str:
            shown = "_nolegend_" if text in known else text
            known.add(text)
            return shown

        for stable, values, rho in sorted(self._pieces(), key=lambda piece: not piece[0]):
            name = once(label if stable else f"{label}, unstable")
            dashes: dict[str, Any] = {} if stable else {"linestyle": "--"}
            plain = {key: x for key, x in style.items() if stable or key != "ls"}
            (line,) = ax.plot(values, rho, label=name, **plain | dashes)
            if "c" not in style:
                style["color"] = line.get_color()
        for point in self.points:
            name = once("Hopf" if point.kind == "hopf" else point.kind)
            look = {"color": "black", "markerfacecolor": "white", "zorder": 3, "label": name}
            ax.plot(point.value, point.rho, _MARKERS[point.kind], **look)  # type: ignore[arg-type]
        if self.provenance.settings.get("logarithmic"):
            ax.set_xscale("log")
        ax.set(xlabel=self.vary.replace("$", r"\$"), ylabel=r"steady active fraction $\rho$")
        ax.legend()

    def _pieces(self) -> list[tuple[bool, Floats, Floats]]:
        """The stretches of one stability. Beside a special point, the other end decides."""
        pieces = []
        for branch in self.branches:
            first = 0
            for stable, segments in groupby((branch.stable[:-1] | branch.stable[1:]).tolist()):
                last = first + len(list(segments))
                pieces.append(
                    (stable, branch.values[first : last + 1], branch.rho[first : last + 1])
                )
                first = last
        return pieces

    def _json(self) -> dict[str, Any]:
        names = ("kind", "value", "rho", "frequency")
        points = [{name: getattr(point, name) for name in names} for point in self.points]
        return super()._json() | {"points": points}
