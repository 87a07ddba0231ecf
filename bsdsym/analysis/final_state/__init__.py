"""`final_state`: the limit that the dynamics reach from a seed.

In continuous time it is found by `relaxation`, which `convergence` ends early and `coarse_start`
moves to a smaller network. Threshold models have `cascades`, and a synchronous map is iterated.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.final_state.cascades import cascade_limit
from bsdsym.analysis.final_state.coarse_start import coarse_start
from bsdsym.analysis.final_state.relaxation import RISING, SLOWED, Limit, limit_of, reachable_space
from bsdsym.analysis.final_state.troughs import require_no_return
from bsdsym.analysis.results import FinalState, state_fields
from bsdsym.analysis.tolerances import EMPTY, SAME
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.discrete import iterate
from bsdsym.problem import Options, Problem, bind, is_synchronous, public_analysis, warn_if_unused
from bsdsym.problem.compression import refine
from bsdsym.process import Dynamics
from bsdsym.progress import STEP, Progress, pulse
from bsdsym.results import Provenance, record
from bsdsym.system import State, System, starting_point, state_of, system_for
from bsdsym.system.shares import recorded_seed
from bsdsym.system.state import StateRecipe, seed_or_state
from bsdsym.theory.reductions import exact_reduction

__all__ = ["FinalState", "cascade_limit", "final_state", "final_state_of"]

_MOST_ITERATES = 200_000
_LONGEST_CYCLE, _CYCLE_CHECK_EVERY = 12, 50  # checks are spaced out, as each compares every period


@public_analysis
def final_state(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    initial: Any = None,
    theory: str = "ame",
    update: str = "asynchronous",
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
    progress: bool | None = None,
) -> FinalState:
    """Find the limit that the dynamics reach from a seed, after infinite time.

    That may be a stable state, a frozen one, or one of a continuum. A seed that is exactly
    symmetric or exactly absorbing stays so, even where that is unstable. From a random
    seed, a smaller theory stands in if it is exact, as in `solve`.

    Args:
        process: The rates, which must not depend on time.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        rho0: The active fraction at time 0, in any form that `solve` takes.
        initial: In place of `rho0`, the `.state` of an earlier result. Or chosen nodes, as in
            `solve`.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        update: "asynchronous" for continuous time, or "synchronous".
        rtol: The relative error allowed in a step. By default it is chosen to give rho to 1e-6.
            It is tightened where the outcome is delicate.
        atol: An error that is always allowed, as in `solve`.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.
        progress: Whether to count the steps. By default, on a terminal during long work.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the dynamics end in a lasting oscillation, or their limit cannot be told.
    """
    warn_if_unused(update, atol=atol)
    options = Options(
        theory=theory, update=update, backend=backend, rtol=rtol, atol=atol, compress=compress
    )
    with Progress(None, "final state", progress, unit=STEP):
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
    rho0, initial = seed_or_state(problem, rho0, initial)
    synchronous, compress = is_synchronous(options.update), options.compress
    if initial is not None and compress is not None:
        raise InputError(
            "compress= cannot go on from initial=, since it chooses its own degrees. "
            "Start from rho0, or leave compress out."
        )

    smaller = (
        None if initial is not None else exact_reduction(problem, options.theory, options.update)
    )

    def run(coarse: Problem) -> tuple[System, Tolerance, Limit]:
        theory = smaller or options.theory
        system = system_for(coarse, theory, options.backend, synchronous=synchronous)
        y = starting_point(system, rho0, initial)
        return system, *_limit(system, y, options, rho0)

    with one_blas_thread:
        refined = refine(problem, compress, run, lambda end: end[0].fractions(end[2].y), rho0=rho0)
    system, tolerance, limit = refined.result
    stats: dict[str, Any] = {"steps": limit.steps, "time": limit.time}
    if (error := limit.error) is not None:
        stats["error"] = error
        if not quiet:
            warn(
                f"The limit is known only to {error:.0e}: it is approached too slowly, as near a "
                "critical point or with rates that are many orders apart."
            )
    settings = {"update": options.update, "rho0": recorded_seed(problem, rho0), **vars(tolerance)}
    fields = state_fields(
        refined, system, limit.y, stats | ({"reduced_to": smaller} if smaller else {})
    )
    if smaller:
        fields["state"] = FinalRecipe.of(system.problem, options, system.problem.seed(rho0))
    return FinalState(
        **fields,
        provenance=Provenance.of(
            problem, theory=options.theory, **settings, compress=compress, initial=initial
        ),
    )


def _limit(
    system: System, y: Floats, options: Options, rho0: Any = None
) -> tuple[Tolerance, Limit]:
    """The limit from y, by the method that suits the system. `rho0` is the seed that gave y."""
    tolerance, loose = Tolerance.of(system, options.rtol, options.atol), options.rtol is None
    if synchronous := is_synchronous(options.update):
        system.problem.rates.require_probabilities()
    if system.layout.passengers:
        return tolerance, Limit(cascade_limit(system, y))
    if synchronous:
        return tolerance, _map_limit(system, y, tolerance.rtol)
    limit = coarse_start(system, rho0, y, tolerance) if loose and rho0 is not None else None
    return tolerance, limit or limit_of(system, y, tolerance, loose)


@record("final_recipe")
class FinalRecipe(StateRecipe):
    """The limit of the full system, where a smaller theory has given the fractions."""

    @one_blas_thread
    def compute(self) -> State:
        """Find it."""
        system, y, options = self.start()
        return state_of(system, _limit(system, y, options)[1].y)


def _map_limit(system: System, y: Floats, rtol: float) -> Limit:
    """Iterate synchronous updates until little is left to go, and no fraction is rising."""
    space, _ = reachable_space(system, y)
    earlier: deque[Floats] = deque([y], maxlen=_LONGEST_CYCLE)
    top_speed, totals, iterates = 0.0, space.totals(y), iterate(system, y, _MOST_ITERATES)
    peaks = totals
    for count, y in enumerate(iterates, 1):
        pulse()
        y[:] = space.confine(y)
        before, totals = totals, space.totals(y)
        peaks = np.maximum(peaks, totals)
        speed = space.norm(y - earlier[-1])
        top_speed = max(top_speed, speed)
        slowed = speed <= max(SLOWED * top_speed, EMPTY * space.minority(totals) + space.floor)
        rising = (totals - before) * count > RISING * totals + space.floor * count
        if slowed and speed * count < max(rtol / 10, EMPTY * count) and not rising.any():
            require_no_return(space, y, peaks[: system.layout.n_states] > 0)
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
