"""The limit of a trajectory, found as loosely as is safe and as tightly as is needed.

A loose integration is enough to choose among attractors, and Newton's method does the rest. It
is repeated more tightly if the limit depends on the path, or if the path passed close to a saddle.
"""

import math
from dataclasses import replace
from typing import Any

from bsdsym.analysis.final_state.convergence import Arrival
from bsdsym.analysis.final_state.relaxation import Ending, Journey, is_still
from bsdsym.analysis.space import Space
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.system import System

_SCOUTING = 1e-4
_PLAIN, _HARMLESS = 8.0, 30.0  # the stretching that a loose and a tight integration can bear
_TIGHTER = (1e-8, 1e-10, 1e-12)
_SYMMETRIC = 1e-16  # a smaller bias is rounding
_LEAST_BIAS = 1e-5  # a smaller one would be lost in the error of the steps


def limit_of(
    system: System, y: Floats, tolerance: Tolerance, scout: bool = True
) -> tuple[Floats, dict[str, Any]]:
    """The limit of the trajectory from y, and how far it was followed.

    Args:
        system: The equations.
        y: The variables at time 0.
        tolerance: The tolerance of the steps.
        scout: Whether a looser one may be tried first.
    """
    space, bias = space_of(system, y)
    if is_still(space, y) and not 0 < bias < _LEAST_BIAS:
        return y, {"steps": 0, "time": 0.0}
    if not 0 < bias < _LEAST_BIAS:
        ending = _follow(space, y, tolerance, scout and not 0 < bias < 1e-2)
    else:
        ending = _follow_slight_bias(space, y, bias, tolerance)
    assert ending.y is not None
    doubt = {} if ending.error is None else {"error": ending.error}
    return ending.y, {"steps": ending.steps, "time": ending.time} | doubt


def plain_limit(system: System, y: Floats, tolerance: Tolerance) -> Ending | None:
    """The end of a loose integration, if it is isolated and no small error could change it."""
    space, bias = space_of(system, y)
    if is_still(space, y) or 0 < bias < 1e-2:
        return None
    return _scout(Arrival(space, space.fractions(y)[1]), y, tolerance)


def _scout(arrival: Arrival, y: Floats, tolerance: Tolerance) -> Ending | None:
    if (
        not arrival.space.system.problem.process.two_state
        or not arrival.space.moving.any(axis=1).all()
    ):
        return None  # what cannot be undone leaves a limit that depends on the path
    ending = Journey(arrival, replace(tolerance, rtol=_SCOUTING), scouting=True).run(y)
    return ending if ending.y is not None and ending.stretching < _PLAIN else None


def space_of(system: System, y: Floats) -> tuple[Space, float]:
    """The states that y can reach, and its distance from symmetry if the process is symmetric."""
    space = Space(system)
    if not system.layout.has_mirror or not system.problem.rates.is_symmetric():
        return space, 0.0
    if abs(space.totals(y)[1] - 0.5) > 0.1:
        return space, 1.0
    bias = space.norm(y - space.mirrored(y))
    if bias <= 40 * _SYMMETRIC or (bias < 1e-11 and (abs(_tilts(space, y)) < 4e-15).all()):
        return Space(system, symmetric=True), 0.0
    return space, bias


def _tilts(space: Space, y: Floats) -> Floats:
    """Binomials of high degree are lopsided by rounding, which the fractions do not show."""
    off, on = space.fractions(y)
    return on - off


def _follow_slight_bias(space: Space, y: Floats, bias: float, tolerance: Tolerance) -> Ending:
    """While a bias is slight it evolves linearly, so a larger one shows where it leads."""
    factor, centre = _LEAST_BIAS / bias, (y + space.mirrored(y)) / 2
    change = (y - space.mirrored(y)) / 2
    space.conservation.canceller(centre)(change[None])
    ending = _follow(space, centre + factor * change, tolerance, scout=False)
    assert ending.y is not None
    left = (ending.y - space.mirrored(ending.y)) / 2
    if ending.isolated or space.norm(left) > 100 * _LEAST_BIAS:
        return ending
    return replace(ending, y=ending.y - (1 - 1 / factor) * left)


def _follow(space: Space, y: Floats, tolerance: Tolerance, scout: bool) -> Ending:
    """Tighten the tolerance until the path is harmless, or two limits agree."""
    arrival, wanted = Arrival(space, space.fractions(y)[1]), 30 * max(tolerance.rtol, 1e-9)
    if scout and (plain := _scout(arrival, y, tolerance)) is not None:
        return plain
    last, gap = None, math.inf
    for rtol in (tolerance.rtol, *(x for x in _TIGHTER if x < tolerance.rtol / 10)):
        ending = Journey(arrival, replace(tolerance, rtol=rtol), scouting=False).run(y)
        gap, last = _gap(space, last, ending, rtol), ending
        harmless = ending.stretching < _HARMLESS and not ending.lingering
        if ending.y is not None and (harmless or gap < wanted):
            return ending
    if gap < 1e-4:
        return replace(ending, error=max(gap, ending.error or 0.0))
    if ending.y is not None and ending.stretching * rtol < 1e-3:
        return ending
    raise SolverError(
        "This seed lies on the border between two outcomes, as closely as can be resolved, so its "
        "limit cannot be told. Move rho0 by 1e-9 or more, to either side."
    )


def _gap(space: Space, before: Ending | None, after: Ending, rtol: float) -> float:
    """How far two limits differ. Infinite if errors decided how close they came to stopping."""
    if before is None or before.y is None or after.y is None:
        return math.inf
    if after.stretching * rtol > 1e-3 and not 0.5 < after.stretching / before.stretching < 2:
        return math.inf
    return float(abs(space.totals(after.y) - space.totals(before.y)).max())
