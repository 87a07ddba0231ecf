"""Sums of a rate against the binomial distribution B(k, m; p) of the neighbour count m.

`binomial_sum` gives them as formulas, closed by factorial moments where the rate is a polynomial.
`rate_sums` gives them as numbers for each class of nodes.
"""

import operator
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from scipy.special import gammaln
from sympy.core.relational import Relational
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.analysis.closed_form.algebra import Powers, coefficients, product, tidy
from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.process.symbols import k, m

_LARGE_TABLE = 20_000  # above this many (k, m), the closed sums of a polynomial are quicker
_CLOSED_DEGREE = 4  # powers of p cancel, so that the closed sums of higher degrees lose digits
_P = sp.Dummy("p")
_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Sums(NamedTuple):
    """The sums over m of rate * B(k, m; p), weighted by 1, m and m**2."""

    s0: Any
    s1: Any
    s2: Any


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


def rate_sums(problem: Problem, transition: int) -> "TableSums | PolynomialSums":
    """The quickest way to sum one rate of a problem."""
    shapes = problem.program.shapes[transition]
    if shapes is None or problem.cells.count <= _LARGE_TABLE:
        return TableSums(problem, transition)
    if any(sp.degree(shape, m) > _CLOSED_DEGREE for shape in shapes):
        return TableSums(problem, transition)
    return PolynomialSums(problem, transition)


class TableSums:
    """Sums over a table of the rate at every (k, m)."""

    def __init__(self, problem: Problem, transition: int) -> None:
        self._rate = problem.rates.table(transition)
        self._start, self._sizes = problem.cells.start[:-1], problem.classes.k + 1
        self._rest, self._m = problem.cells.counts
        logs = gammaln(np.arange(self._sizes[-1]) + 1.0)
        self._log_choose = logs[self._m + self._rest] - logs[self._m] - logs[self._rest]
        self.is_zero = not self._rate.any()

    def at(self, count: int) -> Floats:
        """The rate at m = 0 or 1."""
        return self._rate[self._start + count]

    def __call__(self, p: Floats) -> Sums:
        """The sums at one p for each class, strictly between 0 and 1."""
        on, off = np.repeat(np.log(p), self._sizes), np.repeat(np.log1p(-p), self._sizes)
        cells = self._rate * np.exp(self._log_choose + self._m * on + self._rest * off)
        weighted = (cells, cells * self._m, cells * self._m**2)
        return Sums(*(np.add.reduceat(values, self._start) for values in weighted))


class PolynomialSums:
    """The same sums as polynomials in p, at a cost that does not grow with the degree."""

    def __init__(self, problem: Problem, transition: int) -> None:
        self._k = problem.classes.k.astype(float)
        self._shapes = problem.program.shapes[transition] or ()
        self._scales = problem.rates.coefficients(transition)
        self._powers = [self._combined([_summed(s, n) for s in self._shapes]) for n in range(3)]
        self.is_zero = not self._scales.any()

    def at(self, count: int) -> Floats:
        """The rate at m = 0 or 1."""
        return self._combined([_grid(at_neighbours(shape, count)) for shape in self._shapes])[0]

    def __call__(self, p: Floats) -> Sums:
        """The sums at one p for each class."""
        value = np.polynomial.polynomial.polyval
        return Sums(*(value(p, powers, tensor=False) for powers in self._powers))

    def _combined(self, grids: list[Floats]) -> Floats:
        """The coefficient of each power of p, in each class."""
        total = np.zeros((max((grid.shape[1] for grid in grids), default=1), len(self._k)))
        for grid, scale in zip(grids, self._scales, strict=True):
            total[: grid.shape[1]] += scale * np.polynomial.polynomial.polyval(self._k, grid)
        return total


@cache
def _summed(shape: sp.Expr, order: int) -> Floats:
    return _grid(binomial_sum(shape, _P, m**order))


@cache
def _grid(polynomial: sp.Expr) -> Floats:
    """The coefficient of k**i * p**j at [i, j]."""
    monomials = sp.Poly(polynomial, k, _P).terms()
    grid = np.zeros(np.max([powers for powers, _ in monomials], axis=0) + 1)
    for powers, coefficient in monomials:
        grid[powers] = float(coefficient)
    return grid
