"""The state whose stability is in question, and the leading mode there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bsdsym.analysis.invasion import LastMode, invasion, invasion_of, present_states, pure_state
from bsdsym.analysis.newton import relax
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Mode, Spectrum, leading_mode
from bsdsym.analysis.threshold.background import Background, Follower
from bsdsym.analysis.tolerances import SAME
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.stepper import Stepper
from bsdsym.problem import Options, Problem
from bsdsym.process.checks import shown, suggestion
from bsdsym.system import System, system_for
from bsdsym.system.symmetry import group_of
from bsdsym.theory.reductions import exact_reduction

DISORDERED = "disordered"

# Of the fastest rate: what the error of Newton's method in the state does to a growth rate.
_STATE_ERROR = 1e-11
# In units of the fastest rate: a time that brings a random start within reach of Newton's method.
_SETTLING_TIME = 100


def checked_system(problem: Problem, options: Options) -> System:
    """The equations of a problem. Bad tolerances are refused even if nothing is integrated.

    The seeds here are random, so a smaller theory stands in where it is exact. The cascade
    equations do not, as they hold one seed and have no absorbing state.
    """
    smaller = exact_reduction(problem, options.theory)
    theory = options.theory if smaller in (None, "cascade") else smaller
    system = system_for(problem, str(theory), options.backend)
    Tolerance.of(system, options.rtol, options.atol)
    return system


def state_names(problem: Problem) -> list[str]:
    """What users call the state with all nodes alike, for each state of a node."""
    return [f"all_{name}" for name in problem.process.shown.states]


def choose_state(system: System, wanted: Any) -> str | None:
    """Check a state's name, or resolve "auto". None if there is no state to lose stability."""
    problem = system.problem
    names = state_names(problem)
    if isinstance(wanted, Background):
        return wanted
    if not isinstance(wanted, str) or wanted not in (*names, DISORDERED, "auto"):
        known = ["auto", *names, DISORDERED]
        raise InputError(
            f"Unknown state {shown(wanted)}.{suggestion(str(wanted), known)} "
            f"Choose one of {', '.join(map(repr, known))}, or give a dict of fractions, or a "
            "result of final_state or steady_states."
        )
    if wanted != "auto":
        return wanted
    if system.layout.has_mirror and problem.rates.is_symmetric():
        return DISORDERED
    # Nothing invades a state that no node ever leaves, such as R in SIR.
    moving = [row.any() for row in Space(system).moving]
    left = {move[0] for move, on in zip(problem.process.transitions, moving, strict=True) if on}
    found = [name for a, name in enumerate(names) if a in left and problem.rates.absorbing(a)]
    # Relabelling the first state is a symmetry that could order. Two like diseases have another.
    if len(found) != 1 and any(order[0] for order in group_of(system)):
        return DISORDERED
    if len(found) > 1:
        raise InputError(
            f"This process has {len(found)} absorbing states. Say which one is invaded: "
            f"{' or '.join(f'state={name!r}' for name in found)}."
        )
    return found[0] if found else names[0] if problem.rates.absorbing(0) else None


def no_state() -> SolverError:
    """The error for a process with nothing to linearise about."""
    return SolverError(
        "This process has no invasion or ordering transition: it has no absorbing state to invade "
        "(which needs F(k, 0) = 0 or R(k, k) = 0), and it is not symmetric (R(k, m) = "
        "F(k, k - m)). To find folds and hysteresis, use continuation or steady_states."
    )


@dataclass(frozen=True)
class CriticalMode:
    """A steady state and its leading mode.

    Attributes:
        system: The equations.
        y: The state.
        mode: The mode.
        present: If the mode is an invasion, the states that were there before.
        centre: If it breaks a symmetry, the symmetric states.
    """

    system: System
    y: Floats
    mode: Mode
    present: frozenset[int] | None = None
    centre: Space | None = None


@dataclass
class ModeFinder:
    """Finds the leading mode at the state of one name, for one problem after another."""

    options: Options
    state: str
    _spectrum: Spectrum = field(default_factory=Spectrum)
    _last: LastMode = field(default_factory=LastMode)
    _follow: Follower | None = None

    def __call__(self, problem: Problem) -> CriticalMode:
        """The state and its leading mode."""
        if isinstance(self.state, Background):
            return self._given(problem, self.state)
        system = checked_system(problem, self.options)
        if self.state == DISORDERED:
            return self._disordered(system)
        index = state_names(problem).index(self.state)
        if not problem.rates.absorbing(index):
            name = problem.process.states[index]
            raise InputError(
                f"The state {self.state!r} is not absorbing: a node in {name} can change although "
                f"all its neighbours are in {name}. Choose another state, or use continuation."
            )
        mode = invasion(system, index, self._last)
        return CriticalMode(system, pure_state(system, index), mode, frozenset({index}))

    def _given(self, problem: Problem, background: Background) -> CriticalMode:
        """The invasion by the states that are missing or, if none can enter, the leading mode."""
        # A result is no random seed, so no smaller theory can stand in.
        system, options = checked_system(problem, self.options), self.options
        if not isinstance(background.given, Mapping):
            system = system_for(problem, options.theory, options.backend)
        self._follow = self._follow or Follower(background, options)
        y = self._follow(system)
        if len(present := present_states(system, y, SAME)) < system.layout.n_states:
            if problem.process.two_state:
                y = pure_state(system, min(present))
            mode = invasion_of(system, y, last=self._last)
            if mode.vector.any() or len(present) == 1:
                return CriticalMode(system, y, mode, present)
        subspace = self._spectrum.subspace(Space(system, present=present), 0)
        mode = leading_mode(system, y, subspace)
        return CriticalMode(
            system, y, replace(mode, error=mode.error + _STATE_ERROR * system.fastest)
        )

    def _disordered(self, system: System) -> CriticalMode:
        two_state = system.problem.process.two_state
        group = system.problem.rates.is_symmetric() if two_state else group_of(system)
        if not group:
            raise InputError(
                "There is no disordered state, since the process is not symmetric: that needs "
                "R(k, m) = F(k, k - m), or rates that stay the same when some states are "
                "relabelled. Choose another state, or use continuation."
            )
        # The state stays stable among the symmetric states, so it can be found on both sides of
        # the threshold. Order grows from the perturbations whose images cancel.
        space = Space(system, group, present=frozenset(range(system.layout.n_states)))
        y = self._settle(space)
        mode = leading_mode(system, y, self._spectrum.subspace(space, -1))
        mode = replace(mode, error=mode.error + _STATE_ERROR * system.fastest)
        return CriticalMode(system, y, mode, centre=space)

    def _settle(self, space: Space) -> Floats:
        """The symmetric steady state. If Newton's method fails, the dynamics bring it nearer."""
        system = space.system
        n_states = system.layout.n_states
        y = system.start(np.full((n_states, len(system.problem.classes)), 1 / n_states))
        if (found := relax(space, y)) is None:
            tolerance = Tolerance.of(system, self.options.rtol, self.options.atol)
            *_, solver = Stepper(system, y, _SETTLING_TIME / space.rate, tolerance)
            found = relax(space, solver.y)
        if found is not None:
            return found
        raise SolverError(
            "The disordered state was not found. Without noise, as at zero temperature, the "
            "dynamics freeze and there is no single such state: use final_state."
        )
