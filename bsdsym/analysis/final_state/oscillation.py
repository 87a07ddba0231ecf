"""Tell an oscillation that dies out from one that lasts."""

import math

import numpy as np

from bsdsym.analysis.final_state.convergence import Arrival
from bsdsym.analysis.newton import newton
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

_FIRST_VERDICT, _LAST_VERDICT = 8, 512
_STEADY_AMPLITUDE = 1e-3
_SMALL = 0.1  # a swing, relative to the rarer state, for which the Hopf normal form holds


class Swings:
    """The turning points of one fraction along a trajectory."""

    def __init__(self, arrival: Arrival, noise: float) -> None:
        self._arrival, self._noise = arrival, noise
        self._recent: list[tuple[float, float]] = []
        self._turns: list[tuple[float, float]] = []
        self._sum: Floats | float = 0.0
        self._duration, self._due = 0.0, _FIRST_VERDICT

    @property
    def cycles(self) -> int:
        """How many full swings there have been."""
        return len(self._turns) // 2

    def add(self, t: float, value: float, y: Floats) -> Floats | None:
        """Note a point. Gives the limit, once the oscillation is known to die out.

        Raises:
            SolverError: If it lasts.
        """
        if self.cycles:
            step = t - self._recent[-1][0]
            self._sum, self._duration = self._sum + step * y, self._duration + step
        self._recent = [*self._recent[-2:], (t, value)]
        if len(self._recent) == 3:
            self._look_for_turn()
        if self.cycles < self._due:
            return None
        mean = np.asarray(self._sum / self._duration)
        self._due, self._sum, self._duration = 2 * self._due, 0.0, 0.0
        return self._verdict(mean)

    def _look_for_turn(self) -> None:
        (t0, x0), (t1, x1), (t2, x2) = self._recent
        if (x1 - x0) * (x2 - x1) >= 0:
            return
        before, after = (x1 - x0) / (t1 - t0), (x2 - x1) / (t2 - t1)
        bend = (after - before) / (t2 - t0)
        slope = before + bend * (t1 - t0)
        top = x1 - slope**2 / (4 * bend)
        if not self._turns or abs(top - self._turns[-1][1]) > self._noise * abs(top):
            self._turns.append((t1 - slope / (2 * bend), top))

    def _verdict(self, mean: Floats) -> Floats | None:
        space = self._arrival.space
        times, values = np.array(self._turns).T
        swings, half = abs(np.diff(values)), 2 * (len(values) // 4)
        change = math.log(swings[-1] / swings[-1 - half])
        centre = newton(space, mean)
        rate = math.nan
        if centre is not None and space.totals(centre).min() > 1e-12:
            rate = self._arrival.spectrum.leading(space, centre, int(space.symmetric)).real
        expected = rate * (times[-1] - times[-1 - half])
        small = swings[-1] < _SMALL * space.minority(space.totals(mean))
        if rate < -1e-9 * space.rate and small and change < expected / 2:
            return centre
        settled = abs(change) < _STEADY_AMPLITUDE and not (small and expected < 0)
        trapped = rate > 0 and change < 0 and self.cycles >= 4 * _FIRST_VERDICT
        if settled or trapped or self.cycles >= _LAST_VERDICT:
            raise self._lasting(certain=settled or trapped)
        return None

    def _lasting(self, certain: bool) -> SolverError:
        (start, _), (_, one), (end, other) = self._turns[-3:]
        name = self._arrival.space.system.problem.process.states[1]
        what = "has no final state" if certain else f"has not settled in {self.cycles} cycles"
        return SolverError(
            f"This seed {what}: it ends in a lasting oscillation, with a period of about "
            f"{end - start:.3g}, in which the fraction in {name} swings between "
            f"{min(one, other):.4g} and {max(one, other):.4g}. Use solve to follow it."
        )
