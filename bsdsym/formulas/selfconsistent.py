"""Solve for the unknowns of a condition: a fraction for each class, and a few edge rates."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

#: Fractions stay this far from 0 and 1.
EDGE = 1e-13


def falling_roots(function: Callable[[Floats], tuple[Floats, Floats]], start: Floats) -> Floats:
    """For each class, a fraction at which a function that starts positive falls through 0.

    Newton's method, with a bisection whenever it leaves the bracket.

    Args:
        function: Gives the values and the slopes.
        start: The first guess.
    """
    x, low, high = start, np.full_like(start, EDGE), np.full_like(start, 1 - EDGE)
    for _ in range(200):
        value, slope = function(x)
        low, high = np.where(value > 0, x, low), np.where(value < 0, x, high)
        newton = x - ratio(value, slope)
        trusted = (value == 0) | ((slope < 0) & (low <= newton) & (newton <= high))
        x, last = np.where(trusted, newton, (low + high) / 2), x
        if np.all(np.abs(x - last) <= np.where(trusted, 1e-9, 1e-14) * x):
            return x
    raise SolverError("The unknown of each degree did not converge. Try bs.threshold.")


def fixed_point(update: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Non-negative rates that `update` leaves unchanged. Its last call is at those rates."""
    rates = start
    for plain_steps in (4, 30, 200):
        for _ in range(plain_steps):
            rates, last = update(rates), rates
            if _agree(rates, last, 1e-13):
                return last
        scale = np.where(rates > 0, rates, 1.0)
        found = optimize.root(
            lambda x, scale=scale: update(np.abs(x) * scale) / scale - x,
            rates / scale,
            options={"xtol": 1e-12, "maxfev": 60},
        )
        candidate = np.abs(found.x) * scale
        if _agree(update(candidate), candidate, 1e-10):
            return candidate
    raise SolverError("The self-consistent edge rates did not converge. Try bs.threshold.")


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Top / bottom, and 0 for a class in which the bottom vanishes."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def _agree(left: Floats, right: Floats, tolerance: float) -> bool:
    return bool(np.all(np.abs(left - right) <= tolerance * np.abs(right)))
