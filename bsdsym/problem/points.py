"""The checked rates at a set of cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NoReturn, Self

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, warn
from bsdsym.problem.classes import Classes
from bsdsym.problem.program import RateProgram, program_of
from bsdsym.problem.sums import Sums, exact_stretch
from bsdsym.process import Dynamics, Process, symbols
from bsdsym.process.evaluation.floats import NEAR, RateScope, evaluate, magnitude, remembered
from bsdsym.process.evaluation.nodes import Pace
from bsdsym.process.group_sums import GroupSum

_NUDGE = 1e-13


@dataclass(eq=False)
class Source:
    """What rates are computed from: the trees, and the values that are fixed in each class.

    Attributes:
        process: The process.
        program: Its trees.
        values: For z and each parameter, a NumPy float or an array over the classes.
        degrees: For k and each other reading that is fixed in a class, an array over the classes.
        stretch: The `stretch` of the classes, if the rates take the exact weights.
        warned: The rates that were reported as undefined at degree 0.
    """

    process: Dynamics
    program: RateProgram
    values: Mapping[str, Any]
    degrees: Mapping[str, Floats]
    warned: set[int] = field(default_factory=set)
    stretch: Floats | None = None

    @classmethod
    def of(cls, process: Dynamics, classes: Classes, values: Mapping[str, Any]) -> Self:
        """The source for the classes of a problem."""
        program = program_of(process, classes.kinds)
        names = (degree.name for degree in program.readings.degrees)
        stretch = exact_stretch(program, classes)
        degrees = zip(names, program.readings.degrees_at(classes.degrees, stretch), strict=True)
        return cls(process, program, values, dict(degrees), stretch=stretch)

    @cached_property
    def has_degree_zero(self) -> bool:
        """Whether some class has no neighbour."""
        return not self.degrees["k"].all()

    def points(self, cells: Any) -> "Points":
        """The points of `Sums`, or of any cells that have `owner` and `counts`."""
        readings = self.program.readings
        if isinstance(cells, Sums) and not cells.by_slot:
            found = map(cells.read, readings.count_steps)  # one that no rate reads may be open
            values = [np.zeros(cells.count) if own is None else own for own in found]
            return Points(self, cells.owner, values)
        stretch = None if self.stretch is None else self.stretch[:, cells.owner]
        return Points(self, cells.owner, readings.counts_at(cells.counts, stretch))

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
    """Some cells, given by their classes and by the values of the readings that vary in those."""

    def __init__(self, source: Source, owner: Ints, counts: Sequence[Any]) -> None:
        self.source, self.owner = source, owner
        by_class = {**source.values, **source.degrees}
        values = {name: x[owner] if x.ndim else x for name, x in by_class.items()}
        self.scope = RateScope(values | dict(zip(source.program.count_names, counts, strict=True)))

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

    def require_probabilities(self, leaving: Sequence[int], t: float) -> None:
        """Refuse the rates out of one state if they cannot be the probabilities of one step."""
        total = np.sum([self.rate(j, t, None) for j in leaving], axis=0)
        for i in np.flatnonzero(total > 1 + 1e-12)[:1]:
            process = self.source.process
            state = process.states[process.transitions[leaving[0]][0]]
            others = f"plus the other rates out of {state} " * (len(leaving) > 1)
            remedy = (
                "With synchronous updates the rates are probabilities, and cannot be above 1. For "
                "independent chances write 1 - (1 - p)^m."
            )
            self.refuse(leaving[0], i, t, f"{others}is {total[i]:.6g}", remedy)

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
            remedy = "Rates must be finite and not negative."
            if not all(scope.values[name][i] for name in self.source.degrees):
                remedy += " Guard a ratio, as in 'm[work]/k[work] if k[work] > 0 else 0'."
            self.refuse(j, i, scope.t, f"is {cause}", remedy)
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
        place = self._place(i) + ([f"t = {t:.9g}"] if "t" in names else [])
        given = {n: x[self.owner[i]] if x.ndim else x for n, x in self.source.values.items()}
        values = ", ".join(f"{name} = {x:.9g}" for name, x in given.items() if name in names)
        formula = str(process.rates[j])
        formula = formula if len(formula) <= 120 else f"{formula[:117]}..."
        raise InputError(
            f"The rate {process.labels[j]} = {formula} {fault} at {', '.join(place)}"
            f"{f' (with {values})' if values else ''}. {remedy}"
        )

    def _place(self, i: int) -> list[str]:
        """The degree and the counts at a cell, under the names that the user knows."""
        process, readings = self.source.process, self.source.program.readings
        unit = self.source.values["z"] if self.source.program.mixed else 1.0
        read = readings.counts + readings.degrees
        values = {name: unit * self.scope.values[name.name][i] for name in read}
        names = [f"m_{state}" for state in process.states]
        by_state = dict(zip(symbols.counts(len(names)), map(sp.Symbol, names), strict=True))
        shown = {symbols.m: symbols.m} if isinstance(process, Process) else by_state
        known = [(name, x) for x, name in shown.items() if x.free_symbols <= values.keys()]
        for total, multiple in readings.origins.items():
            known.append((GroupSum(total.body.xreplace(shown), total.selectors), multiple))
        pairs = [(symbols.k, symbols.k), *known]
        return [f"{name} = {float(x.xreplace(values)):.12g}" for name, x in pairs]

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
