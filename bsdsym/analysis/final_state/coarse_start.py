"""Let a network with merged degrees pick the attractor of a large system.

Integrating is only a way to choose among the steady states. Where that choice is plain, a small
system makes it just as well. The state itself is then found, and its stability checked, by Newton's
method on the whole system, so the answer carries no error of merging.
"""

from typing import Any

import numpy as np

from bsdsym.analysis.final_state.convergence import Arrival
from bsdsym.analysis.final_state.limit import plain_limit, space_of
from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.newton import newton
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem
from bsdsym.problem.compression import Refined, refine
from bsdsym.system import System
from bsdsym.theory.chances import multinomial

_LARGE = 15_000
_AGREEMENT = 1e-2  # between merged networks and the whole one, relative to the rarer state


class _NotPlainError(Exception):
    """The whole system has to be integrated after all."""


def shortcut(
    system: System, rho0: Any, y: Floats, tolerance: Tolerance
) -> tuple[Floats, dict[str, Any]] | None:
    """The limit from the seed y, and how far it was followed. None unless the way is plain."""
    layout, problem = system.layout, system.problem
    smooth = problem.process.all_polynomial
    if system.size < _LARGE or not (layout.on_cells and problem.process.two_state and smooth):
        return None

    def run(coarse: Problem) -> tuple[System, Any]:
        if coarse is problem:
            raise _NotPlainError
        small = system.like(coarse)
        ending = plain_limit(small, small.start(coarse.seed(rho0)), tolerance)
        if ending is None:
            raise _NotPlainError
        return small, ending

    try:
        refined = refine(problem, _AGREEMENT, run, _rarer, relative=True, rho0=rho0)
    except (_NotPlainError, SolverError):
        return None
    ending = refined.result[1]
    root = _confirmed(system, y, _lifted(refined), _rarer(refined.result))
    return None if root is None else (root, {"steps": ending.steps, "time": ending.time})


def _rarer(end: tuple[System, Any]) -> float:
    return float(end[0].fractions(end[1].y).min())


def _lifted(refined: Refined[tuple[System, Any]]) -> Floats:
    """A state on all the degrees, with the same fractions and mean numbers of active neighbours."""
    few, cells = refined.problem.cells, refined.original.cells
    fields = refined.result[1].y.reshape(2, -1)
    masses, ends = (
        np.add.reduceat(x, few.start[:-1], axis=1) for x in (fields, fields * few.counts[1])
    )
    chances = refined.widen(ends / (masses * refined.problem.classes.k + 1e-300))
    active = refined.widen(masses[1])[cells.owner]
    off, on = (multinomial(cells, np.array([1 - chance, chance])) for chance in chances)
    return np.concatenate([(1 - active) * off, active * on])


def _confirmed(system: System, start: Floats, guess: Floats, rarer: float) -> Floats | None:
    """The stable state of the whole system that matches a guess."""
    space, _ = space_of(system, start)
    if space.frozen.any():
        return None
    arrival = Arrival(space, space.fractions(start)[1])
    state, rest = arrival.absorbing(guess)
    if rest is not None and space.norm(guess - rest) < 1e-12:
        return rest if invasion_rate(space, state) < -1e-9 * space.rate else None
    root = newton(space, guess, 10)
    if root is None or abs(space.minority(space.totals(root)) - rarer) > _AGREEMENT * rarer:
        return None
    return root if arrival.attracts(root) else None
