"""Follow the dynamics until their limit is clear."""

from typing import Any

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.march import March
from bsdsym.system import System


def limit_of(system: System, y: Floats, tolerance: Tolerance) -> tuple[Floats, dict[str, Any]]:
    """The limit of the trajectory from y, and how far it was followed."""
    march, peak = March(system, y, 1e12, tolerance), 0.0
    for solver in march:
        speed = abs(system.rhs(0.0, solver.y)).sum()
        peak = max(peak, speed)
        if speed * solver.t < 1e-9 and (speed <= 1e-4 * peak or speed < 1e-15):
            return solver.y.copy(), {"steps": march.stats["steps"], "time": solver.t}
    raise SolverError("The dynamics did not settle.")
