"""All the symbolic work on the rates of a process, which is done once and then kept."""

from functools import cached_property, lru_cache

import sympy as sp

from bsdsym.network.ensemble import EDGES, MIXED, Kinds
from bsdsym.problem.polynomials import Polynomial
from bsdsym.problem.readings import Readings, resolve
from bsdsym.process import Dynamics
from bsdsym.process.binary import are_mirror_images
from bsdsym.process.evaluation.nodes import Lowering, Node
from bsdsym.process.shapes import Terms, polynomial_terms

_STEPS = (sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.KroneckerDelta)


class RateProgram:
    """The rates of a process on some kinds of group, as trees that can be evaluated on arrays.

    Attributes:
        formulas: The expression of each rate, in its readings.
        readings: What those stand for.
        lower: Turns further expressions in the same symbols into trees.
        rates: The tree of each rate.
        count_names: The names of the readings that vary within a class.
        mixed: Whether those are the fractions of a well-mixed population. The formulas then have
            z for k, and z times a reading for each count.
    """

    def __init__(
        self,
        canonical: tuple[sp.Expr, ...],
        formulas: tuple[sp.Expr, ...],
        readings: Readings,
        mixed: bool = False,
    ) -> None:
        self._canonical, self.formulas, self.readings = canonical, formulas, readings
        self.mixed = mixed
        self.lower = Lowering(self.readings.whole)
        self.rates = tuple(map(self.lower, self.formulas))
        self.count_names = tuple(count.name for count in self.readings.counts)
        self._derivatives: dict[str, tuple[Node, ...]] = {}

    @cached_property
    def terms(self) -> tuple[Terms | None, ...]:
        """For each rate that is a polynomial in the counts, its pairs (coefficient, shape).

        The means of those assume whole counts. So with real ones, all must be linear.
        """
        counts, degrees = self.readings.counts, self.readings.degrees
        found = tuple(polynomial_terms(rate, counts, degrees) for rate in self.formulas)
        return (None,) * len(found) if self.mixed and not all(map(_is_linear, found)) else found

    @property
    def by_tangents(self) -> bool:
        """Whether the counts are real numbers, and some rate is not linear in them."""
        return self.mixed and not self.all_polynomial

    @cached_property
    def shapes(self) -> tuple[tuple[sp.Expr, ...] | None, ...]:
        """For each polynomial rate, the integer polynomials that it is a combination of."""
        return tuple(None if own is None else tuple(x for _, x in own) for own in self.terms)

    @property
    def all_polynomial(self) -> bool:
        """Whether every rate is a polynomial in the counts, and so has no step in them."""
        return None not in self.terms

    @cached_property
    def used_counts(self) -> tuple[int, ...]:
        """The positions of those of the readings' `counts` that some rate holds."""
        counts = enumerate(self.readings.counts)
        return tuple(at for at, count in counts if any(rate.has(count) for rate in self.formulas))

    @cached_property
    def linear(self) -> tuple[bool, ...]:
        """Whether each rate is a constant plus one term for each group."""
        return tuple(map(_is_linear, self.terms))

    @cached_property
    def polynomials(self) -> tuple[Polynomial | None, ...]:
        """Each rate as a polynomial in the counts, if it is one."""
        return tuple(
            None if own is None else Polynomial(own, self.readings, self.lower)
            for own in self.terms
        )

    @cached_property
    def symmetric(self) -> bool:
        """Whether R is F with k - m for m, whatever the parameters."""
        return are_mirror_images(*self._canonical)

    def derivatives(self, name: str) -> tuple[Node, ...]:
        """The trees of the derivatives of the rates by one symbol."""
        if name not in self._derivatives:
            exprs = [derivative(rate, name) for rate in self.formulas]
            self._derivatives[name] = tuple(map(self.lower, exprs))
        return self._derivatives[name]


def _is_linear(terms: Terms | None) -> bool:
    return terms is not None and all(sp.total_degree(shape) <= 1 for _, shape in terms)


def derivative(expr: sp.Expr, name: str) -> sp.Expr:
    """The derivative of a real expression in which steps count as constant."""
    if isinstance(expr, _STEPS) or not expr.has(sp.Symbol(name)):
        return sp.S.Zero
    if expr.is_Symbol:
        return sp.S.One
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((derivative(value, name), when) for value, when in expr.args))
    slopes = [derivative(arg, name) for arg in expr.args]
    if expr.is_Add or isinstance(expr, sp.frac):
        return sp.Add(*slopes)
    if isinstance(expr, sp.Mod):
        return slopes[0] - slopes[1] * sp.floor(expr.args[0] / expr.args[1])
    # The chain rule, with real stand-ins: sympy takes plain symbols to be complex.
    stand_ins = [arg if arg.is_Number else sp.Dummy(real=True) for arg in expr.args]
    outer, back = expr.func(*stand_ins), dict(zip(stand_ins, expr.args, strict=True))
    pairs = zip(stand_ins, slopes, strict=True)
    return sp.Add(*(sp.diff(outer, x).xreplace(back) * slope for x, slope in pairs if slope != 0))


@lru_cache(maxsize=128)
def _shared(canonical: tuple[sp.Expr, ...], n_states: int, kinds: Kinds) -> RateProgram:
    return RateProgram(canonical, *resolve(canonical, n_states, kinds), mixed=kinds == MIXED)


@lru_cache(maxsize=128)
def program_of(process: Dynamics, kinds: Kinds = EDGES) -> RateProgram:
    """The program of a process, which it shares with all that have the same rates."""
    return _shared(process.canonical, len(process.states), kinds)
