"""A problem as one parameter runs through a bracket, which is mapped to positions from 0 to 1."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.steady_states.setting import Setting
from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.network import Degrees
from bsdsym.problem import Problem

_WIDE = 100.0  # a bracket that spans this ratio is followed on a logarithmic scale
_ABSENT = 1e-100  # the weight of a degree that occurs only elsewhere in the bracket
_PROBES = (0.137, 0.481, 0.853)


@dataclass(frozen=True)
class Family:
    """The problems along a bracket, all with the same classes.

    Attributes:
        problem: The problem at some value.
        vary: The name of the parameter.
        bracket: Its lowest and highest value.
        theory: The theory.
        backend: The backend.
        rho0: The seed of the classes that never change.
    """

    problem: Problem
    vary: str
    bracket: tuple[float, float]
    theory: str
    backend: str
    rho0: Any

    @property
    def logarithmic(self) -> bool:
        """Whether positions are even in the logarithm of the value."""
        return 0 < _WIDE * self.bracket[0] <= self.bracket[1]

    @property
    def varies_network(self) -> bool:
        """Whether the parameter is one of the network's."""
        return self.vary in self.problem.network_parameters

    def value(self, position: float) -> float:
        """The parameter's value at a position."""
        low, high = self.bracket
        if position in (0.0, 1.0):
            return high if position else low
        if self.logarithmic:
            return low * math.pow(high / low, position)
        return float(low + (high - low) * position)

    def where(self, position: float) -> str:
        """A position in words."""
        return f"{self.vary} = {self.value(position):.6g}"

    def between(self, first: float, last: float) -> "Family":
        """The family on a part of the bracket."""
        return replace(self, bracket=(self.value(first), self.value(last)))

    def problem_at(self, position: float) -> Problem:
        """The problem at a position, on its own degrees."""
        return self.problem.with_params({self.vary: self.value(position)})

    @cached_property
    def at(self) -> Callable[[float], Setting]:
        """Gives the setting at a position."""

        def setting(position: float) -> Setting:
            problem = self._padded(self.problem_at(position))
            return Setting(problem, self.theory, self.backend, self.rho0, self._mirrors)

        return lru_cache(maxsize=4)(setting)

    @cached_property
    def middle(self) -> Setting:
        """A setting inside the bracket, for what is the same throughout."""
        return self.at(_PROBES[1])

    @cached_property
    def symmetric(self) -> bool:
        """Whether swapping S and I maps branches to branches."""
        return self.middle.symmetric

    @cached_property
    def absorbing(self) -> tuple[int, ...]:
        """The states that absorb throughout the bracket."""
        return tuple(sorted(set.intersection(*(set(self.at(x).absorbing) for x in _PROBES))))

    def rests(self, position: float) -> dict[int, Floats]:
        """The variables of those states. Only the nodes without neighbours make them vary."""
        isolated = self.middle.space.layout.classes.k[0] == 0
        found = (self.at(position) if isolated and self.absorbing else self.middle).absorbing
        return {state: found[state] for state in self.absorbing if state in found}

    def invasion(self, position: float, state: int) -> float:
        """The growth rate of a vanishing seed, which a degree that does not occur must not set."""
        if not self.varies_network:
            return invasion_rate(self.at(position).space, state)
        setting = Setting(self.problem_at(position), self.theory, self.backend, self.rho0)
        return invasion_rate(setting.space, state)

    def freezes(self, position: float) -> bool:
        """Whether some rates at a position are very much smaller than they are in the middle."""
        if self.varies_network:
            return False
        here, middle = (self.at(x).space.system.problem.rates.tables() for x in (position, 0.5))
        return bool((here < 0.05 * middle).any())

    def require_smooth(self) -> None:
        """Refuse a parameter that the rates follow only in jumps."""
        if self.varies_network:
            return

        def rates(position: float) -> bytes:
            return b"".join(x.tobytes() for x in self.at(position).space.system.rate_arrays(0.0))

        if all(rates(x) == rates(x + 1e-6) for x in _PROBES) and rates(1e-3) != rates(0.999):
            raise InputError(
                f"The rates depend on {self.vary!r} only through jumps, so there are no smooth "
                "branches to follow. Call steady_states at each value, or use sweep."
            )

    @cached_property
    def _mirrors(self) -> bool:
        return all(self.problem_at(x).rates.is_symmetric() for x in _PROBES)

    @cached_property
    def _degrees(self) -> list[int]:
        networks = (self.problem_at(x).degrees.k for x in np.linspace(0, 1, 17))
        return np.unique(np.concatenate(list(networks))).tolist()

    def _padded(self, problem: Problem) -> Problem:
        """A varying network gets every degree that occurs in the bracket, so that states match."""
        if not self.varies_network or problem.degrees.k.tolist() == self._degrees:
            return problem
        weights = dict(zip(problem.degrees.k.tolist(), problem.degrees.p.tolist(), strict=True))
        if not weights.keys() <= set(self._degrees):
            raise InputError(
                f"The degrees of the network come and go as {self.vary!r} varies, so there are no "
                "smooth branches to follow. Call steady_states at each value, or use sweep."
            )
        padded = {k: max(weights.get(k, 0.0), _ABSENT) for k in self._degrees}
        return problem.with_degrees(Degrees(padded))
