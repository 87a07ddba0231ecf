"""All the symbolic work on the rates of a process, which is done once and then kept."""

from functools import cached_property, lru_cache

import sympy as sp

from bsdsym.problem.evaluation.nodes import Lowering, Node
from bsdsym.problem.polynomials import Polynomial
from bsdsym.process import Dynamics, symbols
from bsdsym.process.binary import reflected
from bsdsym.process.shapes import polynomial_terms

_STEPS = (sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.KroneckerDelta)


class Program:
    """The trees of a process.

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
    expr = expr.replace(sp.Mod, lambda a, b: a - b * sp.floor(a / b))
    expr = expr.replace(sp.frac, lambda a: a - sp.floor(a))
    expr = expr.replace(sp.re, lambda a: a).replace(sp.im, lambda a: sp.S.Zero)
    hidden = {step: sp.Dummy(real=True) for step in expr.atoms(*_STEPS)}
    expr = expr.xreplace(hidden).replace(sp.Abs, _RealAbs)
    result = sp.diff(expr, sp.Symbol(name)).replace(_RealAbs, sp.Abs)
    return result.xreplace({dummy: step for step, dummy in hidden.items()})


class _RealAbs(sp.Function):
    """Abs of something that sympy cannot tell is real."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.sign(self.args[0])


_shared = lru_cache(maxsize=128)(Program)


@lru_cache(maxsize=128)
def program_of(process: Dynamics) -> Program:
    """The program of a process, which it shares with all that have the same rates."""
    return _shared(process.canonical, len(process.states))
