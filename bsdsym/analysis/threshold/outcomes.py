"""Where a seed ends up, as the fraction of the nodes in each state."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.final_state import cascade_limit, final_state_of
from bsdsym.analysis.threshold.settings import Settings
from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem import Options, Problem
from bsdsym.system import system_for


def by_integration(problem: Problem, rho0: Any, settings: Settings) -> Floats:
    """The limit of the trajectory."""
    options = {name: getattr(settings, name) for name in ("theory", "backend", "rtol", "atol")}
    rho = final_state_of(problem, Options(**options), rho0=rho0, quiet=True).rho
    return np.array(list(rho.values()) if isinstance(rho, Mapping) else [1 - rho, rho])


def is_cascade(problem: Problem, settings: Settings) -> bool:
    """Whether the theory is that of cascades, or is the AME and reduces to it exactly."""
    if settings.theory == "ame":
        try:
            system_for(problem, "cascade", settings.backend)
        except InputError:
            return False
    return settings.theory in ("ame", "cascade")


class Cascade:
    """The cascade equations from one seed. Their last variable is phi."""

    def __init__(self, problem: Problem, rho0: Any, settings: Settings) -> None:
        self.system = system_for(problem, "cascade", settings.backend)
        self.start = self.system.start(problem.seed(rho0))

    def outcome(self) -> Floats:
        """The final fractions."""
        return self.system.fractions(cascade_limit(self.system, self.start))

    def is_complete(self) -> bool:
        """Whether it reaches the end of every edge."""
        return bool(cascade_limit(self.system, self.start)[-1] > 1 - 1e-5)

    def last_slope(self) -> float:
        """The growth rate of 1 - phi, where that vanishes."""
        y, unit = self.start.copy(), np.zeros(self.system.size)
        y[-1] = unit[-1] = 1.0
        return float((self.system.jacobian(0.0, y) @ unit)[-1] / (self.system.fastest or 1.0))
