"""Read an expression as a polynomial in one symbol, without expanding anything else."""

from functools import lru_cache
from itertools import zip_longest

import sympy as sp

MAX_DEGREE = 24
#: The nodes that the coefficients of one product may have in all.
MAX_SIZE = 800

Powers = list[sp.Expr]


def coefficients(expr: sp.Expr, x: sp.Symbol) -> Powers | None:
    """The coefficients of 1, x, x**2, ..., or None if it is no polynomial of modest size."""
    if x not in expr.free_symbols:
        return [expr]
    if expr == x:
        return [sp.S.Zero, sp.S.One]
    if isinstance(expr, sp.Piecewise):
        return _by_branch(expr, x)
    operands = _operands(expr)
    parts = [part for operand in operands if (part := coefficients(operand, x)) is not None]
    if not parts or len(parts) < len(operands):
        return None
    if expr.is_Add:
        return [sp.Add(*column) for column in zip_longest(*parts, fillvalue=0)]
    if sum(len(part) - 1 for part in parts) > MAX_DEGREE:
        return None
    result = parts[0]
    for part in parts[1:]:
        if len(part) > 1 and len(result) > 1 and sum(map(size, result)) > MAX_SIZE:
            return None
        result = product(result, part)
    return result


@lru_cache(maxsize=8192)
def size(expr: sp.Basic) -> int:
    """The number of nodes in an expression, found without visiting shared parts twice."""
    return 1 + sum(map(size, expr.args))


def product(left: Powers, right: Powers) -> Powers:
    """The coefficients of the product of two polynomials."""
    return [
        sp.Add(*(a * right[n - i] for i, a in enumerate(left) if 0 <= n - i < len(right)))
        for n in range(len(left) + len(right) - 1)
    ]


def _operands(expr: sp.Expr) -> tuple[sp.Expr, ...]:
    """The terms of a sum, or the factors of anything that is a short product."""
    if expr.is_Add or expr.is_Mul:
        return tuple(expr.args)
    if not isinstance(expr, sp.Pow | sp.binomial):
        return ()
    base, n = expr.args
    if not (n.is_Integer and 0 < n <= MAX_DEGREE):
        return ()
    if expr.is_Pow:
        return (base,) * int(n)
    return (1 / sp.factorial(n), *(base - i for i in range(n)))


def _by_branch(expr: sp.Piecewise, x: sp.Symbol) -> Powers | None:
    conditions = [condition for _, condition in expr.args]
    if any(x in condition.free_symbols for condition in conditions):
        return None
    parts = [part for value, _ in expr.args if (part := coefficients(value, x)) is not None]
    if len(parts) < len(conditions):
        return None
    return [
        sp.Piecewise(*zip(column, conditions, strict=True))
        for column in zip_longest(*parts, fillvalue=0)
    ]
