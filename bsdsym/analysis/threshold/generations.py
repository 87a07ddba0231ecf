"""The reproduction number: the spectral radius of the next-generation operator F V^-1.

F holds the *transmissions*, which are the flows from the variables that the resident state
occupies into those that it leaves empty, and V every other flow of a vanishing seed. R is the
number for which F/R - V has the growth rate 0 (van den Driessche and Watmough, 2002). That form
still holds where edge rates are 0/0, so that V depends on the shape of the seed. So R is the root
of a growth rate, which `invasion` gives for the closure of `theory/transmissions.py`.
"""

from collections.abc import Callable

import numpy as np

from bsdsym.analysis.invasion import LastMode, invasion, invasion_of, pure_state
from bsdsym.analysis.scan import Scan, find_root
from bsdsym.analysis.spectrum import Mode
from bsdsym.analysis.threshold.background import Background
from bsdsym.analysis.threshold.states import DISORDERED, CriticalMode, ModeFinder
from bsdsym.analysis.tolerances import ACCURACY
from bsdsym.errors import SolverError
from bsdsym.problem import Problem
from bsdsym.system import System
from bsdsym.system.backends import load_backend
from bsdsym.system.layout import scheme_for
from bsdsym.theory.closures import closure_for
from bsdsym.theory.transmissions import factor_of, with_factors

# The values of R, or of 1/R, that are tried in turn. Beyond the last, one of F and V is lost in
# the rounding of the other.
_BRACKETS = (3.0, 10.0, 100.0, 1e4, 1e6, 1e9, 1e12)
_RTOL = 1e-12  # of the root: about the accuracy of the growth rate itself
_SHARP = 1e-8  # relative: a root is confirmed, and an onset extrapolated, this closely
_SHORT = 0.1  # the share of the way to an onset that a step leaves
_CLEAR_ERRORS = 2  # a growth rate within this many errors of zero has no sign
_EQUATIONS_TO_COMPILE = 50_000  # on fewer, NumPy is done before a kernel would be compiled


def no_number(reason: str) -> SolverError:
    """The error for a state at which nothing can be called a reproduction number."""
    return SolverError(
        f"There is no reproduction number, since {reason}. For the stability of a state, use "
        "growth_rate, continuation or steady_states."
    )


def next_generation(find: ModeFinder, problem: Problem) -> float:
    """The reproduction number at the state that `find` is for."""
    if find.state == DISORDERED:
        raise no_number(
            "the disordered state lacks no state that could invade it. If the process has an "
            "absorbing state, name that, as in state='all_S'"
        )
    point = find(problem)
    if point.present is None:
        raise no_number(f"no state that is missing from {find.state} can enter it")
    if not point.mode.vector.any():
        return 0.0
    if point.system.layout.passengers:  # each chance phi relaxes at the pace, so V is a number
        return max(1 + point.mode.rate / point.system.fastest, 0.0)
    return _root(Scan(_growth_by_factor(point, find)))


def _growth_by_factor(point: CriticalMode, find: ModeFinder) -> Callable[[float], Mode]:
    """The mode of a vanishing seed, if the transmissions are multiplied by a factor."""
    system, last = _with_factors(point.system, find.options.backend), LastMode()
    closure, layout, first = system.closure, system.layout, min(point.present or ())
    mixed = isinstance(find.state, Background) and not system.problem.process.two_state
    rest = point.y if mixed else pure_state(system, first)
    sizes = [layout.scheme.size(family) * layout.n_sites for family in closure.fields]
    ends = np.cumsum(sizes + [layout.scheme.size(family) for family in closure.links])

    def mode(factor: float) -> Mode:
        factors = np.split(np.where(rest != 0, factor, 1.0), ends[:-1])
        for family, own in zip(closure.variables, factors, strict=True):
            system.engine.set_input(factor_of(family).name, own)
        return invasion_of(system, rest, last=last) if mixed else invasion(system, first, last)

    return mode


def _with_factors(like: System, backend: str) -> System:
    """It is not unrolled, as that leaves out the variables which transmissions come from."""
    problem = like.problem
    closure = with_factors(closure_for(like.theory, scheme_for(problem), "by_class", indexed=True))
    quick = like.size < _EQUATIONS_TO_COMPILE and not closure.on_graph
    if backend == "prebuilt" or (backend == "auto" and quick):
        backend = "numpy"
    return System(problem, load_backend(backend, closure, problem))


def _root(sample: Scan[Mode]) -> float:
    """One over the factor at which a seed starts to grow."""

    def growth(factor: float) -> float:
        mode = sample(factor)
        return mode.rate if abs(mode.rate) > _CLEAR_ERRORS * mode.error else 0.0

    grows, near = growth(1.0) > 0, 1.0
    for far in (1 / x if grows else x for x in _BRACKETS):
        if (growth(far) > 0) == grows:
            near = far
            continue
        low, high = sorted((near, far))
        if growth(low) < 0:
            low = find_root(growth, low, high, rtol=_RTOL)
        if growth(low * (1 + _SHARP)) > 0:
            return 1 / low
        if (onset := _onset(sample, growth, low, high)) is not None:
            return 1 / onset
        if not grows:
            raise no_number("the growth of a seed sets in too gradually to say where")
        break
    if not grows:
        return 0.0
    raise SolverError(
        f"The reproduction number is infinite, or too large to compute (above {1 / near:g}): a "
        "case goes on transmitting for ever or nearly so, as without recovery in mean field, or "
        "at a hub that is reinfected in the AME. Use growth_rate, or theory='pa'."
    )


def _onset(
    sample: Scan[Mode], growth: Callable[[float], float], low: float, high: float
) -> float | None:
    """Where growth sets in beside a neutral stretch, or None if rounding hides that.

    Below the onset a seed leaves a frozen remainder, and at the onset it takes for ever to settle.
    So the secant method extrapolates from above, with steps that stop short of the zero.
    """
    zero, slope, x = low, 0.0, (low + high) / 2
    while high - low > _SHARP * high:
        if growth(x) > 0:
            before, slope = zero, (growth(high) - growth(x)) / (high - x)
            high, zero = x, x - growth(x) / slope if slope > 0 else -np.inf
            if low < zero and abs(zero - before) < _SHARP * zero:
                break
        else:
            low = x
        x = zero + _SHORT * (high - zero) if low < zero else (low + high) / 2
    is_clear = sample(high).error < ACCURACY * max(slope * high, growth(high))
    return max(zero, low) if is_clear else None
