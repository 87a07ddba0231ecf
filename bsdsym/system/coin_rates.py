"""The rates at the nodes of one graph, in the forms that `theory/coins.py` convolves."""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from bsdsym.arrays import Floats
from bsdsym.network.vectors import distinct_columns
from bsdsym.problem import Problem
from bsdsym.problem.sums import Sums, exact_stretch
from bsdsym.theory.coins import CoinRate, Shifts, link_jumps, link_sums, tie_slots
from bsdsym.theory.moments import closed_shapes, falling


class CoinRates:
    """Turns each transition's coefficients or table into a `CoinRate`.

    Attributes:
        shapes: The shapes of the rates that are taken as polynomials.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.classes.links is not None
        self._problem, self._links = problem, problem.classes.links
        self._readings, self._n_states = problem.program.readings, len(problem.process.states)
        self.shapes = closed_shapes(problem.program)
        self._each = np.arange(len(problem.classes) + 1, dtype=np.int64)
        self._known: dict[Any, Any] = {}

    def of(self, arrays: Sequence[Floats]) -> list[CoinRate]:
        """The rates, from their coefficients by shape and class, or else their tables."""
        found = []
        for shapes, linear, array in zip(
            self.shapes, self._problem.program.linear, arrays, strict=True
        ):
            if shapes is None:
                sums, jumps = self._boxes
                found.append(CoinRate(sums.boxed(array), sums.box_start, jumps=jumps))
            else:
                found.append((self._linear if linear else self._polynomial)(shapes, array))
        return found

    @cached_property
    def _boxes(self) -> tuple[Sums, Any]:
        sums = self._problem.rates.cells
        return sums, link_jumps(self._links, sums, self._n_states)

    def _linear(self, shapes: tuple[sp.Expr, ...], coefficients: Floats) -> CoinRate:
        constants, gains = np.zeros(coefficients.shape[1]), None
        for shape, coefficient in zip(shapes, coefficients, strict=True):
            constants += (
                float(shape.xreplace(dict.fromkeys(shape.free_symbols, sp.S.Zero))) * coefficient
            )
            if shape.free_symbols:
                own = self._gains(shape) * coefficient[self._links.tail]
                gains = own if gains is None else gains + own
        return CoinRate(constants, self._each, gains)

    def _gains(self, shape: sp.Expr) -> Floats:
        """By state and link, what the neighbour adds to a linear shape.

        A degree counts as a sum over links too, so that k - m is exactly 0 if all are on.
        """
        if shape not in self._known:
            readings, slots = self._readings, tie_slots(self._links, self._n_states)
            exact = exact_stretch(self._problem.program, self._problem.classes) is not None
            steps = np.zeros((2, len(readings.slots)))
            for name in shape.free_symbols:
                own = np.array(readings.steps[name], float)
                steps[int(exact and name in readings.weighted)] += float(shape.diff(name)) * own
            by_tie = steps[0, slots] + (steps[1, slots] * self._links.tied[2] if exact else 0.0)
            self._known[shape] = link_sums(self._links, by_tie)
        return np.asarray(self._known[shape])

    def _polynomial(self, shapes: tuple[sp.Expr, ...], coefficients: Floats) -> CoinRate:
        if shapes not in self._known:
            terms = [falling(shape, self._readings) for shape in shapes]
            needed = {slots for own in terms for slots, number in own.items() if number}
            lower = {
                x for slots in needed for n in range(len(slots)) for x in combinations(slots, n)
            }
            moments = sorted(needed | lower, key=lambda slots: (len(slots), slots))
            numbers = np.array([[own.get(slots, 0) for slots in moments] for own in terms], float)
            self._known[shapes] = numbers, self._shifts(moments)
        numbers, shifts = self._known[shapes]
        table = (coefficients.T @ numbers).ravel()
        return CoinRate(table, self._each * numbers.shape[1], shifts=shifts)

    def _shifts(self, moments: list[tuple[int, ...]]) -> Shifts:
        """Each moment lists a slot once for each order of its falling factorial."""
        number = {slots: at for at, slots in enumerate(moments)}
        by_slot = np.tile(np.eye(len(moments)), (len(self._readings.slots), 1, 1))
        for slots, row in number.items():
            for at, slot in enumerate(slots):
                by_slot[slot, row, number[slots[:at] + slots[at + 1 :]]] += 1
        link, channel, _ = self._links.tied
        ties = np.zeros((len(self._readings.first_slots), len(self._links.tail)), np.int64)
        np.add.at(ties, (channel, link), 1)
        sorts, sort = distinct_columns(ties)
        matrices = np.tile(np.eye(len(moments)), (sorts.shape[1], self._n_states, 1, 1))
        for own, times in zip(matrices, sorts.T, strict=True):
            for first in np.repeat(self._readings.first_slots, times):
                own[:] = by_slot[first : first + self._n_states] @ own
        rows = sparse.csr_array(matrices.reshape(-1, len(moments) ** 2))
        tables = sort, rows.indptr, *np.divmod(rows.indices, len(moments))
        return Shifts._make(
            [*(np.ascontiguousarray(x, np.intc) for x in tables), rows.data, matrices]
        )
