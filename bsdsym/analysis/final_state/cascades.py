"""The limit of a closure in which some chances, phi, rise by themselves and drive all the rest."""

from functools import cache
from itertools import pairwise, takewhile

import numpy as np
from scipy.integrate import LSODA

from bsdsym.analysis.scan import dip_bottom, dips, find_root
from bsdsym.analysis.tolerances import FAINTEST, LAST_DIGIT, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.progress import pulse
from bsdsym.system import System

_GRID_END = 0.01  # this close to 0 or 1, the scan needs geometric spacing
_DIP_PRECISION = 1e-10  # relative, in the place of a dip: far finer than its depth can show
_RTOL = 1e-7  # an error along the way moves no fixed point, so it need only keep the path
_SETTLED = 1e-12  # relative: far below the least change that a threshold search looks at
_ROUNDING = 3e-14  # of a sum over many classes and cells
_MOST_STEPS = 20_000
_FEW = 200  # for more phis, a dense Jacobian costs more than the steps that it saves


def cascade_limit(system: System, y: Floats) -> Floats:
    """The limit from y. The last variables are the phis."""
    n_phis, y = system.layout.n_phis, y.copy()
    first = len(y) - n_phis
    if n_phis == 1:
        y[first] = _first_zero(system, y)
    else:
        y[first:] = (_least_fixed_point if 0 < n_phis <= _FEW else _iterated)(system, y, n_phis)
    y[:first] += system.rhs(0.0, y)[:first] / (system.fastest or 1.0)
    return np.clip(y, 0.0, 1.0)


def _is_settled(speed: Floats, phi: Floats, time: float) -> bool:
    """The speed times the time so far bounds what is left to go."""
    return bool((abs(speed) <= phi * max(_SETTLED / (1 + time), _ROUNDING)).all())


def _no_rest() -> SolverError:
    return SolverError("The cascade did not come to rest. Use solve to follow it.")


def _iterated(system: System, y: Floats, n_phis: int) -> Floats:
    """Iterate the map of many phis. It is monotone, so it rises to its least fixed point."""
    y, first = y.copy(), len(y) - n_phis
    for count in range(_MOST_STEPS):
        pulse()
        gain = system.rhs(0.0, y)[first:] / (system.fastest or 1.0)
        y[first:] = np.clip(y[first:] + gain, 0.0, 1.0)
        if _is_settled(gain, y[first:], count):
            return y[first:]
    raise _no_rest()


def _least_fixed_point(system: System, y: Floats, n_phis: int) -> Floats:
    """Follow several phis in time. Long implicit steps take them through any bottleneck."""
    pace, y = system.fastest or 1.0, y.copy()

    def gain(_: float, phi: Floats) -> Floats:
        y[-n_phis:] = inside = np.clip(phi, 0.0, 1.0)
        return np.asarray(system.rhs(0.0, y)[-n_phis:] / pace + (inside - phi))

    solver = LSODA(
        gain, 0.0, y[-n_phis:].copy(), np.inf, rtol=_RTOL, atol=FAINTEST * _RTOL, first_step=0.01
    )
    for _ in range(_MOST_STEPS):
        pulse()
        if _is_settled(gain(0.0, solver.y), solver.y, solver.t):
            return np.asarray(np.clip(solver.y, 0.0, 1.0))
        if solver.step() is not None:
            break
    raise _no_rest()


def _first_zero(system: System, y: Floats) -> float:
    """Nothing is integrated: one phi stops at the first zero of its equation, even a tangency."""
    pace, y = system.fastest or 1.0, y.copy()
    grid = _cascade_grid(float(y[-1]), system.problem.degrees.k_max)

    @cache
    def gain(phi: float) -> float:
        y[-1] = phi
        return float(system.rhs(0.0, y)[-1]) / pace

    if gain(grid[0]) <= 0:
        return grid[0]
    for low, _, high in dips(gain, takewhile(lambda phi: gain(phi) > 0, grid), depth=1.0):
        bottom = dip_bottom(gain, low, high, sign=1.0, xtol=_DIP_PRECISION * high)
        if (least := gain(bottom)) <= LAST_DIGIT * bottom:
            return bottom if least > -LAST_DIGIT * bottom else find_root(gain, low, bottom)
    return next((find_root(gain, *pair) for pair in pairwise(grid) if gain(pair[1]) <= 0), 1.0)


def _cascade_grid(start: float, k_max: int) -> list[float]:
    """Points that resolve any sum of binomials: those are as wide as 1/sqrt(k) in the angle."""
    even = np.sin(np.linspace(0, np.pi / 2, 40 + int(12 * np.sqrt(k_max)))) ** 2
    close = start + np.geomspace(start / 1000 + FAINTEST, _GRID_END, 60 * (start < _GRID_END))
    near_one = 1 - np.geomspace(SAME, _GRID_END, 15)
    points = np.unique(np.concatenate([[start], even, close, near_one]))
    return [point for point in points.tolist() if start <= point <= 1]
