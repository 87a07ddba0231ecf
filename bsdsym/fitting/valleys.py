"""Follow a narrow, curved valley of a sum of squares.

Counts fix a few combinations of the parameters sharply, such as the rate of growth, and others
hardly at all. A straight step along the floor of that valley soon runs into its wall, so a
trust-region method crawls. Here each Gauss-Newton step is followed by corrections across it, which
lead back to the floor as in continuation. They reuse the Jacobian, so each costs one solve.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space

from bsdsym.arrays import Floats
from bsdsym.fitting.uncertainty import RANK_TOLERANCE, normalised

_FIRST_REACH, _LEAST_REACH, _MOST_REACH = 0.2, 0.02, 0.6  # as shares of each coordinate
_SMALL = 0.2  # a coordinate below this may move as if it were this large
NEAR_BOUND = 1e-2  # a coordinate this close to a bound slides along it
_CORRECTIONS = 4
_ON_THE_FLOOR = 0.05  # of the noise: a change in the residuals that is not worth a solve


def follow_valley(
    residuals: Callable[[Floats], Floats],
    jacobian: Callable[[Floats], Floats],
    x: Floats,
    bounds: Floats,
) -> Floats:
    """A point that is no worse, where the valley ends or can be followed no further.

    The residuals are infinite where they cannot be had.
    """
    found, reach = residuals(x), _FIRST_REACH
    while reach >= _LEAST_REACH and np.isfinite(found).all():
        slopes = jacobian(x)
        step = _least_squares(slopes, found)
        blocked = abs(np.where(step > 0, bounds[1], bounds[0]) - x) < NEAR_BOUND
        step = _least_squares(slopes * ~blocked, found)
        if _is_negligible(slopes @ step, found):
            break
        y = x + _within(step, x, reach)
        floor = down_to_the_floor(residuals, slopes * ~blocked, x, y, bounds, found, reach)
        best = min((x, found), floor, key=_squares)
        gained = found @ found - best[1] @ best[1] > _ON_THE_FLOOR * np.mean(found**2)
        x, found = best
        reach = min(1.5 * reach, _MOST_REACH) if gained else min(reach, _size(step, x)) / 2
    return x


def down_to_the_floor(
    residuals: Callable[[Floats], Floats],
    slopes: Floats,
    x: Floats,
    y: Floats,
    bounds: Floats,
    found: Floats,
    reach: float = _MOST_REACH,
) -> tuple[Floats, Floats]:
    """The best point and its residuals that corrections across the step from x to y reach.

    `found` and `slopes` are the residuals at x and their derivatives. A coordinate that has no
    slopes stays where it is.
    """
    across = null_space(np.vstack([y - x, np.eye(len(x))[~slopes.any(axis=0)]]))
    best = y, np.full(len(found), np.inf)
    for _ in range(_CORRECTIONS + 1):
        y = np.clip(y, (x + 9 * bounds[0]) / 10, (x + 9 * bounds[1]) / 10)  # never quite there
        if not np.isfinite(new := residuals(y)).all():
            break
        best = min(best, (y, new), key=_squares)
        correction = across @ _least_squares(slopes @ across, new)
        if _is_negligible(slopes @ correction, found):
            break
        y = y + _within(correction, x, reach)
    return best


def _squares(point: tuple[Floats, Floats]) -> float:
    return float(point[1] @ point[1])


def _size(step: Floats, x: Floats) -> float:
    return float((abs(step) / np.maximum(abs(x), _SMALL)).max())


def _within(step: Floats, x: Floats, reach: float) -> Floats:
    return step * min(1.0, reach / _size(step, x))


def _least_squares(slopes: Floats, residuals: Floats) -> Floats:
    columns, lengths = normalised(slopes)
    scaled = np.linalg.lstsq(columns, -residuals, rcond=RANK_TOLERANCE)[0]
    return np.asarray(scaled / np.where(lengths > 0, lengths, 1.0))


def _is_negligible(change: Floats, residuals: Floats) -> bool:
    return bool(change @ change <= _ON_THE_FLOOR**2 * np.mean(residuals**2))
