"""scipy's explicit Runge-Kutta methods, with their vector work fused."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import integrate

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Gauge, norm
from bsdsym.integrate.fused import FusedSolver, Interpolant, Outcome
from bsdsym.system import System


@dataclass(frozen=True)
class _Tableau:
    """A method as factors of the rows: y, each stage's derivative, the new y, and a scratch row.

    Attributes:
        stages: The state of each stage after the first, ending with the new y, then those that
            only dense output needs. Factors after the first are to be multiplied by the step.
        times: The time of each, as a share of the step.
        n_stages: How many of them a step needs.
        closing: The new y, the error estimates, and the changes in y and in its derivative
            between the last two stages, whose ratio estimates the fastest eigenvalue.
        dense: The interpolant's coefficient of each power of the share of the step.
        order: The order of the error estimate.
    """

    stages: Floats
    times: Floats
    n_stages: int
    closing: Floats
    dense: Floats
    order: int


@cache
def _tableau(name: str) -> _Tableau:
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
    return _Tableau(stages, times, n, np.array(closing), dense, method.error_estimator_order)


def _dop853_dense(method: Any) -> Floats:
    """Expand the interpolant x(F0 + (1-x)(F1 + x(F2 + ...))) in powers of x, from the first."""
    unit = np.eye(method.D.shape[1])
    change = method.B @ unit[: method.n_stages]
    terms = [change, unit[0] - change, 2 * change - unit[0] - unit[method.n_stages], *method.D]
    result, product = np.zeros((len(terms) + 1, len(unit))), np.ones(1)
    for index, term in enumerate(terms):
        product = polynomial.polymul(product, [1, -1] if index % 2 else [0, 1])
        result[: len(product)] += np.outer(product, term)
    return result[1:]


class Explicit(FusedSolver):
    """DOP853, RK45 or RK23.

    Attributes:
        stiffness: The last step times an estimate of the fastest eigenvalue.
    """

    def __init__(
        self, name: str, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge
    ) -> None:
        self._tableau = tableau = _tableau(name)
        super().__init__(system, t0, y0, t_bound, gauge, tableau.stages.shape[1])
        self._targets = (len(self.rows) - 2,) + (-1,) * (len(tableau.closing) - 1)
        self._moving_on = np.eye(len(self.rows))[[-2, tableau.n_stages + 1]]
        self._in_one_call = system.layout.core is not None and not system.time_dependent
        self.h, self.stiffness = self.first_step(0.01), 0.0
        self._last_error = 1e-4
        system.rhs(t0, self.row[0], self.row[1])
        self.nfev += 1

    def _step_impl(self) -> Outcome:
        tableau, starting = self._tableau, self.t_old is None
        if not starting:
            self.vectors.update(self.rows, self._moving_on, (0, 1))
        most = 10.0
        while (end := self.end_of(self.h)) is not None:
            h = end - self.t
            self._stages(self.t, h, 0, tableau.n_stages)
            masses, *errors, moved, turned = self.vectors.update(
                self.rows, tableau.closing, self._targets, len(self._targets)
            )
            error = h * self._error(errors, self.gauge.scales(masses, starting))
            factor = 0.9 * max(error, 1e-16) ** (0.01 - 1 / (tableau.order + 1))
            if error <= 1:
                # Remembering the last error damps the step's swings at the edge of stability.
                self.h = h * min(most, factor * self._last_error**0.04)
                self._last_error = max(error, 1e-4)
                self.stiffness = sum(turned) / (sum(moved) or np.inf)
                self.gauge.accept(masses)
                self.t, self.y = end, self.row[-2]
                return True, None
            self.h, most = h * max(0.2, factor), 1.0
        return False, self.TOO_SMALL_STEP

    @staticmethod
    def _error(errors: list[list[float]], scales: list[float]) -> float:
        fine = norm(errors[0], scales)
        if len(errors) == 1 or not 0 < fine < np.inf:
            return fine
        return float(fine / np.hypot(1, min(0.1 * norm(errors[1], scales) / fine, 1e100)))

    def _stages(self, t: float, h: float, first: int, stop: int) -> None:
        factors = self._tableau.stages[first:stop]
        self.nfev += len(factors)
        if self._in_one_call:
            self.vectors.stages(self.system.engine, self.rows, factors, h, first + 2)  # type: ignore[attr-defined]
            return
        factors = h * factors
        factors[:, 0] = 1.0
        for index, line in enumerate(factors, first):
            self.vectors.update(self.rows, line[None], (len(self.rows) - 1,))
            self.system.rhs(t + self._tableau.times[index] * h, self.row[-1], self.row[index + 2])

    def _dense_output_impl(self) -> Interpolant:
        tableau, start, h = self._tableau, self.t_old, self.t - self.t_old
        self._stages(start, h, tableau.n_stages, len(tableau.stages))
        powers = np.arange(len(tableau.dense))

        def factors(t: Floats) -> Floats:
            lines = (((t - start) / h) ** powers * h) @ tableau.dense
            lines[:, 0] = 1.0
            return np.asarray(lines)

        return Interpolant(self, factors)
