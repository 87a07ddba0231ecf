"""One run of one system through the output times."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from typing import Any

from bsdsym.arrays import Floats
from bsdsym.errors import warn
from bsdsym.integrate.accuracy import DEFAULT_RTOL, SMALLEST_RTOL, Tolerance
from bsdsym.integrate.discrete import iterate
from bsdsym.integrate.fused import states_at
from bsdsym.integrate.monitors import barely_biased
from bsdsym.integrate.recorder import Recorder
from bsdsym.integrate.stepper import Stepper
from bsdsym.problem import Problem, is_synchronous
from bsdsym.progress import Progress
from bsdsym.system import State, System, starting_point, state_of, system_for

_NUMBERS_AT_ONCE = 100_000
_HARMLESS_AMPLIFICATION, _HOPELESS_AMPLIFICATION = 10.0, 1e6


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
    compress: float | None = None
    keep_states: bool = False
    progress: bool | None = None


@dataclass(frozen=True)
class Run:
    """What a run leaves: the observables, the last state, and how it went."""

    record: Recorder
    state: State
    tolerance: Tolerance
    stats: dict[str, Any]
    amplification: float
    doubt_from: float | None


def run_solve(problem: Problem, request: Request) -> Run:
    """Run the problem as it is, without merging.

    If the dynamics turn out to magnify errors, the default tolerance is tightened to match and
    the run is repeated.
    """
    run = _run_once(problem, request)
    while request.rtol is None and run.tolerance.rtol > _tolerance_for(run.amplification):
        if run.tolerance.rtol == SMALLEST_RTOL:
            break
        rtol = max(_tolerance_for(run.amplification) / 3, SMALLEST_RTOL)
        run = _run_once(problem, replace(request, rtol=rtol))
    if run.doubt_from is not None:
        warn(
            f"At t = {run.doubt_from:.6g} a state has become too rare to follow, but could grow "
            "again: when and whether it returns is not reliable. Use theory='ame' and a smaller "
            "atol, or add a small spontaneous rate."
        )
    elif request.rtol is None and run.amplification > _HOPELESS_AMPLIFICATION:
        warn(
            "The trajectory passes so near an unstable state that the time at which it leaves "
            "is uncertain, and rho may be off by more than 1e-6 then. Start further from it."
        )
    return run


def _tolerance_for(amplification: float) -> float:
    """A smaller tolerance means more steps, whose errors add up: hence the power above one."""
    return float(DEFAULT_RTOL * (_HARMLESS_AMPLIFICATION / amplification) ** 1.25)


def _run_once(problem: Problem, request: Request) -> Run:
    synchronous, times = is_synchronous(request.update), request.times
    system = system_for(problem, request.theory, request.backend, synchronous=synchronous)
    y = starting_point(system, request.rho0, request.initial)
    rtol = SMALLEST_RTOL if request.rtol is None and barely_biased(system, y) else request.rtol
    tolerance = Tolerance.of(system, rtol, request.atol)
    recorder = Recorder(system, len(times), request.keep_states)
    if times[0] == 0:
        recorder.add(y[None])
    with Progress(float(times[-1]), "solve", request.progress) as bar:
        if synchronous:
            y, stats = _step(system, y, times, recorder, bar)
            amplification, faded, doubt_from = 1.0, False, None
        else:
            stepper = Stepper(system, y, times[-1], tolerance, request.integrator)
            y, stats = _integrate(stepper, y, times, recorder, bar), stepper.stats
            amplification, faded = stepper.amplification.factor, stepper.faded
            doubt_from = stepper.revival.possible_from
    recorder.finish(times, tolerance.rtol)
    stats = {"backend": system.backend, "equations": system.layout.n_equations, **stats}
    return Run(recorder, state_of(system, y, faded), tolerance, stats, amplification, doubt_from)


def _integrate(
    stepper: Stepper, y: Floats, times: Floats, recorder: Recorder, bar: Progress
) -> Floats:
    """Record each output time from the step that passes it. Gives the last state."""
    wanted, at_once = times.tolist(), max(1, _NUMBERS_AT_ONCE // len(y))
    for solver in stepper:
        y, passed = solver.y, bisect_right(wanted, solver.t)
        if passed > recorder.count:
            dense = solver.dense_output()
            for first in range(recorder.count, passed, at_once):
                recorder.add(states_at(dense, times[first : min(first + at_once, passed)]))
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
