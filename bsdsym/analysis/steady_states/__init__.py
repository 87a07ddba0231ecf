"""`steady_states`: every state that does not change, with its stability.

`pinning` leaves one unknown, the activity, and `search` scans it for the steady states.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.results import SteadyState, state_fields
from bsdsym.analysis.spectrum import Spectrum
from bsdsym.analysis.steady_states.pinning import SteadyProblem, require_steady_states
from bsdsym.analysis.steady_states.search import search
from bsdsym.analysis.tolerances import SAME
from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Options, Problem, bind
from bsdsym.problem.compression import refine
from bsdsym.process import Dynamics
from bsdsym.results import Provenance, ResultList
from bsdsym.system.shares import recorded_seed

__all__ = ["SteadyState", "steady_states"]


def steady_states(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    theory: str = "ame",
    rho0: Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
) -> ResultList[SteadyState]:
    """Find the steady states, stable and unstable, in order of rising `rho`.

    Args:
        process: The rates F and R, which must not depend on time.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        theory: "ame", "pa", "hpa" or "mf".
        rho0: The active fraction of the classes that can never change, such as zealots: a number,
            or a function or dict by degree or type. By default 1/2 for a symmetric process, else 0.
        rtol: Checked and recorded. Nothing is integrated, and states are found to about 1e-10.
        atol: Likewise.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the steady states form a continuum, or the search fails.
    """
    problem, options = bind(process, network, params), Options(theory=theory, backend=backend)
    require_steady_states(problem, "steady_states")

    def run(coarse: Problem) -> tuple[SteadyProblem, list[Floats]]:
        steady = SteadyProblem(coarse, options, rho0)
        Tolerance.of(steady.system, rtol, atol)
        return steady, sorted(search(steady), key=lambda y: steady.space.totals(y)[1])

    def fractions(found: tuple[SteadyProblem, list[Floats]]) -> list[float]:
        return [found[0].space.totals(y)[1] for y in found[1]]

    with one_blas_thread:
        refined = refine(problem, compress, run, fractions, rho0=rho0)
    (steady, states), seed = refined.result, recorded_seed(problem, rho0)
    settings = {"rho0": seed, "rtol": rtol, "atol": atol, "compress": compress}
    provenance = Provenance.of(problem, theory=theory, **settings)
    return ResultList(
        SteadyState(
            **state_fields(refined, steady.system, steady.reported(y), {}),
            stable=value.real < 0,
            growth_rate=value.real,
            frequency=value.imag,
            provenance=provenance,
        )
        for y, value in zip(states, _leading(steady, states), strict=True)
    )


def _leading(steady: SteadyProblem, states: list[Floats]) -> list[complex]:
    """The leading eigenvalue at each state. A mirror image takes that of the lower of the pair."""
    space, spectrum = steady.space, Spectrum()
    values: list[complex] = []
    for index, y in enumerate(states):
        twin = len(states) - 1 - index
        paired = steady.symmetric and twin < index
        if paired and space.norm(space.mirrored(y) - states[twin]) < SAME:
            values.append(values[twin])
        else:
            values += steady.eigenvalues(spectrum, y) or [complex(-np.inf)]
    return values
