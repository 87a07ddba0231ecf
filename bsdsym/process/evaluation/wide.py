"""Evaluate a tree with an unbounded exponent, for rates whose parts overflow or underflow.

A number is a pair (fraction, exponent) that stands for fraction * 2**exponent. So
exp(x)/(1 + exp(x)) is a plain 1 at x = 10**4, and a ratio of huge binomials is still right.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bsdsym.process.evaluation import functions
from bsdsym.process.evaluation.nodes import Node

Wide = tuple[Any, Any]

_LN2 = np.log(2.0)
_ZERO_EXPONENT = -1e300


def evaluate(node: Node, leaf: Callable[[Node], Any]) -> Any:
    """The value of a tree as floats, given a function that evaluates inputs and steps."""
    with np.errstate(all="ignore"):
        return _narrow(_value(node, leaf))


def _value(node: Node, leaf: Callable[[Node], Any]) -> Wide:
    if node.op in ("symbol", "number", "step", "floor"):
        return _wide(leaf(node))
    args = [_value(arg, leaf) for arg in node.args]
    if node.op in _OPERATIONS:
        return _OPERATIONS[node.op](*args)
    return _wide(functions.OPERATIONS[node.op](*map(_narrow, args)))


def _wide(value: Any, exponent: Any = 0.0) -> Wide:
    fraction, shift = np.frexp(value)
    return fraction, np.where(fraction == 0, _ZERO_EXPONENT, exponent + shift)


def _narrow(x: Wide) -> Any:
    return np.ldexp(x[0], np.clip(x[1], -2000, 2000).astype(np.int32))


def _aligned(*xs: Wide) -> tuple[list[Any], Any]:
    """Floats on a common scale, and the exponent of that scale."""
    top = reduce(np.maximum, [x[1] for x in xs])
    return [_narrow((x[0], x[1] - top)) for x in xs], top


def _add(*terms: Wide) -> Wide:
    scaled, top = _aligned(*terms)
    return _wide(functions.total(*scaled), top)


def _mul(*factors: Wide) -> Wide:
    return reduce(lambda a, b: _wide(a[0] * b[0], a[1] + b[1]), factors)


def _exponential(x: Any, sign: Any = 1.0) -> Wide:
    """Sign * exp(x) for a float x."""
    shift = np.where((abs(x) > 700) & (abs(x) < 1e17), np.rint(x / _LN2), 0.0)
    return _wide(sign * np.exp(x - shift * _LN2), shift)


def _logarithm(x: Wide) -> Any:
    return np.where(abs(x[1]) < 1000, np.log(_narrow(x)), np.log(x[0]) + x[1] * _LN2)


def _unless_ordinary(plain: Any, other: Wide) -> Wide:
    """The float where it is of an ordinary size, and the wide number elsewhere."""
    return _select((abs(plain) > 1e-300) & (abs(plain) < 1e300), _wide(plain), other)


def _select(condition: Any, a: Wide, b: Wide) -> Wide:
    return np.where(condition, a[0], b[0]), np.where(condition, a[1], b[1])


def _pow(base: Wide, exponent: Wide) -> Wide:
    y = _narrow(exponent)
    logarithm = y * _logarithm((abs(base[0]), base[1]))
    sign = np.where(base[0] < 0, np.power(-1.0, y), 1.0)
    plain = functions.power(_narrow(base), y)
    usable = (abs(base[1]) < 1000) | (base[0] == 0) | (y == 0)
    return _unless_ordinary(np.where(usable, plain, np.nan), _exponential(logarithm, sign))


def _factorial(x: Wide) -> Wide:
    n = _narrow(x)
    large = _exponential(functions.log_gamma(n + 1), functions.gamma_sign(n + 1))
    return _unless_ordinary(functions.factorial(n), large)


def _binomial(top: Wide, bottom: Wide) -> Wide:
    r = _narrow(bottom)
    sign, n = functions.upper_negated(_narrow(top), r)
    plain = sign * functions.binomial(n, r)
    logs = [functions.log_gamma(x + 1) for x in (n, r, n - r)]
    large = _exponential(logs[0] - logs[1] - logs[2], np.sign(plain))
    return _select(np.isinf(plain), large, _wide(plain))


def _extreme(a: Wide, b: Wide, sign: float) -> Wide:
    (x, y), _ = _aligned(a, b)
    return _select((sign * x >= sign * y) | np.isnan(x), a, b)


def _hyperbolic(x: Wide, plain: Callable[[Any], Any]) -> Wide:
    value = plain(_narrow(x))
    return _unless_ordinary(value, _exponential(abs(_narrow(x)), np.sign(value) / 2))


def _where(*args: Wide) -> Wide:
    value = args[-1]
    for i in range(len(args) - 3, -1, -2):
        fraction, exponent = _select(args[i][0], args[i + 1], value)
        value = fraction + 0.0 * args[i][0], exponent
    return value


_OPERATIONS: dict[str, Callable[..., Wide]] = {
    "add": _add,
    "mul": _mul,
    "div": lambda a, b: _wide(a[0] / b[0], np.where(b[0] == 0, 0.0, a[1] - b[1])),
    "neg": lambda x: (-x[0], x[1]),
    "abs": lambda x: (abs(x[0]), x[1]),
    "exp": lambda x: _exponential(_narrow(x)),
    "log": lambda x: _wide(_logarithm(x)),
    "pow": _pow,
    "factorial": _factorial,
    "binomial": _binomial,
    "min": lambda a, b: _extreme(a, b, -1.0),
    "max": lambda a, b: _extreme(a, b, 1.0),
    "sinh": lambda x: _hyperbolic(x, np.sinh),
    "cosh": lambda x: _hyperbolic(x, np.cosh),
    "where": _where,
}
