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
    for steps, share in ((4, 1.0), (30, 0.5), (200, 0.1)):
        for _ in range(steps):
            new = update(rates)
            if _agree(new, rates, 1e-13):
                return rates
            # In proportion, since the rates may have to move by many orders of magnitude.
            rates = np.where(rates > 0, new**share * rates ** (1 - share), new)
        candidate = _by_newton(update, rates)
        if _agree(update(candidate), candidate, 1e-10):
            return candidate
    raise SolverError("The self-consistent edge rates did not converge. Try bs.threshold.")


def ratio(top: Floats, bottom: Floats) -> Floats:
    """Top / bottom, and 0 for a class in which the bottom vanishes."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom != 0)


def _by_newton(update: Callable[[Floats], Floats], rates: Floats) -> Floats:
    """Solve in the logarithms of the rates that are not 0, counted from 1 to scale the steps."""

    def scaled(logs: Floats) -> Floats:
        return rates * np.exp(np.clip(logs - 1, -50, 50))

    def residual(logs: Floats) -> Floats:
        change = ratio(update(scaled(logs)), scaled(logs))
        return np.where(rates > 0, np.log(np.maximum(change, 1e-300)), logs - 1)

    options = {"xtol": 1e-13, "maxfev": 60, "factor": 1.0}
    return scaled(optimize.root(residual, np.ones_like(rates), options=options).x)


def _agree(left: Floats, right: Floats, tolerance: float) -> bool:
    return bool(np.all(np.abs(left - right) <= tolerance * np.abs(right)))
