"""The step control of pseudo-arclength continuation, for branches and for curves in a plane.

Lengths are measured where a bracket has length 1. The next step is the one that would turn the
tangent by a little less than is allowed, if the curvature stayed as it was.
"""

import math
from collections.abc import Iterable

FIRST = 0.01
RETREAT = 2.5  # a step that is refused is divided by this

_SHARPEST, _AIMED = 0.2, 0.16  # radians: the turn that refuses a step, and the one that is sought
_MOST_GROWTH = 1.7
_MOST_CORRECTION = 0.3  # of the step: a corrector that moves further may have changed curve
_STRETCH = 1.2  # a step grows by this much to reach an end, rather than leave a sliver
_APPROACH = 0.7  # the share of the way to a singular point that one step may cover


def next_length(length: float, cosine: float, longest: float) -> float:
    """The step after one whose two tangents have this cosine."""
    turn = math.acos(min(cosine, 1.0))
    return min(longest, length * max(1 / RETREAT, _AIMED / max(turn, _AIMED / _MOST_GROWTH)))


def is_sharp(cosine: float) -> bool:
    """Whether a step turned too far to be believed."""
    return bool(cosine < math.cos(_SHARPEST))


def most_correction(length: float) -> float:
    """How far the corrector may move from the prediction."""
    return _MOST_CORRECTION * length


def reaches(length: float, way: float) -> bool:
    """Whether a step should go all the way to an end."""
    return bool(way < _STRETCH * length)


def short_of(length: float, ways: Iterable[float]) -> float:
    """The step, cut so that it stops before the points at these distances."""
    return min([length, *(_APPROACH * way for way in ways)])
