"""Interval arithmetic in t: bounds on a tree over a stretch of time.

Parts that are free of t are exact points. The bounds hold up to rounding, for the times at
which the tree is defined, and are NaN only where it is undefined throughout.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from bsdsym.process.evaluation import functions
from bsdsym.process.evaluation.floats import RateScope, remembered
from bsdsym.process.evaluation.nodes import Node, Pace

Interval = tuple[Any, Any]

_GAMMA_MINIMUM = 0.4616321449683623


def enclose(
    node: Node,
    scope: RateScope,
    t0: Any,
    t1: Any,
    fixed: Pace = Pace.CONSTANT,
    ranges: Mapping[str, Interval] | None = None,
) -> Interval:
    """Bounds on a tree for t0 <= t <= t1, with parts up to the pace `fixed` taken from `scope`.

    Any symbols in `ranges` lie anywhere between the bounds given there.
    """
    ranges = ranges or {}

    def bounds(part: Node) -> Interval:
        if part.pace <= fixed and part.names.isdisjoint(ranges):
            value = remembered(part, scope)
            return value, value
        if part.op == "symbol":
            return ranges.get(part.value, (t0, t1))
        args = [bounds(arg) for arg in part.args]
        return _step(args[0], part.value) if part.op == "step" else _OPERATIONS[part.op](*args)

    with np.errstate(all="ignore"):
        return bounds(node)


def _hull(*values: Any) -> Interval:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _widened(x: Interval, where: Any) -> Interval:
    return np.where(where, -np.inf, x[0]), np.where(where, np.inf, x[1])


def _add(*terms: Interval) -> Interval:
    return functions.total(*(x[0] for x in terms)), functions.total(*(x[1] for x in terms))


def _times(x: Interval, y: Interval) -> Interval:
    low, high = _hull(*(a * b for a in _ends(x) for b in _ends(y)))
    if not np.isnan(low).any():
        return low, high
    zero = np.isnan(low) & (((x[0] == 0) & (y[0] < y[1])) | ((y[0] == 0) & (x[0] < x[1])))
    return np.where(zero, 0.0, low), np.where(zero, 0.0, high)


def _ends(x: Interval) -> tuple[Any, ...]:
    return x[:1] if x[0] is x[1] else x


def _divide(x: Interval, y: Interval) -> Interval:
    if y[0] is y[1]:
        return _hull(x[0] / y[0], x[1] / y[0])
    inverse = np.where(y[1] == 0, -np.inf, 1 / y[1]), np.where(y[0] == 0, np.inf, 1 / y[0])
    low, high = _times(x, _widened(inverse, (y[0] < 0) & (y[1] > 0)))
    undefined = (y[0] == 0) & (y[1] == 0)
    return np.where(undefined, x[0] / y[0], low), np.where(undefined, x[1] / y[0], high)


def _power(x: Interval, y: Interval) -> Interval:
    """The extremes are at the corners, or where the base passes through zero."""
    integer = (y[0] == y[1]) & (y[0] == np.floor(y[0]))
    low: Any = np.where(integer | (x[1] < 0), x[0], np.maximum(x[0], 0.0))
    bases = low, np.clip(0.0, low, x[1]), x[1]
    result = _hull(*(functions.power(base, end) for base in bases for end in _ends(y)))
    return _widened(result, integer & (y[0] < 0) & (y[0] % 2 == 1) & (low < 0) & (x[1] >= 0))


def _monotone(name: str, start: float = -np.inf, end: float = np.inf) -> Callable[..., Interval]:
    function = functions.OPERATIONS[name]

    def bounds(x: Interval) -> Interval:
        low = np.where(x[1] < start, x[0], np.maximum(x[0], start))
        high = np.where(x[0] > end, x[1], np.minimum(x[1], end))
        return _hull(function(low), function(high))

    return bounds


def _valley(name: str, bottom: float = 0.0) -> Callable[..., Interval]:
    function = functions.OPERATIONS[name]
    return lambda x: (function(np.clip(bottom, *x)), np.maximum(function(x[0]), function(x[1])))


def _passes(x: Interval, phase: float, period: float) -> Any:
    return np.floor((x[1] - phase) / period) >= np.ceil((x[0] - phase) / period)


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[..., Interval]:
    def bounds(x: Interval) -> Interval:
        low, high = _hull(function(x[0]), function(x[1]))
        return (
            np.where(_passes(x, crest + np.pi, 2 * np.pi), -1.0, low),
            np.where(_passes(x, crest, 2 * np.pi), 1.0, high),
        )

    return bounds


def _factorial(x: Interval) -> Interval:
    return _widened(_valley("factorial", _GAMMA_MINIMUM)(x), x[0] <= -1)


def _binomial(n: Interval, r: Interval) -> Interval:
    """C(n, r) = n!/(r! (n - r)!), through 1/x! = sinc(x) (-x)! where x! has poles."""
    rest = n[0] - r[1], n[1] - r[0]
    ratio = _times(_factorial(n), _times(_inverse_factorial(r), _inverse_factorial(rest)))
    corners = _hull(functions.binomial(n[0], r[0]), functions.binomial(n[1], r[1]))
    rising = (r[0] == r[1]) & (r[0] >= 0) & ((rest[0] >= -1) | (n[0] == n[1]))
    return np.where(rising, corners[0], ratio[0]), np.where(rising, corners[1], ratio[1])


def _inverse_factorial(x: Interval) -> Interval:
    low, high = _factorial((np.maximum(x[0], -0.5), np.maximum(x[1], -0.5)))
    swing = np.where(x[0] < -0.5, _factorial((0.0, -x[0]))[1] * 2 / np.pi, 0.0)
    return np.where(swing > 0, -swing, 1 / high), np.maximum(swing, 1 / low)


def _step(x: Interval, values: tuple[float, float, float]) -> Interval:
    return _hull(*(functions.stepped(sign, values) for sign in (x[0], np.clip(0.0, *x), x[1])))


def _where(*args: Interval) -> Interval:
    low, high = args[-1]
    for i in range(len(args) - 3, -1, -2):
        (always, ever), value = args[i], args[i + 1]
        low = np.where(always, value[0], np.where(ever, np.fmin(value[0], low), low)) + 0 * ever
        high = np.where(always, value[1], np.where(ever, np.fmax(value[1], high), high)) + 0 * ever
    return low, high


def _endwise(function: Callable[..., Any]) -> Callable[..., Interval]:
    return lambda *xs: (function(*(x[0] for x in xs)), function(*(x[1] for x in xs)))


_OPERATIONS: dict[str, Callable[..., Interval]] = {
    **{name: _endwise(functions.OPERATIONS[name]) for name in ("min", "max", "and")},
    **{name: _endwise(functions.OPERATIONS[name]) for name in ("sinh", "tanh", "atan", "erf")},
    **{name: _monotone(name, -1.0, 1.0) for name in ("asin", "acos")},
    **{name: _valley(name) for name in ("abs", "cosh")},
    "exp": lambda x: (np.exp(np.minimum(x[0], 709.0)), np.exp(x[1])),
    "add": _add,
    "mul": lambda *factors: reduce(_times, factors),
    "neg": lambda x: (-x[1], -x[0]),
    "not": lambda x: (1.0 - x[1], 1.0 - x[0]),
    "div": _divide,
    "pow": _power,
    "floor": _endwise(np.floor),
    "erfc": _monotone("erfc"),
    "log": _monotone("log", 0.0),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda x: _widened((np.tan(x[0]), np.tan(x[1])), _passes(x, np.pi / 2, np.pi)),
    "digamma": lambda x: _widened(_monotone("digamma")(x), x[0] <= 0),
    "factorial": _factorial,
    "binomial": _binomial,
    "where": _where,
}
