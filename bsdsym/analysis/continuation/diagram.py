"""The result of `continuation`."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.analysis.results import described, subject
from bsdsym.arrays import Floats, Ints
from bsdsym.results import Provenance, record
from bsdsym.results.labelled import LabelledResult
from bsdsym.results.places import place_tables
from bsdsym.results.plots.lines import caption, draw_line, looks, mark_point, plain, titled
from bsdsym.results.series import chosen_series, series_columns
from bsdsym.results.tables import Table, from_rows, stack
from bsdsym.system import State
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RHO_DIGITS = 9  # two special points at one value are the same if rho agrees to this many places

_MARKERS = {"fold": "o", "transcritical": "s", "pitchfork": "D", "hopf": "^"}
_MAGNETISATION = "abs_magnetisation"


@record("branch")
class Branch:
    """A curve of steady states, in order along it. Past a fold, `values` runs back.

    Its special points are among its points, and do not count as stable. For a `MultiState`
    process, each `rho...` maps the name of a state to what is described here.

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
    rho: Any
    stable: NDArray[np.bool_]
    growth_rate: Floats
    rho_k: Any
    rho_type: Any
    rho_node: Any = None
    rho_block: Any = None

    def __repr__(self) -> str:
        columns = self.values, *series_columns(self.rho).values()
        ends = (f"({', '.join(f'{x[i]:.6g}' for x in columns)})" for i in (0, -1))
        return f"<Branch of {len(self.values)} points, from {' to '.join(ends)}>"


@record("special_point")
class SpecialPoint:
    """A bifurcation. `float()` gives its value.

    Attributes:
        kind: "fold", "transcritical", "pitchfork" or "hopf".
        value: The parameter there.
        rho: The active fraction there, or that of each state by name.
        frequency: At a Hopf point, the angular frequency of the oscillation. Elsewhere 0.
        state: Every variable there.
    """

    kind: str
    value: float
    rho: Any
    frequency: float
    state: State

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"<{self.kind} at {self.value:.8g}, {described(self.rho)}>"


@record("diagram")
class Diagram(LabelledResult):
    """The steady states as one parameter varies. `.plot()` draws unstable ones dashed.

    With named states, `.plot(quantity="I")` picks a state or a sum of states. With two,
    `quantity="abs_magnetisation"` draws |2 rho - 1|, which `stationary` measures.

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
                f"  {point.kind} at {self.vary} = {point.value:.7g}, "
                f"{described(point.rho)}{turning}"
            )
        return "\n".join(lines if self.points else [*lines, "  no special points"])

    def _table(self) -> dict[str, Any]:
        def joined(name: str) -> Any:
            return np.concatenate([getattr(branch, name) for branch in self.branches])

        def place(value: float, *rho: float) -> tuple[float, ...]:
            return value, *(round(x, _RHO_DIGITS) for x in rho)

        kinds = {place(x.value, *series_columns(x.rho).values()): x.kind for x in self.points}
        rho = stack(series_columns(branch.rho) for branch in self.branches)
        rows = np.column_stack([joined("values"), *rho.values()]).tolist()
        rest = dict(rho) | {name: joined(name) for name in ("stable", "growth_rate")}
        taken = self.vary in ("branch", "point", *rest)
        return {
            "branch": np.repeat(range(len(self.branches)), [len(x.values) for x in self.branches]),
            "value" if taken else self.vary: joined("values"),
            **rest,
            "point": [kinds.get(place(*row), "") for row in rows],
        }

    def _tables_per(self, per: str) -> Iterator[Table]:
        taken = ("branch", "stable", "rho", "kind", "frequency", "k", per, *self.types[0])
        name = "value" if self.vary in taken else self.vary
        if per == "point":
            rows = (
                {"kind": x.kind, name: x.value} | series_columns(x.rho) | {"frequency": x.frequency}
                for x in self.points
            )
            yield from_rows(rows, ("kind", name))
            return
        for number, branch in enumerate(self.branches):
            leading = {"branch": [number] * len(branch.values), name: branch.values}
            leading |= {"stable": branch.stable}
            yield from place_tables(per, branch, self.labels, leading, self)

    def _draw(self, ax: "Axes", quantity: Any = None, **style: Any) -> None:
        source = style.pop("label", label_of(self.provenance.settings["theory"]).upper())
        names = list(_series(self.branches[0].rho, quantity))
        alone = len(names) == 1
        for series, look in zip(names, looks(ax, names, style, dashed=False), strict=True):
            for stable, branch, part in sorted(self._pieces(), key=lambda piece: not piece[0]):
                own = {"label": titled(source, series)}
                if not stable:
                    own = {"label": f"{own['label']}, unstable" * alone, "linestyle": "--"}
                rho = _series(branch.rho, quantity)[series][part]
                look["color"] = draw_line(ax, branch.values[part], rho, look, own).get_color()
        if not alone and not all(stable for stable, *_ in self._pieces()):
            ax.plot([], [], "--", color="grey", label="unstable")
        for point in self.points:
            for rho in _series(point.rho, quantity).values():
                name = "Hopf" if point.kind == "hopf" else point.kind
                mark_point(ax, point.value, rho, _MARKERS[point.kind], name)
        if self.provenance.settings.get("logarithmic"):
            ax.set_xscale("log")
        height = r"$|2\rho - 1|$" if quantity == _MAGNETISATION else caption(names)
        ax.set(xlabel=plain(self.vary), ylabel=f"steady {height}")

    def _pieces(self) -> Iterator[tuple[bool, Branch, slice]]:
        """The stretches of one stability. Beside a special point, the other end decides."""
        for branch in self.branches:
            first = 0
            for stable, segments in groupby((branch.stable[:-1] | branch.stable[1:]).tolist()):
                last = first + len(list(segments))
                yield stable, branch, slice(first, last + 1)
                first = last

    def _json(self) -> dict[str, Any]:
        names = ("kind", "value", "rho", "frequency")
        points = [{name: getattr(point, name) for name in names} for point in self.points]
        return super()._json() | {"points": points}


def _series(rho: Any, quantity: Any) -> dict[str, Any]:
    if quantity == _MAGNETISATION and not isinstance(rho, Mapping):
        return {"": abs(2 * rho - 1)}
    return chosen_series(rho, quantity)
