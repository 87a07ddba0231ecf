"""Where a seed ends up, as the fraction of the nodes in each state."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bsdsym.arrays import Floats
from bsdsym.critical.settings import Settings
from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.steady import final_state_of
from bsdsym.system import System, system_for


def by_integration(problem: Problem, rho0: Any, settings: Settings) -> Floats:
    """The limit of the trajectory."""
    options = {name: getattr(settings, name) for name in ("theory", "backend", "rtol", "atol")}
    rho = final_state_of(problem, rho0=rho0, **options).rho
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
    """The cascade equations from one seed. They end at the first zero of d phi / dt."""

    def __init__(self, problem: Problem, rho0: Any, settings: Settings) -> None:
        self.system: System = system_for(problem, "cascade", settings.backend)
        self.y = self.system.start(problem.seed(rho0))
        self.start, self.pace = float(self.y[-1]), self.system.fastest or 1.0

    def drift(self, phi: float) -> float:
        """The speed of phi, in units of the one rate."""
        self.y[-1] = phi
        return float(self.system.rhs(0.0, self.y)[-1] / self.pace)

    def slope(self, phi: float) -> float:
        """The derivative of the drift."""
        self.y[-1] = phi
        unit = np.zeros(self.system.size)
        unit[-1] = 1.0
        return float((self.system.jacobian(0.0, self.y) @ unit)[-1] / self.pace)

    def end(self) -> float:
        """The final phi."""
        # A binomial average varies evenly in the angle whose squared sine is phi.
        count = 60 + int(8 * np.sqrt(self.system.problem.degrees.k_max))
        step = np.pi / 2 / count
        angles = np.concatenate(
            [[0], np.geomspace(1e-6, step, 30)[:-1], step * np.arange(1, count + 1)]
        )
        return _first_zero(self.drift, self.start + (1 - self.start) * np.sin(angles) ** 2)

    def outcome(self) -> Floats:
        """The final fractions."""
        self.y[-1] = self.end()
        # At a fixed phi, every other variable relaxes linearly at the one rate.
        return self.system.fractions(self.y + self.system.rhs(0.0, self.y) / self.pace)


def _first_zero(drift: Callable[[float], float], grid: Floats) -> float:
    """The first zero of a function that starts positive, even if it only dips between samples."""
    seen: list[float] = []
    for i, phi in enumerate(grid):
        seen.append(drift(phi))
        if seen[i] <= 0:
            return float(brentq(drift, grid[i - 1], phi, xtol=1e-15) if i else phi)
        if i >= 2 and seen[i - 2] > seen[i - 1] <= seen[i]:
            bounds = grid[i - 2], phi
            dip = minimize_scalar(drift, bounds=bounds, options={"xatol": 1e-7 * (phi - bounds[0])})
            if dip.fun <= 0:
                return float(brentq(drift, bounds[0], dip.x, xtol=1e-15))
    return float(grid[-1])
