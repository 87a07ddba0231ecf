"""All the symbolic work on the rates of a process, which is done once and then kept."""

from functools import cached_property, lru_cache

import sympy as sp

from bsdsym.problem.polynomials import Polynomial
from bsdsym.process import Dynamics, symbols
from bsdsym.process.binary import reflected
from bsdsym.process.evaluation.nodes import Lowering, Node
from bsdsym.process.shapes import polynomial_terms

_STEPS = (sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.KroneckerDelta)


class RateProgram:
    """The rates of a process as trees that can be evaluated on arrays.

    Attributes:
        canonical: The expression of each rate.
        lower: Turns further expressions in its symbols into trees.
        rates: The tree of each rate.
        count_names: The symbols that count the neighbours in states 1, 2, ...
    """

    def __init__(self, canonical: tuple[sp.Expr, ...], n_states: int) -> None:
        self.canonical, self._n_states = canonical, n_states
        self.lower = Lowering(n_states)
        self.rates = tuple(map(self.lower, canonical))
        self.count_names = tuple(count.name for count in symbols.counts(n_states)[1:])
        self._derivatives: dict[str, tuple[Node, ...]] = {}

    @cached_property
    def polynomials(self) -> tuple[Polynomial | None, ...]:
        """Each rate as a polynomial in the counts, if it is one."""
        return tuple(
            None if terms is None else Polynomial(terms, self._n_states, self.lower)
            for terms in (polynomial_terms(rate, self._n_states) for rate in self.canonical)
        )

    @cached_property
    def symmetric(self) -> bool:
        """Whether R is F with k - m for m, whatever the parameters."""
        F, R = self.canonical
        return bool(reflected(F, {}) == R or reflected(R, {}) == F)

    def derivatives(self, name: str) -> tuple[Node, ...]:
        """The trees of the derivatives of the rates by one symbol."""
        if name not in self._derivatives:
            exprs = [derivative(rate, name) for rate in self.canonical]
            self._derivatives[name] = tuple(map(self.lower, exprs))
        return self._derivatives[name]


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


_shared = lru_cache(maxsize=128)(RateProgram)


@lru_cache(maxsize=128)
def program_of(process: Dynamics) -> RateProgram:
    """The program of a process, which it shares with all that have the same rates."""
    return _shared(process.canonical, len(process.states))
