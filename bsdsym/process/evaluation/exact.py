"""Evaluate a tree at one point in exact arithmetic, to settle what floating point cannot.

Rational operations are exact. Other functions are computed to 80 digits, and a sum that cancels
to 60 digits is then zero, so that log(8)/log(2) equals 3.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any

from bsdsym.process.evaluation.nodes import Node

_NEGLIGIBLE = Fraction(1, 10**60)
_MAX_BITS = 20_000


class _Undecided(ArithmeticError):
    """The value is not a real number of a reasonable size."""


@cache
def _context() -> Any:
    import mpmath

    context = mpmath.MPContext()
    context.dps = 80
    return context


def decide(node: Node, point: Mapping[str, Fraction]) -> float | None:
    """The value of a step or a floor at one point, or None if exact arithmetic has none."""
    try:
        return float(_Exact(point).value(node))
    except (ArithmeticError, ValueError):
        return None


class _Exact:
    def __init__(self, point: Mapping[str, Fraction]) -> None:
        self.point = point
        self.rounded = False

    def value(self, node: Node) -> Any:
        if node.op == "symbol":
            return self.point[node.value]
        if node.op == "number":  # a constant such as pi comes with 90 digits
            self.rounded |= min(abs(node.value.numerator), node.value.denominator) > 10**80
            return node.value
        if node.op == "where":
            for condition, value in zip(node.args[::2], node.args[1::2], strict=False):
                if self.value(condition):
                    return self.value(value)
            return self.value(node.args[-1])
        return self._apply(node, [self.value(arg) for arg in node.args])

    def _apply(self, node: Node, args: list[Any]) -> Any:
        x = args[0]
        match node.op:
            case "add":
                return self._sum(args)
            case "mul" | "and":
                return math.prod(args)
            case "div":
                return Fraction(x) / args[1]
            case "neg":
                return -x
            case "not":
                return 1 - x
            case "abs":
                return abs(x)
            case "min" | "max":
                return min(args) if node.op == "min" else max(args)
            case "step":
                return Fraction(node.value[(x > 0) + (x >= 0)])
            case "floor":
                return round(x) if self._sum([x, -round(x)]) == 0 else math.floor(x)
            case "pow" if args[1].denominator == 1 and abs(args[1]) * _bits(x) < _MAX_BITS:
                return Fraction(x) ** int(args[1])
        return self._transcendental("power" if node.op == "pow" else node.op, args)

    def _sum(self, terms: list[Any]) -> Any:
        total = sum(terms)
        return 0 if self.rounded and abs(total) < _NEGLIGIBLE * max(map(abs, terms)) else total

    def _transcendental(self, name: str, args: list[Any]) -> Any:
        mp = _context()
        if max(map(abs, args)) > 1e300:
            raise _Undecided
        value = getattr(mp, name)(*(mp.mpf(x.numerator) / x.denominator for x in args))
        if not isinstance(value, mp.mpf) or not mp.isfinite(value) or abs(value.exp) > _MAX_BITS:
            raise _Undecided
        self.rounded = True
        result = int(mp.sign(value)) * int(value.man) * Fraction(2) ** int(value.exp)
        if name in ("sin", "cos", "tan") and abs(result) < _NEGLIGIBLE * abs(args[0]):
            return 0
        return result


def _bits(x: Fraction) -> int:
    return max(abs(x.numerator), x.denominator).bit_length()
