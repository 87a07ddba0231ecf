"""A problem as a function of two parameters, with the same variables throughout a rectangle."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from bsdsym.analysis.continuation.family import SteadyFamily
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Spectrum
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.steady_states.problem import SteadyProblem, symmetry_of_rates
from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem import Options, Problem
from bsdsym.problem.family import Bracket, ParameterFamily
from bsdsym.problem.padding import Padding, limit
from bsdsym.system.shares import shares
from bsdsym.system.symmetry import Group, keeping

Place = Sequence[float] | Floats
"""The positions of the two parameters, each from 0 to 1 across its bracket."""

PROBES = ((0.137, 0.619), (0.481, 0.173), (0.853, 0.907))  # nothing holds by accident at these

_LIMIT = 1e-12  # a network this near an edge is its limit there, as in `SteadyFamily`
_INSIDE_EDGE = 1e-3  # a position that stands in for an edge
_NETWORKS = {1: 17, 2: 9}  # samples along each parameter of the network, by how many there are


class Plane:
    """The problems in a rectangle of two parameters.

    Args:
        base: The problem at some place.
        vary: The names of the parameters.
        brackets: Their ranges.
        options: The theory and the backend.
        rho0: The seed of the classes that never change.
        tick: Called for each problem that is made, so that a progress bar stays alive.
    """

    def __init__(
        self,
        base: Problem,
        vary: Sequence[str],
        brackets: Sequence[Bracket],
        options: Options,
        rho0: Any,
        tick: Callable[[], None],
    ) -> None:
        self._base, self._options, self._rho0, self._tick = base, options, rho0, tick
        self.axes = [ParameterFamily.through(base, *x) for x in zip(vary, brackets, strict=True)]
        self.moves_network = any(axis.moves_network for axis in self.axes)
        self._require_valid()
        first, *others = (symmetry_of_rates(self.problem_at(x), options) for x in PROBES)
        self._group = tuple(order for order in first if all(order in each for each in others))
        self._padding = self._padding_of_all() if self.moves_network else None
        self.middle, self.spectrum = self._steady(PROBES[1], None), Spectrum()
        self._typical = self.line(0, PROBES[1][1])
        self._problems, self._spaces = lru_cache(8)(self._steady), lru_cache(8)(self._space)

    def values(self, place: Place) -> tuple[float, float]:
        """The parameters at a place."""
        x, y = (axis.value(at) for axis, at in zip(self.axes, _inside(place), strict=True))
        return x, y

    def position(self, axis: int, value: float) -> float:
        """The position at which a parameter has a value."""
        family = self.axes[axis]
        scale = np.log if family.logarithmic else np.asarray
        low, high, own = scale([family.value(0.0), family.value(1.0), value])
        return float((own - low) / (high - low))

    def where(self, place: Place) -> str:
        """A place in words."""
        pairs = zip(self.axes, self.values(place), strict=True)
        return ", ".join(f"{axis.vary} = {value:.6g}" for axis, value in pairs)

    def problem_at(self, place: Place) -> Problem:
        """The problem at a place, on its own degrees."""
        inside = np.clip(place, _LIMIT, 1 - _LIMIT)
        problem = self._problem(self.values(place))
        if not self.moves_network or np.array_equal(inside, place):
            return problem
        return limit(problem, self.problem_at(inside))

    def at(self, place: Place) -> SteadyProblem:
        """The problem at a place, on the classes of the whole rectangle."""
        return self._problems(_inside(place), self.middle)

    def space(self, place: Place, face: Face, group: Group = ()) -> Space:
        """The states of a face at a place, or those of them that some relabellings leave alone."""
        return self._spaces(_inside(place), face, group)

    def rest(self, place: Place, face: Face) -> Floats:
        """The variables of a face that absorbs."""
        steady = self.at(place)
        return steady.absorbing[face] if face in steady.absorbing else steady.seed(face)

    def covers(self, face: Face) -> list[Face]:
        """The faces whose further states decide whether a state of this one is invaded."""
        return self._typical.wider(face) or [self.middle.widest] * (face != self.middle.widest)

    def line(self, axis: int, other: float) -> SteadyFamily:
        """The family along one parameter, with the other at a position."""
        fixed = self.axes[1 - axis].value(other)

        def at(value: float) -> Problem:
            return self._problem((fixed, value) if axis else (value, fixed))

        parameter = replace(self.axes[axis], at=at, moves_network=self.moves_network)
        return SteadyFamily(parameter, self._options, self._rho0, self._padding)

    def invasion(self, x: Floats, face: Face, into: Face) -> float:
        """The growth rate of a seed at some variables, which are followed by their place.

        At an absorbing state, a degree that does not occur at this place must not set it.
        """
        if not (self.moves_network and face in self.middle.absorbing):
            return self.at(x[-2:]).invasion(x[:-2], into)
        own = SteadyProblem(self.problem_at(x[-2:]), self._options, self._rho0, self._group)
        return own.invasion(own.seed(face), into)

    def rho(self, x: Floats) -> Any:
        """The active fraction, or the fraction in each state by name."""
        steady = self.at(x[-2:])
        fractions = steady.space.fractions(steady.reported(x[:-2]))
        return shares(steady.system.problem, fractions)["rho"]

    def is_stepwise(self, axis: int) -> bool:
        """Whether the rates follow a parameter only in jumps."""
        try:
            SteadyFamily(self.axes[axis], self._options, self._rho0).require_smooth()
        except InputError:
            if self.axes[axis].moves_network:
                raise
            return True
        return False

    def _require_valid(self) -> None:
        """Check the rates beside the corners before any work. An edge itself may be singular."""
        for place in product((_INSIDE_EDGE, 1 - _INSIDE_EDGE), repeat=2):
            try:
                self.problem_at(place).rates.largest()
            except InputError as error:
                raise InputError(
                    f"At {self.where(place)}: {error} Narrow the brackets to leave this corner out."
                ) from None

    def _problem(self, values: Sequence[float]) -> Problem:
        self._tick()
        names = (axis.vary for axis in self.axes)
        return self._base.with_params(dict(zip(names, map(float, values), strict=True)))

    def _steady(self, place: tuple[float, float], like: SteadyProblem | None) -> SteadyProblem:
        problem = self.problem_at(place)
        if self._padding is not None:
            problem = self._padding.padded(problem)
        return SteadyProblem(problem, self._options, self._rho0, self._group, like)

    def _space(self, place: tuple[float, float], face: Face, group: Group) -> Space:
        steady = self.at(place)
        if not group or group == keeping(steady.group, face):
            return steady.space_of(face, bool(group))
        whole = steady.space_of(face)
        return Space(steady.system, group, whole.negligible, whole.present)

    def _padding_of_all(self) -> Padding:
        moving = [axis.vary for axis in self.axes if axis.moves_network]
        samples = np.linspace(0, 1, _NETWORKS[len(moving)]).tolist()
        places = product(*(samples if axis.moves_network else [0.5] for axis in self.axes))

        def refusal(change: str) -> InputError:
            return InputError(
                f"{change} as {' or '.join(map(repr, moving))} varies, so there are no smooth "
                "curves to follow. Use sweep."
            )

        return Padding([self.problem_at(place) for place in places], refusal)


def _inside(place: Place) -> tuple[float, float]:
    return min(max(float(place[0]), 0.0), 1.0), min(max(float(place[1]), 0.0), 1.0)
