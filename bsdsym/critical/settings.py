"""The options of a threshold search, checked."""

import numbers
from dataclasses import dataclass
from typing import Any

from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem
from bsdsym.process.checks import as_number, shown
from bsdsym.system import System, system_for

Bracket = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The keyword arguments that the analyses share."""

    theory: str
    state: str
    backend: str
    rtol: float | None
    atol: float | None
    compress: float | None
    rho0: Any = 0

    def system(self, problem: Problem) -> System:
        """The equations of a problem."""
        return system_for(problem, self.theory, self.backend)

    def tolerance(self, system: System) -> Tolerance:
        """The tolerances for following a trajectory."""
        return Tolerance.of(system, self.rtol, self.atol)

    @property
    def seeded(self) -> bool:
        """Whether a seed of finite size was given."""
        return self.rho0 is not None and not (isinstance(self.rho0, numbers.Real) and not self.rho0)


def checked_bracket(bracket: Any) -> Bracket | None:
    """Two different finite numbers, in increasing order."""
    if bracket is None:
        return None
    try:
        first, second = [] if isinstance(bracket, str) else bracket
    except (TypeError, ValueError):
        raise InputError(f"bracket must be a pair (low, high), not {shown(bracket)}.") from None
    low, high = sorted(as_number(end, "Each end of the bracket") for end in (first, second))
    if low == high:
        raise InputError(f"The ends of the bracket must differ, but both are {low:g}.")
    return low, high
