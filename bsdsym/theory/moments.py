"""Means of polynomial rates in closed form, by factorial moments.

A polynomial in the counts is a sum of products of falling factorials, and the multinomial mean of
such a product is a falling factorial of the degree times a product of chances. So no sum over
cells is needed. An unrolled closure has these written in, and an indexed one reads them as data.
"""

from collections import Counter
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

from bsdsym.process import Dynamics
from bsdsym.process.symbols import counts, k
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Add, Mean, Step
from bsdsym.theory.scheme import Scheme, coefficient, neighbours, rate

Shapes = tuple[tuple[sp.Expr, ...] | None, ...]
"""For each rate, the integer polynomials that it combines, or None if it is read from a table."""

MAX_DEGREE = 8
"""Above this degree a closed sum is longer, and less accurate, than the sum itself."""

_Falling = Counter[tuple[int, ...]]
"""The factor of each product of falling factorials, which lists each slot once for each order."""


class MomentTerm(NamedTuple):
    """One term of a mean: `number` times the coefficient of a shape times some factors.

    A factor (channel, less, slot) is the degree in the channel minus `less`, times the chance of
    the slot unless that is -1.
    """

    shape: int
    number: int
    factors: tuple[tuple[int, int, int], ...]


@lru_cache(maxsize=128)
def closed_shapes(process: Dynamics) -> Shapes:
    """The shapes of those rates that are worth treating as polynomials."""
    return tuple(
        None if own is None or any(sp.total_degree(shape) > MAX_DEGREE for shape in own) else own
        for own in process.shapes
    )


def moments(
    scheme: Scheme, shapes: tuple[sp.Expr, ...], counted: int | None, by: tuple[int, ...]
) -> list[MomentTerm]:
    """The terms of a `Mean` of a rate with these shapes."""
    found = []
    for row, shape in enumerate(shapes):
        terms = _falling(shape, scheme)
        terms = terms if counted is None else _times_count(terms, counted)
        for slot in by:
            terms = _one_more(terms, slot)
        for slots, number in terms.items():
            channels = [scheme.slots[slot].channel for slot in (*by, *slots)]
            less = [channels[:at].count(channel) for at, channel in enumerate(channels)]
            factors = zip(channels, less, (-1,) * len(by) + slots, strict=True)
            found += [MomentTerm(row, number, tuple(factors))] if number else []
    return found


@lru_cache(maxsize=1024)
def _falling(shape: sp.Expr, scheme: Scheme) -> _Falling:
    """The degree is written as the sum of the counts, so that k - m turns into one chance.

    The mean then vanishes exactly where the polynomial does.
    """
    slots = [sp.Dummy() for _ in scheme.slots]
    by_state = sp.Matrix(scheme.tables[neighbours.name].astype(int)).T * sp.Matrix(slots)
    free = dict(zip(counts(scheme.n_states)[1:], by_state[1:], strict=True))
    total: _Falling = Counter()
    for powers, number in sp.Poly(shape.xreplace({k: sum(by_state), **free}), *slots).terms():
        terms: _Falling = Counter({(): int(number)})
        for slot in Counter(dict(enumerate(powers))).elements():
            terms = _times_count(terms, slot)
        total.update(terms)
    return total


def _times_count(terms: _Falling, slot: int) -> _Falling:
    """Multiply by a count: n (n)_r = (n)_(r+1) + r (n)_r."""
    result: _Falling = Counter()
    for slots, number in terms.items():
        result[tuple(sorted((*slots, slot)))] += number
        result[slots] += number * slots.count(slot)
    return result


def _one_more(terms: _Falling, slot: int) -> _Falling:
    """Add one to a count: (n + 1)_r = (n)_r + r (n)_(r-1)."""
    result = terms.copy()
    for slots, number in terms.items():
        if slot in slots:
            at = slots.index(slot)
            result[slots[:at] + slots[at + 1 :]] += number * slots.count(slot)
    return result


@lru_cache(maxsize=128)
def specialise(closure: Closure, shapes: Shapes) -> Closure:
    """Write polynomial rates into an unrolled closure. Their coefficients stay arguments."""
    scheme = closure.scheme
    if scheme is None or all(own is None for own in shapes):
        return closure
    polynomials = {
        rate[j]: sp.Add(*(coefficient[j, row] * shape for row, shape in enumerate(own)))
        for j, own in enumerate(shapes)
        if own is not None
    }

    def rewrite(step: Step) -> Step:
        if isinstance(step, Add):
            return replace(step, expr=step.expr.xreplace(polynomials))
        transition, counted, by = numbers_of(step)
        if (own := shapes[transition]) is None:
            return step
        by_shape = [sp.S.Zero] * len(own)
        for row, number, factors in moments(scheme, own, counted, by):
            degrees = (k - less for _, less, _ in factors)
            chances = (step.chances[slot] for _, _, slot in factors if slot >= 0)
            by_shape[row] += sp.Mul(number, *degrees, *chances)
        terms = (coefficient[transition, row] * mean for row, mean in enumerate(by_shape))
        return Add(step.target, sp.Add(*terms))

    return replace(closure, steps=tuple(map(rewrite, closure.steps)))


def numbers_of(mean: Mean) -> tuple[int, int | None, tuple[int, ...]]:
    """The transition, counted slot and differentiating slots of an unrolled mean."""
    return mean.transition, mean.counted, mean.by  # type: ignore[return-value]
