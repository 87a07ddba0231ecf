"""Choose the attractor of a large system by integrating a network with merged degrees.

Integration only chooses among the steady states. Where that choice is clear, a small system makes
it just as well. The state itself is then found, and its stability checked, by Newton's method on
the whole system, so the answer carries no error of merging.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln

from bsdsym.analysis.final_state.convergence import Convergence
from bsdsym.analysis.final_state.relaxation import Limit, loose_limit, reachable_space
from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.newton import newton
from bsdsym.analysis.tolerances import DECAYING, NOISE, TINY
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem
from bsdsym.problem.compression import Refined, refine
from bsdsym.system import System

_LARGE = 15_000  # fewer equations are integrated in less time than several merged networks
_AGREEMENT = 1e-2  # between merged networks and the whole one, relative to the rarer state


def coarse_start(system: System, rho0: Any, y: Floats, tolerance: Tolerance) -> Limit | None:
    """The limit from the seed y, or None if the whole system has to be integrated."""
    layout, problem = system.layout, system.problem
    chain = layout.on_cells and layout.scheme.chains  # what `_lifted` builds
    if system.size < _LARGE or problem.structured or not (chain and problem.program.all_polynomial):
        return None

    def run(coarse: Problem) -> tuple[System, Limit]:
        if coarse is not system.problem:
            small = system.like(coarse)
            if limit := loose_limit(small, small.start(coarse.seed(rho0)), tolerance):
                return small, limit
        raise SolverError("The merged networks do not show the attractor.")

    try:
        refined = refine(system.problem, _AGREEMENT, run, _rarer, relative=True, rho0=rho0)
    except SolverError:
        return None
    root = _confirmed(system, y, _lifted(system, refined), _rarer(refined.result))
    return None if root is None else replace(refined.result[1], y=root)


def _rarer(end: tuple[System, Limit]) -> float:
    return float(end[0].fractions(end[1].y).min())


def _lifted(system: System, refined: Refined[tuple[System, Limit]]) -> Floats:
    """A binomial state on all the degrees, with the same fractions and mean active neighbours."""
    few, y, layout = refined.result[0].layout, refined.result[1].y, system.layout
    masses, ends = few.class_sums(y), few.class_sums(y * np.tile(few.cells.counts[1], 2))
    chance, active = refined.widen(ends / (masses * few.classes.k + TINY)), refined.widen(masses[1])
    counts, owner = layout.cells.counts, layout.cells.owner
    log_factorial = gammaln(np.arange(layout.classes.k.max() + 1) + 1.0)
    logs = log_factorial[counts.sum(axis=0)] - log_factorial[counts].sum(axis=0)
    for count, each in zip(counts, (1 - chance, chance), strict=True):
        logs = logs + count * np.log(each + TINY)[:, owner]
    binomials = np.exp(logs)
    scales = np.array([1 - active, active]) / layout.class_sums(binomials.ravel())
    return np.asarray(binomials * scales[:, owner]).ravel()


def _confirmed(system: System, start: Floats, guess: Floats, rarer: float) -> Floats | None:
    """The stable state of the whole system that matches a guess."""
    space, _ = reachable_space(system, start)
    if space.frozen.any():
        return None
    convergence = Convergence(space, start)
    state, rest = convergence.absorbing(guess)
    if rest is not None and space.norm(guess - rest) < NOISE:
        return rest if invasion_rate(space, state) < -DECAYING * space.rate else None
    root = newton(space, guess, 10)
    if root is None or abs(space.minority(space.totals(root)) - rarer) > _AGREEMENT * rarer:
        return None
    return root if convergence.attracts(root) else None
