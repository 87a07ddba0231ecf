"""Bounds on a rate over a stretch of time."""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem.points import Points
from bsdsym.process.evaluation.intervals import enclose
from bsdsym.process.evaluation.nodes import Pace

_MARGIN = 1e-12
_MAX_HALVINGS = 2000
_FOR_EVER = np.float64(1e100)


def bound_rate(
    points: Points, j: int, t0: float, t1: float, fixed: Pace = Pace.STEPWISE
) -> tuple[Floats, Floats]:
    """Finite bounds on a rate at some cells, while its parts up to the pace `fixed` stay put."""
    node, inside = points.source.program.rates[j], (t0 + t1) / 2
    scope = points.scope.at(inside)
    middle = points.rate(j, inside, inside)
    lower, upper = middle.copy(), np.zeros_like(middle)
    skipped = points.undefined(j, inside, inside) if points.source.has_degree_zero else False
    stack = [(np.float64(t0), np.float64(t1))]
    for _ in range(_MAX_HALVINGS):
        a, b = stack.pop()
        low, high = enclose(node, scope, a, b, fixed)
        if skipped is not False:
            low, high = np.where(skipped, 0.0, low), np.where(skipped, 0.0, high)
        if np.isfinite(high).all():
            np.minimum(lower, np.fmax(low, 0.0), out=lower)
            np.maximum(upper, high, out=upper)
        else:  # a pole, or merely an interval too wide to rule one out
            stack += [(a, (a + b) / 2), ((a + b) / 2, b)]
        if not stack:
            # Bounds have no wide exponent, so they take an underflow times an overflow for 0.
            for i in np.flatnonzero(middle > upper * (1 + 1e-6) + _MARGIN)[:1]:
                remedy = "Its parts overflow: rewrite it, as in 1/(1 + exp(-x))."
                points.refuse(j, i, inside, "has no finite bound", remedy)
            return lower * (1 - _MARGIN), np.maximum(upper, middle) * (1 + _MARGIN)
    points.rate(j, float(a), inside)
    remedy = "Rates must stay finite: rewrite it without the division, or cap it with min."
    points.refuse(j, int(np.argmin(np.isfinite(high))), float(a), "has no finite bound", remedy)


def always_zero(points: Points, j: int) -> bool:
    """Whether a rate is certain to be 0 at some cells, at all times."""
    node = points.source.program.rates[j]
    if node.pace is Pace.CONSTANT:
        return not points.rate(j, 0.0, None).any()
    low, high = enclose(node, points.scope, np.float64(0), _FOR_EVER)
    undefined = np.isnan(high) & (points.scope.values["k"] == 0)
    return bool((undefined | ((low == 0) & (high == 0))).all())
