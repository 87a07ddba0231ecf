"""Write a rate that is polynomial in the neighbour counts as a sum of coefficient times shape.

A shape is a factored integer polynomial in the degrees and the counts, so it is exactly 0 where it
should be. A coefficient is free of the counts.
"""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from bsdsym.process.checks import intended

MAX_DEGREE = 16
MAX_TERMS = 32

Terms = tuple[tuple[sp.Expr, sp.Expr], ...]
"""Pairs (coefficient, shape)."""
Symbols = tuple[sp.Expr, ...]


class _NotPolynomial(Exception):
    """The rate is no polynomial, or too large a one to be worth treating as such."""


@lru_cache(maxsize=256)
def polynomial_terms(rate: sp.Expr, counts: Symbols, degrees: Symbols) -> Terms | None:
    """The terms of a canonical rate, or None if it is not a polynomial in the counts."""
    try:
        terms = _Splitter(counts, degrees).split(rate)
    except _NotPolynomial:
        return None
    return tuple(sorted(terms, key=lambda term: sp.default_sort_key(term[1])))


class _Splitter:
    def __init__(self, counts: Symbols, degrees: Symbols) -> None:
        self.counts, self.degrees = counts, degrees
        self.most_terms = max(MAX_TERMS, len(counts) + 1)  # a linear rate is never too large

    def split(self, expr: sp.Expr) -> Terms:
        if not expr.has(*self.counts):
            return self._collect([(expr, sp.S.One)])
        if expr.is_Symbol:
            return ((sp.S.One, expr),)
        if expr.is_Add:
            return self._sum([term for arg in expr.args for term in self.split(arg)])
        if expr.is_Mul:
            return self._product([self.split(arg) for arg in expr.args])
        if isinstance(expr, sp.Piecewise):
            return self._cases(expr)
        if expr.is_Pow:
            return self._product([self.split(expr.base)] * _order(expr.exp))
        if isinstance(expr, sp.binomial):
            top, order = expr.args[0], _order(expr.args[1])
            return self._product([self.split((top - i) / (i + 1)) for i in range(order)])
        raise _NotPolynomial

    def _collect(self, terms: Iterable[tuple[sp.Expr, sp.Expr]]) -> Terms:
        """Merge the terms that have one shape."""
        merged = defaultdict(list)
        for coefficient, shape in terms:
            merged[shape].append(coefficient)
        if len(merged) > self.most_terms or any(_degree(shape) > MAX_DEGREE for shape in merged):
            raise _NotPolynomial
        sums = ((sp.Add(*parts), shape) for shape, parts in merged.items())
        return tuple(term for term in sums if term[0] != 0)

    def _product(self, factors: list[Terms]) -> Terms:
        result: Terms = ((sp.S.One, sp.S.One),)
        for factor in factors:
            result = self._collect((a * b, x * y) for a, x in result for b, y in factor)
            if sum(sp.count_ops(coefficient) for coefficient, _ in result) > 2000:
                raise _NotPolynomial
        return result

    def _cases(self, expr: sp.Piecewise) -> Terms:
        conditions = [condition for _, condition in expr.args]
        if conditions[-1] is not sp.true or any(c.has(*self.counts) for c in conditions):
            raise _NotPolynomial
        branches = [{shape: c for c, shape in self.split(value)} for value, _ in expr.args]
        return self._collect(
            (
                sp.Piecewise(*zip([b.get(shape, 0) for b in branches], conditions, strict=True)),
                shape,
            )
            for shape in dict.fromkeys(shape for branch in branches for shape in branch)
        )

    def _sum(self, terms: list[tuple[sp.Expr, sp.Expr]]) -> Terms:
        """Join terms that differ only by numbers and degrees: d - d*m/k is d/k * (k - m)."""
        groups = defaultdict(list)
        for coefficient, shape in terms:
            number, rest = coefficient.as_coeff_Mul()
            found = (sp.S(rest.as_powers_dict().get(k, 0)) for k in self.degrees)
            powers = tuple(int(n) if n.is_Integer and abs(n) <= MAX_DEGREE else 0 for n in found)
            exact = sp.Rational(intended(float(number), 4)) if number.is_Float else number
            groups[rest / self._monomial(powers)].append((exact, powers, shape))
        return self._collect(
            term for rest, group in groups.items() for term in self._join(rest, group)
        )

    def _monomial(self, powers: Iterable[int]) -> sp.Expr:
        return sp.Mul(*map(sp.Pow, self.degrees, powers))

    def _join(self, rest: sp.Expr, group: list[tuple[sp.Expr, tuple[int, ...], sp.Expr]]) -> Terms:
        lowest = self._monomial(map(min, zip(*(powers for _, powers, _ in group), strict=True)))
        terms = [(number * self._monomial(powers), shape) for number, powers, shape in group]
        total = sp.Add(*(factor / lowest * shape for factor, shape in terms))
        if len(group) > 1 and _degree(total) <= MAX_DEGREE and len(total.free_symbols) <= 5:
            number, factors = sp.factor_list(total)
            free = [f**n for f, n in factors if not f.has(*self.counts)]
            shape = sp.Mul(*(f**n for f, n in factors if f.has(*self.counts)))
            if all(abs(n) < 2**31 for n in shape.atoms(sp.Integer)):
                return ((sp.Mul(number, rest, lowest, *free), shape),)
        return tuple((factor * rest, shape) for factor, shape in terms)


def _order(exponent: sp.Expr) -> int:
    """An exponent that is a small whole number."""
    if not (exponent.is_Number and 0 <= exponent <= MAX_DEGREE and float(exponent).is_integer()):
        raise _NotPolynomial
    return int(exponent)


def _degree(shape: sp.Expr) -> int:
    """The total degree of a polynomial, without expanding it."""
    if shape.is_Pow:
        return _degree(shape.base) * int(shape.exp)
    if shape.is_Atom:
        return int(shape.is_Symbol)
    return (max if shape.is_Add else sum)(_degree(arg) for arg in shape.args)
