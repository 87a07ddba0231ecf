"""A parameter family as continuation needs it: by position, and with fixed classes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.space import Space
from bsdsym.analysis.steady_states.pinning import SteadyProblem
from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem import Options, Problem
from bsdsym.problem.family import ParameterFamily
from bsdsym.problem.padding import Padding, limit
from bsdsym.system import State, state_of

DIFFERENCE = 1e-6  # the step in position for a derivative by the parameter

_PROBES = (0.137, 0.481, 0.853)  # positions at which nothing special holds by accident
_INSIDE_END = 1e-3  # a position that stands in for an end, which may be singular
_LIMIT = 1e-12  # a network this near an end is its limit there, to the accuracy of a state
_NETWORKS = 17  # the positions at which the degrees of a varying network are collected
_FREEZING = 0.05  # a rate that has fallen to this share explains why a branch was lost
_LARGEST_TABLE = 20_000_000  # beyond this many cells, only the corners of a class are looked at


@dataclass(frozen=True)
class SteadyFamily:
    """The problems at positions from 0 to 1 across a bracket, all with the same variables.

    Attributes:
        parameter: The problems by value, and the bracket.
        options: The theory and the backend.
        rho0: The seed of the classes that never change.
        padding: For a varying network, the classes of a larger family that this is part of.
    """

    parameter: ParameterFamily
    options: Options
    rho0: Any
    padding: Padding | None = None

    def where(self, position: float) -> str:
        """A position in words."""
        return f"{self.parameter.vary} = {self.parameter.value(position):.6g}"

    def between(self, first: float, last: float) -> "SteadyFamily":
        """The family on a part of the bracket."""
        return replace(self, parameter=self.parameter.between(first, last))

    def problem_at(self, position: float) -> Problem:
        """The problem at a position, on its own degrees.

        At an end, the network is the limit from within the bracket. If a layer or a link vanishes
        there, only that says what its edge rates are, which would otherwise jump.
        """
        problem = self.parameter.at(self.parameter.value(position))
        inside = min(max(position, _LIMIT), 1 - _LIMIT)
        if inside == position or not self.parameter.moves_network:
            return problem
        return limit(problem, self.problem_at(inside))

    @cached_property
    def at(self) -> Callable[[float], SteadyProblem]:
        """Gives the problem at a position. The last few are kept."""
        symmetric = all(self.problem_at(x).rates.is_symmetric() for x in _PROBES)

        def steady(position: float) -> SteadyProblem:
            problem = self._padded(self.problem_at(position))
            return SteadyProblem(problem, self.options, self.rho0, symmetric)

        return lru_cache(maxsize=4)(steady)

    @cached_property
    def middle(self) -> SteadyProblem:
        """A problem inside the bracket, for what is the same throughout."""
        return self.at(_PROBES[1])

    @cached_property
    def absorbing(self) -> tuple[int, ...]:
        """The states that absorb throughout the bracket."""
        return tuple(sorted(set.intersection(*(set(self.at(x).absorbing) for x in _PROBES))))

    def absorbing_at(self, position: float) -> dict[int, Floats]:
        """The variables of those states. Only the nodes without neighbours make them vary."""
        isolated = not self.middle.space.layout.classes.contacts.all()
        found = (self.at(position) if isolated and self.absorbing else self.middle).absorbing
        return {state: found[state] for state in self.absorbing if state in found}

    def invasion(self, position: float, state: int) -> float:
        """The growth rate of a vanishing seed, which a degree that does not occur must not set."""
        if self.parameter.moves_network:
            return invasion_rate(Space(self.middle.system.like(self.problem_at(position))), state)
        return invasion_rate(self.at(position).space, state)

    def state(self, position: float, y: Floats) -> State:
        """The state on the classes and links that the network has at a position."""
        padded = self.at(position).system
        if not self.parameter.moves_network:
            return state_of(padded, y)
        problem, layout, kept = self.problem_at(position), padded.layout, np.ones(len(y), bool)
        if (own := self._padding.own_entries(problem, padded.problem)) is None:
            return state_of(padded, y)
        layout.by_field(kept)[:] = layout.spread(own[0].astype(float)) > 0
        if layout.joint_states:
            layout.by_link(kept)[:] = own[1]
        return state_of(padded.like(problem), y[kept])

    def freezes(self, position: float) -> bool:
        """Whether some rates at a position are very much smaller than they are in the middle.

        At an end, a varying network may cut off a part, in which all activity then dies out.
        """
        if self.parameter.moves_network:
            return min(position, 1 - position) < _INSIDE_END
        here, middle = (self.problem_at(x).rates for x in (position, 0.5))
        if here.cells.size > _LARGEST_TABLE:
            return any(
                (here.surrounded(a) < _FREEZING * middle.surrounded(a)).any() for a in (0, 1)
            )
        return bool((here.tables() < _FREEZING * middle.tables()).any())

    def require_smooth(self) -> None:
        """Refuse a parameter that the rates follow only in jumps."""
        if self.parameter.moves_network:
            if not self.parameter.base.moves_smoothly(self.parameter.vary):
                raise self._not_smooth("The shares of the types depend on {!r} only through jumps")
            return

        def rates(position: float) -> bytes:
            own, tabulated = self.problem_at(position).rates, self.middle.system.reads_table
            arrays = (own.table(j) if tabulated(j) else own.coefficients(j) for j in (0, 1))
            return b"".join(array.tobytes() for array in arrays)

        flat = all(rates(x) == rates(x + DIFFERENCE) for x in _PROBES)
        if flat and rates(_INSIDE_END) != rates(1 - _INSIDE_END):
            raise self._not_smooth("The rates depend on {!r} only through jumps")

    @cached_property
    def _padding(self) -> Padding:
        """Every class and link that occurs in the bracket."""
        if self.padding is not None:
            return self.padding
        problems = [self.problem_at(x) for x in np.linspace(0, 1, _NETWORKS)]
        return Padding(problems, lambda change: self._not_smooth(change + " as {!r} varies"))

    def _padded(self, problem: Problem) -> Problem:
        """A varying network gets every degree that occurs in the bracket, so that states match."""
        return self._padding.padded(problem) if self.parameter.moves_network else problem

    def _not_smooth(self, reason: str) -> InputError:
        return InputError(
            f"{reason.format(self.parameter.vary)}, so there are no smooth branches to follow. "
            "Call steady_states at each value, or use sweep."
        )
