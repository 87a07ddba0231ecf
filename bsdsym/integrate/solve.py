"""`solve`: from rates and a network to a trajectory."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.discrete import iterate
from bsdsym.integrate.march import March, check_integrator
from bsdsym.integrate.recorder import Recorder
from bsdsym.integrate.solution import Solution
from bsdsym.problem import Problem, bind, output_times
from bsdsym.process import Dynamics
from bsdsym.progress import Progress
from bsdsym.results import Provenance
from bsdsym.system import State, System, starting_point, state_of, system_for
from bsdsym.system.shares import cells_by_degree, recorded_seed, shares

_NUMBERS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Request:
    """The options of a solve."""

    times: Floats
    rho0: Any = None
    initial: Any = None
    theory: str = "ame"
    update: str = "asynchronous"
    integrator: str = "auto"
    rtol: float | None = None
    atol: float | None = None
    backend: str = "auto"
    keep_states: bool = False
    progress: bool | None = None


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
    options = (theory, update, integrator, rtol, atol, backend, keep_states, progress)
    return solve_problem(problem, Request(times, rho0, initial, *options))


def is_synchronous(update: str) -> bool:
    """Check the name of an update rule, and tell whether time is discrete."""
    if update not in ("asynchronous", "synchronous"):
        raise InputError(f"update must be 'asynchronous' or 'synchronous', not {update!r}.")
    return update == "synchronous"


def solve_problem(problem: Problem, request: Request) -> Solution:
    """Solve a problem that is already bound."""
    synchronous, times = is_synchronous(request.update), request.times
    system = system_for(problem, request.theory, request.backend, synchronous=synchronous)
    tolerance = Tolerance.of(system, request.rtol, request.atol)
    y = starting_point(system, request.rho0, request.initial)
    recorder = Recorder(system, len(times), request.keep_states)
    if times[0] == 0:
        recorder.add(y[None])
    with Progress(float(times[-1]), "solve", request.progress) as bar:
        if synchronous:
            y, stats = _step(system, y, times, recorder, bar)
        else:
            march = March(system, y, times[-1], tolerance, request.integrator)
            y, stats = _integrate(march, y, times, recorder, bar), march.stats
    recorder.finish(times, tolerance.rtol)

    closure, states = system.closure, problem.process.states
    passengers = len(closure.fields) * system.layout.n_sites if closure.passengers else 0
    settings = {name: getattr(request, name) for name in ("theory", "update", "integrator")}
    seed = recorded_seed(problem, request.rho0)
    return Solution(
        t=times,
        **shares(problem, recorder.fractions),
        edges=recorder.edges,
        edge_labels=tuple(states[a] + states[b] for a, b in closure.scheme.pairs),
        stats={"backend": system.backend, "equations": system.size - passengers, **stats},
        state=state_of(system, y),
        provenance=Provenance.of(
            problem, **settings, **vars(tolerance), rho0=seed, initial=request.initial
        ),
        _cells=None if recorder.cells is None else cells_by_degree(problem, recorder.cells),
    )


def _integrate(march: March, y: Floats, times: Floats, recorder: Recorder, bar: Progress) -> Floats:
    """Record each output time from the step that passes it. Gives the last state."""
    wanted, at_once = times.tolist(), max(1, _NUMBERS_AT_ONCE // len(y))
    for solver in march:
        y, passed = solver.y, bisect_right(wanted, solver.t)
        if passed > recorder.count:
            dense = solver.dense_output()
            for first in range(recorder.count, passed, at_once):
                states = dense(times[first : min(first + at_once, passed)])
                recorder.add(np.ascontiguousarray(states.T))
        bar.advance_to(solver.t)
    return y


def _step(
    system: System, y: Floats, times: Floats, recorder: Recorder, bar: Progress
) -> tuple[Floats, dict[str, Any]]:
    """Record the wanted steps of the synchronous map. Gives the last state and the counts."""
    n_steps = int(times[-1])
    for step, reached in enumerate(iterate(system, y, n_steps), 1):
        y = reached
        if step == times[recorder.count]:
            recorder.add(y[None])
        bar.advance_to(step)
    return y, {"integrator": "synchronous", "steps": n_steps, "nfev": n_steps, "njev": 0, "nlu": 0}
