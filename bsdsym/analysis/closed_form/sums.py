"""Sums of a rate against the binomial distribution of m, closed where they can be."""

import operator
from functools import lru_cache

import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.analysis.closed_form.algebra import tidy
from bsdsym.analysis.closed_form.polynomials import Powers, coefficients, product
from bsdsym.process.symbols import k, m

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def binomial_sum(rate: sp.Expr, p: sp.Expr, weight: sp.Expr = sp.S.One) -> sp.Expr:
    """The sum over m of weight * rate * B(k, m; p), for a weight that is polynomial in m.

    The terms of the rate that are polynomial in m are closed; the rest stay in one `Sum`.
    """
    factor, rate = rate.as_independent(m, as_Add=False)
    weights = coefficients(weight, m) or []
    closed, rest = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(rate):
        if (powers := coefficients(term, m)) is None:
            rest += term
        else:
            closed += _mean_of_polynomial(product(powers, weights), p)
    if rest == 0:
        return factor * closed
    outside, rest = rest.as_independent(m, as_Add=False)
    chance = 2**-k if p == sp.S.Half else p**m * tidy(1 - p) ** (k - m)
    body = weight * rest * sp.binomial(k, m) * chance
    return factor * (tidy(closed) + outside * sp.Sum(body, (m, 0, k)))


def at_neighbours(expr: sp.Expr, count: int) -> sp.Expr:
    """An expression at one value of m."""
    return put(expr, m, sp.Integer(count))


def put(expr: sp.Expr, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
    """Substitute, without visiting the branches of a `Piecewise` that the value rules out."""
    if not expr.args or x not in _symbols(expr):
        return value if expr == x else expr
    if isinstance(expr, sp.Piecewise):
        cases = []
        for branch, where in expr.args:
            if (decided := put(where, x, value)) is not sp.false:
                cases.append((put(branch, x, value), decided))
            if decided is sp.true:
                break
        return cases[0][0] if cases and cases[0][1] is sp.true else sp.Piecewise(*cases)
    args = [put(arg, x, value) for arg in expr.args]
    if isinstance(expr, Relational) and args[0].is_Rational and args[1].is_Rational:
        return sp.true if _COMPARISONS[expr.rel_op](*args) else sp.false
    if expr.is_Pow and args[0] == 0 and not args[1].is_number:
        return sp.S.Zero  # The rate is finite, so the exponent is positive.
    return expr.func(*args)


def as_positive(expr: sp.Expr) -> sp.Expr:
    """The expression in positive symbols, for asking about its sign."""
    return expr.xreplace({x: sp.Dummy(positive=True) for x in expr.free_symbols})


def constant_total(on: sp.Expr, off: sp.Expr) -> sp.Expr | None:
    """F + R, if it can be seen not to depend on m, as in heat-bath and majority rules."""
    lead, totals = sp.Dummy(positive=True), set()
    for shift in (lead, -lead, 0):
        total = (on + off).xreplace({m: k / 2 + shift})
        sides = {x: x.func(sp.expand_mul(x.lhs - x.rhs), 0) for x in total.atoms(Relational)}
        totals.add(tidy(total.xreplace(sides)))
    total = totals.pop()
    return None if totals or total.has(lead) else total


def written_out(expr: sp.Expr, most: int) -> sp.Expr:
    """The expression with each sum over m of at most `most` terms written term by term."""
    short = [s for s in expr.atoms(sp.Sum) if s.limits[0][2].is_Integer and s.limits[0][2] < most]
    return expr.xreplace(
        {
            s: sp.Add(*(at_neighbours(s.function, i) for i in range(s.limits[0][2] + 1)))
            for s in short
        }
    )


@lru_cache(maxsize=4096)
def _symbols(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)


def _mean_of_polynomial(powers: Powers, p: sp.Expr) -> sp.Expr:
    """Use that the mean of m(m-1)...(m-j+1) is k(k-1)...(k-j+1) p**j."""
    total, falling = sp.S.Zero, sp.S.One
    for j in range(len(powers)):
        total += sp.Add(*(c * stirling(n, j) for n, c in enumerate(powers))) * falling * p**j
        falling *= k - j
    return total
