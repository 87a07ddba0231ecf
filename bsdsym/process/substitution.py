"""Put numbers for the counts, or readings for the sums, into a rate, and keep its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process.checks import shown
from bsdsym.process.guards import check_number
from bsdsym.process.symbols import k

_MOST_BITS = 10**7  # sympy takes seconds over an exact number of this length


def with_sums(rate: sp.Expr, sums: Mapping[Any, sp.Expr]) -> Any:
    """Replace the sums over groups. They may cancel, and a part that is then undefined is NaN."""
    try:
        found = _replaced(rate, sums)
        for number in found.atoms(sp.Rational, sp.Float):
            check_number(number.evalf())
    except InputError as error:
        raise InputError(f"Cannot use {shown(str(rate))} on this network: {error}") from None
    return found


def _replaced(expr: Any, sums: Mapping[Any, sp.Expr]) -> Any:
    if expr in sums:
        return sums[expr]
    if isinstance(expr, sp.Piecewise):
        pieces = [[_replaced(part, sums) for part in piece] for piece in expr.args]
        return sp.Piecewise(*((sp.nan, True) if c is sp.nan else (v, c) for v, c in pieces))
    args = tuple(_replaced(part, sums) for part in expr.args)
    if args == expr.args:
        return expr
    if isinstance(expr, sp.And | sp.Or) and expr.zero in args:
        return expr.zero
    _check_length(expr.func, args)
    try:
        found = sp.nan if sp.nan in args else expr.func(*args)
    except (TypeError, ValueError):  # sympy refuses to compare what is not real
        return sp.nan
    return sp.nan if found is sp.zoo or (found.is_number and found.has(sp.I)) else found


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
    args = [at_numbers(part, values) for part in expr.args]
    _check_length(expr.func, args)
    return expr.func(*args)


def _check_length(function: Any, args: Sequence[Any]) -> None:
    """Refuse a power or a factorial whose exact value sympy would not finish computing."""
    if function in (sp.Pow, sp.factorial, sp.gamma, sp.binomial) and args[-1].is_Rational:
        base, factors = args[0].as_coeff_Mul(rational=True)[0], abs(args[-1])
        if function is sp.binomial and args[0].is_Rational:
            factors = min(factors, abs(args[0] - args[1]))
        if (max(abs(base.p), base.q).bit_length() - 1) * factors > _MOST_BITS:
            raise InputError("it holds a power or a factorial that is too large. Rescale it.")


def _or_nan(expr: Any, values: dict[sp.Symbol, Any]) -> Any:
    try:
        return at_numbers(expr, values)
    except InputError:
        raise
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
