"""The end of a cascade: the first zero of its one driving equation, found without integrating."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bsdsym.arrays import Floats
from bsdsym.system import System

_TOUCHING = 4e-16  # of phi: a gain this small is a tangency


def cascade_limit(system: System, y: Floats) -> Floats:
    """The limit of a closure whose last variable, phi, rises by itself and drives the others."""
    pace, y = system.fastest or 1.0, y.copy()

    def gain(phi: float) -> float:
        y[-1] = phi
        return float(system.rhs(0.0, y)[-1]) / pace

    y[-1] = _first_zero(gain, _grid(float(y[-1]), system.problem.degrees.k_max))
    y[:-1] += system.rhs(0.0, y)[:-1] / pace
    return np.clip(y, 0.0, 1.0)


def _grid(start: float, k_max: int) -> Floats:
    """Points that resolve any sum of binomials: those are as wide as 1/sqrt(k) in the angle."""
    even = np.sin(np.linspace(0, np.pi / 2, 40 + int(12 * np.sqrt(k_max)))) ** 2
    close = start + np.geomspace(1e-3 * start + 1e-250, 0.01, 60) if start < 0.01 else even[:0]
    near_one = 1 - np.geomspace(1e-9, 1e-2, 15)
    points = np.unique(np.concatenate([[start], even, close, near_one]))
    return points[(points >= start) & (points <= 1)]


def _first_zero(gain: Callable[[float], float], grid: Floats) -> float:
    """Walk up the grid, and look into each dip, which may touch zero between two points."""
    values = [gain(grid[0])]
    if values[0] <= 0:
        return float(grid[0])
    for index in range(1, len(grid)):
        values.append(gain(grid[index]))
        low, high = grid[index - 1], grid[index]
        if values[-1] > 0:
            if index < 2 or not values[-3] > values[-2] <= values[-1]:
                continue
            low = grid[index - 2]
            high = _bottom(gain, low, high)
            if (least := gain(high)) > _TOUCHING * high:
                continue
            if least > -_TOUCHING * high:
                return high
        return float(brentq(gain, low, high, xtol=1e-300, rtol=1e-15, maxiter=500))
    return 1.0


def _bottom(gain: Callable[[float], float], low: float, high: float) -> float:
    found = minimize_scalar(
        gain, bounds=(low, high), method="bounded", options={"xatol": 1e-10 * high}
    )
    return float(found.x)
