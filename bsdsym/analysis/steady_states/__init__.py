"""`steady_states`: every state that does not change, with its stability.

A `problem` has `faces`, which `search` takes one by one. `pinning` leaves one unknown, an activity,
and `scanning` finds the steady states along it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.results import SteadyState, state_fields
from bsdsym.analysis.spectrum import Spectrum
from bsdsym.analysis.steady_states.problem import HELD, SteadyProblem
from bsdsym.analysis.steady_states.search import search
from bsdsym.analysis.tolerances import SAME
from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Options, Problem, bind, public_analysis
from bsdsym.problem.compression import refine
from bsdsym.process import Dynamics
from bsdsym.progress import STEP, Progress
from bsdsym.results import Provenance, ResultList
from bsdsym.system.shares import recorded_seed

__all__ = ["SteadyState", "steady_states"]


@public_analysis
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
    progress: bool | None = None,
) -> ResultList[SteadyState]:
    """Find the steady states, stable and unstable, in order of rising `rho`.

    With named states, the order is that of a falling share of the first one.

    Args:
        process: A `Process` or a `MultiState`, with rates that do not depend on time.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        theory: "ame", "pa", "hpa" or "mf".
        rho0: A seed, as in `solve`, for whatever can never change: zealots, or the share of a
            state that nothing enters or leaves. By default that is all in the first state, or
            spread evenly if the process is symmetric.
        rtol: Checked and recorded. Nothing is integrated, and states are found to about 1e-10.
        atol: Likewise.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.
        progress: Whether to count the steps. By default, on a terminal during long work.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the steady states form a continuum, or the search fails.
    """
    options = Options(theory=theory, backend=backend, progress=progress)
    problem = bind(process, network, params)
    problem.rates.require_constant("steady_states")

    def run(coarse: Problem) -> tuple[SteadyProblem, list[Floats]]:
        steady = SteadyProblem(coarse, options, rho0)
        Tolerance.of(steady.system, rtol, atol)
        return steady, sorted(search(steady), key=lambda y: _rank(steady, y))

    def fractions(found: tuple[SteadyProblem, list[Floats]]) -> list[float]:
        return [x for y in found[1] for x in found[0].system.fractions(y)[1:]]

    with one_blas_thread, Progress(None, "steady states", progress, unit=STEP):
        refined = refine(problem, compress, run, fractions, rho0=rho0)
        (steady, states), seed = refined.result, recorded_seed(problem, rho0)
        leading = _leading(steady, states)
    settings = {"rho0": seed, "rtol": rtol, "atol": atol, "compress": compress}
    provenance = Provenance.of(problem, theory=theory, **settings)
    return ResultList(
        SteadyState(
            **state_fields(refined, steady.system, steady.reported(y), {}),
            stable=value.real < 0,
            growth_rate=0.0 if value.real == HELD else value.real,
            frequency=value.imag,
            provenance=provenance,
        )
        for y, value in zip(states, leading, strict=True)
    )


def _rank(steady: SteadyProblem, y: Floats) -> tuple[float, ...]:
    """Images have the same share of the first state, but for rounding."""
    first, *others = steady.system.fractions(y).tolist()
    return (others[0],) if len(others) == 1 else (-round(first, 9), *(-round(x, 9) for x in others))


def _leading(steady: SteadyProblem, states: list[Floats]) -> list[complex]:
    """The leading eigenvalue at each state. An image takes that of the first of its kind."""
    spectrum, known, values = Spectrum(), list[tuple[Floats, complex]](), []
    for y in states:
        value = next((x for image, x in known if steady.space.norm(image - y) < SAME), None)
        if value is None:
            value = (steady.eigenvalues(spectrum, y) or [complex(-np.inf)])[0]
            known += [(image, value) for image in steady.images(y, SAME)]
        values.append(value)
    return values
