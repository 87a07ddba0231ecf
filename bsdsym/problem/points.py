"""The checked rates at a set of cells."""

from collections.abc import Mapping
from typing import Any, NoReturn

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, warn
from bsdsym.problem.classes import Classes
from bsdsym.problem.program import program_of
from bsdsym.process import Dynamics, Process
from bsdsym.process.evaluation.floats import NEAR, RateScope, evaluate, magnitude, remembered
from bsdsym.process.evaluation.nodes import Pace

_NUDGE = 1e-13


class Source:
    """What rates are computed from: the trees, the classes and the values of the parameters.

    Attributes:
        process: The process.
        program: Its trees.
        classes: The classes.
        values: For z and each parameter, a NumPy float or an array over the classes.
        warned: The rates that were reported as undefined at degree 0.
    """

    def __init__(self, process: Dynamics, classes: Classes, values: Mapping[str, Any]) -> None:
        self.process, self.classes, self.values = process, classes, values
        self.program = program_of(process)
        self.warned: set[int] = set()

    def warn_of_degree_zero(self, j: int) -> None:
        """Say once that a rate counts as 0 at degree 0."""
        if j not in self.warned:
            self.warned.add(j)
            warn(
                f"The rate {self.process.labels[j]} is undefined at degree 0, so it counts "
                "as 0 there: isolated nodes never make this change. To choose otherwise, write "
                "'... if k > 0 else ...', or use Piecewise."
            )


class Points:
    """Some cells, given by their classes and their counts (one row a state)."""

    def __init__(self, source: Source, owner: Ints, counts: Ints) -> None:
        self.source, self.owner, self.counts = source, owner, counts
        values = {name: x[owner] if x.ndim else x for name, x in source.values.items()}
        values["k"] = source.classes.k.astype(float)[owner]
        for state, name in enumerate(source.program.count_names, 1):
            values[name] = counts[state].astype(float)
        self.scope = RateScope(values)

    def scope_at(self, t: float, inside: float | None) -> RateScope:
        """The values of the symbols at one time."""
        return self.scope.at(t, inside) if self.source.process.time_dependent else self.scope

    def rate(self, j: int, t: float, inside: float | None, out: Floats | None = None) -> Floats:
        """One rate at these cells: finite, not negative, and 0 where degree 0 leaves it open."""
        scope, node = self.scope_at(t, inside), self.source.program.rates[j]
        value = remembered(node, scope) if node.pace is Pace.STEPWISE else evaluate(node, scope)
        row = np.empty(len(self.owner)) if out is None else out
        row[...] = value
        if not (row.min() >= 0 and row.max() < np.inf if value.ndim else 0 <= value < np.inf):
            self._mend(j, row, scope)
        return row

    def undefined(self, j: int, t: float, inside: float | None) -> Any:
        """The cells of degree 0 at which a rate counts as 0 because it has no value."""
        value = evaluate(self.source.program.rates[j], self.scope_at(t, inside))
        return ~np.isfinite(value) & (self.scope.values["k"] == 0)

    def _mend(self, j: int, row: Floats, scope: RateScope) -> None:
        isolated = ~np.isfinite(row) & (scope.values["k"] == 0)
        row[isolated] = 0.0
        if scope.t != scope.inside:  # a break is known only to rounding: sqrt(t - a) if t > a
            nudged = scope.t * (1 + np.copysign(_NUDGE, scope.inside - scope.t))
            limit = evaluate(self.source.program.rates[j], self.scope.at(nudged, scope.inside))
            np.copyto(row, limit, where=np.isnan(row))
        if not np.isfinite(row).all():
            i = int(np.argmin(np.isfinite(row)))
            cause = "undefined (NaN)" if np.isnan(row[i]) else "infinite"
            self.refuse(j, i, scope.t, f"is {cause}", "Rates must be finite and not negative.")
        if row.min() < 0:
            with np.errstate(all="ignore"):
                size = np.nan_to_num(magnitude(self.source.program.rates[j], scope), posinf=0.0)
            row[(row < 0) & (row >= -0.01 * NEAR * size)] = 0.0
        if row.min() < 0:
            i = int(np.argmax(row < 0))
            remedy = "Rates must not be negative: check the parameters, or write max(0, ...)."
            self.refuse(j, i, scope.t, f"is negative ({row[i]:.6g})", remedy)
        if isolated.any():
            self.source.warn_of_degree_zero(j)

    def refuse(self, j: int, i: int, t: float, fault: str, remedy: str) -> NoReturn:
        """Raise an error that says what is wrong with rate j at cell i."""
        process, names = self.source.process, self.source.program.rates[j].names
        counts = self.counts[:, i].tolist()
        if isinstance(process, Process):
            place = [f"k = {sum(counts)}", f"m = {counts[1]}"]
        else:
            by_state = zip(process.states, counts, strict=True)
            place = [f"k = {sum(counts)}", *(f"m_{state} = {n}" for state, n in by_state)]
        place += [f"t = {t:.9g}"] if "t" in names else []
        given = {n: x[self.owner[i]] if x.ndim else x for n, x in self.source.values.items()}
        values = ", ".join(f"{name} = {x:.9g}" for name, x in given.items() if name in names)
        formula = str(process.rates[j])
        formula = formula if len(formula) <= 120 else f"{formula[:117]}..."
        raise InputError(
            f"The rate {process.labels[j]} = {formula} {fault} at {', '.join(place)}"
            f"{f' (with {values})' if values else ''}. {remedy}"
        )

    def difference(self, j: int, name: str, where: Any, t: float, inside: float | None) -> Floats:
        """A derivative by differences, at cells where its formula gives 0*log(0) or 0/0."""
        node, moment = self.source.program.rates[j], self.scope_at(t, inside)
        values = {n: x[where] if x.ndim else x for n, x in self.scope.values.items()}
        h = 1e-6 * np.where(values[name] == 0, 1.0, abs(values[name]))
        below, here, above = (
            evaluate(node, RateScope(values | {name: values[name] + shift}).at(t, moment.inside))
            for shift in (-h, 0.0, h)
        )
        with np.errstate(all="ignore"):
            slope = (above - below) / (2 * h)
            for side in (above - here, here - below):
                slope = np.where(np.isfinite(slope), slope, side / h)
        if not np.isfinite(slope).all():
            fault, remedy = f"has no derivative by {name}", f"Move {name} away from this value."
            self.refuse(j, np.flatnonzero(where)[np.argmin(np.isfinite(slope))], t, fault, remedy)
        return np.asarray(slope)
