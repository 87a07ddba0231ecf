"""`solve`: from rates and a network to a trajectory."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bsdsym.codegen.kernels import scheme_of
from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import DEFAULT_RTOL
from bsdsym.integrate.run import Request, Run, run_solve
from bsdsym.integrate.solution import Solution
from bsdsym.integrate.stepper import check_integrator
from bsdsym.problem import Problem, bind, is_synchronous, output_times
from bsdsym.problem.compression import Refined, check_tolerance, refine
from bsdsym.process import Dynamics
from bsdsym.results import Provenance
from bsdsym.system import State
from bsdsym.system.shares import cells_by_degree, recorded_seed, shares


def solve(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    t: Any,
    initial: State | None = None,
    theory: str = "ame",
    update: str = "asynchronous",
    integrator: str = "auto",
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
    keep_states: bool = False,
    progress: bool | None = None,
) -> Solution:
    """Integrate a theory from time 0.

    Args:
        process: The rates.
        network: A degree distribution, or anything that has one.
        params: The value of each parameter.
        rho0: The active fraction at time 0: a number, or a function or dict by degree. For a
            `MultiState` process, a dict by state.
        t: An end time, for an even grid of 101 times, or the increasing times wanted.
        initial: In place of `rho0`, the `.state` of an earlier result.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        update: "asynchronous" for continuous time. With "synchronous", all nodes update at once,
            the rates are probabilities, and `t` counts steps.
        integrator: "auto", "BDF", "Radau", "LSODA", "DOP853", "RK45" or "RK23".
        rtol: The error allowed in a step, relative to each fraction. The default, 1e-8, gives
            rho to 1e-6.
        atol: An error that is always allowed, relative to the largest value that the fraction
            has had. So it scales with the seed.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.
        keep_states: Whether to keep the distribution of m at each time, for `.s(k)` and `.i(k)`.
        progress: Whether to show a progress bar. By default, on a terminal during long work.

    Raises:
        InputError: If the rates, the parameters, the network or an option cannot be used.
        SolverError: If the integration fails.
    """
    problem = bind(process, network, params)
    check_integrator(integrator)
    times = output_times(t, discrete=is_synchronous(update))
    options = (theory, update, integrator, rtol, atol, backend, compress, keep_states, progress)
    return solve_problem(problem, Request(times, rho0, initial, *options))


def solve_problem(problem: Problem, request: Request) -> Solution:
    """Solve a problem that is already bound."""
    refined = _refined(problem, request)
    run, states = refined.result, problem.process.states
    fields = shares(refined.problem, run.record.fractions)
    if refined.problem is not problem:
        wide = shares(problem, refined.widen(run.record.fractions))
        fields |= {"k": wide["k"], "rho_k": wide["rho_k"]}
    names = ("theory", "update", "integrator", "compress", "initial")
    settings = {name: getattr(request, name) for name in names} | vars(run.tolerance)
    return Solution(
        t=request.times,
        **fields,
        edges=run.record.edges,
        edge_labels=tuple(states[a] + states[b] for a, b in scheme_of(problem.process).pairs),
        stats=run.stats | refined.stats,
        state=run.state,
        provenance=Provenance.of(problem, **settings, rho0=recorded_seed(problem, request.rho0)),
        _cells=None if run.record.cells is None else cells_by_degree(problem, run.record.cells),
    )


def _refined(problem: Problem, request: Request) -> Refined[Run]:
    """Run the solve on the whole network or, if that is allowed, on merged ones."""
    if request.compress is None:
        return Refined(run_solve(problem, request), problem, problem)
    if request.initial is not None or request.keep_states:
        raise InputError(
            "compress= merges classes, so it cannot be combined with initial= or keep_states=. "
            "Leave it out, or write the change of parameters as rates that depend on t."
        )
    rtol = check_tolerance(request.compress) / 300
    if request.rtol is None and rtol < DEFAULT_RTOL:
        request = replace(request, rtol=rtol)
    times = [0.0]
    if problem.process.time_dependent:
        end = request.times[-1]
        marks = np.union1d(problem.rates.breaks(end), np.linspace(0, end, 4))
        times = ((marks[1:] + marks[:-1]) / 2).tolist() or times
    return refine(
        problem,
        request.compress,
        lambda coarse: run_solve(coarse, request),
        lambda run: run.record.fractions @ run.state.weight,
        rho0=request.rho0,
        times=times,
    )
