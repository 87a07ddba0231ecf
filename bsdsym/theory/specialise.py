"""Write polynomial rates into a closure, and close the sums over neighbour counts."""

from dataclasses import replace
from functools import lru_cache
from itertools import product
from math import prod

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from bsdsym.process.symbols import k
from bsdsym.theory.closure import Closure
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Define, Expect, Step

Shapes = tuple[tuple[sp.Expr, ...] | None, ...]

MAX_DEGREE = 8
"""Above this degree a closed sum is longer, and less accurate, than the sum itself."""


@lru_cache(maxsize=128)
def specialise(closure: Closure, shapes: Shapes) -> Closure:
    """Replace each polynomial rate by the sum of its shapes times a coefficient for each class."""
    scheme = closure.scheme
    coefficients = tuple(
        None
        if own is None or any(sp.total_degree(shape) > MAX_DEGREE for shape in own)
        else tuple(sp.Symbol(f"{rate}_c{index}") for index in range(len(own)))
        for rate, own in zip(scheme.rates, shapes, strict=True)
    )
    terms = {
        rate: list(zip(names, own, strict=True))
        for rate, names, own in zip(scheme.rates, coefficients, shapes, strict=True)
        if names is not None and own is not None
    }
    rates = {rate: sp.Add(*(name * shape for name, shape in own)) for rate, own in terms.items()}

    def rewrite(step: Step) -> Step:
        if not isinstance(step, Expect):
            return replace(step, expr=step.expr.xreplace(rates))
        (rate,) = step.expr.free_symbols & set(scheme.rates)
        if rate not in terms:
            return step
        means = (
            name * closed_mean(step.expr.xreplace({rate: shape}), scheme, step.chances, step.given)
            for name, shape in terms[rate]
        )
        return Define(step.symbol, sp.Add(*means))

    return replace(
        closure,
        coefficients=coefficients,
        steps=tuple(map(rewrite, closure.steps)),
        flows=tuple(expr.xreplace(rates) for expr in closure.flows),
        rhs=tuple(expr.xreplace(rates) for expr in closure.rhs),
    )


def closed_mean(
    polynomial: sp.Expr, scheme: Scheme, chances: tuple[sp.Expr, ...], given: tuple[int, ...] = ()
) -> sp.Expr:
    """The mean of a polynomial in the neighbour counts, by the factorial moments.

    The degree is written as the sum of the counts first, so a factor such as k - m turns into the
    probability of that state, and the result vanishes exactly where the polynomial does.
    """
    free = scheme.counts[1:]
    drawn = [sp.Dummy() for _ in scheme.states]
    whole = [count + given.count(state) for state, count in enumerate(drawn)]
    outer, inner = sp.factor(polynomial).as_independent(*free, as_Add=False)
    inner = inner.xreplace({k: sp.Add(*whole), **dict(zip(free, whole[1:], strict=True))})
    moments: dict[tuple[int, ...], sp.Expr] = {}
    for powers, coefficient in sp.Poly(inner, *drawn).terms():
        for orders in product(*(range(power + 1) for power in powers)):
            moments[orders] = moments.get(orders, 0) + coefficient * prod(
                map(stirling, powers, orders)
            )
    return outer * sp.Add(
        *(
            sp.Mul(
                coefficient,
                *(k - len(given) - index for index in range(sum(orders))),
                *map(sp.Pow, chances, orders),
            )
            for orders, coefficient in moments.items()
        )
    )
