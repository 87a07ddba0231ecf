"""Put numbers for the degree and the counts into a rate, exactly, and keep its parameters."""

from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process.symbols import k


def at_numbers(expr: Any, values: dict[sp.Symbol, Any]) -> Any:
    """Put numbers into a rate exactly. A branch that is not taken may be undefined there."""
    if isinstance(expr, sp.Piecewise):
        pieces = []
        for value, condition in expr.args:
            if (holds := at_numbers(condition, values)) is not sp.false:
                pieces.append((at_numbers(value, values), holds))
            if holds is sp.true:
                break
        return sp.Piecewise(*pieces) if pieces else sp.nan
    if isinstance(expr, sp.Float):
        return sp.Rational(repr(float(expr)))
    if isinstance(expr, sp.And | sp.Or):
        parts = [_or_nan(part, values) for part in expr.args]
        return expr.zero if expr.zero in parts else expr.func(*parts)
    if not expr.args:
        return values.get(expr, expr)
    return expr.func(*(at_numbers(part, values) for part in expr.args))


def _or_nan(expr: Any, values: dict[sp.Symbol, Any]) -> Any:
    try:
        return at_numbers(expr, values)
    except (TypeError, ValueError):  # sympy refuses to compare what is undefined
        return sp.nan


def defined_at(expr: sp.Expr, values: dict[sp.Symbol, Any]) -> sp.Expr | None:
    """A rate at given numbers, or None where it is undefined at degree 0."""
    value = _or_nan(expr, values)
    if not value.has(sp.nan, sp.zoo, sp.I):
        return value
    if values[k] == 0:
        return None
    place = ", ".join(f"{symbol} = {number}" for symbol, number in values.items())
    raise InputError(f"A rate is undefined at {place}. Guard it, as in 'a if k > 1 else 0'.")
