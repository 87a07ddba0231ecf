"""Averages over each kind of network that a formula can be asked for."""

from fractions import Fraction
from functools import cached_property

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.analysis.closed_form.algebra import tidy
from bsdsym.analysis.closed_form.averages import ByDegree, Moment, average, moment
from bsdsym.analysis.closed_form.polynomials import MAX_DEGREE, coefficients
from bsdsym.analysis.closed_form.sums import at_neighbours, put, written_out
from bsdsym.network import Degrees
from bsdsym.process.symbols import k, z

#: An average over this many degrees is always written term by term.
FEW_CLASSES = 4
#: No average is written out if it has more terms than this, counting those of its sums over m.
MAX_TERMS = 2500
#: A longer sum over m stays a `Sum`.
LONGEST_SUM = 101


class Ensemble:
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


class Regular(Ensemble):
    """Every node has one degree, which may be a symbol."""

    def __init__(self, degree: sp.Expr) -> None:
        self.mean_degree = self.degree = degree

    def mean(self, body: sp.Expr) -> sp.Expr:
        """The expression at the one degree, unless that would write out a long sum."""
        if self.mean_degree.is_Integer and self.mean_degree >= LONGEST_SUM and body.has(sp.Sum):
            return average(body)
        return _at_degree(body, self.mean_degree)


class Poisson(Ensemble):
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


class Given(Ensemble):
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
            weights[degree] = Fraction(p).limit_denominator(10**7)
            if abs(weights[degree] - p) > 1e-15 * p:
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
    powers = coefficients(body * k**shift, k) if shift <= MAX_DEGREE else None
    return None if powers is None else {n - shift: c for n, c in enumerate(powers)}


def _is_short_polynomial(term: sp.Expr) -> bool:
    """Whether many such terms add up to something no longer than one of them."""
    top, bottom = term.as_numer_denom()
    if sp.count_ops(term) > 40 or any(x.free_symbols for x in bottom.atoms(sp.Add, sp.Function)):
        return False
    return all(coefficients(top, x) is not None for x in top.free_symbols)
