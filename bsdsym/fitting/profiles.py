"""The profile likelihood: the best fit that is left when one quantity is held at another value.

Its *distance* is the root of the rise in the sum of squared residuals. Where the likelihood is
normal that is the number of standard errors, but it stays right where a valley flattens or bends.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import BsdsymError, InputError, SolverError
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.intervals import LEVEL, Interval, Spread
from bsdsym.fitting.noise import Noise, multiplier
from bsdsym.fitting.valleys import NEAR_BOUND, down_to_the_floor, follow_valley

_HOLD = 0.05  # how firmly a quantity is held, as a share of the way to the end of its interval
_STEP = 1e-4  # of a coordinate, for the slope of the quantity
_CLOSE = 0.02  # in distance
_ROUNDS = 20
_OPEN = 100  # an end that lies this many times further than the standard error says is infinite
_HIGHER = 0.5  # a fall in the sum of squares that shows another maximum
_LINEAR = 0.05  # the share of the values over which a curve may be taken as linear in them
_FLATTER = 0.75  # of the distance that the standard errors imply


class _Trial(NamedTuple):
    aim: float  # towards which the quantity was pulled
    value: float
    distance: float


class Profile:
    """The likelihood of a curve about its maximum `x`. The size of the noise stays as fitted.

    Attributes:
        higher: Values at which it turned out to be higher still, if any.
    """

    def __init__(self, curve: FittedCurve, noise: Noise, spread: Spread, x: Floats) -> None:
        self._curve, self._noise, self._spread, self._best = curve, noise, spread, x
        self._observed, self.higher = curve.data.values, ""
        self._last: tuple[Floats, Floats] | None = None

    def interval(
        self, function: Callable[[Floats], float], first: Interval, level: float
    ) -> Interval:
        """The range of a function of the values, given the one that their standard errors imply."""
        held = self._spread.values[len(self._best) :]

        def quantity(x: Floats) -> float:
            return float(function(np.append(self._curve.values(x), held)))

        reach = multiplier(level, self._spread.dof)
        moves = any(quantity(self._best + h) != quantity(self._best) for h in self._steps())
        if not (moves and 0 < (width := first.high - first.low) < math.inf):
            return first  # such as that of the dispersion, or of what the data leave open
        low, high = (self._end(quantity, end, _HOLD * width / 2, reach) for end in first)
        return Interval(first.value, low, high)

    def is_flatter_than_normal(self, predicted: Floats, gradient: Floats) -> bool:
        """Whether the least certain combination of the values can go well beyond its interval."""
        spread, unknowns = self._spread, self._curve.unknowns
        if len(unknowns) < 2 or spread.flat[:, : len(unknowns)].any() or spread.held.any():
            return False
        slopes = gradient / np.sqrt(self._noise.variance(predicted))[:, None]
        _, strengths, directions = np.linalg.svd(slopes, full_matrices=False)
        reach, change = multiplier(LEVEL, spread.dof), np.zeros(len(spread.values))
        for i, unknown in enumerate(unknowns):
            change[i] = unknown.unit(spread.values[i]) * reach * directions[-1, i] / strengths[-1]
        if (abs(change) <= _LINEAR * abs(spread.values)).all():
            return False
        best = self._noise.residuals(predicted, self._observed)
        for sign in (-1, 1):
            pairs = zip(unknowns, spread.moved(sign * change), strict=False)
            end = np.array([unknown.coordinate(value) for unknown, value in pairs])
            floor = down_to_the_floor(
                self._residuals, slopes, self._best, end, self._curve.bounds, best
            )[1]
            if floor @ floor - best @ best < (_FLATTER * reach) ** 2:
                return True
        return False

    def _end(
        self, quantity: Callable[[Floats], float], first: float, hold: float, reach: float
    ) -> float:
        """The value at a distance of `reach`: bracketed from a first one, then by regula falsi."""
        x, aim, least = self._best, first, self._squares(self._best)
        best = quantity(x)
        inside, outside = _Trial(best, best, 0.0), None
        for _ in range(_ROUNDS):
            found = self._held_at(quantity, aim, hold, x)
            if (rise := self._squares(found) - least) < -_HIGHER:
                self.higher = self._curve.place(found)
            trial = _Trial(aim, quantity(found), math.sqrt(max(rise, 0.0)))
            if abs(trial.distance - reach) < _CLOSE:
                return trial.value
            if trial.distance > reach:
                outside = trial
            else:
                x, inside = found, trial
                low, high = self._curve.bounds
                edge = np.where(x - low < NEAR_BOUND, low, np.where(high - x < NEAR_BOUND, high, x))
                if abs(aim - trial.value) > hold and ((edge == low) | (edge == high)).any():
                    with suppress(ArithmeticError, BsdsymError):
                        return quantity(edge)
                    return math.copysign(math.inf, first - best)
            if outside is not None:
                share = (reach - inside.distance) / (outside.distance - inside.distance)
                if abs(outside.aim - inside.aim) < hold:
                    return inside.value + share * (outside.value - inside.value)
                aim = inside.aim + min(max(share, 0.1), 0.9) * (outside.aim - inside.aim)
            elif abs(trial.value - best) > _OPEN * abs(first - best):
                return math.copysign(math.inf, first - best)
            else:
                aim = best + (aim - best) * min(1.1 * reach / max(trial.distance, _CLOSE), 2)
        raise SolverError(
            f"The profile likelihood could not be followed beyond {self._curve.place(x)}. The "
            "interval reaches at least that far. Give bounds, or fit fewer quantities."
        )

    def _held_at(
        self, quantity: Callable[[Floats], float], aim: float, hold: float, x: Floats
    ) -> Floats:
        """The best fit with one more residual, which pulls the quantity towards a value."""

        def residuals(x: Floats) -> Floats:
            found = self._residuals(x)
            return np.append(found, (quantity(x) - aim) / hold if np.isfinite(found).all() else 0)

        def jacobian(x: Floats) -> Floats:
            predicted = self._predict(x)
            slopes = self._noise.slopes(predicted, self._observed)[:, None]
            pull = [quantity(x + h) - quantity(x - h) for h in self._steps()]
            rows = self._curve.gradient(x, predicted) * slopes
            return np.vstack([rows, np.array(pull) / (2 * _STEP * hold)])

        return follow_valley(residuals, jacobian, x, self._curve.bounds)

    def _steps(self) -> Floats:
        return _STEP * np.eye(len(self._best))

    def _predict(self, x: Floats) -> Floats:
        if self._last is None or (self._last[0] != x).any():
            self._last = x, self._curve.predict(x)
        return self._last[1]

    def _residuals(self, x: Floats) -> Floats:
        try:
            return self._noise.residuals(self._predict(x), self._observed)
        except (InputError, SolverError):
            return np.full(len(self._observed), np.inf)

    def _squares(self, x: Floats) -> float:
        return float(np.sum(self._residuals(x) ** 2))
