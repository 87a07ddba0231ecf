"""`steady_states`: every state that does not change, with its stability."""

from collections.abc import Mapping
from typing import Any

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.analysis.invasion import invasion_rate
from bsdsym.analysis.results import SteadyState, system_stats
from bsdsym.analysis.spectrum import Spectrum
from bsdsym.analysis.steady_states.search import search
from bsdsym.analysis.steady_states.setting import Setting, require_steady_states
from bsdsym.arrays import Floats
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.problem import Problem, bind
from bsdsym.problem.compression import refine
from bsdsym.process import Dynamics
from bsdsym.results import Provenance, ResultList
from bsdsym.system import state_of
from bsdsym.system.shares import recorded_seed, shares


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
    problem = bind(process, network, params)
    require_steady_states(problem, "steady_states")

    def run(coarse: Problem) -> tuple[Setting, list[Floats]]:
        setting = Setting(coarse, theory, backend, rho0)
        Tolerance.of(setting.space.system, rtol, atol)
        return setting, sorted(search(setting), key=lambda y: setting.space.totals(y)[1])

    def fractions(found: tuple[Setting, list[Floats]]) -> list[float]:
        return [found[0].space.totals(y)[1] for y in found[1]]

    with one_blas_thread:
        refined = refine(problem, compress, run, fractions, rho0=rho0)
    setting, states = refined.result
    space, seed = setting.space, recorded_seed(problem, rho0)
    settings = {"rho0": seed, "rtol": rtol, "atol": atol, "compress": compress}
    provenance = Provenance.of(problem, theory=theory, **settings)
    return ResultList(
        SteadyState(
            **shares(problem, refined.widen(space.fractions(y))),
            stable=value.real < 0,
            growth_rate=value.real,
            frequency=value.imag,
            state=state_of(space.system, y),
            stats=system_stats(space.system) | refined.stats,
            provenance=provenance,
        )
        for y, value in zip(map(setting.reported, states), _leading(setting, states), strict=True)
    )


def _leading(setting: Setting, states: list[Floats]) -> list[complex]:
    """The leading eigenvalue at each state. A mirror image takes that of the lower of the pair."""
    space, spectrum = setting.space, Spectrum()
    values: list[complex] = []
    for index, y in enumerate(states):
        twin = len(states) - 1 - index
        if (
            setting.symmetric
            and twin < index
            and space.norm(space.mirrored(y) - states[twin]) < 1e-9
        ):
            values.append(values[twin])
        elif (state := setting.absorbed_in(y)) is not None:
            values.append(complex(invasion_rate(space, state)))
        else:
            values.append(spectrum.leading(space, y))
    return values
