"""Sums of a rate against the binomial distribution B(k, m; p) of a count of neighbours.

A term is closed if it is a polynomial in m, times powers a**m, times falling factorials or
binomials of m or of k - m, whose order may be a symbol. The others stay in one `Sum`.
"""

import operator
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.analysis.closed_form.algebra import Powers, coefficients, tidy

_COMPARISONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Draws(NamedTuple):
    """A count of successes among `size` draws."""

    count: sp.Symbol
    size: sp.Expr


class Channel(NamedTuple):
    """The chance behind the count of each outcome but one, among `size` draws."""

    chances: Mapping[sp.Symbol, sp.Expr]
    size: sp.Expr


def binomial_sum(rate: sp.Expr, p: sp.Expr, weight: sp.Expr, draws: Draws) -> sp.Expr:
    """The mean of weight * rate over a binomial count, for a weight that is polynomial in it."""
    count, size = draws
    factor, rate = rate.as_independent(count, as_Add=False)
    closed, rest = sp.S.Zero, sp.S.Zero
    for term in sp.Add.make_args(rate):
        if (found := _closed(term, p, weight, draws)) is None:
            rest += term
        else:
            closed += found
    if rest == 0:
        return factor * closed
    outside, rest = rest.as_independent(count, as_Add=False)
    chance = 2**-size if p == sp.S.Half else p**count * tidy(1 - p) ** (size - count)
    body = weight * rest * sp.binomial(size, count) * chance
    return factor * (tidy(closed) + outside * sp.Sum(body, (count, 0, size)))


def multinomial_sum(rate: sp.Expr, channels: Sequence[Channel], weight: sp.Expr) -> sp.Expr:
    """The same over several counts, which are multinomial within each channel."""
    certain = {n: p * own.size for own in channels for n, p in own.chances.items() if p in (0, 1)}
    for count, value in certain.items():
        rate, weight = put(rate, count, value), put(weight, count, value)
    read = _symbols(rate) | _symbols(weight)
    channels = [Channel({n: p for n, p in own.items() if n in read}, x) for own, x in channels]
    channels = [own for own in channels if own.chances]
    draws = [(at, n, p) for at, own in enumerate(channels) for n, p in own.chances.items()]
    if len(draws) <= 1:
        sums = (binomial_sum(rate, p, weight, Draws(n, channels[0].size)) for _, n, p in draws)
        return next(sums, weight * rate)
    for at, count, p in draws:
        (chances, size), others = channels[at], [*channels[:at], *channels[at + 1 :]]
        if (
            len(chances) == 1
            and (found := _closed(rate, p, weight, Draws(count, size))) is not None
        ):
            return multinomial_sum(found, others, sp.S.One)
        if (powers := coefficients(weight * rate, count)) is not None:
            return sp.Add(
                *(
                    falling(size, r)
                    * p**r
                    * multinomial_sum(c, [Channel(chances, size - r), *others], sp.S.One)
                    for r, c in enumerate(_by_falling(powers))
                )
            )
    body = weight * rate
    limits: list[tuple[sp.Symbol, int, sp.Expr]] = []
    for chances, left in channels:
        for count, p in chances.items():
            body, limits = body * sp.binomial(left, count) * p**count, [(count, 0, left), *limits]
            left -= count
        body *= tidy(1 - sum(chances.values())) ** left
    return sp.Sum(body, *limits)


def _closed(term: sp.Expr, p: sp.Expr, weight: sp.Expr, draws: Draws) -> sp.Expr | None:
    """The sum for any combination of the terms that have a rule, or None."""
    factor, term = term.as_independent(draws.count, as_Add=False)
    factors = sp.Mul.make_args(term := _with_binomials(term, draws.count))
    split = next((x for x in factors if _divides_into_terms(x, draws.count)), None)
    if split is None:
        found = _by_rule(weight * term, p, draws)
        return None if found is None else factor * found
    rest = sp.Mul(*(x for x in factors if x is not split))
    parts = []
    for value in split.args if split.is_Add else (value for value, _ in split.args):
        if (part := _closed(value * rest, p, weight, draws)) is None:
            return None
        parts.append(part)
    if split.is_Add:
        return factor * sp.Add(*parts)
    cases = zip(parts, split.args, strict=True)
    return factor * sp.Piecewise(*((part, where) for part, (_, where) in cases))


def _divides_into_terms(factor: sp.Expr, count: sp.Symbol) -> bool:
    if isinstance(factor, sp.Piecewise):
        return not any(count in where.free_symbols for _, where in factor.args)
    return factor.is_Add and coefficients(factor, count) is None


def _by_rule(term: sp.Expr, p: sp.Expr, draws: Draws) -> sp.Expr | None:
    """Sum one product, as the mean of a polynomial over fewer draws with other chances.

    A power a**m multiplies the chance of a success by a. A binomial C(m, q) picks q of the draws
    and makes them successes, and C(k - m, q) makes them failures. The mean of m(m-1)...(m-r+1)
    is k(k-1)...(k-r+1) p**r.
    """
    count, size = draws
    outside, polynomial, on = sp.S.One, sp.S.One, p
    picked: list[tuple[sp.Expr, ...]] = []
    # Only one binomial is picked: one that is no polynomial, if there is such a one.
    for factor in sorted(sp.Mul.make_args(term), key=lambda x: coefficients(x, count) is not None):
        base, exponent = factor.as_base_exp()
        if not picked and _picks(factor, draws):
            picked.append(factor.args)
        elif coefficients(factor, count) is not None:
            polynomial *= factor
        elif (
            count not in base.free_symbols and len(line := coefficients(exponent, count) or []) == 2
        ):
            outside, on = outside * base ** line[0], on * base ** line[1]
        else:
            return None
    for top, order in picked:
        outside *= sp.binomial(size, order) * (on if top == count else tidy(1 - p)) ** order
        polynomial = polynomial.xreplace({count: count + order}) if top == count else polynomial
        size -= order
    if (powers := coefficients(polynomial, count)) is None:
        return None
    total = tidy(1 - p + on) if on != p else sp.S.One
    means = (c * falling(size, r) * (on / total) ** r for r, c in enumerate(_by_falling(powers)))
    return outside * total**size * sp.Add(*means)


def _picks(factor: sp.Expr, draws: Draws) -> bool:
    """Whether a factor is C(m, q) or C(k - m, q)."""
    if not isinstance(factor, sp.binomial) or draws.count in factor.args[1].free_symbols:
        return False
    return factor.args[0] in (draws.count, draws.size - draws.count)


def _unguarded(cases: sp.Piecewise, count: sp.Symbol) -> sp.Expr:
    """C(m, q) in place of `C(m, q) if m >= q else 0`."""
    (value, where), (other, otherwise) = cases.args[0], cases.args[-1]
    if (
        len(cases.args) == 2
        and (other, otherwise) == (0, True)
        and isinstance(where, sp.Ge | sp.Le)
    ):
        value = _with_binomials(value, count)
        tops = (x.args for x in sp.Mul.make_args(value) if isinstance(x, sp.binomial))
        if any(n - r == where.gts - where.lts and count in n.free_symbols for n, r in tops):
            return value
    return cases


def _with_binomials(term: sp.Expr, count: sp.Symbol) -> sp.Expr:
    """Write a falling factorial m!/(m - q)! as q! C(m, q), which is 0 for m < q by itself."""
    term = term.replace(lambda x: isinstance(x, sp.Piecewise), lambda x: _unguarded(x, count))
    tops: dict[sp.Expr, sp.Expr] = {}
    bottoms: dict[sp.Expr, sp.Expr] = {}
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, sp.factorial | sp.gamma) and count in base.free_symbols:
            argument = base.args[0] - int(isinstance(base, sp.gamma))
            (tops if power == 1 else bottoms if power == -1 else {})[argument] = factor
    for top, above in tops.items():
        for bottom, below in bottoms.items():
            if count not in (order := top - bottom).free_symbols:
                return term / above / below * sp.factorial(order) * sp.binomial(top, order)
    return term


def falling(size: sp.Expr, order: int) -> sp.Expr:
    """The number of ways to pick `order` things in turn."""
    return sp.Mul(*(size - i for i in range(order)))


def _by_falling(powers: Powers) -> Powers:
    """From the coefficients of the powers, those of the falling factorials."""
    return [sp.Add(*(c * stirling(n, r) for n, c in enumerate(powers))) for r in range(len(powers))]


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


def nonzero(rate: sp.Expr) -> sp.Expr:
    """1 where a rate is not 0 and 0 elsewhere, for parameters that are not 0."""
    if isinstance(rate, sp.Piecewise):
        return sp.Piecewise(*((nonzero(value), where) for value, where in rate.args))
    if rate.is_Mul:
        return sp.Mul(*map(nonzero, rate.args))
    if rate == 0:
        return rate
    return sp.S.One if as_positive(rate).is_nonzero else sp.sign(rate) ** 2


def written_out(expr: sp.Expr, most: int) -> sp.Expr:
    """The expression with each sum over a count of at most `most` terms written term by term."""

    def terms(whole: sp.Sum) -> sp.Expr:
        *inner, (count, _, last) = whole.limits
        body = sp.Sum(whole.function, *inner) if inner else whole.function
        found = (put(body, count, sp.Integer(i)) for i in range(last + 1))
        return written_out(sp.Add(*found), most)

    ends = {s: s.limits[-1][2] for s in expr.atoms(sp.Sum)}
    return expr.xreplace({s: terms(s) for s, end in ends.items() if end.is_Integer and end < most})


@lru_cache(maxsize=4096)
def _symbols(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset(expr.free_symbols)
