"""States that are held steady at a chosen activity, and the drift that holding them cancels.

The activity is the active share of the edge ends. To hold it at c, the network is reset at a
rate h to a random state on the side opposite to the drift. That keeps the state physical,
and usually removes the one unstable direction that it may have. Where the drift is zero, h is
zero too and the state is truly steady. So the search for steady states has one unknown.
"""

from dataclasses import dataclass

import numpy as np

from bsdsym.analysis.newton import TOLERANCE, Linearisation, converge, ease
from bsdsym.analysis.steady_states.setting import Setting
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError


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


def pin(setting: Setting, activity: float, *near: Pinned, rough: bool = False) -> Pinned:
    """The state held at an activity, found from one or two others nearby if there are any.

    If `rough`, a drift that is far from zero is found only to a few digits.

    Raises:
        SolverError: If there is no convergence.
    """
    space, order = setting.space, setting.order
    reach = 3 * min(activity, 1 - activity)  # denser newcomers might form lasting clusters
    targets: dict[float, Floats] = {}

    def direction(y: Floats, shift: float = 0.0) -> tuple[Floats, bool]:
        residual = space.system.rhs(0.0, y)
        drift = float(order @ residual)
        offset = float(np.clip(((drift < 0) - activity) / 2, -reach, reach))
        if offset not in targets:
            targets[offset] = setting.seed(activity + offset)
        push, reset = targets[offset] - y, -drift / offset
        linear = Linearisation(space, y, shift + reset)
        residual += reset * push
        step, response = linear.solve(residual, push)
        with np.errstate(all="ignore"):
            step += (activity - order @ (y + step)) / (order @ response) * response
        return step, linear.is_rounding(residual)

    def drift_at(y: Floats) -> float:
        return float(order @ space.system.rhs(0.0, y)) / (activity * (1 - activity))

    y = None
    if near:
        guess = _guess(setting, activity, near)
        y = converge(space, guess, direction, 10, 1e-3 if rough else TOLERANCE)
        if rough and y is not None and abs(drift_at(y)) < 1e-3 * space.rate:
            y = converge(space, y, direction, 10)
        y = ease(space, guess, direction, 40) if y is None else y
    y = ease(space, setting.seed(activity), direction, 150) if y is None else y
    if y is None:
        raise SolverError(
            f"The search for steady states did not converge where a share of {activity:.6g} of "
            "the neighbours is active. The dynamics may be all but frozen there. Try final_state "
            "or another theory."
        )
    return Pinned(activity, y, drift_at(y))


def _guess(setting: Setting, activity: float, near: tuple[Pinned, ...]) -> Floats:
    """Follow the line through two states, or else dilute one with a pure state."""
    first, last = near[0], near[-1]
    if first.activity != last.activity:
        share = (activity - first.activity) / (last.activity - first.activity)
        y = first.y + share * (last.y - first.y)
        if (setting.space.totals(y) > 0.3 * setting.space.totals(last.y)).all():
            return y
    pure = float(activity > last.activity)
    share = (activity - last.activity) / (pure - last.activity)
    return last.y + share * (setting.seed(pure) - last.y)
