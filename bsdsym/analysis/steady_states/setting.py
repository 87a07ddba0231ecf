"""One problem as the search for steady states sees it."""

from functools import cached_property
from typing import Any

import numpy as np

from bsdsym.analysis.invasion import absorbing_state, held_seed
from bsdsym.analysis.space import Space
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.problem import Problem
from bsdsym.system import system_for


class ContinuumError(SolverError):
    """The steady states are not isolated."""

    @classmethod
    def because(cls, reason: str) -> "ContinuumError":
        """The error, with its remedy."""
        return cls(
            f"The steady states form a continuum, since {reason}. Which one is reached depends on "
            "the seed: use final_state."
        )


def require_steady_states(problem: Problem, what: str) -> None:
    """Refuse a process whose steady states cannot be searched for."""
    problem.rates.require_constant(what)
    if len(problem.process.states) != 2 or problem.process.transitions != ((0, 1), (1, 0)):
        raise InputError(
            f"{what} is for processes with two states and the rates F and R. For a MultiState "
            "process, use final_state from several seeds, or sweep it over a parameter."
        )


class Setting:
    """A system, with the classes that never change held at a seed.

    Nodes without neighbours affect no others. So if those are frozen, they are held at 1/2 in a
    symmetric process, whatever the seed, and `reported` puts the seed back.

    Attributes:
        space: The states.
        symmetric: Whether swapping S and I maps steady states to steady states.
        held: The active fraction of each class, of which the frozen ones count.
    """

    def __init__(
        self, problem: Problem, theory: str, backend: str, rho0: Any, symmetric: bool | None = None
    ) -> None:
        self.space = Space(system_for(problem, theory, backend), negligible=1e-250)
        self._rho0, self._mirrors = rho0, symmetric

    @cached_property
    def _asked(self) -> Floats:
        problem = self.space.system.problem
        if self._mirrors is None:
            self._mirrors = problem.rates.is_symmetric()
        return np.asarray(problem.seed(self._mirrors / 2 if self._rho0 is None else self._rho0)[1])

    @cached_property
    def symmetric(self) -> bool:
        """Whether swapping S and I maps steady states to steady states."""
        lopsided = (self._asked != 0.5) & self.space.frozen & (self.space.layout.classes.k > 0)
        return bool(self._mirrors) and not lopsided.any()

    @cached_property
    def held(self) -> Floats:
        """The active fraction of each class, of which the frozen ones count."""
        return np.full(len(self._asked), 0.5) if self.symmetric else self._asked

    @cached_property
    def centre(self) -> Space:
        """The symmetric states."""
        return Space(self.space.system, symmetric=True)

    @cached_property
    def absorbing(self) -> dict[int, Floats]:
        """The variables of each absorbing state: 0 for all off, and 1 for all on."""
        states = {state: absorbing_state(self.space, state, self.held) for state in (0, 1)}
        return {state: y for state, y in states.items() if y is not None}

    @cached_property
    def order(self) -> Floats:
        """The row that gives the active share of the edge ends of the classes that can change."""
        classes = self.space.layout.classes
        ends = classes.weight * classes.k * ~self.space.frozen
        return self.space.active_row(ends / (ends.sum() or 1.0))

    def seed(self, active: float) -> Floats:
        """A random state in which this fraction of each class that can change is active."""
        return held_seed(self.space, active, self.held)

    def absorbed_in(self, y: Floats) -> int | None:
        """Which absorbing state y is, if any."""
        near = (
            state for state, rest in self.absorbing.items() if self.space.norm(y - rest) < 1e-14
        )
        return next(near, None)

    def reported(self, y: Floats) -> Floats:
        """A state with the frozen nodes as the seed has them."""
        if np.array_equal(self.held[self.space.frozen], self._asked[self.space.frozen]):
            return y
        return y - self.seed(0.5) + held_seed(self.space, 0.5, self._asked)

    def require_recovery(self) -> None:
        """Refuse a process in which no node ever turns off."""
        if not self.space.moving[1].any():
            raise ContinuumError.because("R is 0, so that an active node stays active")
