"""The averages, sums and indices of printed equations, and the same in sympy's own terms."""

from collections.abc import Callable, Collection
from typing import Any

import sympy as sp


class At(sp.Function):
    """`At(symbol, *indices)` is a quantity at a degree, or at a degree and neighbour counts."""


class Average(sp.Function):
    """`Average(expr, part, linked)` is the mean over all nodes, of what those of one part have.

    It leaves out the nodes that have 0 for one of the degrees in the tuple `linked`.
    """


class Total(Average):
    """The same for what is already weighted by the share of its class: a plain sum over degrees."""


class Over(sp.Function):
    """`Over(expr, *degrees)` is the sum over all neighbour counts of one class."""


class Between(Over):
    """`Between(expr, index, low, high)` is a sum that shows its range."""


class Spread(sp.Function):
    """`Spread(n, m, p)` is the binomial probability of m among n."""


class Listed(sp.Function):
    """`Listed(weights, *terms)` is a sum over listed classes, whose terms are kept apart."""


def unlisted(expr: sp.Expr) -> sp.Expr:
    """An expression with its sums over listed classes written out."""
    return expr.replace(Listed, lambda weights, *terms: sp.Add(*map(sp.Mul, weights, terms)))


def stem(name: sp.Expr) -> sp.Expr:
    """The symbol of a quantity, without its indices."""
    return name.args[0] if isinstance(name, At) else name


def varies(expr: sp.Expr, among: Collection[sp.Expr]) -> bool:
    """Whether an expression depends on some degrees or counts, outside its averages."""
    if isinstance(expr, Average):
        return False
    return expr in among or any(varies(part, among) for part in expr.args)


def in_sympy(
    expr: sp.Expr,
    average: Callable[[Average, sp.Expr], sp.Expr],
    over: Callable[[Over, sp.Expr], sp.Expr],
) -> Any:
    """An expression in `Indexed` and `Sum`. The two functions put the limits around a summand."""
    if not expr.args:
        return expr
    parts = [in_sympy(part, average, over) for part in expr.args]
    if isinstance(expr, At):
        return sp.IndexedBase(parts[0])[tuple(parts[1:])]
    if isinstance(expr, Spread):
        n, m, p = parts
        return sp.binomial(n, m) * p**m * (1 - p) ** (n - m)
    if isinstance(expr, Average | Over):
        return (average if isinstance(expr, Average) else over)(expr, parts[0])
    return expr if parts == list(expr.args) else expr.func(*parts)
