"""The limit of synchronous updates, by iterating the map."""

from collections import deque
from typing import Any

from bsdsym.analysis.final_state.limit import space_of
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.discrete import iterate
from bsdsym.system import System

_MOST_STEPS = 200_000
_LONGEST_CYCLE = 12


def map_limit(system: System, y: Floats, rtol: float) -> tuple[Floats, dict[str, Any]]:
    """Step until what is left to go is within the tolerance, and no state is on the rise."""
    space, _ = space_of(system, y)
    earlier: deque[Floats] = deque([y], maxlen=_LONGEST_CYCLE)
    top_speed, totals, steps = 0.0, space.totals(y), iterate(system, y, _MOST_STEPS)
    for count, y in enumerate(steps, 1):
        y[:] = space.confine(y)
        before, totals = totals, space.totals(y)
        speed = space.norm(y - earlier[-1])
        top_speed = max(top_speed, speed)
        slowed = speed <= 1e-10 * top_speed or speed <= 1e-14 * space.minority(totals) + space.floor
        rising = (totals - before) * count > 1e-3 * totals + space.floor * count
        if slowed and speed * count < max(0.1 * rtol, 1e-14 * count) and not rising.any():
            return y, {"steps": count, "time": float(count)}
        if count % 50 == 0:
            for period, old in enumerate(reversed(earlier), 1):
                if space.norm(y - old) < 1e-9 * speed:
                    raise SolverError(
                        "This seed has no final state: it ends in a lasting oscillation, with a "
                        f"period of {period} steps. Use solve to follow it."
                    )
        earlier.append(y)
    raise SolverError(
        f"The map had not settled after {_MOST_STEPS:,} steps: it is in a lasting oscillation, or "
        "very close to a critical point. Use solve to see which."
    )
