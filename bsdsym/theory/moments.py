"""Means of polynomial rates in closed form, by factorial moments.

A polynomial in the counts is a sum of products of falling factorials, and the multinomial mean of
such a product is a falling factorial of the degree times a product of chances. So no sum over
cells is needed. An unrolled closure has these written in, and an indexed one reads them as data.
"""

from collections import Counter, defaultdict
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from math import comb
from typing import NamedTuple

import sympy as sp

from bsdsym.problem.program import RateProgram
from bsdsym.problem.readings import Readings, plain_readings
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Add, Mean, Step
from bsdsym.theory.scheme import Scheme, coefficient, rate
from bsdsym.theory.unroll import site_symbols

Shapes = tuple[tuple[sp.Expr, ...] | None, ...]
"""For each rate, the integer polynomials that it combines, or None if it is read from a table."""

MAX_DEGREE = 8
"""Above this degree a closed sum is longer, and less accurate, than the sum itself."""
_MOST_TERMS = 2000  # with the many slots of several channels, a convolution is quicker beyond this

_Falling = defaultdict[tuple[int, ...], Fraction]
"""The factor of each product of falling factorials, which lists each slot once for each order."""


class MomentTerm(NamedTuple):
    """One term of a mean: `number` times the coefficient of a shape times some factors.

    A factor (channel, less, slot) is the degree in the channel minus `less`, times the chance of
    the slot unless that is -1.
    """

    shape: int
    number: Fraction
    factors: tuple[tuple[int, int, int], ...]


@lru_cache(maxsize=128)
def closed_shapes(program: RateProgram) -> Shapes:
    """The shapes of those rates that are worth treating as polynomials."""
    readings = program.readings

    def is_closed(shape: sp.Expr) -> bool:
        degree = int(sp.total_degree(shape))
        few = degree <= 1 or comb(len(readings.slots) + degree, degree) <= _MOST_TERMS
        return degree <= MAX_DEGREE and (few or len(readings.first_slots) == 1)

    return tuple(own if own is None or all(map(is_closed, own)) else None for own in program.shapes)


@lru_cache(maxsize=16384)
def moments(
    readings: Readings, shapes: tuple[sp.Expr, ...], counted: int | None, by: tuple[int, ...]
) -> list[MomentTerm]:
    """The terms of a `Mean` of a rate with these shapes."""
    found = []
    for row, shape in enumerate(shapes):
        terms = falling(shape, readings)
        terms = terms if counted is None else _times_count(terms, counted)
        for slot in by:
            terms = _one_more(terms, slot)
        for slots, number in terms.items():
            channels = [readings.slots[slot].channel for slot in (*by, *slots)]
            less = [channels[:at].count(channel) for at, channel in enumerate(channels)]
            factors = zip(channels, less, (-1,) * len(by) + slots, strict=True)
            found += [MomentTerm(row, number, tuple(factors))] if number else []
    return found


@lru_cache(maxsize=1024)
def falling(shape: sp.Expr, readings: Readings) -> _Falling:
    """A shape in falling factorials of the numbers of groups in each slot.

    A degree is written as a sum of those too, so that k - m turns into one chance. The mean then
    vanishes exactly where the polynomial does.
    """
    slots = [sp.Dummy() for _ in readings.slots]
    sums = {
        name: sp.Add(*(sp.Rational(step) * slot for step, slot in zip(own, slots, strict=True)))
        for name, own in readings.steps.items()
    }
    total: _Falling = defaultdict(Fraction)
    for powers, number in sp.ring(slots, sp.QQ)[0](shape.xreplace(sums)).terms():
        terms: _Falling = defaultdict(Fraction)
        terms[()] = Fraction(int(number.numerator), int(number.denominator))
        for slot in Counter(dict(enumerate(powers))).elements():
            terms = _times_count(terms, slot)
        for slots_drawn, factor in terms.items():
            total[slots_drawn] += factor
    return total


def _times_count(terms: _Falling, slot: int) -> _Falling:
    """Multiply by a count: n (n)_r = (n)_(r+1) + r (n)_r."""
    result: _Falling = defaultdict(Fraction)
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
def specialise(closure: Closure, shapes: Shapes, readings: Readings | None = None) -> Closure:
    """Write polynomial rates into an unrolled closure. Their coefficients stay arguments.

    A closure with several channels needs the `readings` that the shapes are written in.
    """
    scheme = closure.scheme
    if scheme is None or all(own is None for own in shapes):
        return closure
    readings = readings or plain_readings(scheme.n_states)
    memberships, written = site_symbols(scheme)[0], readings_in_counts(scheme, readings)
    polynomials = {
        rate[j]: sp.Add(
            *(coefficient[j, row] * shape.xreplace(written) for row, shape in enumerate(own))
        )
        for j, own in enumerate(shapes)
        if own is not None
    }

    def rewrite(step: Step) -> Step:
        if isinstance(step, Add):
            return replace(step, expr=step.expr.xreplace(polynomials))
        assert isinstance(step, Mean)
        transition, counted, by = numbers_of(step)
        if (own := shapes[transition]) is None:
            return step
        by_shape = [sp.S.Zero] * len(own)
        for row, number, factors in moments(readings, own, counted, by):
            degrees = (memberships[channel] - less for channel, less, _ in factors)
            chances = (step.chances[slot] for _, _, slot in factors if slot >= 0)
            by_shape[row] += sp.Mul(sp.Rational(number), *degrees, *chances)
        terms = (coefficient[transition, row] * mean for row, mean in enumerate(by_shape))
        return Add(step.target, sp.Add(*terms))

    return replace(closure, steps=tuple(map(rewrite, closure.steps)))


def readings_in_counts(scheme: Scheme, readings: Readings) -> dict[sp.Symbol, sp.Expr]:
    """Each reading in the `site_symbols` of an unrolled closure."""
    counts = site_symbols(scheme)[1]
    return {
        name: sp.Add(*(sp.Rational(step) * count for step, count in zip(own, counts, strict=True)))
        for name, own in readings.steps.items()
    }


def numbers_of(mean: Mean) -> tuple[int, int | None, tuple[int, ...]]:
    """The transition, counted slot and differentiating slots of an unrolled mean."""
    return mean.transition, mean.counted, mean.by  # type: ignore[return-value]
