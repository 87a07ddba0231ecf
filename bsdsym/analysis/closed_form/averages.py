"""Averages over P(k): their notation in a formula, and their value on each kind of network."""

import re
from fractions import Fraction
from functools import cached_property
from numbers import Integral
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.analysis.closed_form.algebra import MAX_POLYNOMIAL_DEGREE, coefficients, tidy
from bsdsym.analysis.closed_form.sums import at_neighbours, put, written_out
from bsdsym.errors import InputError
from bsdsym.network import Degrees
from bsdsym.process.symbols import k, z
from bsdsym.process.trees import storable

MOMENT_NAME = re.compile(r"<k\^([0-9]{1,6})>")

FEW_CLASSES = 4  # an average over this many degrees is always written term by term
MAX_TERMS = 2500  # no longer average is written out, counting the terms of its sums over m
LONGEST_SUM = 101  # a longer sum over m stays a `Sum`
_SHORT_TERM = 40  # the operations in a term that is still worth expanding and merging
# A weight is an exact fraction if one with at most this denominator matches it to rounding.
_LARGEST_DENOMINATOR, _ROUNDING = 10**7, 1e-15


class Moment(sp.Symbol):
    """The symbol for the mean of k**n."""

    @property
    def order(self) -> int:
        """The power of k."""
        return int(self.name[3:-1])

    def _latex(self, printer: Any) -> str:
        return rf"\langle k^{{{self.order}}} \rangle"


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
    return (sp.S.One, z)[n] if n < 2 else Moment(f"<k^{int(n)}>", positive=True)


def with_moments(expr: sp.Basic) -> sp.Basic:
    """Restore the moments of a stored expression, which come back as plain symbols."""
    names = {s: MOMENT_NAME.fullmatch(s.name) for s in expr.free_symbols if type(s) is sp.Symbol}
    return expr.xreplace({s: moment(int(match[1])) for s, match in names.items() if match})


@storable
class average(sp.Function):
    """The mean of an expression in k over the degree distribution, as a sympy function.

    Factors free of k move outside, and a polynomial in k becomes moments. A term that is
    undefined at degree 0 counts as 0 there, as a rate does.

    Args:
        expr: A sympy expression or a number.
    """

    nargs = 1

    def __new__(cls, expr: Any, **options: Any) -> sp.Expr:
        """Refuse text, which sympy would evaluate, and match k by name."""
        if not isinstance(expr, sp.Expr | int | float):
            raise InputError(
                f"average takes a sympy expression such as 1/bs.k, not a {type(expr).__name__}."
            )
        body = sp.S.One * expr
        body = body.xreplace({s: k for s in body.free_symbols if s.name == k.name})
        return super().__new__(cls, body, **options)

    @classmethod
    def eval(cls, body: sp.Expr) -> sp.Expr | None:
        """Simplify what needs no knowledge of the distribution."""
        if (powers := coefficients(body, k)) is not None:
            return sp.Add(*(c * moment(n) for n, c in enumerate(powers)))
        outside, inside = body.as_independent(k, as_Add=False)
        return None if outside == 1 else outside * cls(inside)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        """The symbols of the body, other than the k that is averaged over."""
        return set(self.args[0].free_symbols) - {k}

    @property
    def is_number(self) -> bool:
        """False: the value depends on the network."""
        return False

    def _eval_subs(self, old: sp.Expr, new: sp.Expr) -> sp.Expr | None:
        return self if old == k else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero if symbol == k else average(self.args[0].diff(symbol))

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"\left\langle {printer._print(self.args[0])} \right\rangle"
        return text if exp is None else f"{text}^{{{exp}}}"


@storable
class ByDegree(sp.Function):
    """An unknown with one value for each degree: `ByDegree(q, k)` prints as q[k]."""

    nargs = 2

    def _sympystr(self, printer: Any) -> str:
        return "{}[{}]".format(*map(printer._print, self.args))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = "{{{}}}_{{{}}}".format(*map(printer._print, self.args))
        return text if exp is None else f"{text}^{{{exp}}}"


class AnyDegrees:
    """Any P(k): averages become moments where they can.

    Attributes:
        mean_degree: What z stands for.
        degree: The degree of every node, or None if they may differ.
    """

    mean_degree: sp.Expr = z
    degree: sp.Expr | None = None

    def mean(self, body: sp.Expr) -> sp.Expr:
        """The average of an expression in k, with nothing from the nodes of degree 0.

        They have no edges. Their term is 0 until a factor k cancels, as in k * (m/k).
        """
        outside, inside = tidy(body).as_independent(k, as_Add=False)
        if (powers := _laurent(inside)) is not None:
            return outside * sp.Add(*(c * self._power(n) for n, c in powers.items() if c != 0))
        isolated = _at_degree(inside, sp.S.Zero)
        if isolated != 0 and not isolated.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            inside *= sp.sign(k)
        return outside * average(inside)

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write out the averages that this network can give in a useful form."""
        return expr

    def _power(self, n: int) -> sp.Expr:
        return moment(n) if n > 0 else average(k**n if n else sp.sign(k))


class RegularDegrees(AnyDegrees):
    """Every node has one degree, which may be a symbol."""

    def __init__(self, degree: sp.Expr) -> None:
        self.mean_degree = self.degree = degree

    def mean(self, body: sp.Expr) -> sp.Expr:
        """The expression at the one degree, unless that would write out a long sum."""
        if self.mean_degree.is_Integer and self.mean_degree >= LONGEST_SUM and body.has(sp.Sum):
            return average(body)
        return _at_degree(body, self.mean_degree)


class PoissonDegrees(AnyDegrees):
    """A Poisson distribution of symbolic mean."""

    def __init__(self, mean: sp.Expr) -> None:
        self.mean_degree = mean

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write averages as series."""
        weight, scale = self.mean_degree**k / sp.factorial(k), sp.exp(-self.mean_degree)
        bodies = {a: a.args[0] for a in expr.atoms(average)}
        # sympy would lift the cases of an inner sum out of it, away from their own index.
        safe = {
            a: b for a, b in bodies.items() if not (b.has(sp.Sum, average) and b.has(sp.Piecewise))
        }
        return expr.xreplace(
            {a: scale * sp.Sum(weight * b, (k, 1, sp.oo)) for a, b in safe.items()}
        )

    def _power(self, n: int) -> sp.Expr:
        if n <= 0:
            return average(k**n) if n else 1 - sp.exp(-self.mean_degree)
        return sp.Add(*(stirling(n, j) * self.mean_degree**j for j in range(1, n + 1)))


class GivenDegrees(AnyDegrees):
    """A given distribution, with exact weights if they are simple fractions."""

    def __init__(self, degrees: Degrees) -> None:
        self.degrees = degrees
        self.mean_degree = self._power(1)

    def explicit(self, expr: sp.Expr, vary: sp.Symbol | None = None) -> sp.Expr:
        """Write out the averages that are short, or whose terms merge so that `vary` can be found.

        Without `vary`, every average that is not too long is written out.
        """
        terms = {a: self._terms(a.args[0], vary) for a in expr.atoms(average)}
        values = {a: sp.Add(*parts) for a, parts in terms.items() if parts is not None}
        moments = {symbol: self._power(symbol.order) for symbol in expr.atoms(Moment)}
        return expr.xreplace(values | moments)

    def _terms(self, body: sp.Expr, vary: sp.Symbol | None) -> list[sp.Expr] | None:
        count = (self.degrees.k + 1).sum() if body.has(sp.Sum) else len(self.degrees.k)
        long = body.has(sp.Sum) and self.degrees.k_max >= LONGEST_SUM
        if long or count > MAX_TERMS or body.has(ByDegree):
            return None
        few, terms = len(self.degrees.k) <= FEW_CLASSES, []
        for degree, weight in self._weights:
            term = _at_degree(body, sp.Integer(degree))
            term = term if vary is None else tidy(term)
            useful = few or vary is None or _is_short_polynomial(term)
            if not useful or term.has(sp.nan, sp.zoo):
                return None
            parts = [term] if few or vary is None else sp.Add.make_args(sp.expand(term))
            terms += [weight * part for part in parts]
        return terms

    def _power(self, n: int) -> sp.Expr:
        if self._exact is not None:
            return sp.Rational(sum(w * Fraction(d) ** n for d, w in self._exact.items() if d))
        linked = self.degrees.k > 0
        return sp.Float(float(self.degrees.p[linked] @ self.degrees.k[linked] ** float(n)))

    @cached_property
    def _weights(self) -> list[tuple[int, sp.Expr]]:
        floats = dict(zip(self.degrees.k.tolist(), self.degrees.p.tolist(), strict=True))
        return [(d, sp.S.One * w) for d, w in (self._exact or floats).items() if d > 0]

    @cached_property
    def _exact(self) -> dict[int, Fraction] | None:
        """The weights as fractions, if that is what they are to rounding and they sum to 1."""
        weights = {}
        for degree, p in zip(self.degrees.k.tolist(), self.degrees.p.tolist(), strict=True):
            weights[degree] = Fraction(p).limit_denominator(_LARGEST_DENOMINATOR)
            if abs(weights[degree] - p) > _ROUNDING * p:
                return None
        return weights if sum(weights.values()) == 1 else None


def _at_degree(body: sp.Expr, degree: sp.Expr) -> sp.Expr:
    """Put in a degree, and write out the sums over m that this makes finite."""
    try:
        if degree == 0:
            body = body.xreplace({s: at_neighbours(s.function, 0) for s in body.atoms(sp.Sum)})
        return written_out(put(body, k, degree), LONGEST_SUM)
    except (TypeError, ValueError):  # sympy refuses to compare a value that is undefined
        return sp.nan


def _laurent(body: sp.Expr) -> dict[int, sp.Expr] | None:
    """The coefficient of each power of k, if the body has only whole powers of it."""
    if any(k in step.free_symbols for step in body.atoms(sp.Piecewise)):
        return None
    below = [-x.exp for x in body.atoms(sp.Pow) if x.base == k and x.exp.is_Integer]
    shift = int(max([0, *below]))
    powers = coefficients(body * k**shift, k) if shift <= MAX_POLYNOMIAL_DEGREE else None
    return None if powers is None else {n - shift: c for n, c in enumerate(powers)}


def _is_short_polynomial(term: sp.Expr) -> bool:
    """Whether many such terms add up to something no longer than one of them."""
    top, bottom = term.as_numer_denom()
    if sp.count_ops(term) > _SHORT_TERM or any(
        x.free_symbols for x in bottom.atoms(sp.Add, sp.Function)
    ):
        return False
    return all(coefficients(top, x) is not None for x in top.free_symbols)
