"""The reproduction number as a formula: the factor on the transmissions at which a seed lasts."""

import math

import sympy as sp

from bsdsym.analysis.closed_form import solving
from bsdsym.analysis.closed_form.algebra import TooLarge
from bsdsym.analysis.closed_form.conditions import Loop
from bsdsym.analysis.closed_form.derivation import Derivation
from bsdsym.analysis.closed_form.forms import Singular
from bsdsym.analysis.closed_form.question import DISORDERED, Question

_TRIED = 8  # trial values at which one root must be the largest
_SAME = 1e-12  # relative: two roots that are nearer are one, with rounding


def reproduction_formula(question: Question, state: str, theory: str) -> sp.Expr | None:
    """The spectral radius of the next-generation operator, or None if it has no formula."""
    if state == DISORDERED:
        return None
    # The cascade equations have no events between states. PA has the same threshold, and number.
    theory = "pa" if theory == "cascade" else theory
    factor = sp.Dummy("R")
    try:
        loops = Derivation(question, state, theory).loops(factor)
        found = [_largest_root(question, loop, factor) for loop in loops]
    except (TooLarge, Singular):
        return None
    if None in found or not found:
        return None
    roots = [question.in_own_symbols(solving.by_moments(root)) for root in found]
    return sp.Max(*roots, evaluate=False) if len(roots) > 1 else roots[0]


def _largest_root(question: Question, loop: Loop, factor: sp.Symbol) -> sp.Expr | None:
    condition = solving.eliminated(loop.eliminated(), factor, question)
    if condition.unknowns:
        return None
    gap = question.averages.explicit(condition.left - condition.right, factor)
    roots = solving.closed_roots(gap, factor)
    candidates = [root for root in roots.values if root != 0]
    for trial in question.trials[:_TRIED] if len(candidates) > 1 else ():
        numbers = [question.number(root, trial) for root in candidates]
        top = max((x for x in numbers if not math.isnan(x)), default=math.nan)
        pairs = zip(candidates, numbers, strict=True)
        candidates = [root for root, x in pairs if x >= top - _SAME * abs(top)]
    return candidates[0] if roots.complete and len(candidates) == 1 else None
