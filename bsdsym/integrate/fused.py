"""What the solvers with fused vector work have in common."""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import DenseOutput, OdeSolver

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Gauge
from bsdsym.system import System

Outcome = tuple[bool, str | None]

_STRETCH = 1.01  # a step may be this much longer to reach the end, rather than leave a sliver
_SHORTEST_STEP = 1e-300  # BDF divides by the step


class FusedSolver(OdeSolver):  # type: ignore[misc,unused-ignore]
    """A scipy solver that keeps all its vectors as the rows of one array, and reuses them.

    So `y`, and a dense output, hold only until the next step.
    """

    t: float

    def __init__(
        self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge, n_rows: int
    ) -> None:
        super().__init__(system.rhs, t0, y0, t_bound, vectorized=False)
        self.system, self.gauge, self.vectors = system, gauge, gauge.vectors
        self.rows = np.zeros((n_rows, system.size))
        self.rows[0] = y0
        self.row = list(self.rows)

    def first_step(self, share: float) -> float:
        """A step that is a small share of both the span and the fastest rate's time."""
        self.system.set_time(self.t)
        step = share / max(self.system.fastest, 1 / (self.t_bound - self.t))
        return float(max(step, 100 * math.ulp(self.t)))

    def end_of(self, h: float) -> float | None:
        """Where a step of about this length ends, or None if it is too short to take."""
        if self.t + _STRETCH * h >= self.t_bound:
            return float(self.t_bound)
        return float(self.t + h) if h > 10 * math.ulp(self.t) and h > _SHORTEST_STEP else None


class Interpolant(DenseOutput):  # type: ignore[misc,unused-ignore]
    """The state within a step. `fill(times, out)` writes it at each time to a row of `out`."""

    def __init__(self, solver: FusedSolver, fill: Callable[[Floats, Floats], None]) -> None:
        super().__init__(solver.t_old, solver.t)
        self._size, self._fill = solver.n, fill

    def _call_impl(self, t: Floats) -> Floats:
        states = self.rows(t.astype(float).ravel())
        return states.T if t.ndim else states[0]

    def rows(self, times: Floats) -> Floats:
        """The state at each time, as a row."""
        states = np.empty((len(times), self._size))
        self._fill(times, states)
        return states


def states_at(dense: DenseOutput, times: Floats) -> Floats:
    """The state at each time as a row, from any solver's dense output."""
    if isinstance(dense, Interpolant):
        return dense.rows(times)
    return np.ascontiguousarray(dense(times).T)
