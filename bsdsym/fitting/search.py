"""The most likely values, by least squares on the noise's residuals, within the valid rates."""

from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.noise import Noise
from bsdsym.fitting.uncertainty import RANK_TOLERANCE, normalised
from bsdsym.fitting.unknowns import Unknown
from bsdsym.fitting.valleys import follow_valley
from bsdsym.progress import Progress

_NATURAL_LIMITS = (0.0, 1.0)
_NUDGE = 1e-6
_NEAR = 1e-2
_ROUNDS = 8
_RETREATS = 3
_FIRST_STEP = 0.5
_CLOSE_ENOUGH = 0.3  # standard errors, from the best point that the gradient predicts
_SAME_POINT = 1e-14  # coordinates that differ by the rounding of a shift
_SAME_GRADIENT = 30  # times the noise's resolution: a move that leaves the gradient as it is
_FIRST_TRIALS = 4  # enough to reach the floor of a valley
_TRIALS = 10  # enough to end a search in an open bowl
_NARROW = 1e-2  # what is left of the effects of the coordinates along a valley
_RUNAWAY, _DENSE = 10, 50  # a mean degree has run away at this factor, if it is also this large
_ACCURACY = 30  # of a prediction, in units of rtol


@dataclass(frozen=True)
class Optimum:
    """Where a search ended.

    Attributes:
        x: The coordinates.
        predicted: The theory's value for each observation.
        gradient: Their derivatives by the coordinates.
        residuals: Those of the noise.
        jacobian: Their derivatives by the coordinates.
        held: Which coordinates are held by a bound.
    """

    x: Floats
    predicted: Floats
    gradient: Floats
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
        for limit in _NATURAL_LIMITS if unknown.is_parameter else ():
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
        self._observed, self._rtol = curve.data.values, rtol
        self._bounds = curve.bounds
        self._recent: deque[tuple[Floats, Floats]] = deque(maxlen=_TRIALS)
        self._accepted, self._gradient_at = (np.empty(0), np.empty(0)), np.array(np.inf)
        self._obstacle = ""
        self._has_valleys = len(curve.unknowns) > 1 and curve.data.population is not None
        self._first_degree = curve.problem.z

    def run(self, x: Floats, noise: Noise) -> Optimum:
        """Search from a point, and raise unless that ends at a minimum.

        A step may overshoot onto a plateau, such as that of a temperature near 0. The search is
        then repeated from half way there.
        """
        self._noise = noise
        self._size = float(np.linalg.norm(self._observed / np.sqrt(noise.variance(self._observed))))
        self._error = _ACCURACY * self._rtol * self._size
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
        ones = np.ones(len(self._observed))
        level = np.average(self._observed, weights=1 / self._noise.variance(ones))
        scatter = np.linalg.norm(self._noise.residuals(level * ones, self._observed))
        return bool(np.linalg.norm(found.residuals) > 1.5 * scatter + self._error)

    def _minimum(self, x: Floats) -> Optimum:
        bounds, walls = self._bounds, 0
        for _ in range(_ROUNDS):
            found = self._descend(x, bounds)
            x, unbounded = found.x, replace(found, held=self._held(found, self._bounds))
            if self._is_minimum(unbounded):
                return unbounded
            if self._has_valleys and not walls and self._is_minimum(unbounded, _NARROW):
                # Where two rates could change places, a valley ends in a rise that no slope shows.
                x = follow_valley(self._spent_on, self._jacobian, x, bounds)
                gain = found.residuals @ found.residuals - np.sum(self._residuals(x) ** 2)
                if (
                    gain <= self._slack(found.residuals) ** 2
                    and self._left > 1
                    and not self._obstacle
                ):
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
        """A search among counts that has not ended after a few trials is likely in a valley."""
        trials = _FIRST_TRIALS if self._has_valleys else self._left
        found, ended = self._trust_region(x, bounds, trials)
        if self._has_valleys and not ended:
            x = follow_valley(self._spent_on, self._jacobian, found.x, bounds)
            found, ended = self._trust_region(x, bounds, _TRIALS)
            if not (ended or self._is_minimum(found, _NARROW)):  # or it would only crawl on
                found, ended = self._trust_region(found.x, bounds, self._left)
        if not ended and self._left <= 0:
            raise self._exhausted(found.x)
        return replace(found, held=self._held(found, bounds))

    def _trust_region(self, x: Floats, bounds: Floats, trials: int) -> tuple[Optimum, bool]:
        """Where scipy's method gets to, and whether it ends there."""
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
                ftol=self._noise.resolution,
                xtol=1e-9,
                gtol=1e-15,
                max_nfev=min(trials, self._left),
            )
        self._left -= found.nfev
        x, free = np.clip(origin + found.x, *bounds), np.zeros(len(x), bool)
        optimum = Optimum(x, *self._accepted, size * found.fun, size * found.jac, free)
        return optimum, found.status > 0

    def _spent_on(self, x: Floats) -> Floats:
        """The residuals, as one of the trials that are left. The last is kept for scipy."""
        if self._left <= 1:
            return np.full(len(self._observed), np.inf)
        self._left -= 1
        return self._residuals(x)

    def _predict(self, x: Floats) -> Floats:
        for at, predicted in self._recent:
            if abs(x - at).max() <= _SAME_POINT:
                return predicted
        self._recent.append((x, self._curve.predict(x)))
        return self._recent[-1][1]

    def _residuals(self, x: Floats) -> Floats:
        self._bar.update()
        try:
            return self._noise.residuals(self._predict(x), self._observed)
        except (InputError, SolverError) as error:
            if not self._recent:
                raise
            self._obstacle = f"The data pull it to where the theory cannot be solved: {error}"
            return np.full(len(self._observed), np.inf)

    def _jacobian(self, x: Floats) -> Floats:
        """Asked for at each point that the method accepts."""
        predicted, gradient = self._predict(x), self._accepted[1]
        near = _SAME_GRADIENT * self._noise.resolution * min(1, abs(x).min())
        if abs(x - self._gradient_at).max() > near:
            self._stop_a_runaway(x)
            gradient, self._gradient_at = self._curve.gradient(x, predicted), x
        self._accepted = predicted, gradient
        return np.asarray(gradient * self._noise.slopes(predicted, self._observed)[:, None])

    def _stop_a_runaway(self, x: Floats) -> None:
        """More and weaker contacts may fit ever so slightly better, and cost ever more to solve."""
        curve, first = self._curve, self._first_degree
        moved = [
            (abs(at - 1), unknown.label, unknown, unknown.value(at))
            for unknown, at in zip(curve.unknowns, x, strict=True)
            if unknown.name in curve.problem.network_parameters and is_unbounded(unknown, at > 1)
        ]
        if moved and (degree := curve.setting(x)[0].z) > max(_RUNAWAY * first, _DENSE):
            raise SolverError(
                f"The search ran away, and was stopped at {curve.place(x)}: the mean degree has "
                f"climbed from {first:.3g} to {degree:.3g}. The data may not tell this network "
                f"from a well-mixed population. {bound_to_set(*max(moved)[2:])}"
            )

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

    def _is_minimum(self, found: Optimum, weakest: float = RANK_TOLERANCE) -> bool:
        """Whether a Gauss-Newton step in the free coordinates would gain next to nothing.

        Directions in which their effects cancel to less than `weakest` do not count.
        """
        left, strengths, _ = np.linalg.svd(normalised(found.jacobian[:, ~found.held])[0], False)
        gain = np.linalg.norm(found.residuals @ left[:, strengths > weakest])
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
        remedies = [bound_to_set(*pair) for pair in pairs if has_run_away(*pair)]
        remedy = " ".join(remedies) or "Try another guess, give bounds, or fit fewer quantities."
        return SolverError(
            f"The fit did not converge, and stopped at {self._curve.place(x)}. {reason} {remedy}"
        )


def is_unbounded(unknown: Unknown, upwards: bool) -> bool:
    """Whether nothing stops a quantity that moves this way."""
    return bool(np.isinf(unknown.high if upwards else unknown.low))


def has_run_away(unknown: Unknown, value: float) -> bool:
    """Whether a value lies orders of magnitude beyond its guess, with no bound ahead."""
    far = abs(value) > _RUNAWAY**2 * unknown.unit(unknown.guess)
    return far and is_unbounded(unknown, value > unknown.guess)


def bound_to_set(unknown: Unknown, value: float) -> str:
    """The remedy for a quantity that runs away."""
    name, reach = unknown.label, _RUNAWAY / 2 * unknown.unit(unknown.guess)
    limit = f"{np.clip(value, -reach, reach):.2g}"
    pair = (None, limit) if value > unknown.guess else (limit, None)
    return (
        f"Fix {name} in params, or bound it, as with bounds={{{name!r}: ({pair[0]}, {pair[1]})}} "
        f"(--bounds {name}={pair[0] or ''}:{pair[1] or ''})."
    )
