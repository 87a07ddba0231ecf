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
from bsdsym.process.evaluation.floats import evaluate

_OFF_THE_BORDER = 1e-100  # a slope such as that of m**a has only a limit at 0


class TangentEngine:
    """An engine that takes the rates at the fractions of each state that it is given.

    Attributes:
        moment: The time, and the `inside` of `System`.
    """

    def __init__(self, engine: Any, problem: Problem, n_observables: int) -> None:
        self._engine, self._problem, self._observed = engine, problem, np.zeros((1, n_observables))
        self._shape = len(problem.process.states), len(problem.classes)
        self._owner = np.arange(self._shape[1])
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
        fractions, program = self._fractions(y), self._problem.program
        scope = self._at(np.maximum(fractions, _OFF_THE_BORDER)).scope_at(*self.moment)
        slopes = np.zeros((len(program.rates), *self._shape[::-1]))
        for state, name in enumerate(program.count_names, 1):
            for row, node in zip(slopes, program.derivatives(name), strict=True):
                row[:, state] = evaluate(node, scope)
        slopes[~np.isfinite(slopes)] = 0.0
        planes = (self.rates(y) - slopes @ fractions)[..., None] + slopes
        self._use(planes.reshape(len(planes), -1))
        self._engine.jacobian(y, out, places)

    def rates(self, y: Floats) -> Floats:
        """By transition and class, the rates at the fractions of a state."""
        points = self._at(self._fractions(y))
        rates = np.empty((len(self._problem.program.rates), self._shape[1]))
        for j, row in enumerate(rates):
            points.rate(j, *self.moment, row)
        return rates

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
