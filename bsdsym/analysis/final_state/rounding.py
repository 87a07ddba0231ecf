"""What rounding does to a trajectory whose net flows are far smaller than its gains and losses."""

import math

from bsdsym.analysis.space import Space
from bsdsym.analysis.tolerances import ACCURACY, LAST_DIGIT
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

_LONG = 1e8  # in units of the fastest rate: in a shorter time, rounding adds up to nothing
_WINDOW, _LEAST_GROWTH = 100, 1.2  # this many steps should lengthen the time by this factor
_NOISY_STEP = 3e-3  # of the tolerance: rounding this large in a step shows in its error estimate
_HOPELESS = 5e-2  # a path on which rounding can move the state this far leads anywhere
_CREEP = 1e-7  # of the fastest rate: the relative speed of a state whose steps may be loosened


class Drift:
    """Follows the error that rounding leaves along one trajectory.

    The right-hand side is wrong by the last digit of its losses. That limits the step of an
    integrator, and moves a limit by as much times the time scale of the approach.

    Attributes:
        wander: How far the state went while its age last doubled, if rounding alone could have
            moved it so far. Otherwise infinite.
    """

    def __init__(self, space: Space, y: Floats) -> None:
        self._space, self.wander = space, math.inf
        self._mark, self._moved, self._time_scale = (0.0, y), 0.0, 0.0
        self._window, self._steps, self._worst = (0.0, y), 0, 0.0

    def note(self, time: float, y: Floats) -> None:
        """Note a point. The distance in each doubling of time peaks at the time scale."""
        space, (then, earlier) = self._space, self._mark
        if time < 2 * then:
            return
        moved, self._mark = space.norm(y - earlier), (time, y)
        noise = self._noise(y) * (time - then) if time * space.rate > _LONG else 0.0
        self.wander = moved if moved < noise else math.inf
        if moved > max(self._moved, ACCURACY, noise):
            self._time_scale = time
        self._moved, self._worst = moved, max(self._worst, min(moved, noise))

    def require_resolved(self) -> None:
        """Raise a `SolverError` if rounding may have moved the state too far for any answer."""
        if self._worst > _HOPELESS:
            raise SolverError(
                "The dynamics are too slow to follow: rounding in the fastest rates moves the "
                "state as much as the slowest do. Make the smallest rates larger or exactly 0, or "
                "use solve for a finite time."
            )

    def error(self, y: Floats, time_scale: float | None = None) -> float:
        """The error of a limit that is approached on a time scale: by default, the one seen."""
        time_scale = self._time_scale if time_scale is None else time_scale
        return self._noise(y) * time_scale if time_scale * self._space.rate > _LONG else 0.0

    def stalls(self, time: float, y: Floats, rtol: float) -> bool:
        """Note a step, and tell whether rounding keeps the steps of a creeping state short."""
        self._steps += 1
        if self._steps % _WINDOW:
            return False
        space, (then, earlier) = self._space, self._window
        self._window, passed = (time, y), time - then
        if time > _LEAST_GROWTH * then or time * space.rate < _LONG:
            return False
        scale = space.minority(space.totals(y))
        creeps = space.norm(y - earlier) < _CREEP * space.rate * scale * passed
        return creeps and self._noise(y) * passed / _WINDOW > _NOISY_STEP * rtol * scale

    def _noise(self, y: Floats) -> float:
        space = self._space
        return LAST_DIGIT / 2 * space.norm(space.system.jacobian(0.0, y).exit_rates() * y)
