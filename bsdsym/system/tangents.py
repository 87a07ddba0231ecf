"""Rates that are not linear in the counts, in a well-mixed population.

Such a population is mean field with one contact a node, which stands for all z. The kernel averages
a rate over the state of that contact, and for a linear rate this is its value at the fractions. So
any other rate is replaced, at each state, by its tangent plane there. That gives the exact
right-hand side and the exact Jacobian.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.problem.cells import ListedCells
from bsdsym.problem.points import Points
from bsdsym.process.evaluation.floats import evaluate, magnitude
from bsdsym.process.evaluation.nodes import Node

_OFF_THE_BORDER = 1e-100  # a slope such as that of m**a has only a limit at 0
_RARE = 1e-5  # a difference of terms that are this much larger has lost five digits
_GAUSS_POINTS = 0.5 - 12**-0.5, 0.5 + 12**-0.5


class TangentEngine:
    """An engine that takes the rates at the fractions of each state that it is given.

    Attributes:
        moment: The time, and the `inside` of `System`.
    """

    def __init__(self, engine: Any, problem: Problem, n_observables: int) -> None:
        self._engine, self._problem, self._observed = engine, problem, np.zeros((1, n_observables))
        self._shape = len(problem.process.states), len(problem.classes)
        self._owner, counts = np.arange(self._shape[1]), set(problem.program.count_names)
        self._smooth = ~np.array([[_has_step(own, counts)] for own in problem.program.rates])
        self.moment: tuple[float, float | None] = (0.0, None)

    def observe(self, states: Floats, out: Floats) -> None:
        """Write the observables of each state."""
        self._engine.observe(states, out)

    def set_input(self, name: str, values: Floats) -> None:
        """Replace one of the `Inputs`."""
        self._engine.set_input(name, values)

    def rhs(self, y: Floats, out: Floats) -> None:
        """Write the right-hand side."""
        self._use(self.rates(y).repeat(self._shape[0], axis=1))
        self._engine.rhs(y, out)

    def flips(self, y: Floats, out: Floats) -> None:
        """Write the flows."""
        self._use(self.rates(y).repeat(self._shape[0], axis=1))
        self._engine.flips(y, out)

    def jacobian(self, y: Floats, out: Floats, places: NDArray[np.intc]) -> None:
        """Write the slopes."""
        fractions = self._fractions(y)
        slopes = self._slopes(np.maximum(fractions, _OFF_THE_BORDER))
        planes = (self.rates(y) - slopes @ fractions)[..., None] + slopes
        self._use(planes.reshape(len(planes), -1))
        self._engine.jacobian(y, out, places)

    def rates(self, y: Floats) -> Floats:
        """By transition and class, the rates at the fractions of a state."""
        fractions = self._fractions(y)
        points = self._at(fractions)
        rates, rare = self._values(points), fractions * (fractions < _RARE)
        if rare.any():
            scope, nodes = points.scope_at(*self.moment), self._problem.program.rates
            with np.errstate(all="ignore"):
                sizes = [magnitude(node, scope) + 0 * self._owner for node in nodes]
            if (cancelled := (rates < _RARE * np.array(sizes)) & self._smooth).any():
                rates = np.where(cancelled, self._from_the_border(fractions, rare), rates)
        return rates

    def _from_the_border(self, fractions: Floats, rare: Floats) -> Floats:
        """Integrate the slopes from where the rare states are absent, by Gauss's rule.

        A rate such as 1 - exp(-m) loses its digits as m vanishes, but its slope does not.
        """
        border = (fractions - rare) / (fractions - rare).sum()
        way = rare - rare.sum() * border
        rise = sum(self._slopes(border + share * way) @ way / 2 for share in _GAUSS_POINTS)
        return np.maximum(self._values(self._at(border)) + rise, 0.0)

    def _values(self, points: Points) -> Floats:
        rates = np.empty((len(self._problem.program.rates), self._shape[1]))
        for j, row in enumerate(rates):
            points.rate(j, *self.moment, row)
        return rates

    def _slopes(self, fractions: Floats) -> Floats:
        """By transition, class and state. The first state has what the others leave."""
        program, scope = self._problem.program, self._at(fractions).scope_at(*self.moment)
        slopes = np.zeros((len(program.rates), *self._shape[::-1]))
        for state, name in enumerate(program.count_names, 1):
            for row, node in zip(slopes, program.derivatives(name), strict=True):
                row[:, state] = evaluate(node, scope)
        slopes[~np.isfinite(slopes)] = 0.0
        return slopes

    def _fractions(self, y: Floats) -> Floats:
        """They are probabilities even at a trial state of an integrator, where rates may fail."""
        self._observed[:] = 0.0
        self._engine.observe(y[None], self._observed)
        by_class = self._observed[0, : self._shape[0] * self._shape[1]].reshape(self._shape)
        fractions = np.fmax(by_class @ self._problem.classes.weight, 0.0)
        total = fractions.sum()
        return fractions / total if 0 < total < np.inf else np.eye(len(fractions))[0]

    def _at(self, fractions: Floats) -> Points:
        counts = fractions[:, None].repeat(self._shape[1], axis=1)
        return self._problem.rates.points(ListedCells(self._owner, counts))

    def _use(self, tables: Sequence[Floats] | Floats) -> None:
        self._engine.set_rates(tables, -np.inf, np.inf)


def _has_step(rate: Node, counts: set[str]) -> bool:
    return any(node.op in ("step", "floor") and node.names & counts for node in rate.walk())
