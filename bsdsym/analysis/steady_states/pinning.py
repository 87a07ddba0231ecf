"""Reduce the search for steady states to one unknown, by pinning the activity.

The activity is the active share of the edge ends. To pin it at c, the network is reset at a
rate h to a random state on the side opposite to the drift. That keeps the state physical,
and usually removes the one unstable direction that it may have. Where the drift is zero, h is
zero too and the state is truly steady.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bsdsym.analysis.invasion import absorbing_state, invasion_rate, random_state
from bsdsym.analysis.newton import TOLERANCE, Linearisation, bordered, converge, pseudo_transient
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Spectrum, leading_modes
from bsdsym.analysis.tolerances import EMPTY, FAINTEST
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.problem import Options, Problem
from bsdsym.system import system_for

_ROUGH = 1e-3  # the tolerance that gives the sign of a drift above this share of the fastest rate
_LEAST_KEPT = 0.3  # an extrapolation that leaves less of some fraction is too poor a guess


def require_steady_states(problem: Problem, what: str) -> None:
    """Refuse a process whose steady states cannot be searched for."""
    problem.rates.require_constant(what)
    if not problem.process.two_state:
        raise InputError(
            f"{what} is for processes with two states and the rates F and R. For a MultiState "
            "process, use final_state from several seeds, or sweep it over a parameter."
        )


class SteadyProblem:
    """A system whose steady states are sought, with the classes that never change held at a seed.

    Nodes without neighbours affect no others. So if those are frozen, they are held at 1/2 in a
    symmetric process, whatever the seed, and `reported` puts the seed back.

    Args:
        problem: The rates on a network.
        options: The theory and the backend.
        rho0: The seed.
        symmetric: Whether to treat the rates as symmetric. By default, whether they are.
    """

    def __init__(
        self, problem: Problem, options: Options, rho0: Any, symmetric: bool | None = None
    ) -> None:
        self.system = system_for(problem, options.theory, options.backend)
        self.space, self._rho0 = Space(self.system, negligible=FAINTEST), rho0
        self._symmetric_rates = problem.rates.is_symmetric() if symmetric is None else symmetric

    @cached_property
    def _asked(self) -> Floats:
        rho0 = self._symmetric_rates / 2 if self._rho0 is None else self._rho0
        return np.asarray(self.system.problem.seed(rho0)[1])

    @cached_property
    def symmetric(self) -> bool:
        """Whether swapping S and I maps steady states to steady states."""
        lopsided = (
            (self._asked != 0.5) & self.space.frozen & (self.space.layout.classes.contacts > 0)
        )
        return self._symmetric_rates and self.space.layout.has_mirror and not lopsided.any()

    @cached_property
    def held(self) -> Floats:
        """The active fraction of each class, of which the frozen ones count."""
        return np.full(len(self._asked), 0.5) if self.symmetric else self._asked

    @cached_property
    def centre(self) -> Space:
        """The symmetric states."""
        return Space(self.system, symmetric=True)

    @cached_property
    def absorbing(self) -> dict[int, Floats]:
        """The variables of each absorbing state: 0 for all off, and 1 for all on."""
        states = {state: absorbing_state(self.space, state, self.held) for state in (0, 1)}
        return {state: y for state, y in states.items() if y is not None}

    @cached_property
    def activity(self) -> Floats:
        """The row that gives the active share of the edge ends of the classes that can change."""
        classes = self.space.layout.classes
        ends = classes.weight * classes.contacts * ~self.space.frozen
        return self.space.active_row(ends / (ends.sum() or 1.0))

    def seed(self, active: float, held: Floats | None = None) -> Floats:
        """A random state in which this fraction of each class that can change is active."""
        held = self.held if held is None else held
        return random_state(self.space, np.where(self.space.frozen, held, active))

    def absorbed_in(self, y: Floats) -> int | None:
        """Which absorbing state y is, if any."""
        norm = self.space.norm
        return next((s for s, rest in self.absorbing.items() if norm(y - rest) < EMPTY), None)

    def reported(self, y: Floats) -> Floats:
        """A state with the frozen nodes as the seed has them."""
        if np.array_equal(self.held[self.space.frozen], self._asked[self.space.frozen]):
            return y
        return y - self.seed(0.5) + self.seed(0.5, self._asked)

    def eigenvalues(
        self, spectrum: Spectrum, y: Floats, parity: int = 0, count: int = 1
    ) -> list[complex]:
        """Up to `count` leading eigenvalues or, at an absorbing state, the rate of invasion."""
        if (state := self.absorbed_in(y)) is not None:
            return [complex(invasion_rate(self.space, state))]
        subspace = spectrum.subspace(self.space, parity)
        return [mode.value for mode in leading_modes(self.system, y, subspace, count)]


@dataclass(frozen=True)
class Pinned:
    """A state held at an activity.

    Attributes:
        activity: The active share of the edge ends.
        y: The variables.
        drift: The rate at which the logit of the activity would change if it were let go.
    """

    activity: float
    y: Floats
    drift: float


def pin(steady: SteadyProblem, activity: float, *near: Pinned, rough: bool = False) -> Pinned:
    """The state held at an activity, found from one or two others nearby if there are any.

    If `rough`, a drift that is far from zero is found only to a few digits.

    Raises:
        SolverError: If there is no convergence.
    """
    space, row = steady.space, steady.activity
    reach = 3 * min(activity, 1 - activity)  # a denser reset might form lasting clusters
    targets: dict[float, Floats] = {}

    def direction(y: Floats, shift: float = 0.0) -> tuple[Floats, bool]:
        residual = space.system.rhs(0.0, y)
        drift = float(row @ residual)
        offset = float(np.clip(((drift < 0) - activity) / 2, -reach, reach))
        if offset not in targets:
            targets[offset] = steady.seed(activity + offset)
        push, reset = targets[offset] - y, -drift / offset
        linear = Linearisation(space, y, shift + reset)
        residual += reset * push
        step, response = linear.solve(residual, push)
        return bordered(step, response, row, activity - row @ y), linear.is_rounding(residual)

    def drift_at(y: Floats) -> float:
        return float(row @ space.system.rhs(0.0, y)) / (activity * (1 - activity))

    y = None
    if near:
        guess = _guess(steady, activity, near)
        y = converge(space, guess, direction, 10, _ROUGH if rough else TOLERANCE)
        if rough and y is not None and abs(drift_at(y)) < _ROUGH * space.rate:
            y = converge(space, y, direction, 10)
        y = pseudo_transient(space, guess, direction, 40) if y is None else y
    y = pseudo_transient(space, steady.seed(activity), direction, 150) if y is None else y
    if y is None:
        raise not_converged(f"where a share of {activity:.6g} of the neighbours is active")
    return Pinned(activity, y, drift_at(y))


def not_converged(place: str) -> SolverError:
    """The error for a search that failed."""
    return SolverError(
        f"The search for steady states did not converge {place}. The dynamics may be all but "
        "frozen there. Try final_state or another theory."
    )


def _guess(steady: SteadyProblem, activity: float, near: tuple[Pinned, ...]) -> Floats:
    """Follow the secant through two states, or else dilute one with a pure state."""
    first, last = near[0], near[-1]
    if first.activity != last.activity:
        share = (activity - first.activity) / (last.activity - first.activity)
        y = first.y + share * (last.y - first.y)
        if (steady.space.totals(y) > _LEAST_KEPT * steady.space.totals(last.y)).all():
            return y
    pure = float(activity > last.activity)
    share = (activity - last.activity) / (pure - last.activity)
    return last.y + share * (steady.seed(pure) - last.y)
