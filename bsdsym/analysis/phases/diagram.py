"""The result of `phase_diagram`."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.analysis.results import subject
from bsdsym.arrays import Floats
from bsdsym.results import Provenance, Result, record
from bsdsym.results.places import lacking
from bsdsym.results.plots.lines import mark_point, plain, titled
from bsdsym.results.series import series_columns
from bsdsym.results.tables import Table, from_rows, stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"transcritical": "C0", "pitchfork": "C2", "fold": "C3", "hopf": "C4"}
_DASHES = {True: "-", False: "--", None: "-."}
_MARKERS = {"cusp": "^", "tricritical": "o", "other": "s"}
_CHARACTERS = {True: "continuous", False: "discontinuous", None: "undecided"}
_ZERO = 1e-8  # of a bracket: the summary shows a smaller value as 0
_COLUMNS = ("curve", "kind", "continuous", "stable", "frequency", "point")


@record("phase_curve")
class PhaseCurve:
    """A line of bifurcations of one kind and one character, in order along it.

    Attributes:
        kind: "fold", "transcritical", "pitchfork" or "hopf".
        values: The two parameters (columns) at each point (rows).
        continuous: Whether the new state or cycle grows from nothing. If not, the system jumps, as
            it does at every fold. None if the nonlinear terms do not say.
        stable: Whether all other modes decay. If not, the state is unstable on both sides, and the
            line is no boundary of a phase.
        rho: The active fraction at each point or, with many states, each fraction by name.
        frequency: The angular frequency at each point, which is 0 unless the kind is "hopf".
    """

    kind: str
    values: Floats
    continuous: bool | None
    stable: bool
    rho: Any
    frequency: Floats

    @property
    def _name(self) -> str:
        kind = "Hopf" if self.kind == "hopf" else self.kind
        name = kind if kind == "fold" else f"{_CHARACTERS[self.continuous]} {kind}"
        return name if self.stable else f"{name} of an unstable state"

    def __repr__(self) -> str:
        return f"<{self._name}, {len(self.values)} points {_span(self.values)}>"


@record("phase_point")
class PhasePoint:
    """A point at which curves meet, end or change their character.

    Attributes:
        kind: "cusp", where two folds meet; "tricritical", where a transcritical or pitchfork line
            turns discontinuous; or "other".
        values: The two parameters.
        rho: The active fraction or, with many states, each fraction by name.
        detail: What more is known, such as "Bogdanov-Takens" or "Bautin". It may be empty.
    """

    kind: str
    values: tuple[float, float]
    rho: Any
    detail: str

    @property
    def _name(self) -> str:
        return f"{self.kind} point" + (f" ({self.detail})" if self.detail else "")

    def __repr__(self) -> str:
        return f"<{self._name} at ({self.values[0]:.8g}, {self.values[1]:.8g})>"


@record("phase_diagram")
class PhaseDiagram(Result):
    """The bifurcations in a plane of two parameters. `.plot()` draws discontinuous lines dashed.

    Attributes:
        vary: The names of the two parameters.
        bracket: The range of each.
        curves: The lines of bifurcations. Of two mirror images, one is listed.
        points: The cusps, the tricritical points and the other points of codimension two.
        gaps: A sentence on each curve that could not be followed to its end, and on each part of
            the rectangle that could not be searched. Each was also given as a warning.
        stats: The `backend` and the number of `equations`.
        provenance: What this was computed from.
    """

    vary: tuple[str, str]
    bracket: tuple[tuple[float, float], tuple[float, float]]
    curves: tuple[PhaseCurve, ...]
    points: tuple[PhasePoint, ...]
    gaps: tuple[str, ...]
    stats: Mapping[str, Any]
    provenance: Provenance

    def _summary(self) -> str:
        ranges = zip(self.vary, self.bracket, strict=True)
        curves = [f"{curve._name} {_span(self._tidy(curve.values))}" for curve in self.curves]
        lines = [
            ", ".join(f"{name} from {low:g} to {high:g}" for name, (low, high) in ranges),
            *(curves or ["no bifurcations"]),
            *map(self._described, self.points),
            *(f"Incomplete: {gap}" for gap in self.gaps),
        ]
        return "\n  ".join([f"Phase diagram: {subject(self.provenance)}", *lines])

    def _described(self, point: PhasePoint) -> str:
        pairs = zip(self.vary, self._tidy(point.values), strict=True)
        return f"{point._name} at {', '.join(f'{name} = {value:.6g}' for name, value in pairs)}"

    def _tidy(self, values: Any) -> Floats:
        """Pairs of values, with 0 in place of what cannot be told from it."""
        low, high = np.transpose(self.bracket)
        return np.where((low <= 0) & (np.abs(values) < _ZERO * (high - low)), 0.0, values)

    @property
    def _names(self) -> list[str]:
        """The two parameters' columns, under names that no other column has."""
        taken = any(name in _COLUMNS or name.split("_")[0] == "rho" for name in self.vary)
        return [f"value_{name}" if taken else name for name in self.vary]

    def _table(self) -> Table:
        """A row for each point of each curve. The last column names the special ones."""
        names = self._names
        tables: list[Table] = [{name: [] for name in ("curve", "kind", *names)}]
        points = np.array([point.values for point in self.points]).reshape(-1, 2)
        for number, curve in enumerate(self.curves):
            count, at = len(curve.values), (curve.values[:, None] == points).all(axis=2)
            tables.append(
                {"curve": [number] * count, "kind": [curve.kind] * count}
                | dict(zip(names, curve.values.T, strict=True))
                | series_columns(curve.rho)
                | {"continuous": [curve.continuous] * count, "stable": [curve.stable] * count}
                | {"frequency": curve.frequency}
                | {"point": [self.points[row.argmax()].kind if row.any() else "" for row in at]}
            )
        return stack(tables)

    def _tables_per(self, per: str) -> Iterator[Table]:
        if per != "point":
            raise lacking(per)
        rows = (
            {"kind": point.kind}
            | dict(zip(self._names, point.values, strict=True))
            | series_columns(point.rho)
            | {"detail": point.detail}
            for point in self.points
        )
        yield from_rows(rows, ("kind", *self._names))

    def _draw(self, ax: "Axes", label: str | None = None, **style: Any) -> None:
        for curve in self.curves:
            look: dict[str, Any] = {"marker": "." if len(curve.values) == 1 else ""}
            look |= {"linestyle": _DASHES[curve.continuous] if curve.stable else ":"}
            look |= {"color": _COLOURS[curve.kind], "label": titled(label, curve._name)}
            ax.plot(*curve.values.T, **look | style)
        for point in self.points:
            mark_point(ax, *point.values, _MARKERS[point.kind], f"{point.kind} point")
        scales = self.provenance.settings["logarithmic"]
        for axis, name, ends, log in zip("xy", self.vary, self.bracket, scales, strict=True):
            ax.set(**{f"{axis}scale": "log" if log else "linear"})
            ax.set(**{f"{axis}label": plain(name), f"{axis}lim": ends})


def _span(values: Floats) -> str:
    ends = (f"({x:.4g}, {y:.4g})" for x, y in values[[0, -1]])
    return f"from {' to '.join(ends)}"
