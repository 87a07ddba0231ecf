"""The rates of a problem as numbers: the one source for every backend and the simulator."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError
from bsdsym.problem.cells import Cells, ListedCells, relabelled_slots
from bsdsym.problem.classes import Classes
from bsdsym.problem.points import Points, Source
from bsdsym.problem.sums import Sums
from bsdsym.process import Dynamics
from bsdsym.process.evaluation.floats import evaluate, remembered
from bsdsym.process.evaluation.nodes import Pace

_SMALL_TABLE = 4096
"""Up to this many cells, a table is the quickest way to learn about a polynomial."""


def refuse_durations(process: Dynamics) -> None:
    """Refuse a process with waiting times, since time is to pass in steps."""
    if process.shown.durations:
        raise InputError(
            "A Duration needs continuous time. With synchronous updates, write a wait of n steps "
            "as n states, each left with probability 1."
        )


class Rates:
    """The rates at every cell: finite, not negative, and with the rule for degree 0 applied.

    Wherever a method takes `inside`, that is a time strictly within the current piece between
    two breaks. Every step in t is decided there, so the ends of a piece give one-sided limits.
    Arrays that do not depend on time are shared between calls, and are read-only.

    Attributes:
        cells: Where the tables are: on `Cells`, or on the `Sums` that stand for them.
    """

    def __init__(
        self, process: Dynamics, classes: Classes, cells: Any, values: Mapping[str, Any]
    ) -> None:
        self.process, self.classes, self.cells = process, classes, cells
        self._source = Source.of(process, classes, values)
        self._program = self._source.program
        self._kept: dict[Any, Any] = {}
        self._small = not isinstance(cells, Sums) and cells.count <= _SMALL_TABLE

    def __reduce__(self) -> tuple[Any, ...]:
        arguments = (self.process, self.classes, self.cells, self._source.values)
        return Rates, arguments, self._source.warned

    def __setstate__(self, warned: set[int]) -> None:
        self._source.warned = set(warned)

    def on(self, cells: Any) -> "Rates":
        """The same rates on a chosen set of cells: any object with `owner`, `counts`, `count`."""
        other = Rates(self.process, self.classes, cells, self._source.values)
        other._source = self._source
        return other

    def points(self, cells: ListedCells) -> Points:
        """Some cells, at which to evaluate the rates."""
        return self._source.points(cells)

    def _everywhere(self) -> Points:
        """All cells. A large set is kept only if it will be needed at other times."""
        points: Points | None = self._kept.get("points")
        if points is None:
            if not self._small and isinstance(self.cells, Cells | Sums):
                words = len(self.process.rates) + 2 * len(self.process.states) + 8
                self.cells.require_room(8 * words)
            points = self._source.points(self.cells)
            if self.process.time_dependent or self._small:
                self._kept["points"] = points
        return points

    def vertices(self, state: int) -> Points:
        """In each class, the cell whose neighbours are all in one state."""
        if ("vertex", state) not in self._kept:
            slots = self._program.readings.slots
            pure = [at for at, own in enumerate(slots) if all(a == state for _, a in own.members)]
            self._kept["vertex", state] = self._source.points(self._corners(np.array([pure])))
        points: Points = self._kept["vertex", state]
        return points

    def surrounded(self, state: int) -> Floats:
        """Each rate (rows) in each class (columns) when all neighbours are in one state."""
        points = self.vertices(state)
        return np.array([points.rate(j, 0.0, None) for j in range(len(self._program.rates))])

    def _corners(self, chosen: Ints) -> ListedCells:
        """Cells with all groups of a channel in one slot, given by corner, channel and class."""
        classes = np.arange(len(self.classes))
        counts = np.zeros((len(self._program.readings.slots), len(chosen), len(classes)), np.int64)
        for corner, slots in enumerate(chosen):
            counts[slots.reshape(len(slots), -1), corner, classes] = self.classes.degrees
        return ListedCells(np.tile(classes, len(chosen)), counts.reshape(len(counts), -1))

    def _spanning(self) -> ListedCells:
        """Corners that determine a linear rate: for each slot, its channel moved there wholly."""
        readings = self._program.readings
        chosen = np.tile(readings.first_slots, (len(readings.slots), 1))
        chosen[np.arange(len(chosen)), readings.channel_of] = np.arange(len(chosen))
        return self._corners(chosen)

    def _linear_extremes(self, j: int, t: float, inside: float | None) -> Points:
        """A linear rate is least, or largest, where each channel has the slot that makes it so."""
        if "spanning" not in self._kept:
            self._kept["spanning"] = self._source.points(self._spanning())
        firsts = self._program.readings.first_slots
        rates = self._kept["spanning"].rate(j, t, inside).reshape(-1, len(self.classes))
        chosen = [[x.argmin(axis=0), x.argmax(axis=0)] for x in np.split(rates, firsts[1:])]
        return self._source.points(self._corners(np.swapaxes(chosen, 0, 1) + firsts[:, None]))

    def _along(self, m: Ints) -> Points:
        """With two states, the cells with given m (one column a class)."""
        owner = np.tile(np.arange(len(self.classes)), len(m))
        return Points(self._source, owner, [m.ravel().astype(float)])

    def tables(self, t: float = 0.0, inside: float | None = None) -> Floats:
        """Every rate (rows) at every cell (columns)."""
        tables: Floats | None = self._kept.get("tables")
        if tables is not None:
            return tables
        points = self._everywhere()
        tables = np.empty((len(self._program.rates), self.cells.count))
        for j, node in enumerate(self._program.rates):
            if self.process.time_dependent and node.pace is Pace.CONSTANT:
                tables[j] = self.table(j)
            else:
                points.rate(j, t, inside, tables[j])
        if not self.process.time_dependent:
            self._kept["tables"] = frozen(tables)
        return tables

    def table(self, j: int, t: float = 0.0, inside: float | None = None) -> Floats:
        """One rate at every cell."""
        if self._program.rates[j].pace is not Pace.CONSTANT:
            return self._everywhere().rate(j, t, inside)
        if ("table", j) not in self._kept:
            whole = self._kept.get("tables")
            row = self._everywhere().rate(j, t, inside) if whole is None else whole[j]
            self._kept["table", j] = frozen(row)
        table: Floats = self._kept["table", j]
        return table

    def value(self, j: int, cell: int, t: float = 0.0, inside: float | None = None) -> float:
        """One rate at one cell."""
        part = slice(cell, cell + 1)
        points = self._source.points(
            ListedCells(self.cells.owner[part], self.cells.counts[:, part])
        )
        return float(points.rate(j, t, inside)[0])

    def coefficients(self, j: int, t: float = 0.0, inside: float | None = None) -> Floats:
        """The coefficient of each shape (rows) of a polynomial rate in each class (columns)."""
        kept: Floats | None = self._kept.get(("coefficients", j))
        if kept is not None:
            return kept
        values, polynomial = self._coefficients(j, t, inside), self._program.polynomials[j]
        assert polynomial is not None
        if values.size and not (
            polynomial.positive_shapes and values.min() >= 0 and values.max() < np.inf
        ):
            for points in self._extremes(j, t, inside):
                points.rate(j, t, inside)
            for i in np.flatnonzero(~np.isfinite(values).all(axis=0))[:1]:
                fault = "has a coefficient that is not finite"
                self.vertices(0).refuse(j, i, t, fault, "Rescale the rate.")
        if self._program.rates[j].pace is Pace.CONSTANT:
            self._kept["coefficients", j] = frozen(values)
        return values

    def _coefficients(self, j: int, t: float, inside: float | None) -> Floats:
        polynomial, points = self._program.polynomials[j], self.vertices(0)
        if polynomial is None:
            raise ValueError(f"The rate {self.process.labels[j]} is not a polynomial.")
        scope = points.scope_at(t, inside)
        values = np.empty((len(polynomial.coefficients), len(self.classes)))
        for i, node in enumerate(polynomial.coefficients):
            values[i] = (evaluate if node.pace is Pace.SMOOTH else remembered)(node, scope)
        if self.classes.has_degree_zero and (undefined := points.undefined(j, t, inside)).any():
            points.rate(j, t, inside)  # warns, or raises if other degrees are at fault too
            values[:, undefined] = 0.0
        return values

    def _extremes(self, j: int, t: float, inside: float | None) -> list[Points]:
        """Cells among which a rate takes its largest and its smallest value in every class."""
        polynomial = None if self._small else self._program.polynomials[j]
        n_states, one_channel = len(self.process.states), self.classes.wiring.one_channel
        if polynomial is None or (polynomial.degree > 1 and not (one_channel and n_states == 2)):
            return [self._everywhere()]
        if not one_channel:
            return [self._linear_extremes(j, t, inside) if polynomial.degree else self.vertices(0)]
        vertices = [self.vertices(state) for state in range(n_states)]
        if polynomial.degree <= 1:
            return vertices
        m = polynomial.turning_points(self.classes.k, self._coefficients(j, t, inside))
        return [*vertices, self._along(m)]

    def largest(self, t: float = 0.0, inside: float | None = None) -> float:
        """The largest of all rates. Polynomial rates need no table."""
        if "tables" in self._kept or self._small:
            return float(self.tables(t, inside).max())
        top = 0.0
        for j, polynomial in enumerate(self._program.polynomials):
            if polynomial is None:
                top = max(top, self.table(j, t, inside).max())
            else:
                top = max(top, *(p.rate(j, t, inside).max() for p in self._extremes(j, t, inside)))
        return float(top)

    def breaks(self, t_end: float) -> Floats:
        """The sorted times in (0, t_end) at which an integrator must stop."""
        if not self.process.time_dependent:
            return np.empty(0)
        from bsdsym.problem.breaks import find_breaks

        if self._kept.get("breaks", (None,))[0] != t_end:
            found = find_breaks(self._program, self._scope_for, float(t_end))
            self._kept["breaks"] = t_end, frozen(found)
        times: Floats = self._kept["breaks"][1]
        return times

    def _scope_for(self, names: frozenset[str]) -> Any:
        """The smallest set of points at which some symbols take all their values."""
        by_class = names.isdisjoint(self._program.count_names)
        return (self.vertices(0) if by_class else self._everywhere()).scope

    def bounds(self, t0: float, t1: float) -> tuple[Floats, Floats]:
        """Tables below and above the rates from t0 to t1, between which there is no break."""
        if not self.process.time_dependent:
            return self.tables(), self.tables()
        from bsdsym.problem.bounds import bound_rate

        both = np.empty((2, len(self._program.rates), self.cells.count))
        for j, node in enumerate(self._program.rates):
            if node.pace is Pace.SMOOTH:
                both[0, j], both[1, j] = bound_rate(self._everywhere(), j, t0, t1)
            else:
                both[:, j] = self.table(j, (t0 + t1) / 2)
        return both[0], both[1]

    def upper(self, t0: float, t1: float) -> Floats:
        """Tables that bound the rates from t0 to t1, between which there is no break."""
        return self.bounds(t0, t1)[1]

    def derivative(self, name: str, t: float = 0.0, inside: float | None = None) -> Floats:
        """Tables of the derivatives of the rates by a parameter. Steps count as constant."""
        points = self._everywhere()
        scope = points.scope_at(t, inside)
        tables = np.empty((len(self._program.rates), self.cells.count))
        for j, node in enumerate(self._program.derivatives(name)):
            tables[j] = evaluate(node, scope)
            tables[j, points.undefined(j, t, inside)] = 0.0
            if not (finite := np.isfinite(tables[j])).all():
                tables[j, ~finite] = points.difference(j, name, ~finite, t, inside)
        return tables

    def is_symmetric(self) -> bool:
        """Whether there are two states and R(k, m) = F(k, k - m) on this network, to rounding."""
        if len(self.process.states) != 2 or len(self.process.transitions) != 2:
            return False
        if self._program.symmetric or self.process.time_dependent:
            return self._program.symmetric
        if (pair := self._with_mirror_images()) is None:
            return False
        F, R, owner = pair[1].rate(0, 0.0, None), pair[0].rate(1, 0.0, None), pair[0].owner
        scale = np.zeros(len(self.classes))
        np.maximum.at(scale, owner, F)
        return bool((abs(F - R) <= 1e-13 * F + 4e-15 * scale[owner]).all())

    def _with_mirror_images(self) -> tuple[Points, Points] | None:
        """Points that determine the rates, and those with the two states swapped.

        There are none if the swapped readings depend on more than the readings do.
        """
        wiring, source = self.classes.wiring, self._source
        degree = max(np.inf if own is None else own.degree for own in self._program.polynomials)
        if not self._small and degree < np.inf and wiring.one_channel:
            m = np.arange(int(degree) + 2)[:, None] * self.classes.k // (int(degree) + 1)
            return self._along(m), self._along(self.classes.k - m)
        swap, linear = relabelled_slots(wiring, (1, 0)), degree <= 1 and not self._small
        cells = self._spanning() if linear else self.cells
        points = source.points(cells) if linear else self._everywhere()
        if not isinstance(cells, Sums) or cells.by_slot:
            return points, source.points(ListedCells(cells.owner, cells.counts[swap]))
        values = list(map(cells.read, self._program.readings.count_steps[:, swap]))
        if any(own is None for own in values):
            return None
        return points, Points(source, cells.owner, values)

    def absorbing(self, state: int) -> bool:
        """Whether a node in a state, with all its neighbours in it, never leaves it."""
        from bsdsym.problem.bounds import always_zero

        leaving = [j for j, (source, _) in enumerate(self.process.transitions) if source == state]
        return all(always_zero(self.vertices(state), j) for j in leaving)

    def require_constant(self, what: str) -> None:
        """Refuse rates that depend on time, on behalf of the analysis named `what`."""
        if self.process.time_dependent:
            raise InputError(
                f"{what} needs rates that are constant in time, but these depend on t. "
                "Replace t by a parameter, or follow the dynamics with solve or simulate."
            )

    def require_probabilities(self, t: float = 0.0) -> None:
        """Refuse rates that cannot be the probabilities of one synchronous step."""
        refuse_durations(self.process)
        for state in range(len(self.process.states)):
            leaving = [j for j, pair in enumerate(self.process.transitions) if pair[0] == state]
            several = len(leaving) > 1
            for j in leaving[:1]:
                for points in [self._everywhere()] if several else self._extremes(j, t, None):
                    points.require_probabilities(leaving, t)
