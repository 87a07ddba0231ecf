"""Integrate one system through the output times, and record its observables."""

from dataclasses import dataclass
from enum import Flag, auto
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import SolverError, warn
from bsdsym.integrate.accuracy import DEFAULT_RTOL, SMALLEST_RTOL, Tolerance
from bsdsym.integrate.course import Course, Sampler
from bsdsym.integrate.discrete import held_states
from bsdsym.integrate.monitors import barely_biased
from bsdsym.integrate.stepper import Stepper
from bsdsym.limits import require_memory
from bsdsym.problem import Options, is_synchronous
from bsdsym.progress import Progress
from bsdsym.results import record
from bsdsym.system import State, System, state_of
from bsdsym.system.state import StateRecipe
from bsdsym.system.structure import cell_fractions

# The default tolerance absorbs the first amplification, and no tolerance absorbs the second.
_HARMLESS_AMPLIFICATION, _HOPELESS_AMPLIFICATION = 10.0, 1e6
_RETRY_MARGIN = 3  # a repeat is tighter than needed, so that one is enough
# Fractions further than this from being probabilities show a failure, not accumulated error.
_SLACK, _SLACK_IN_RTOLS = 1e-5, 100
_AT_ONCE = 2**18  # numbers checked together: on a large graph, all would take too much memory


class Keep(Flag):
    """What an integration keeps beside the fractions at the output times."""

    NOTHING = 0
    STATES = auto()
    COURSE = auto()


class Recorder:
    """The observables at each output time.

    Attributes:
        fractions: By time, state and class.
        edges: By time and kind of edge.
        cells: By time, state and cell, if the states are kept.
        weight: The share of the nodes in each class.
        count: How many times have been recorded.
        sampler: Gathers the course between those times, if that is kept.
    """

    def __init__(self, system: System, n_times: int, keep: Keep) -> None:
        n_states, layout, keep_states = system.layout.n_states, system.layout, Keep.STATES in keep
        self.sampler = Sampler(system) if Keep.COURSE in keep else None
        kept = layout.cells.count if keep_states else 0
        require_memory(
            8 * n_times * n_states * (3 * len(layout.classes) + 2 * kept),
            f"The results at {n_times:,} times",
            "Ask for fewer times" + (", or leave out keep_states." if keep_states else "."),
        )
        self._system, self.count, self.weight = system, 0, system.problem.classes.weight
        self._rows = np.zeros((n_times, system.n_observables))
        self.fractions, self.edges = system.split_observables(self._rows)
        self.cells = np.empty((n_times, n_states, kept)) if keep_states else None

    def add(self, states: Floats) -> None:
        """Record the next times, one state to a row."""
        first, self.count = self.count, self.count + len(states)
        self._system.engine.observe(states, self._rows[first : self.count])
        if self.cells is not None:
            self.cells[first : self.count] = [cell_fractions(self._system, y) for y in states]

    def finish(self, times: Floats, rtol: float) -> None:
        """Check that the results are probabilities, and clip their rounding errors to [0, 1]."""
        pieces = np.array_split(self.fractions, min(len(times), 1 + self._rows.size // _AT_ONCE))
        excess = [
            (np.maximum(-piece, 0).sum(axis=1) + abs(piece.sum(axis=1) - 1)) @ self.weight
            for piece in pieces
        ]
        sound = np.concatenate(excess) <= max(_SLACK, _SLACK_IN_RTOLS * rtol)
        if not sound.all():
            raise SolverError(
                f"The solution is no longer probabilities at t = {times[sound.argmin()]:g}."
                " Try a smaller rtol, or integrator='Radau'."
            )
        np.clip(self._rows, 0.0, 1.0, out=self._rows)


@dataclass(frozen=True)
class Trajectory:
    """What an integration leaves: the observables, the last state, and how it went.

    Attributes:
        amplification: By how much the dynamics magnified errors.
        doubt_from: The time from which a state too rare to follow could have grown again.
        course: The fractions and flows at all times, if they were kept, or how to get them.
    """

    record: Recorder
    state: State | StateRecipe
    tolerance: Tolerance
    stats: dict[str, Any]
    amplification: float
    doubt_from: float | None
    course: "Course | CourseRecipe | None"


@record("solve_recipe")
class SolveRecipe(StateRecipe):
    """The state that a solve of the full system reaches at the time `end`."""

    end: float

    def compute(self) -> Any:
        """Solve the full system."""
        system, y0, options = self.start()
        return integrate(system, y0, np.array([self.end]), options).state


@record("course_recipe")
class CourseRecipe(SolveRecipe):
    """The `Course` of a solve. Few solves need it, so the same steps are taken again to get it."""

    def compute(self) -> Any:
        """Solve again."""
        system, y0, options = self.start()
        tolerance = Tolerance.of(system, options.rtol, options.atol)
        times = np.array([self.end])
        return _integrate_once(system, y0, times, options, tolerance, Keep.COURSE).course


def integrate(
    system: System, y0: Floats, times: Floats, options: Options, keep: Keep = Keep.NOTHING
) -> Trajectory:
    """Integrate from time 0.

    If the dynamics turn out to magnify errors, the default tolerance is tightened to match and
    the integration is repeated.
    """
    automatic = options.rtol is None
    rtol = SMALLEST_RTOL if automatic and barely_biased(system, y0) else options.rtol
    while True:
        tolerance = Tolerance.of(system, rtol, options.atol)
        found = _integrate_once(system, y0, times, options, tolerance, keep)
        # A smaller tolerance means more steps, whose errors add up: hence the power above one.
        needed = DEFAULT_RTOL * (_HARMLESS_AMPLIFICATION / found.amplification) ** 1.25
        if not automatic or tolerance.rtol <= max(needed, SMALLEST_RTOL):
            break
        rtol = max(needed / _RETRY_MARGIN, SMALLEST_RTOL)
    if found.doubt_from is not None:
        warn(
            f"At t = {found.doubt_from:.6g} a state has become too rare to follow, but could grow "
            "again: when and whether it returns is not reliable. Use theory='ame' and a smaller "
            "atol, or add a small spontaneous rate."
        )
    elif automatic and found.amplification > _HOPELESS_AMPLIFICATION:
        warn(
            "The trajectory passes so near an unstable state that the time at which it leaves "
            "is uncertain, and rho may be off by more than 1e-6 then. Start further from it."
        )
    return found


def _integrate_once(
    system: System,
    y: Floats,
    times: Floats,
    options: Options,
    tolerance: Tolerance,
    keep: Keep,
) -> Trajectory:
    recorder = Recorder(system, len(times), keep)
    sampler = recorder.sampler
    with Progress(float(times[-1]), "solve", options.progress) as bar:
        if is_synchronous(options.update):
            for n, y, until in held_states(system, y, int(times[-1])):  # noqa: B020
                if sampler:
                    sampler.add_constant(n, y, until)
                while recorder.count < len(times) and times[recorder.count] < until:
                    recorder.add(y[None])
                bar.advance_to(n)
            stats = {"integrator": "synchronous", "steps": n, "nfev": n, "njev": 0, "nlu": 0}
            amplification, faded, doubt_from = 1.0, False, None
        else:
            stepper = Stepper(system, y, times[-1], tolerance, options.integrator)
            for states in stepper.states_at(times, bar, sampler.add_step if sampler else None):
                recorder.add(states)
            y, stats, faded = stepper.y, stepper.stats, stepper.faded
            amplification, doubt_from = stepper.amplification.factor, stepper.revival.possible_from
    recorder.finish(times, tolerance.rtol)
    stats = {"backend": system.backend, "equations": system.layout.n_equations, **stats}
    if sampler and not (times[-1] or is_synchronous(options.update)):
        sampler.add_constant(0.0, y, 1.0)
    state, course = state_of(system, y, faded), sampler.course() if sampler else None
    return Trajectory(recorder, state, tolerance, stats, amplification, doubt_from, course)
