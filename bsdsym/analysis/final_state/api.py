"""`final_state`: where a seed ends up."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.final_state.cascade import cascade_limit
from bsdsym.analysis.final_state.coarse_start import shortcut
from bsdsym.analysis.final_state.discrete import map_limit
from bsdsym.analysis.final_state.limit import limit_of
from bsdsym.analysis.results import FinalState, system_stats
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, warn
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Options, Problem, bind, is_synchronous
from bsdsym.problem.compression import refine
from bsdsym.process import Dynamics
from bsdsym.results import Provenance
from bsdsym.system import State, System, starting_point, state_of, system_for
from bsdsym.system.shares import recorded_seed, shares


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
    theory, update, backend = options.theory, options.update, options.backend
    rtol, atol, compress = options.rtol, options.atol, options.compress
    synchronous = is_synchronous(update)
    if initial is not None and compress is not None:
        raise InputError(
            "compress= cannot go on from initial=, since it chooses its own degrees. "
            "Start from rho0, or leave compress out."
        )

    def run(coarse: Problem) -> tuple[System, Floats, dict[str, Any]]:
        system = system_for(coarse, theory, backend, synchronous=synchronous)
        tolerance, y = Tolerance.of(system, rtol, atol), starting_point(system, rho0, initial)
        if synchronous:
            coarse.rates.require_probabilities()
        if system.layout.passengers:
            return system, cascade_limit(system, y), {"steps": 0, "time": 0.0}
        if synchronous:
            return system, *map_limit(system, y, tolerance.rtol)
        if rtol is None and initial is None and (end := shortcut(system, rho0, y, tolerance)):
            return system, *end
        return system, *limit_of(system, y, tolerance, scout=rtol is None)

    with one_blas_thread:
        refined = refine(problem, compress, run, lambda end: end[0].fractions(end[1]), rho0=rho0)
    system, y, stats = refined.result
    if "error" in stats and not quiet:
        warn(
            f"This seed is so nearly critical that its limit is known only to {stats['error']:.0e}."
        )
    fractions = np.clip(system.observe(y[None])[0][0], 0.0, 1.0)
    settings = vars(Tolerance.of(system, rtol, atol)) | {"compress": compress, "initial": initial}
    return FinalState(
        **shares(problem, refined.widen(fractions)),
        state=state_of(system, y),
        stats=system_stats(system) | stats | refined.stats,
        provenance=Provenance.of(
            problem, theory=theory, update=update, rho0=recorded_seed(problem, rho0), **settings
        ),
    )
