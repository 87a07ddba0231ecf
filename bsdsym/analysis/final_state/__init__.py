"""`final_state`: the limit that the dynamics reach from a seed.

In continuous time it is found by `relaxation`, which `convergence` ends early and `coarse_start`
moves to a smaller network. A cascade and a synchronous map each have a direct method, below.
"""

from collections import deque
from collections.abc import Mapping
from functools import cache
from itertools import pairwise, takewhile
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.final_state.coarse_start import coarse_start
from bsdsym.analysis.final_state.relaxation import RISING, SLOWED, Limit, limit_of, reachable_space
from bsdsym.analysis.results import FinalState, state_fields
from bsdsym.analysis.scan import dip_bottom, dips, find_root
from bsdsym.analysis.tolerances import EMPTY, FAINTEST, LAST_DIGIT, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.discrete import iterate
from bsdsym.problem import Options, Problem, bind, is_synchronous
from bsdsym.problem.compression import refine
from bsdsym.process import Dynamics
from bsdsym.results import Provenance
from bsdsym.system import State, System, starting_point, system_for
from bsdsym.system.shares import recorded_seed

__all__ = ["FinalState", "cascade_limit", "final_state", "final_state_of"]

_GRID_END = 0.01  # this close to 0 or 1, a cascade's scan needs geometric spacing
_DIP_PRECISION = 1e-10  # relative, in the place of a dip: far finer than its depth can show
_MOST_ITERATES = 200_000
_LONGEST_CYCLE, _CYCLE_CHECK_EVERY = 12, 50  # checks are spaced out, as each compares every period


def final_state(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    initial: State | None = None,
    theory: str = "ame",
    update: str = "asynchronous",
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
) -> FinalState:
    """Find the limit that the dynamics reach from a seed, after infinite time.

    That may be a stable state, a frozen one, or one of a continuum. A seed that is exactly
    symmetric or exactly absorbing stays so, even where that is unstable.

    Args:
        process: The rates, which must not depend on time.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        rho0: The active fraction at time 0: a number, or a function or dict by degree. For a
            `MultiState` process, a dict by state.
        initial: In place of `rho0`, the `.state` of an earlier result.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        update: "asynchronous" for continuous time, or "synchronous".
        rtol: The relative error allowed in a step. By default it is chosen to give rho to 1e-6.
            It is tightened where the outcome is delicate.
        atol: An error that is always allowed, as in `solve`.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the dynamics end in a lasting oscillation, or their limit cannot be told.
    """
    options = Options(
        theory=theory, update=update, backend=backend, rtol=rtol, atol=atol, compress=compress
    )
    return final_state_of(bind(process, network, params), options, rho0=rho0, initial=initial)


def final_state_of(
    problem: Problem,
    options: Options,
    *,
    rho0: Any = None,
    initial: Any = None,
    quiet: bool = False,
) -> FinalState:
    """`final_state` of a problem that is already bound. If `quiet`, only `stats` tells of doubt."""
    problem.rates.require_constant("final_state")
    synchronous, compress = is_synchronous(options.update), options.compress
    if initial is not None and compress is not None:
        raise InputError(
            "compress= cannot go on from initial=, since it chooses its own degrees. "
            "Start from rho0, or leave compress out."
        )

    def run(coarse: Problem) -> tuple[System, Tolerance, Limit]:
        system = system_for(coarse, options.theory, options.backend, synchronous=synchronous)
        tolerance = Tolerance.of(system, options.rtol, options.atol)
        y, loose = starting_point(system, rho0, initial), options.rtol is None
        if synchronous:
            coarse.rates.require_probabilities()
        if system.layout.passengers:
            return system, tolerance, Limit(cascade_limit(system, y))
        if synchronous:
            return system, tolerance, _map_limit(system, y, tolerance.rtol)
        limit = coarse_start(system, rho0, y, tolerance) if loose and initial is None else None
        return system, tolerance, limit or limit_of(system, y, tolerance, loose)

    with one_blas_thread:
        refined = refine(problem, compress, run, lambda end: end[0].fractions(end[2].y), rho0=rho0)
    system, tolerance, limit = refined.result
    stats: dict[str, Any] = {"steps": limit.steps, "time": limit.time}
    if (error := limit.error) is not None:
        stats["error"] = error
        if not quiet:
            warn(f"This seed is so nearly critical that its limit is known only to {error:.0e}.")
    settings = {"update": options.update, "rho0": recorded_seed(problem, rho0), **vars(tolerance)}
    return FinalState(
        **state_fields(refined, system, limit.y, stats),
        provenance=Provenance.of(
            problem, theory=options.theory, **settings, compress=compress, initial=initial
        ),
    )


def cascade_limit(system: System, y: Floats) -> Floats:
    """The limit of a closure whose last variable, phi, rises by itself and drives the others.

    Nothing is integrated: phi stops at the first zero of its equation, which may be a tangency.
    """
    pace, y = system.fastest or 1.0, y.copy()
    grid = _cascade_grid(float(y[-1]), system.problem.degrees.k_max)

    @cache
    def gain(phi: float) -> float:
        y[-1] = phi
        return float(system.rhs(0.0, y)[-1]) / pace

    def first_zero() -> float:
        if gain(grid[0]) <= 0:
            return grid[0]
        for low, _, high in dips(gain, takewhile(lambda phi: gain(phi) > 0, grid), depth=1.0):
            bottom = dip_bottom(gain, low, high, sign=1.0, xtol=_DIP_PRECISION * high)
            if (least := gain(bottom)) <= LAST_DIGIT * bottom:
                return bottom if least > -LAST_DIGIT * bottom else find_root(gain, low, bottom)
        return next((find_root(gain, *pair) for pair in pairwise(grid) if gain(pair[1]) <= 0), 1.0)

    y[-1] = first_zero()
    y[:-1] += system.rhs(0.0, y)[:-1] / pace
    return np.clip(y, 0.0, 1.0)


def _cascade_grid(start: float, k_max: int) -> list[float]:
    """Points that resolve any sum of binomials: those are as wide as 1/sqrt(k) in the angle."""
    even = np.sin(np.linspace(0, np.pi / 2, 40 + int(12 * np.sqrt(k_max)))) ** 2
    close = start + np.geomspace(start / 1000 + FAINTEST, _GRID_END, 60 * (start < _GRID_END))
    near_one = 1 - np.geomspace(SAME, _GRID_END, 15)
    points = np.unique(np.concatenate([[start], even, close, near_one]))
    return [point for point in points.tolist() if start <= point <= 1]


def _map_limit(system: System, y: Floats, rtol: float) -> Limit:
    """Iterate synchronous updates until little is left to go, and no fraction is rising."""
    space, _ = reachable_space(system, y)
    earlier: deque[Floats] = deque([y], maxlen=_LONGEST_CYCLE)
    top_speed, totals, iterates = 0.0, space.totals(y), iterate(system, y, _MOST_ITERATES)
    for count, y in enumerate(iterates, 1):
        y[:] = space.confine(y)
        before, totals = totals, space.totals(y)
        speed = space.norm(y - earlier[-1])
        top_speed = max(top_speed, speed)
        slowed = speed <= max(SLOWED * top_speed, EMPTY * space.minority(totals) + space.floor)
        rising = (totals - before) * count > RISING * totals + space.floor * count
        if slowed and speed * count < max(rtol / 10, EMPTY * count) and not rising.any():
            return Limit(y, count, float(count))
        if count % _CYCLE_CHECK_EVERY == 0:
            for period, old in enumerate(reversed(earlier), 1):
                if space.norm(y - old) < SAME * speed:
                    raise SolverError(
                        "This seed has no final state: it ends in a lasting oscillation, with a "
                        f"period of {period} steps. Use solve to follow it."
                    )
        earlier.append(y)
    raise SolverError(
        f"The map had not settled after {_MOST_ITERATES:,} steps: it is in a lasting oscillation, "
        "or very close to a critical point. Use solve to see which."
    )
