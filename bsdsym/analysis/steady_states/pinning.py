"""Reduce the search for steady states to one unknown, by pinning the activity.

The activity is the share of the edge ends that are in some states: with two, the active ones. To
pin it at c, the network is reset at a rate h to a random state on the side opposite to the drift.
That keeps the state physical, and usually removes the one unstable direction that it may have.
Where the drift is zero, h is zero too and the state is truly steady.
"""

from dataclasses import dataclass

import numpy as np

from bsdsym.analysis.newton import TOLERANCE, Linearisation, bordered, converge, pseudo_transient
from bsdsym.analysis.space import Space
from bsdsym.analysis.steady_states.faces import Face
from bsdsym.analysis.steady_states.problem import SteadyProblem
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

_ROUGH = 1e-3  # the tolerance that gives the sign of a drift above this share of the fastest rate
_LEAST_KEPT = 0.3  # an extrapolation that leaves less of some fraction is too poor a guess


@dataclass(frozen=True)
class Line:
    """The random states between two seeds, along which an activity rises from 0 to 1.

    Attributes:
        space: The states.
        row: Its product with the variables is the activity.
        low: The seed at 0, by state and class.
        high: That at 1.
    """

    space: Space
    row: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(
        cls, steady: SteadyProblem, face: Face, states: Face, low: Floats | None = None
    ) -> "Line":
        """From the rest of a face, or from a seed `low` that lacks some of its states, to those."""
        faces = steady.faces
        others = Face(a for a in face if faces.sets[a] not in faces.sets[list(states)])
        low = faces.even(face - states) if low is None else low
        high = faces.even(states | others)
        return cls.between(steady.space_of(face), steady.share_of(states), low, high)

    @classmethod
    def between(cls, space: Space, row: Floats, low: Floats, high: Floats) -> "Line":
        """The line with a row that is 0 at the first seed, and is scaled to 1 at the second."""
        return cls(space, row / (row @ space.system.random_state(high) or 1.0), low, high)

    def seed(self, activity: float) -> Floats:
        """The random state of an activity."""
        return self.space.system.random_state((1 - activity) * self.low + activity * self.high)


@dataclass(frozen=True)
class Pinned:
    """A state held at an activity.

    Attributes:
        activity: Its value.
        y: The variables.
        drift: The rate at which the logit of the activity would change if it were let go.
    """

    activity: float
    y: Floats
    drift: float


def pin(line: Line, activity: float, *near: Pinned, rough: bool = False) -> Pinned:
    """The state held at an activity, found from one or two others nearby if there are any.

    If `rough`, a drift that is far from zero is found only to a few digits.

    Raises:
        SolverError: If there is no convergence.
    """
    space, row = line.space, line.row
    reach = 3 * min(activity, 1 - activity)  # a denser reset might form lasting clusters
    targets: dict[float, Floats] = {}

    def direction(y: Floats, shift: float = 0.0) -> tuple[Floats, bool]:
        residual = space.system.rhs(0.0, y)
        drift = float(row @ residual)
        offset = float(np.clip(((drift < 0) - activity) / 2, -reach, reach))
        if offset not in targets:
            targets[offset] = line.seed(activity + offset)
        push, reset = targets[offset] - y, -drift / offset
        linear = Linearisation(space, y, shift + reset)
        residual += reset * push
        step, response = linear.solve(residual, push)
        return bordered(step, response, row, activity - row @ y), linear.is_rounding(residual)

    def drift_at(y: Floats) -> float:
        return float(row @ space.system.rhs(0.0, y)) / (activity * (1 - activity))

    y = None
    if near:
        guess = _guess(line, activity, near)
        y = converge(space, guess, direction, 10, _ROUGH if rough else TOLERANCE)
        if rough and y is not None and abs(drift_at(y)) < _ROUGH * space.rate:
            y = converge(space, y, direction, 10)
        y = pseudo_transient(space, guess, direction, 40) if y is None else y
    y = pseudo_transient(space, line.seed(activity), direction, 150) if y is None else y
    if y is None:
        raise not_converged(f"where a share of {activity:.6g} of the neighbours is active")
    return Pinned(activity, y, drift_at(y))


def not_converged(place: str) -> SolverError:
    """The error for a search that failed."""
    return SolverError(
        f"The search for steady states did not converge {place}. The dynamics may be all but "
        "frozen there. Try final_state or another theory."
    )


def _guess(line: Line, activity: float, near: tuple[Pinned, ...]) -> Floats:
    """Follow the secant through two states, or else dilute one with a pure state."""
    first, last = near[0], near[-1]
    if first.activity != last.activity:
        share = (activity - first.activity) / (last.activity - first.activity)
        y = first.y + share * (last.y - first.y)
        if (line.space.totals(y) >= _LEAST_KEPT * line.space.totals(last.y)).all():
            return y
    pure = float(activity > last.activity)
    share = (activity - last.activity) / (pure - last.activity)
    return last.y + share * (line.seed(pure) - last.y)
