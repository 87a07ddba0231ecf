"""scipy's BDF method, with structured solves and its vector work fused.

The formulas are those of `scipy.integrate.BDF`: the numerical differentiation formulas of orders
1 to 5, on backward differences. Since a factorisation costs a few steps, the step is changed less
often, and a Newton iteration that is known to contract fast stops after one round.

Where an exact factorisation fills in, an incomplete one stands in for as long as accuracy keeps the
steps short. It fails on long steps, and then gives way to the exact one.
"""

import math
from functools import cache

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Gauge, norm
from bsdsym.integrate.fused import FusedSolver, Interpolant, Outcome
from bsdsym.system import Solver, System

MAX_ORDER = 5
_KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0])
_GAMMA = np.append(0, np.cumsum(1 / np.arange(1, MAX_ORDER + 1)))
_ALPHA = ((1 - _KAPPA) * _GAMMA).tolist()
_ERROR = (_KAPPA * _GAMMA + 1 / np.arange(1, MAX_ORDER + 2)).tolist()

# The rows: the differences, the new state, the history's part of the formula, the correction
# to the predicted state, and one Newton update.
_Y, _HISTORY, _CORRECTION, _UPDATE = range(MAX_ORDER + 3, MAX_ORDER + 7)
_UNIT = np.eye(_UPDATE + 1)

_NEWTON_ROUNDS = 4
_NEWTON_TOLERANCE = 0.2
# The predictor magnifies what an iteration leaves up to 63 times, so only a very fast one may
# stop after one round, and only a fast one after two.
_FAST_CONTRACTION, _SLOW_CONTRACTION = 0.02, 0.07
_WORTHWHILE_GROWTH = 1.2
_SAFETY = 0.85
_STEPS_TO_SHOW_GROWTH, _RECHECK_GROWTH = 600, 50
_STEPS_TO_REPAY_FILL = 1000  # fewer incomplete steps cost less than the exact ones in their place

_FIRST_ROUND = np.array([_UNIT[_Y] + _UNIT[_CORRECTION], _UNIT[_CORRECTION]])
_NEXT_ROUND = np.array([_UNIT[_Y], _UNIT[_CORRECTION], 0 * _UNIT[0]]) + _UNIT[_UPDATE]
_DIFFERENCING = np.array([[(-1.0) ** j * math.comb(i, j) for j in range(6)] for i in range(6)])
_UPPER = np.triu(np.ones_like(_UNIT))


@cache
def _predicting(order: int) -> Floats:
    lines = np.zeros((2, len(_UNIT)))
    lines[0, : order + 1], lines[1, : order + 1] = 1, _GAMMA[: order + 1] / _ALPHA[order]
    return lines


@cache
def _advancing(order: int) -> tuple[Floats, tuple[int, ...]]:
    """Update the differences, predict the next state, and measure the orders on either side."""
    lines = [_UNIT[_CORRECTION] - _UNIT[order + 1], _UNIT[_CORRECTION]]
    lines += [_UNIT[row] + _UNIT[row + 1] for row in range(order, -1, -1)]
    lines += [*_predicting(order), _UNIT[order], _UNIT[order + 2]]
    return np.array(lines), (*range(order + 2, -1, -1), _Y, _HISTORY, -1, -1)


def _newton_basis(steps: float, order: int) -> list[float]:
    """The factor of each difference in the state that many steps ahead."""
    factors = [1.0]
    for index in range(order):
        factors.append(factors[-1] * (steps + index) / (index + 1))
    return factors


def _stretching(order: int, factor: float) -> Floats:
    """The differences at another spacing. Each needs only itself and those of higher order."""
    states = [_newton_basis(-back * factor, order) for back in range(order + 1)]
    lines = np.zeros((order, len(_UNIT)))
    lines[:, : order + 1] = _DIFFERENCING[1 : order + 1, : order + 1] @ states
    return lines * _UPPER[1 : order + 1]


def _leniency(system: System) -> float:
    """How much larger an error may be if it cancels within its field.

    In a class of high degree most of the error is a ripple along m, which hardly moves rho unless
    the rates have a step in m that can pick it up.
    """
    if not system.layout.on_cells:
        return 1.0
    most = 3000.0 if system.problem.program.all_polynomial else 10.0
    return float(min(max(system.layout.classes.degrees.max() / 5, 1.0) ** 1.5, most))


class Implicit(FusedSolver):
    """The variable-order BDF method. If `wary`, it takes care not to damp a growing mode."""

    def __init__(
        self, system: System, t0: float, y0: Floats, t_bound: float, gauge: Gauge, wary: bool = True
    ) -> None:
        super().__init__(system, t0, y0, t_bound, gauge, len(_UNIT))
        self.vectors = system.layout.new_vectors(leniency=_leniency(system))
        self.order, self._equal_steps = 1, 0
        self.h = self._spacing = self.first_step(math.sqrt(gauge.tolerance.rtol))
        system.rhs(t0, self.row[0], self.row[1])
        self.row[1] *= self.h
        self.nfev += 1
        self._jacobian = system.jacobian(t0, self.row[0])
        self._factorisations: dict[bool, Solver] = {}
        self._reach = math.inf if system.layout.incomplete_solves else 0.0  # of incomplete solves
        self._shift: float | None = None
        self._contraction, self._at_best = 1.0, 0.0
        self._longest, self._patience = math.inf, _STEPS_TO_SHOW_GROWTH if wary else 0
        self._residual = np.zeros((1, len(_UNIT)))
        self._next_order, self._predicted = 1, False
        # What may stay zero: all that an absent state leaves empty, or failing that its own fields.
        empty = np.repeat(np.equal(gauge.masses(y0), 0), system.layout.group_sizes)
        self._empty = [np.flatnonzero(y0 == 0), np.flatnonzero(empty)] if empty.any() else []

    def _step_impl(self) -> Outcome:
        self.order = self._next_order
        if self.h >= self._longest:
            self._patience -= 1
            self._longest *= math.inf if self._patience % _RECHECK_GROWTH == 0 else 1
            self.h = min(self.h, self._longest)
        while (end := self.end_of(self.h)) is not None:
            self._predict(end - self.t if end == self.t_bound else self.h)
            shift = _ALPHA[self.order] / self.h
            fresh = shift != self._shift
            if fresh:
                self._factor(end, shift)
                if self._damps_growth():
                    self.h = self._longest = self.h / 4
                    continue
            solved = self._newton(end, shift)
            if solved is None:
                self._shift = None
                self.h *= 0.25 if fresh and not self._turns_exact() else 1.0
                continue
            masses, scales, size = solved
            error = _ERROR[self.order] * size
            if error <= 1:
                self.gauge.accept(masses)
                self._advance(error, scales)
                self.t, self.y = end, self.row[0]
                return True, None
            self.h *= max(0.1, _SAFETY * error ** (-1 / (self.order + 1)))
        return False, self.TOO_SMALL_STEP

    def _predict(self, h: float) -> None:
        lines, targets = _predicting(self.order), (_Y, _HISTORY)
        if h != self._spacing:
            lines = np.concatenate([_stretching(self.order, h / self._spacing), lines])
            targets = (*range(1, self.order + 1), *targets)  # type: ignore[assignment]
            self._equal_steps = 0
        self.h = self._spacing = h
        if not self._predicted or len(lines) > 2:
            self.vectors.update(self.rows, lines, targets)
        self._predicted = False

    def _factor(self, t: float, shift: float) -> None:
        self.system.jacobian(t, self.row[_Y], self._jacobian)
        exact = self.h > self._reach
        if exact not in self._factorisations:
            self._factorisations[exact] = self._jacobian.step_solver(exact)
        self._factorisation = self._factorisations[exact].update(shift)
        self._shift, self._contraction, self._at_best = shift, 1.0, 0.0 if exact else math.inf
        self.njev += 1
        self.nlu += 1

    def _turns_exact(self) -> bool:
        """After Newton's method has failed: whether steps this long are solved exactly from now."""
        if self._factorisation.exact or self.t_bound - self.t < _STEPS_TO_REPAY_FILL * self.h:
            return False
        self._reach = self.h / 2
        return True

    def _damps_growth(self) -> bool:
        """Whether this step would hide a mode that grows from below the tolerance.

        Steps then stay short until any such mode would have shown itself. If none has, the state
        has exactly none of it, and long steps are safe.
        """
        if not self._patience or not self._factorisation.outgrown:
            return False
        self.nfev += 1
        return bool(self.system.rhs(self.t, self.row[0], self.row[_UPDATE]).any())

    def _newton(self, t: float, shift: float) -> tuple[list[float], list[float], float] | None:
        """Solve for the new state. Gives its masses, its scales and the size of the correction."""
        self._solve_round(t, shift, _CORRECTION)
        masses, correction = self.vectors.update(self.rows, _FIRST_ROUND, (_Y, -1), 2)
        scales = self.gauge.scales(masses, self.t_old is None)
        size = change = norm(correction, scales)
        # A rate that was measured on earlier steps is trusted less and less.
        self._contraction = min(1.0, 1.5 * self._contraction + 0.002)
        for rounds in range(1, _NEWTON_ROUNDS):
            stable = rounds > 1 or self._contraction < _FAST_CONTRACTION or change < 1e-3
            if change == math.inf or (stable and self._contraction * change < _NEWTON_TOLERANCE):
                break
            self._solve_round(t, shift, _UPDATE)
            targets = (_Y, _CORRECTION, -1)
            masses, correction, update = self.vectors.update(self.rows, _NEXT_ROUND, targets, 3)
            size, before, change = norm(correction, scales), change, norm(update, scales)
            self._contraction = change / before
            if self._contraction > 0.9:
                break
            self._at_best = min(self._at_best, self._contraction)
            if self._contraction > max(_SLOW_CONTRACTION, 2 * self._at_best):
                self._shift = None
        return (masses, scales, size) if self._contraction * change < _NEWTON_TOLERANCE else None

    def _solve_round(self, t: float, shift: float, row: int) -> None:
        """Put one Newton update in a row."""
        self.system.rhs(t, self.row[_Y], self.row[row])
        self.nfev += 1
        line = self._residual[0]
        line[_HISTORY] = line[_CORRECTION] = -shift
        line[_UPDATE], line[row] = 0.0, 1.0
        self.vectors.update(self.rows, self._residual, (row,))
        # Variables that are zero, and that nothing fills, must not get the rounding of the solve.
        while self._empty and self.row[row][self._empty[0]].any():
            del self._empty[0]
        self._factorisation.solve_in_place(self.row[row])
        if self._empty:
            self.row[row][self._empty[0]] = 0.0

    def _advance(self, error: float, scales: list[float]) -> None:
        """Update the differences, and choose the next order and step."""
        order = self.order
        lines, targets = _advancing(order)
        self._equal_steps += 1
        self._predicted = True
        if self._equal_steps <= order:
            self.vectors.update(self.rows, lines[:-2], targets[:-2])
            return
        lower, higher = self.vectors.update(self.rows, lines, targets, 2, 0)
        errors = {order: error}
        if order > 1:
            errors[order - 1] = _ERROR[order - 1] * norm(lower, scales)
        if order < MAX_ORDER:
            errors[order + 1] = _ERROR[order + 1] * norm(higher, scales)
        factor, best = max(
            (_SAFETY * max(e, 1e-30) ** (-1 / (q + 1)), q) for q, e in errors.items()
        )
        if factor > _WORTHWHILE_GROWTH or error > 0.8:
            self.h *= min(10.0, factor)
            self._next_order, self._equal_steps, self._predicted = best, 0, False

    def _dense_output_impl(self) -> Interpolant:
        end, h, order = self.t, self._spacing, self.order

        def fill(t: Floats, out: Floats) -> None:
            lines = [_newton_basis((time - end) / h, order) for time in t.tolist()]
            self.vectors.combine(self.rows, np.array(lines), out)

        return Interpolant(self, fill)
