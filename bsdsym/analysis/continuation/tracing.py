"""Pseudo-arclength continuation of one branch, in one direction."""

from collections.abc import Iterator

import numpy as np

from bsdsym.analysis.continuation.arclength import Curve, Point
from bsdsym.arrays import Floats

_LONGEST, _FIRST, _SHORTEST = 0.03, 0.01, 1e-9
_SHARPEST, _GENTLE = np.cos(0.2), np.cos(0.07)  # of the turn in one step
_APPROACH = 0.7  # the share of the way to another branch that one step may cover
_MOST_POINTS = 3000


def gaps(curve: Curve, x: Floats) -> dict[int | None, Floats]:
    """The offset from each branch that others end on: an absorbing state, or None (the centre)."""
    family, y = curve.family, x[:-1]
    if curve.symmetric:
        return {}
    rests = family.rests(float(x[-1]))
    found: dict[int | None, Floats] = {s: y - rests[s] for s in rests}
    if family.symmetric:
        found[None] = (y - curve.space.mirrored(y)) / 2
    return found


def closing_in(curve: Curve, point: Point) -> dict[int | None, tuple[float, float]]:
    """For each such branch that is coming closer: its distance, and the way to it."""
    found, space, order = {}, curve.space, curve.family.middle.order
    for target, offset in gaps(curve, point.x).items():
        if target is None:
            row = curve.dual(np.append(offset, 0.0))[:-1]
            distance = float(np.sqrt(row @ offset))
            speed = -(row @ point.heading[:-1]) / (distance or 1.0)
        else:
            distance = float(abs(order @ offset))
            speed = (order @ point.heading[:-1]) * (1 if target else -1)
        if speed > 0 and space.norm(offset) < 0.5:
            found[target] = distance, float(distance / speed)
    return found


def trace(curve: Curve, start: Point) -> Iterator[Point]:
    """The points after `start` along its tangent, up to an end of the bracket.

    The steps shorten towards an absorbing or symmetric state, so that the caller can stop there.

    Raises:
        SolverError: If the branch cannot be followed.
    """
    point, length = start, _FIRST
    for _ in range(_MOST_POINTS):
        if point.position == float(point.heading[-1] > 0):
            return
        length = min([length, *(_APPROACH * way for _, way in closing_in(curve, point).values())])
        while (ahead := _step(curve, point, length)) is None:
            length /= 2.5
            if length < _SHORTEST:
                raise curve.failure(point, "even the shortest step failed")
        if curve.dual(point.heading) @ ahead.heading > _GENTLE:
            length = min(_LONGEST, 1.7 * length)
        yield (point := ahead)
    raise curve.failure(point, f"it had not ended after {_MOST_POINTS} points")


def _step(curve: Curve, point: Point, length: float) -> Point | None:
    """The next point, or None if it is not safely on the same branch."""
    tangent, end = point.heading, float(point.heading[-1] > 0)
    to_end = (end - point.position) / tangent[-1] if tangent[-1] else np.inf
    lands = to_end < 1.2 * length
    length = to_end if lands else length
    guess, normal = _predict(curve, point, length), curve.dual(tangent)
    if lands:
        guess[-1] = end
        if (rest := _absorbed_at_end(curve, point, length, end)) is not None:
            return Point(np.append(rest, end), tangent)
    ahead = curve.correct(guess, None if lands else normal, 14)
    if ahead is None:
        return None
    if lands and not end:
        ahead.tangent = -ahead.heading
    if curve.length(ahead.x - guess) > 0.3 * length + 1e-11 or normal @ ahead.heading < _SHARPEST:
        return None
    before, after = gaps(curve, point.x), gaps(curve, ahead.x)
    norm = curve.space.norm
    if not lands and any(
        norm(after[key]) < 0.02 * norm(before[key]) for key in after.keys() & before
    ):
        return None
    return None if length > 1e-4 and _hides_folds(curve, point, ahead) else ahead


def _absorbed_at_end(curve: Curve, point: Point, length: float, end: float) -> Floats | None:
    """The state that the branch runs into, if that absorbs only at the end of the bracket."""
    norm, ahead = curve.space.norm, point.y + length * point.heading[:-1]
    for rest in curve.family.at(end).absorbing.values():
        if norm(ahead - rest) / 0.6 < norm(point.y - rest) < 1e-4:
            return rest
    return None


def _predict(curve: Curve, point: Point, length: float) -> Floats:
    """Go along the tangent, but let what is running out fall exponentially."""
    space, guess = curve.space_at(point.position), point.x + length * point.heading
    now, then = space.totals(point.y), space.totals(guess[:-1])
    loss = float(((now - then) / (abs(now) + space.floor + 1e-300)).max())
    step = guess[:-1] - point.y
    if loss > 0.9:
        step *= 0.9 / loss
    guess[:-1] = point.y + space.restrained(point.y, step, 0.05)
    return guess


def _hides_folds(curve: Curve, first: Point, second: Point) -> bool:
    """Whether the cubic through two points turns back and forth between them."""
    a, b = first.heading[-1], second.heading[-1]
    mean = (second.position - first.position) / curve.length(second.x - first.x)
    share = np.linspace(0, 1, 9)
    slopes = a + (b - a) * share + (6 * mean - 3 * (a + b)) * share * (1 - share)
    return bool(a * b > 0 and (slopes * a < 0).any())
