"""scipy's explicit Runge-Kutta methods, with their vector work fused.

The step is chosen by a PI controller, and the stiffness is estimated from the last two stages.
"""

import math
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import integrate

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Gauge, norm
from bsdsym.integrate.fused import FusedSolver, Interpolant, Outcome
from bsdsym.system import System

_FIRST_STEP = 0.01  # as a share of the fastest rate's time

# The controller, as in `native/runge_kutta.pxi`. The bounds on the change of step are scipy's.
_SAFETY, _LEAST_FACTOR, _MOST_FACTOR = 0.9, 0.2, 10.0
_MEMORY = 0.04  # the power of the last error, which damps swings at the edge of stability
_LEAST_REMEMBERED = 1e-4  # so that one lucky step does not hold back the next
_NO_ERROR = 1e-16  # stands in for an estimate of 0, which has no negative power
_CAUTIOUS_FROM = 2.5  # the stiffness from which dense output magnifies the error of a step

# With few equations either of DOP853's two error estimates can vanish by chance. So the coarse one
# lowers the fine one at most tenfold, and a small share of it always counts.
_MOST_TEMPERING, _LEAST_OF_COARSE = 10.0, 3e-6


@dataclass(frozen=True)
class Tableau:
    """A method as factors of the rows: y, each stage's derivative, the new y, and a scratch row.

    Attributes:
        stages: The state of each stage after the first, ending with the new y, then those that
            only dense output needs. Factors after the first are to be multiplied by the step.
        times: The time of each, as a share of the step.
        n_stages: How many of them a step needs.
        closing: The new y, the error estimates, and the changes in y and in its derivative
            between the last two stages, whose ratio estimates the fastest eigenvalue.
        dense: The interpolant's coefficient of each power of the share of the step.
        exponent: The power of the error by which a step is scaled.
        boldness: By how much the error estimate may exceed the tolerance. That of DOP853 is
            hundreds of times the error of the solution, which is of higher order.
    """

    stages: Floats
    times: Floats
    n_stages: int
    closing: Floats
    dense: Floats
    exponent: float
    boldness: float


@cache
def tableau_of(name: str) -> Tableau:
    """The tableau of the scipy method of this name."""
    method = getattr(integrate, name)
    n = method.n_stages
    extra = getattr(method, "A_EXTRA", ())
    width = n + 4 + len(extra)

    def line(factors: Any, first: float = 0.0) -> Floats:
        return np.concatenate([[first], factors, np.zeros(width - 1 - len(factors))])

    stages = np.array([line(row, 1.0) for row in (*method.A[1:], method.B, *extra)])
    times = np.array([*method.C[1:], 1.0, *getattr(method, "C_EXTRA", ())])
    errors = (method.E5, method.E3) if name == "DOP853" else (method.E,)
    unit = np.eye(width)
    closing = [unit[-1], *map(line, errors), stages[n - 1] - stages[n - 2], unit[n + 1] - unit[n]]
    dense = _dop853_dense(method) if name == "DOP853" else method.P.T
    dense = np.array([unit[0], *map(line, dense)])
    exponent, boldness = 0.01 - 1 / (method.error_estimator_order + 1), 3.0 if len(extra) else 1.0
    return Tableau(stages, times, n, np.array(closing), dense, exponent, boldness)


def _dop853_dense(method: Any) -> Floats:
    """Expand the interpolant x(F0 + (1-x)(F1 + x(F2 + ...))) in powers of x, from the first."""
    unit = np.eye(method.D.shape[1])
    change = method.B @ unit[: method.n_stages]
    terms = [change, unit[0] - change, 2 * change - unit[0] - unit[method.n_stages], *method.D]
    result, product = np.zeros((len(terms) + 1, len(unit))), np.ones(1)
    for index, term in enumerate(terms):
        product = np.convolve(product, [1, -1] if index % 2 else [0, 1])
        result[: len(product)] += np.outer(product, term)
    return result[1:]


class RungeKutta(FusedSolver):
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
        h = self.first_step(_FIRST_STEP)
        system.rhs(t0, self.row[0], self.row[1])
        if core is None or system.time_dependent or system.by_tangents:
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
    """The stages and the control of the step. `native/runge_kutta.pxi` is the compiled form."""

    def __init__(self, solver: RungeKutta, tableau: Tableau, h: float) -> None:
        self._system, self._gauge, self._vectors = solver.system, solver.gauge, solver.vectors
        self._rows, self._tableau = solver.rows, tableau
        self._targets = (len(self._rows) - 2,) + (-1,) * (len(tableau.closing) - 1)
        self._moving_on = np.eye(len(self._rows))[[-2, tableau.n_stages + 1]]
        self.h, self.stiffness, self.evaluations = h, 0.0, 0
        self._t, self._pending, self._last_error, self._starting = (
            solver.t,
            0.0,
            _LEAST_REMEMBERED,
            True,
        )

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
        caution = (1 + min(self.stiffness / _CAUTIOUS_FROM, _CAUTIOUS_FROM) ** 4) / tableau.boldness
        error = h * _blended(errors, self._gauge.scales(masses, self._starting)) * caution
        factor = _SAFETY * max(error, _NO_ERROR) ** tableau.exponent
        if error > 1:
            self.h = h * max(_LEAST_FACTOR, factor)
            return False
        self.h = h * min(_MOST_FACTOR, factor * self._last_error**_MEMORY)
        self._last_error, self._starting, self._pending = max(error, _LEAST_REMEMBERED), False, h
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
    coarse = norm(errors[1], scales)
    return max(
        fine / min(math.hypot(1, 0.1 * coarse / fine), _MOST_TEMPERING), _LEAST_OF_COARSE * coarse
    )
