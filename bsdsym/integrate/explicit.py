"""scipy's explicit Runge-Kutta methods, with their vector work fused."""

import math
from functools import partial

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Gauge, norm
from bsdsym.integrate.fused import FusedSolver, Interpolant, Outcome
from bsdsym.integrate.tableaux import Tableau, tableau_of
from bsdsym.system import System


class Explicit(FusedSolver):
    """DOP853, RK45 or RK23.

    Attributes:
        runge: Makes the attempts. It has the next step `h`, and the `stiffness`: the last step
            times an estimate of the fastest eigenvalue.
    """

    def __init__(
        self, name: str, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge
    ) -> None:
        tableau, core = tableau_of(name), system.layout.core
        super().__init__(system, t0, y0, t_bound, gauge, tableau.stages.shape[1])
        h = self.first_step(0.01)
        system.rhs(t0, self.row[0], self.row[1])
        if core is None or system.time_dependent:
            self.runge = _Runge(self, tableau, h)
        else:
            self.runge = core.Runge(system.engine, self.vectors, self.rows, tableau, gauge, h)

    def _step_impl(self) -> Outcome:
        runge = self.runge
        while (end := self.end_of(runge.h)) is not None:
            accepted = runge.attempt(end - self.t)
            self.nfev = 1 + runge.evaluations
            if accepted:
                self.t, self.y = end, self.row[-2]
                return True, None
        return False, self.TOO_SMALL_STEP

    def _dense_output_impl(self) -> Interpolant:
        h = self.t - self.t_old
        self.runge.prepare_dense(h)
        self.nfev = 1 + self.runge.evaluations
        return Interpolant(self, partial(self.runge.interpolate, self.t_old, h))


class _Runge:
    """The stages and the control of the step. `native/runge.pxi` is the compiled form."""

    def __init__(self, solver: Explicit, tableau: Tableau, h: float) -> None:
        self._system, self._gauge, self._vectors = solver.system, solver.gauge, solver.vectors
        self._rows, self._tableau = solver.rows, tableau
        self._targets = (len(self._rows) - 2,) + (-1,) * (len(tableau.closing) - 1)
        self._moving_on = np.eye(len(self._rows))[[-2, tableau.n_stages + 1]]
        self.h, self.stiffness, self.evaluations = h, 0.0, 0
        self._t, self._pending, self._last_error, self._starting = solver.t, 0.0, 1e-4, True

    def attempt(self, h: float) -> bool:
        """Try a step. Tells whether it holds, and sets `h` to the step to try next."""
        tableau = self._tableau
        if self._pending:
            self._vectors.update(self._rows, self._moving_on, (0, 1))
            self._t, self._pending = self._t + self._pending, 0.0
        self._stages(h, 0, tableau.n_stages)
        masses, *errors, moved, turned = self._vectors.update(
            self._rows, tableau.closing, self._targets, len(self._targets)
        )
        self.stiffness = (
            sum(turned) / sum(moved) if sum(moved) > 0 and sum(turned) < math.inf else 0.0
        )
        # Near the edge of stability, dense output magnifies the error that the step leaves.
        caution = (1 + min(self.stiffness / 2.5, 2.5) ** 4) / tableau.boldness
        error = h * _blended(errors, self._gauge.scales(masses, self._starting)) * caution
        factor = 0.9 * max(error, 1e-16) ** tableau.exponent
        if error > 1:
            self.h = h * max(0.2, factor)
            return False
        # Remembering the last error damps the step's swings at the edge of stability.
        self.h = h * min(10.0, factor * self._last_error**0.04)
        self._last_error, self._starting, self._pending = max(error, 1e-4), False, h
        self._gauge.accept(masses)
        return True

    def prepare_dense(self, h: float) -> None:
        """Evaluate the stages that only dense output needs."""
        self._stages(h, self._tableau.n_stages, len(self._tableau.stages))

    def interpolate(self, start: float, h: float, times: Floats, out: Floats) -> None:
        """Write the state at each time."""
        dense = self._tableau.dense
        lines = (h * ((times[:, None] - start) / h) ** np.arange(len(dense))) @ dense
        lines[:, 0] = 1.0
        self._vectors.combine(self._rows, lines, out)

    def _stages(self, h: float, first: int, stop: int) -> None:
        rows, factors = self._rows, h * self._tableau.stages[first:stop]
        factors[:, 0] = 1.0
        for index, line in enumerate(factors, first):
            self._vectors.update(rows, line[None], (len(rows) - 1,))
            self._system.rhs(self._t + self._tableau.times[index] * h, rows[-1], rows[index + 2])
        self.evaluations += len(factors)


def _blended(errors: list[list[float]], scales: list[float]) -> float:
    """The size of the error estimate. DOP853 tempers its fifth-order one by a third-order one."""
    fine = norm(errors[0], scales)
    if len(errors) == 1 or not 0 < fine < math.inf:
        return fine
    # With few equations either estimate can vanish by chance, so neither is trusted too far.
    coarse = norm(errors[1], scales)
    return max(fine / min(math.hypot(1, 0.1 * coarse / fine), 10.0), 3e-6 * coarse)
