"""Least squares within the region where the rates are valid."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.uncertainty import RANK_TOLERANCE, normalised
from bsdsym.fitting.unknowns import Unknown
from bsdsym.progress import Progress

_NATURAL_LIMITS = (0.0, 1.0)
_NUDGE = 1e-6
_NEAR = 1e-2
_ROUNDS = 8
_RETREATS = 3
_FIRST_STEP = 0.5
_CLOSE_ENOUGH = 0.3  # standard errors, from the best point that the gradient predicts
_ACCURACY = 30  # of a prediction, in units of rtol


@dataclass(frozen=True)
class Optimum:
    """Where a search ended.

    Attributes:
        x: The coordinates.
        residuals: Prediction minus observation, over sigma if that is known.
        jacobian: Their derivatives by the coordinates.
        held: Which coordinates are held by a bound.
    """

    x: Floats
    residuals: Floats
    jacobian: Floats
    held: NDArray[np.bool_]


def with_natural_bounds(curve: FittedCurve) -> list[Unknown]:
    """Bound each parameter at 0 or 1 if the rates turn invalid just there."""
    problem = curve.setting(np.ones(len(curve.unknowns)))[0]

    def valid(name: str, value: float) -> bool:
        try:
            rates = problem.with_params({name: value}).rates
            for t in (0.0, curve.data.times[-1]):
                rates.largest(t)
        except InputError:
            return False
        return True

    bounded = []
    for unknown in curve.unknowns:
        low, high, nudge = unknown.low, unknown.high, _NUDGE * unknown.unit(unknown.guess)
        for limit in () if unknown.is_seed else _NATURAL_LIMITS:
            if low < limit < high:
                below, above = (valid(unknown.name, limit + shift) for shift in (-nudge, nudge))
                low = limit if above and not below and limit <= unknown.guess else low
                high = limit if below and not above and limit >= unknown.guess else high
        bounded.append(replace(unknown, low=low, high=high))
    return bounded


class Search:
    """scipy's trust-region method. A trial with invalid rates counts as a step too far.

    That can leave the method stuck against the edge of the valid region. It then goes on with
    the edge as a temporary bound, and so slides along it.
    """

    def __init__(
        self, curve: FittedCurve, rtol: float, max_evaluations: int, bar: Progress
    ) -> None:
        self._curve, self._bar = curve, bar
        self._budget = self._left = max_evaluations
        self._observed, self._weights = curve.data.values, curve.data.weights
        self._size = float(np.linalg.norm(self._weights * self._observed))
        self._error = _ACCURACY * rtol * self._size
        self._bounds = np.array(
            [[u.coordinate(u.low), u.coordinate(u.high)] for u in curve.unknowns]
        ).T
        self._last: tuple[bytes, Floats] = (b"", np.empty(0))
        self._obstacle = ""

    def run(self, x: Floats) -> Optimum:
        """Search from a point, and raise unless that ends at a minimum.

        A step may overshoot onto a plateau, such as that of a temperature near 0. The search is
        then repeated from half way there.
        """
        best = self._minimum(x)
        for _ in range(_RETREATS):
            if not (~best.jacobian.any(axis=0) & (abs(best.x - x) > _NUDGE)).any():
                break
            x = (x + best.x) / 2
            with suppress(SolverError):
                if np.isfinite(self._residuals(x)).all():
                    best = min(best, self._minimum(x), key=lambda o: o.residuals @ o.residuals)
        if not best.jacobian.any() and self._worse_than_a_constant(best):
            raise self._failure(best.x, "The curve is far from the data, and does not respond.")
        return best

    def _worse_than_a_constant(self, found: Optimum) -> bool:
        level = np.average(self._observed, weights=self._weights**2)
        scatter = np.linalg.norm((self._observed - level) * self._weights)
        return bool(np.linalg.norm(found.residuals) > 1.5 * scatter + self._error)

    def _minimum(self, x: Floats) -> Optimum:
        bounds, walls = self._bounds, 0
        for _ in range(_ROUNDS):
            found = self._descend(x, bounds)
            x, unbounded = found.x, replace(found, held=self._held(found, self._bounds))
            if self._is_minimum(unbounded):
                return unbounded
            if walls and self._is_minimum(found):
                bounds, still = self._walled(x)
                if still == 1 and self._is_minimum(replace(found, held=self._held(found, bounds))):
                    return found
                bounds, walls = self._bounds, 0
            else:
                bounds, walls = self._walled(x)
        raise self._failure(x, self._obstacle or "It stalled where the curve barely responds.")

    def _descend(self, x: Floats, bounds: Floats) -> Optimum:
        if self._left <= 0:
            raise self._exhausted(x)
        size = self._size or 1.0
        origin = x - _FIRST_STEP  # scipy's first step is as long as its starting vector
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda shifted: self._residuals(origin + shifted) / size,
                x - origin,
                lambda shifted: self._jacobian(origin + shifted) / size,
                bounds=tuple(bounds - origin),
                ftol=1e-9,
                xtol=1e-9,
                gtol=1e-15,
                max_nfev=self._left,
            )
        self._left -= found.nfev
        if found.status <= 0:
            raise self._exhausted(origin + found.x)
        x = np.clip(origin + found.x, *bounds)
        optimum = Optimum(x, size * found.fun, size * found.jac, np.zeros(len(x), bool))
        return replace(optimum, held=self._held(optimum, bounds))

    def _predict(self, x: Floats) -> Floats:
        if x.tobytes() != self._last[0]:
            self._last = x.tobytes(), self._curve.predict(x)
        return self._last[1]

    def _residuals(self, x: Floats) -> Floats:
        self._bar.update()
        try:
            return np.asarray((self._predict(x) - self._observed) * self._weights)
        except (InputError, SolverError) as error:
            if not self._last[0]:
                raise
            self._obstacle = f"The data pull it to where the theory cannot be solved: {error}"
            return np.full(len(self._observed), np.inf)

    def _jacobian(self, x: Floats) -> Floats:
        return np.asarray(self._curve.gradient(x, self._predict(x)) * self._weights[:, None])

    def _slack(self, residuals: Floats) -> float:
        """A change in the residuals that means nothing, given the noise and the solver's error."""
        noise = np.linalg.norm(residuals) / np.sqrt(len(residuals))
        return float(_CLOSE_ENOUGH * noise + self._error)

    def _held(self, found: Optimum, bounds: Floats) -> NDArray[np.bool_]:
        """Which coordinates are at a bound, and pushed against it."""
        push = -found.jacobian.T @ found.residuals
        gap = abs(np.where(push > 0, bounds[1], bounds[0]) - found.x)
        effect = np.minimum(gap, 1.0) * np.linalg.norm(found.jacobian, axis=0)
        negligible = _NEAR * self._slack(found.residuals) + self._error
        return np.asarray((push != 0) & (gap < _NEAR) & (effect < negligible))

    def _is_minimum(self, found: Optimum) -> bool:
        """Whether a Gauss-Newton step in the free coordinates would gain next to nothing."""
        left, strengths, _ = np.linalg.svd(normalised(found.jacobian[:, ~found.held])[0], False)
        gain = np.linalg.norm(found.residuals @ left[:, strengths > RANK_TOLERANCE])
        return bool(gain <= self._slack(found.residuals))

    def _walled(self, x: Floats) -> tuple[Floats, int]:
        """Bounds that stop each coordinate which can go no further, and how many those are."""
        bounds, count = self._bounds.copy(), 0
        for i in range(len(x)):
            for side, shift in enumerate((-_NUDGE, _NUDGE)):
                moved = x + shift * (np.arange(len(x)) == i)
                if not np.isfinite(self._residuals(moved)).all():
                    bounds[side, i], count = x[i] + shift * 1e-6, count + 1
        return bounds, count

    def _exhausted(self, x: Floats) -> SolverError:
        return self._failure(x, f"It used all of its max_evaluations = {self._budget}.")

    def _failure(self, x: Floats, reason: str) -> SolverError:
        pairs = zip(self._curve.unknowns, self._curve.values(x), strict=True)
        place = ", ".join(f"{unknown.label} = {value:.6g}" for unknown, value in pairs)
        return SolverError(
            f"The fit did not converge, and stopped at {place}. {reason} "
            "Try another guess, give bounds, or fit fewer quantities."
        )
