"""Averages over P(k): their notation in a formula, and their value on each kind of network."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.analysis.closed_form.algebra import MAX_POLYNOMIAL_DEGREE, coefficients, factored, tidy
from bsdsym.analysis.closed_form.sums import put, written_out
from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.process.latex import latex_name
from bsdsym.process.symbols import k, z
from bsdsym.process.trees import storable

MOMENT_NAME = re.compile(r"<\w+(\^[0-9]{1,6})?( \w+(\^[0-9]{1,6})?)*>")

FEW_CLASSES = 4  # an average over this many degrees is always written term by term
MAX_TERMS = 2500  # no longer average is written out, counting the terms of its sums over m
LONGEST_SUM = 101  # a longer sum over m stays a `Sum`
_SHORT_TERM = 40  # the operations in a term that is still worth expanding and merging
# A weight is an exact fraction if one with at most this denominator matches it to rounding.
_LARGEST_DENOMINATOR, _ROUNDING = 10**7, 1e-15
# The tails that a network with structure drops move its moments by less than this share. One that
# is so near to a fraction with at most this denominator is that fraction.
_CUT_TAILS, _SIMPLE_DENOMINATOR = 1e-7, 400

Orders = Mapping[sp.Symbol, int]


class Moment(sp.Symbol):
    """The symbol for the mean of a product of degrees, such as <k^2> or <k_in k_out>."""

    @property
    def orders(self) -> dict[sp.Symbol, int]:
        """The power of each degree."""
        words = (word.partition("^") for word in self.name[1:-1].split())
        return {sp.Symbol(name): int(power or 1) for name, _, power in words}

    def _latex(self, printer: Any) -> str:
        powers = (latex_name(x.name) + f"^{{{n}}}" * (n > 1) for x, n in self.orders.items())
        return rf"\langle {' '.join(powers)} \rangle"


def _joint_moment(orders: Orders) -> sp.Expr:
    words = sorted(x.name + f"^{n}" * (n > 1) for x, n in orders.items() if n)
    if words in ([], [k.name]):
        return z if words else sp.S.One
    return Moment(f"<{' '.join(words)}>", positive=True)


def moment(n: int) -> sp.Expr:
    """The symbol for the mean of k**n over the degree distribution.

    Args:
        n: The order, a whole number. `moment(0)` is 1 and `moment(1)` is `bs.z`.
    """
    if isinstance(n, bool) or not isinstance(n, Integral) or n < 0:
        raise InputError(
            f"The order of a moment must be a whole number, 0 or more, not {n!r}. "
            "For other powers use bs.average(bs.k**power)."
        )
    return _joint_moment({k: int(n)})


def with_moments(expr: sp.Basic) -> sp.Basic:
    """Restore the moments of a stored expression, which come back as plain symbols."""
    plain = (s for s in expr.free_symbols if type(s) is sp.Symbol)
    named = (s for s in plain if MOMENT_NAME.fullmatch(s.name))
    return expr.xreplace({s: Moment(s.name, positive=True) for s in named})


@storable
class average(sp.Function):
    """The mean of an expression in k over the degree distribution, as a sympy function.

    Factors free of k move outside, and a polynomial in k becomes moments. A term that is
    undefined at degree 0 counts as 0 there, as a rate does.

    Args:
        expr: A sympy expression or a number.
        *degrees: On a network with structure, the symbols that are averaged over in place of k.
    """

    def __new__(cls, expr: Any, *degrees: sp.Symbol, **options: Any) -> sp.Expr:
        """Refuse text, which sympy would evaluate, and match the degrees by name."""
        if not isinstance(expr, sp.Expr | int | float):
            raise InputError(
                f"average takes a sympy expression such as 1/bs.k, not a {type(expr).__name__}."
            )
        if not all(isinstance(x, sp.Symbol) and x.name.isidentifier() for x in degrees):
            raise InputError("After its expression, average takes symbols such as Symbol('k_in').")
        body, names = sp.S.One * expr, sorted({x.name for x in degrees or (k,)})
        body = body.xreplace({s: sp.Symbol(s.name) for s in body.free_symbols if s.name in names})
        over = [] if names == [k.name] else map(sp.Symbol, names)
        return super().__new__(cls, body, *over, **options)

    @classmethod
    def eval(cls, body: sp.Expr, *degrees: sp.Symbol) -> sp.Expr | None:
        """Simplify what needs no knowledge of the distribution."""
        if (terms := _monomials(body, degrees or (k,))) is not None:
            return sp.Add(*(c * _joint_moment(orders) for orders, c in terms))
        outside, inside = body.as_independent(*degrees or (k,), as_Add=False)
        return None if outside == 1 else outside * cls(inside, *degrees)

    @property
    def degrees(self) -> tuple[sp.Symbol, ...]:
        """The symbols that are averaged over."""
        return tuple(self.args[1:]) or (k,)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The other symbols of the body."""
        return set(self.args[0].free_symbols) - set(self.degrees)

    @property
    def is_number(self) -> bool:
        """False: the value depends on the network."""
        return False

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        return self if old in self.degrees else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        body, *over = self.args
        return sp.S.Zero if symbol in self.degrees else average(body.diff(symbol), *over)

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\left\langle {printer._print(self.args[0])} \right\rangle"
        return text if exp is None else f"{text}^{{{exp}}}"


@storable
class ByDegree(sp.Function):
    """An unknown with one value for each degree: `ByDegree(q, k)` prints as q[k]."""

    def _sympystr(self, printer: Any) -> str:
        name, *degrees = map(printer._print, self.args)
        return f"{name}[{', '.join(degrees)}]"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name, *degrees = map(printer._print, self.args)
        text = f"{{{name}}}_{{{', '.join(degrees)}}}"
        return text if exp is None else f"{text}^{{{exp}}}"


class AnyDegrees:
    """Any distribution of some degrees: averages become moments where they can.

    Args:
        symbols: The degree in each channel.
        means: What to write for the means of some of them.

    Attributes:
        degree: The value of each symbol if all nodes have the same, or else None.
    """

    degree: dict[sp.Symbol, sp.Expr] | None = None

    def __init__(
        self, symbols: Sequence[sp.Symbol] = (k,), means: Mapping[sp.Symbol, sp.Expr] | None = None
    ) -> None:
        self.symbols, self._means = tuple(symbols), means or {}

    def mean(self, body: sp.Expr, linked: Collection[sp.Symbol] = ()) -> sp.Expr:
        """The average of an expression, with nothing from the nodes whose `linked` degrees are 0.

        They have no such edges. Their term is 0 until a factor k cancels, as in k * (m/k).
        """
        if not body.has(ByDegree):
            # With several degrees, one that is 0 must not be left in a denominator.
            parts = factored(body) if len(self.symbols) > 1 else None
            body = tidy(body) if parts is None else parts.expression()
        outside, inside = body.as_independent(*self.symbols, as_Add=False)
        if (cases := self._by_case(inside, linked)) is not None:
            return outside * cases
        if (terms := _laurent(inside, self.symbols)) is not None:
            return outside * sp.Add(*(c * self._moment(n, linked) for n, c in terms if c != 0))
        for degree in linked:
            isolated = _at_degree(inside, {degree: sp.S.Zero})
            if isolated != 0 and not isolated.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
                inside *= sp.sign(degree)
        return outside * average(inside, *self.symbols)

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write out the averages that this network can give in a useful form."""
        return expr

    def _by_case(self, body: sp.Expr, linked: Collection[sp.Symbol]) -> sp.Expr | None:
        """An average for each case of degree, if that brings parameters outside."""
        pieces = body.args if isinstance(body, sp.Piecewise) else ()
        split = [value.as_independent(*self.symbols, as_Add=False) for value, _ in pieces]
        if not any(outside.free_symbols for outside, _ in split):
            return None
        total = sp.S.Zero
        for at, (outside, inside) in enumerate(split):
            own = ((inside if i == at else 0, where) for i, (_, where) in enumerate(pieces))
            total += outside * self.mean(sp.Piecewise(*own), linked) if inside != 0 else 0
        return total

    def _moment(self, orders: Orders, linked: Collection[sp.Symbol]) -> sp.Expr:
        signs = [sp.sign(x) for x in linked if not orders[x]]
        if signs or min(orders.values()) < 0:
            return average(sp.Mul(*signs, *(x**n for x, n in orders.items())), *self.symbols)
        first = next(iter(x for x, n in orders.items() if n), None)
        if sum(orders.values()) == 1 and first in self._means:
            return self._means[first]
        return _joint_moment(orders)


class RegularDegrees(AnyDegrees):
    """Every node has the same degrees, which may be symbols."""

    degree: dict[sp.Symbol, sp.Expr]

    def __init__(self, degree: dict[sp.Symbol, sp.Expr]) -> None:
        super().__init__(list(degree))
        self.degree = degree

    def mean(self, body: sp.Expr, linked: Collection[sp.Symbol] = ()) -> sp.Expr:
        """The expression at those degrees, unless that would write out a long sum."""
        long = any(x.is_Integer and x >= LONGEST_SUM for x in self.degree.values())
        if long and body.has(sp.Sum):
            return average(body, *self.symbols)
        return _at_degree(body, self.degree)


class PoissonDegrees(AnyDegrees):
    """A Poisson distribution of symbolic mean."""

    def __init__(self, mean: sp.Expr) -> None:
        super().__init__()
        self._mean = mean

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write averages as series."""
        weight, scale = self._mean**k / sp.factorial(k), sp.exp(-self._mean)
        bodies = {a: a.args[0] for a in expr.atoms(average)}
        # sympy would lift the cases of an inner sum out of it, away from their own index.
        safe = {
            a: b for a, b in bodies.items() if not (b.has(sp.Sum, average) and b.has(sp.Piecewise))
        }
        series = {
            a: sp.Sum(weight * b, (k, 1, sp.oo)) + (_defined(_at_degree(b, {k: sp.S.Zero})))
            for a, b in safe.items()
        }
        return expr.xreplace({a: scale * whole for a, whole in series.items()})

    def _moment(self, orders: Orders, linked: Collection[sp.Symbol]) -> sp.Expr:
        if (n := orders[k]) < 0:
            return average(k**n)
        if n == 0:
            return 1 - sp.exp(-self._mean) if linked else sp.S.One
        return sp.Add(*(stirling(n, j) * self._mean**j for j in range(1, n + 1)))


class GivenDegrees(AnyDegrees):
    """A given distribution, with exact weights if they are simple fractions.

    Args:
        symbols: The degree in each channel.
        table: Their values (rows) in each degree vector (columns).
        p: The share of the nodes that has each vector.
    """

    def __init__(self, symbols: Sequence[sp.Symbol], table: Ints, p: Floats) -> None:
        super().__init__(symbols)
        self._table, self._p = table, p

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write out the averages that are short, or whose terms merge so that `vary` can be found.

        Without `vary`, every average that is not too long is written out.
        """
        own = set(self.symbols)
        found = (a for a in expr.atoms(average) if own == set(a.degrees))
        terms = {a: self._terms(a.args[0], vary) for a in found}
        values = {a: sp.Add(*parts) for a, parts in terms.items() if parts is not None}
        moments = (x for x in expr.atoms(Moment) if x.orders.keys() <= own)
        return expr.xreplace(values | {x: self._moment(x.orders, ()) for x in moments})

    def _terms(self, body: sp.Expr, vary: sp.Symbol | None) -> list[sp.Expr] | None:
        count = (self._table + 1).prod(axis=0).sum() if body.has(sp.Sum) else len(self._p)
        long = body.has(sp.Sum) and self._table.max() >= LONGEST_SUM
        if long or count > MAX_TERMS or body.has(ByDegree):
            return None
        few, terms = len(self._p) <= FEW_CLASSES, []
        for vector, weight in zip(self._table.T.tolist(), self._exact or self._p, strict=True):
            term = _at_degree(body, dict(zip(self.symbols, map(sp.Integer, vector), strict=True)))
            term = term if all(vector) else _defined(term)
            term = term if vary is None else tidy(term)
            useful = few or vary is None or _is_short_polynomial(term)
            if not useful or term.has(sp.nan, sp.zoo):
                return None
            parts = [term] if few or vary is None else sp.Add.make_args(sp.expand(term))
            terms += [sp.S.One * weight * part for part in parts]
        return terms

    def _moment(self, orders: Orders, linked: Collection[sp.Symbol]) -> sp.Expr:
        powers = [orders.get(x, 0) for x in self.symbols]
        needed = [x in linked or n != 0 for x, n in zip(self.symbols, powers, strict=True)]
        kept = np.flatnonzero(self._table[needed].all(axis=0))
        if self._exact is not None:
            vectors = self._table.T.tolist()
            terms = (
                self._exact[i] * math.prod(map(pow, map(Fraction, vectors[i]), powers))
                for i in kept
            )
            return sp.Rational(sum(terms))
        value = float(self._p[kept] @ (self._table[:, kept].T ** np.array(powers, float)).prod(1))
        return sp.Float(value) if self.symbols == (k,) else simple(value)

    @cached_property
    def _exact(self) -> list[Fraction] | None:
        """The weights as fractions, if that is what they are to rounding and they sum to 1."""
        weights = []
        for p in self._p.tolist():
            weights.append(Fraction(p).limit_denominator(_LARGEST_DENOMINATOR))
            if abs(weights[-1] - p) > _ROUNDING * p:
                return None
        return weights if sum(weights) == 1 else None


def simple(number: float) -> sp.Expr:
    """A number of a network with structure, as the simple fraction that it stands for, if any."""
    near = Fraction(number).limit_denominator(_SIMPLE_DENOMINATOR)
    close = abs(near - number) <= _CUT_TAILS * min(abs(number), 100)
    return sp.Rational(near) if close else sp.Float(number)


def _defined(term: sp.Expr) -> sp.Expr:
    return sp.S.Zero if term.has(sp.nan, sp.zoo, sp.oo, -sp.oo) else term


def _at_degree(body: sp.Expr, degree: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put in degrees, and write out the sums over counts that this makes finite."""
    try:
        for symbol, value in degree.items():
            if value == 0:
                empty = (s for s in body.atoms(sp.Sum) if [x[2] for x in s.limits] == [symbol])
                body = body.xreplace({s: put(s.function, s.variables[0], value) for s in empty})
            body = put(body, symbol, value)
        return written_out(body, LONGEST_SUM)
    except (TypeError, ValueError):  # sympy refuses to compare a value that is undefined
        return sp.nan


def _monomials(body: sp.Expr, symbols: Sequence[sp.Symbol]) -> list[tuple[Orders, sp.Expr]] | None:
    """The powers and the coefficient of each term, if the body is a polynomial in the symbols."""
    terms: list[tuple[Orders, sp.Expr]] = [({}, body)]
    for symbol in symbols:
        found = [(orders, coefficients(c, symbol)) for orders, c in terms]
        if any(powers is None for _, powers in found):
            return None
        terms = [
            ({**orders, symbol: n}, c)
            for orders, powers in found
            for n, c in enumerate(powers or ())
            if c != 0
        ]
    return terms


def _laurent(body: sp.Expr, symbols: Sequence[sp.Symbol]) -> list[tuple[Orders, sp.Expr]] | None:
    """The same, with negative powers too."""
    if any(step.free_symbols & set(symbols) for step in body.atoms(sp.Piecewise)):
        return None
    powers = [x for x in body.atoms(sp.Pow) if x.exp.is_Integer]
    shifts = {s: int(max([0, *(-x.exp for x in powers if x.base == s)])) for s in symbols}
    if max(shifts.values()) > MAX_POLYNOMIAL_DEGREE:
        return None
    terms = _monomials(body * sp.Mul(*(s**n for s, n in shifts.items())), symbols)
    return terms and [({s: n - shifts[s] for s, n in own.items()}, c) for own, c in terms]


def _is_short_polynomial(term: sp.Expr) -> bool:
    """Whether many such terms add up to something no longer than one of them."""
    top, bottom = term.as_numer_denom()
    if sp.count_ops(term) > _SHORT_TERM or any(
        x.free_symbols for x in bottom.atoms(sp.Add, sp.Function)
    ):
        return False
    return all(coefficients(top, x) is not None for x in top.free_symbols)
