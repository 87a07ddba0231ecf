"""A solution that can be read backwards in time, in bounded memory.

Each step is kept as its values at Chebyshev points, which hold the solver's own interpolant
exactly. Once the steps fill their share of memory, only the state at which they began is kept, as a
checkpoint, and they are computed again when their turn comes.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.course import POINTS, points_of
from bsdsym.integrate.fused import states_at
from bsdsym.integrate.stepper import Stepper
from bsdsym.limits import require_memory
from bsdsym.system import System

KEPT_BYTES = 400_000_000
_DEGREE = len(POINTS) - 1
_TO_SERIES = np.linalg.inv(chebvander(2 * POINTS - 1, _DEGREE))


class Stretch:
    """Some consecutive steps. Calling it with a time among them gives the state.

    Attributes:
        times: Where they start, and where each ends.
    """

    def __init__(self, start: float) -> None:
        self.times, self._samples = [start], list[Floats]()

    def add(self, solver: Any) -> None:
        """Keep the step that a solver has just taken."""
        dense = solver.dense_output()
        self._samples.append(states_at(dense, points_of(dense)))
        self.times.append(float(solver.t))

    def __call__(self, t: float) -> Floats:
        """The state at a time."""
        step = bisect_left(self.times, t, 1, len(self._samples)) - 1
        before, after = self.times[step : step + 2]
        within = 2 * (t - before) / (after - before) - 1
        return np.asarray(chebvander(within, _DEGREE)[0] @ _TO_SERIES @ self._samples[step])


def stretches_backwards(
    system: System,
    y: Floats,
    end: float,
    tolerance: Tolerance,
    integrator: str,
    start: float = 0.0,
) -> Iterator[Stretch]:
    """Solve, and give the solution stretch by stretch, from the end to the start."""
    most_steps = max(1, KEPT_BYTES // (8 * len(POINTS) * system.size))
    checkpoints, stretch = [(start, y)], Stretch(start)
    for solver in Stepper(system, y, end, tolerance, integrator, start):
        stretch.add(solver)
        if len(stretch.times) > most_steps and solver.t < end:
            remedy = "Use a shorter time, or theory='mf'."
            require_memory(8 * system.size + KEPT_BYTES, "The solution's checkpoints", remedy)
            checkpoints.append((solver.t, solver.y.copy()))
            stretch = Stretch(solver.t)
    stop, _ = checkpoints.pop()
    yield stretch
    while checkpoints:
        first, y = checkpoints.pop()
        stretch = Stretch(first)
        for solver in Stepper(system, y, stop, tolerance, integrator, first):
            stretch.add(solver)
        yield stretch
        stop = first
