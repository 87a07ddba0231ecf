"""Exact reductions: rates for which a smaller theory gives the same fractions as a larger one.

A reduction holds from a random seed, and gives the fractions of nodes, by class, and of edges. It
does not give the larger theory's state. The tests here run before every solve, so they look at
the formulas first, and at a table only if the larger theory would need that table too.
"""

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from bsdsym.problem import Problem, is_synchronous
from bsdsym.problem.forms import threshold_rule
from bsdsym.problem.program import RateProgram
from bsdsym.theory.registry import theory_named

_SAME_SLOPE = 1e-12  # relative slopes that differ by less are one slope, written in two ways
_FEW_STATES = 4  # the pair approximation's linear solves grow as the sixth power of their number


def exact_reduction(
    problem: Problem, theory: str, update: str = "asynchronous", varying: Collection[str] = ()
) -> str | None:
    """The cheapest theory that gives the same fractions as `theory` from a random seed, if any.

    Args:
        problem: The rates, with their parameters, on a network.
        theory: The theory asked for.
        update: "asynchronous" or "synchronous".
        varying: Parameters by which derivatives will be taken. The reduction must then hold at
            their neighbouring values too.
    """
    synchronous, candidates = is_synchronous(update), theory_named(theory).reductions
    if problem.degrees.k_max == 0 or problem.well_mixed:
        return None  # there is nothing to save, and the fractions of edges are a convention
    for smaller in candidates:
        if _CONDITIONS[smaller](problem, synchronous, varying):
            return smaller
    return None


def cheapest_theory(
    problem: Problem, theory: str, update: str, varying: Collection[str] = ()
) -> str:
    """The theory for work that solves hundreds of times, and reads only fractions and flows.

    Classes that share their chances then pay on a single channel from three states on.
    """
    smaller = exact_reduction(problem, theory, update, varying) or theory
    may_share = smaller == "pa" and not problem.process.two_state and not problem.well_mixed
    shares = may_share and _shared_chances(problem, is_synchronous(update), varying)
    return "hpa" if shares and problem.degrees.k_max else smaller


def theory_meant(problem: Problem, theory: str, synchronous: bool) -> str:
    """The theory that takes the place of the one asked for, in its state too.

    In a well-mixed population all are mean field. On one graph a reduction takes over, since only
    that one is exact on trees.
    """
    if problem.well_mixed and theory_named(theory):
        return "mf"
    if problem.classes.node is None:
        return theory
    update = "synchronous" if synchronous else "asynchronous"
    return exact_reduction(problem, theory, update) or theory


def applies(problem: Problem, theory: str) -> bool:
    """Whether a theory can be used for these rates. Some are defined only where they are exact."""
    condition = _CONDITIONS.get(theory)
    return condition is not _threshold_model or condition(problem, False, ())


def could_apply(problem: Problem, theory: str) -> bool:
    """Whether the form of the rates lets a theory apply, for some values and on some network."""
    if _CONDITIONS.get(theory) is not _threshold_model:
        return True
    steps = sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling, sp.Min, sp.Max
    one_way = all(rate.source == 0 and not rate.polynomial for rate in _live_rates(problem, ()))
    return problem.process.two_state and one_way and problem.program.formulas[0].has(*steps)


def _one_way_linear(problem: Problem, synchronous: bool, varying: Collection[str]) -> bool:
    """Whether only states that nothing enters have exits that read neighbours, and linearly.

    A linear rate removes nodes by one factor for each group, so the groups of those that
    remain stay independent, as the pair approximation assumes. The other states need only their
    mean counts, which it follows. A synchronous step removes 1 - F, which is no such product.
    """
    if synchronous:
        return False
    rates = _live_rates(problem, varying)
    entered = {rate.target for rate in rates}
    return all(rate.linear and rate.source not in entered for rate in rates if rate.reads_counts)


def _by_class(problem: Problem, synchronous: bool, varying: Collection[str]) -> bool:
    """With one large group a node, the pair approximation has more variables than the AME."""
    smaller = problem.cells.count >= len(problem.classes) * len(problem.cells.slots)
    one_kind = not problem.structured or problem.classes.links is not None
    return (smaller or one_kind) and _one_way_linear(problem, synchronous, varying)


def _alike_in_all_classes(problem: Problem, synchronous: bool, varying: Collection[str]) -> bool:
    """Shared chances save much with many slots, and little on one channel with few states."""
    few = problem.classes.wiring.one_channel and len(problem.process.states) <= _FEW_STATES
    return not few and _shared_chances(problem, synchronous, varying)


def _shared_chances(problem: Problem, synchronous: bool, varying: Collection[str]) -> bool:
    """Whether the rates are one-way and linear, and also the same for every node."""
    if problem.classes.links or not _one_way_linear(problem, synchronous, varying):
        return False
    if not all(isinstance(problem.params[name], float) for name in problem.process.parameters):
        return False
    return not any(rate.by_degree for rate in _live_rates(problem, varying))


def _threshold_model(problem: Problem, synchronous: bool, varying: Collection[str]) -> bool:
    """Whether nodes turn on at one fixed rate once enough neighbours are on, and never off."""
    # A polynomial is no step, and its network may be far too large to tabulate.
    if any(rate.source != 0 or rate.polynomial for rate in _live_rates(problem, varying)):
        return False
    if problem.program.all_polynomial or isinstance(threshold_rule(problem), str):
        return False
    return all(_only_scales_rates(problem, name) for name in varying)


def _only_scales_rates(problem: Problem, name: str) -> bool:
    """Whether a small change in a parameter multiplies all rates by one factor."""
    rates, slopes = problem.rates.tables(), problem.rates.derivative(name)
    factor = slopes.flat[rates.argmax()] / (rates.max() or 1.0)
    return bool(np.allclose(slopes, factor * rates, rtol=_SAME_SLOPE, atol=0))


_CONDITIONS: dict[str, Callable[[Problem, bool, Collection[str]], bool]] = {
    "cascade": _threshold_model,
    "hpa": _alike_in_all_classes,
    "pa": _by_class,
}
"""For each theory that `Theory.reductions` may name, the rates for which it is exact."""


class _RateForm(NamedTuple):
    """How the rate of a transition depends on the counts, and which symbols multiply it."""

    source: int
    target: int
    reads_counts: bool
    polynomial: bool
    linear: bool
    by_degree: bool
    factors: tuple[str, ...]


def _live_rates(problem: Problem, varying: Collection[str]) -> list[_RateForm]:
    """The transitions that are not switched off by a parameter that stays 0."""
    return [
        rate
        for rate in _rate_forms(problem.program, problem.process.transitions)
        if not any(_stays_zero(problem, name, varying) for name in rate.factors)
    ]


def _stays_zero(problem: Problem, name: str, varying: Collection[str]) -> bool:
    return name in problem.process.parameters and problem.params[name] == 0 and name not in varying


@lru_cache(maxsize=128)
def _rate_forms(
    program: RateProgram, transitions: tuple[tuple[int, int], ...]
) -> tuple[_RateForm, ...]:
    counts = program.readings.counts
    return tuple(
        _RateForm(
            *move,
            reads_counts=rate.has(*counts),
            polynomial=shapes is not None,
            linear=shapes is not None and all(_is_linear(shape, counts) for shape in shapes),
            by_degree=rate.has(*program.readings.degrees),
            factors=tuple(factor.name for factor in sp.Mul.make_args(rate) if factor.is_Symbol),
        )
        for move, rate, shapes in zip(transitions, program.formulas, program.shapes, strict=True)
        if not rate.is_zero
    )


def _is_linear(shape: sp.Expr, counts: tuple[sp.Expr, ...]) -> bool:
    return not any(shape.diff(count).has(*counts) for count in counts if shape.has(count))
