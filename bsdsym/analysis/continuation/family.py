"""A parameter family as continuation needs it: by position, and with fixed classes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.steady_states.problem import SteadyProblem, symmetry_of_rates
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
        rho0: The seed of whatever never changes.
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
        first, *others = (symmetry_of_rates(self.problem_at(x), self.options) for x in _PROBES)
        symmetric = tuple(order for order in first if all(order in group for group in others))

        middle = self._padded(self.problem_at(_PROBES[1]))
        typical = SteadyProblem(middle, self.options, self.rho0, symmetric)

        def steady(position: float) -> SteadyProblem:
            problem = self._padded(self.problem_at(position))
            like = typical if 0 < position < 1 else None
            return SteadyProblem(problem, self.options, self.rho0, symmetric, like)

        return lru_cache(maxsize=4)(steady)

    @cached_property
    def middle(self) -> SteadyProblem:
        """A problem inside the bracket, for what is the same throughout."""
        return self.at(_PROBES[1])

    @cached_property
    def absorbing(self) -> list[Face]:
        """The faces that absorb throughout the bracket."""
        common = set.intersection(*(set(self.at(x).absorbing) for x in _PROBES))
        return [face for face in self.middle.absorbing if face in common]

    def absorbing_at(self, position: float) -> dict[Face, Floats]:
        """The variables of those. Only the network, and nodes without neighbours, vary them."""
        middle = self.middle
        varies = self.parameter.moves_network or not middle.space.layout.classes.contacts.all()
        found = (self.at(position) if varies and self.absorbing else middle).absorbing
        return {face: found[face] for face in self.absorbing if face in found}

    def rest(self, position: float, face: Face) -> Floats:
        """The variables of a face that absorbs, also at an end at which others join it."""
        steady = self.at(position)
        return steady.absorbing[face] if face in steady.absorbing else steady.seed(face)

    def wider(self, face: Face) -> list[Face]:
        """The faces around one that can hold a steady state, into which branches may leave it."""
        return [other for other in self.middle.mixed if face < other]

    def invasion(self, position: float, face: Face, into: Face) -> float:
        """The growth rate at an absorbing state. A degree that does not occur must not set it."""
        if not self.parameter.moves_network:
            return self.at(position).invasion(self.rest(position, face), into)
        own = SteadyProblem(self.problem_at(position), self.options, self.rho0, self.middle.group)
        return own.invasion(own.seed(face), into)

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
            states = range(len(here.process.states))
            return any(
                (here.surrounded(a) < _FREEZING * middle.surrounded(a)).any() for a in states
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
            arrays = (
                own.table(j) if tabulated(j) else own.coefficients(j)
                for j in range(len(own.process.transitions))
            )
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
