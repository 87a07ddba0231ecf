"""The times at which an integrator must stop: jumps, kinks, and landmarks of smooth pulses."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem.program import RateProgram, derivative
from bsdsym.problem.switches import Switch, TooManyChanges
from bsdsym.process import symbols
from bsdsym.process.evaluation.floats import RateScope
from bsdsym.process.evaluation.nodes import Node, Pace, step

_SHAPERS = (sp.exp, sp.tanh, sp.erf, sp.erfc, sp.atan, sp.cosh)
_FLANKS = (-1, -20)
"""Exponents that mark the shoulder and the foot of an exponential pulse."""
_FLANK_CASES = 16
_SAME_TIME = 64 * np.finfo(float).eps


def find_breaks(
    program: RateProgram, scope_for: Callable[[frozenset[str]], RateScope | None], t_end: float
) -> Floats:
    """The sorted breaks in (0, t_end), given the points at which each tree is needed, if any."""
    found = [np.empty(0)]
    for node, kind in _break_conditions(program):
        if (scope := scope_for(node.names)) is None:
            continue
        switch = Switch(node, scope, _FLANK_CASES if kind == "flank" else None)
        try:
            times, cases = switch.changes(t_end, certain=kind == "jump")
        except TooManyChanges:
            raise InputError(
                f"Cannot find every time up to t = {t_end:g} at which the rates jump or bend: "
                "there are too many, or a comparison has two sides that stay equal. Shorten t, "
                "or simplify the conditions on t."
            ) from None
        if kind == "flank":  # needed only where the exponent moves quickly
            reach = t_end / 100
            low, high = switch.bounds(node.args[0], cases, times - reach, times + reach)
            times = times[high - low > 2]
        found.append(times)
    times = _merged(np.concatenate(found))
    return times[(times > 1e-16 * t_end) & (times < t_end * (1 - _SAME_TIME))]


@lru_cache(maxsize=128)
def _break_conditions(program: RateProgram) -> list[tuple[Node, str]]:
    """Stepwise trees whose changes are breaks, each a "jump", "kink", "peak" or "flank"."""
    conditions = []
    for node in dict.fromkeys(node for rate in program.rates for node in rate.walk()):
        if not any(arg.pace is Pace.SMOOTH for arg in node.args):
            continue
        if node.op in ("step", "floor"):
            conditions.append((node, "jump"))
        elif node.op == "abs":
            conditions.append((step(node.args[0], 0, 0, 1), "kink"))
        elif node.op in ("min", "max"):
            gap = Node("add", node.args[0], Node("neg", node.args[1]))
            conditions.append((step(gap, 0, 0, 1), "kink"))
    for expr, kind in dict(_landmarks(program.formulas)).items():
        if program.lower(expr).pace is Pace.SMOOTH:
            conditions.append((step(program.lower(expr), 0, 0, 1), kind))
    return conditions


def _landmarks(rates: tuple[sp.Expr, ...]) -> Iterator[tuple[sp.Expr, str]]:
    """Expressions that change sign inside any pulse that the rates can form.

    A smooth pulse comes from a function that saturates or decays, and it lies where the argument
    of that function turns round or passes through zero.
    """
    for part in {part for rate in rates for part in rate.atoms(sp.Pow, *_SHAPERS)}:
        if not part.has(symbols.t):
            continue
        inner, decays = part.args[0], isinstance(part, sp.exp)
        if part.is_Pow and part.exp.has(symbols.t):
            inner, decays = part.exp * sp.log(part.base), True
        elif part.is_Pow:
            mild = part.exp.is_Number and 0 < part.exp <= 4
            if mild or any(f.has(symbols.t) for f in inner.atoms(sp.exp, sp.cosh)):
                continue
        if decays:
            yield from ((inner - level, "flank") for level in _FLANKS)
        yield inner, "peak"
        yield derivative(inner, "t"), "peak"


def _merged(times: Floats) -> Floats:
    """One time for each group that differs by rounding: a short decimal, if one is that close."""
    if not len(times):
        return times
    times = np.sort(times)
    first = np.flatnonzero(np.diff(times, prepend=-np.inf) > _SAME_TIME * times)
    middle = (times[first] + np.maximum.reduceat(times, first)) / 2
    short = np.array([float(f"{time:.11g}") for time in middle.tolist()])
    return np.where(abs(short - middle) <= _SAME_TIME / 4 * middle, short, middle)
