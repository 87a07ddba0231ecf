"""The options of a threshold search, checked."""

import numbers
from dataclasses import dataclass
from typing import Any

from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem
from bsdsym.system import System, system_for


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
