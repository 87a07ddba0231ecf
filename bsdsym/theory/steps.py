"""The vocabulary in which closures are written.

A closure is a short list of steps, each of which names one quantity. No symbol of the user's
appears in it: a rate is a placeholder that a table, or a polynomial, fills in later.
"""

from dataclasses import dataclass

import sympy as sp

mean_degree = sp.Symbol("z")
"""The mean degree of the classes."""
all_ends = sp.Symbol("all_ends")
"""The mean degree as the sum of the edge ends in each state, so that no share rounds past 1."""
weight = sp.Symbol("weight")
"""The share of the nodes that is in this class."""
linked = sp.Symbol("linked")
"""1 in a class that has neighbours, and 0 at degree 0."""
per_edge = sp.Symbol("per_edge")
"""1/k, and 0 at degree 0."""
lowest_rate, highest_rate = sp.symbols("lowest_rate highest_rate")
"""Bounds that every average of the rates respects."""


class Ratio(sp.Function):
    """`Ratio(a, b, low, high)` is a/b held within [low, high], and 0 where b vanishes.

    The bounds never bind on a physical state. They keep a ratio of two quantities that have
    both sunk into rounding noise from doing harm.
    """

    nargs = 4

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        """Differentiate by the numerator or the denominator."""
        slope = RatioSlope(*self.args)
        return {1: slope, 2: -self * slope}.get(argindex, sp.S.Zero)


class RatioSlope(sp.Function):
    """The derivative of a `Ratio` by its numerator: 1/b, or 0 where a guard is at work."""

    nargs = 4


def share(part: sp.Expr, whole: sp.Expr) -> sp.Expr:
    """A ratio that is a probability."""
    return Ratio(part, whole, 0, 1)


def mean_rate(flow: sp.Expr, mass: sp.Expr) -> sp.Expr:
    """A ratio that is an average of rates."""
    return Ratio(flow, mass, lowest_rate, highest_rate)


def per_stub(total: sp.Expr) -> sp.Expr:
    """A total divided by the mean degree, and 0 on a network without edges."""
    return Ratio(total, mean_degree, -sp.oo, sp.oo)


@dataclass(frozen=True)
class _Named:
    symbol: sp.Symbol
    expr: sp.Expr

    @property
    def inputs(self) -> set[sp.Symbol]:
        """The symbols that this step reads."""
        return set(self.expr.free_symbols)


class Define(_Named):
    """`symbol = expr`. It is global if `expr` holds only global quantities."""


class Total(_Named):
    """The network average of `expr`: summed over sites, each weighted by its class's share."""


@dataclass(frozen=True)
class Expect:
    """The mean of `expr` in one class, when neighbours take their states independently.

    Attributes:
        symbol: The name of the result.
        expr: An expression in the rates, the degree and the neighbour counts.
        chances: For each state, the probability that a neighbour is in it.
        given: The states of neighbours that are known, in increasing order. The others are drawn.
    """

    symbol: sp.Symbol
    expr: sp.Expr
    chances: tuple[sp.Expr, ...]
    given: tuple[int, ...] = ()

    @property
    def inputs(self) -> set[sp.Symbol]:
        """The symbols that this step reads, apart from those it sums over."""
        return set().union(*(chance.free_symbols for chance in self.chances))


Step = Define | Total | Expect


class Steps(list[Step]):
    """A list of steps under construction. Each method adds one and returns its symbol."""

    def define(self, name: str, expr: sp.Expr) -> sp.Symbol:
        """Name an expression."""
        return self._add(Define(sp.Symbol(name), sp.S(expr)))

    def total(self, name: str, expr: sp.Expr) -> sp.Symbol:
        """Name a network average."""
        return self._add(Total(sp.Symbol(name), expr))

    def expect(
        self, name: str, expr: sp.Expr, chances: tuple[sp.Expr, ...], given: tuple[int, ...] = ()
    ) -> sp.Symbol:
        """Name a mean over the states of the neighbours."""
        return self._add(Expect(sp.Symbol(name), expr, chances, given))

    def _add(self, step: Step) -> sp.Symbol:
        if any(other.symbol == step.symbol for other in self):
            raise AssertionError(f"two steps are called {step.symbol}")
        self.append(step)
        return step.symbol
