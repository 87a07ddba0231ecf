"""One integration, watched until its limit is clear."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bsdsym.analysis.final_state.convergence import NEAR, Arrival
from bsdsym.analysis.final_state.oscillation import Swings
from bsdsym.analysis.newton import Linearisation
from bsdsym.analysis.space import Space
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.stepper import Stepper
from bsdsym.system.structure import cell_fractions

_MOST_STEPS = 60_000
_STEPS_IN_A_MARCH = 5_000
_FIRST_STRETCH = 800.0  # in units of the fastest rate; explicit steps may pay this far
_FOREVER = 1e250
_LONGEST = 1e15  # in the same units: rounding swamps whatever is slower
_SLOWED = 1e-10  # of the top speed


@dataclass(frozen=True)
class Ending:
    """How an integration ended.

    Attributes:
        y: The limit, or None if only a tighter tolerance can tell.
        isolated: Whether it is an isolated steady state, and so as accurate as Newton's method.
        stretching: How much an error along the way may have grown.
        lingering: Whether the limit depends on the path, and was approached very slowly.
        steps: The steps taken.
        time: The time reached.
        error: The error of the limit, if it could not be brought within the tolerance.
    """

    y: Floats | None
    isolated: bool
    stretching: float
    lingering: bool
    steps: int
    time: float
    error: float | None = None


class Journey:
    """An integration at one tolerance.

    Args:
        arrival: The tests for an isolated limit.
        tolerance: The tolerance of the steps.
        scouting: Whether it is too loose to trust for anything but the choice among attractors.
    """

    def __init__(self, arrival: Arrival, tolerance: Tolerance, scouting: bool) -> None:
        self.arrival, self.space = arrival, arrival.space
        self.tolerance, self.scouting = tolerance, scouting
        self.swings = Swings(arrival, 30 * tolerance.rtol)
        self.steps, self.time, self.stretching = 0, 0.0, 1.0
        self._top_speed, self._slowest, self._lingering = 0.0, np.inf, 0.0
        self._age = 0.0  # the time since the top speed
        self._tried = (0.0, np.inf)
        self._quiet, self._checked = 0, 0.0

    def run(self, y: Floats) -> Ending:
        """Integrate from y.

        Raises:
            SolverError: If there is no limit, or it is out of reach.
        """
        space, start, totals = self.space, y, self.space.totals(y)
        waited = 0.0
        for taken, reached in self._steps(y):
            waited += taken
            if waited < 1e-3 * self._age and (abs(reached - y) <= 1e-12 * abs(y)).all():
                continue  # too short a step for its change to show a speed
            step, waited = waited, 0.0
            velocity, y = (reached - y) / step, reached
            before, totals = totals, space.totals(y)
            speed, scale = space.norm(velocity), space.minority(totals) + 1e-290
            self._note(step, speed, scale)
            limit = self.swings.add(self.time, totals[1], y)
            if limit is None and self._worth_a_look(speed, scale):
                limit = self.arrival.foresee(y, velocity)
            if limit is not None:
                return self._ending(limit, True)
            if self._needs_tighter(y, scale):
                return self._ending(None, False)
            if self._at_rest(y, speed, totals, (totals - before) / step):
                self.arrival.continuum = True
                limit = None if self.scouting else self.arrival.snapped(y, start)
                left = 5 * speed * self._age  # above the tolerance if rounding ended the approach
                doubtful = limit is y and left > 1e-6 and not space.symmetric
                if doubtful and left > 1e-2 * scale and scale > space.minority(before):
                    break  # it is still growing, too slowly to follow
                return replace(self._ending(limit, False), error=left if doubtful else None)
        raise SolverError(
            f"The dynamics had not settled after {self.steps:,} steps, at t = {self.time:.3g}. "
            "Use solve to see what they do, or raise rtol."
        )

    def _ending(self, y: Floats | None, isolated: bool) -> Ending:
        lingering = not isolated and self._lingering > 300
        return Ending(y, isolated, self.stretching, lingering, self.steps, self.time)

    def _steps(self, y: Floats) -> Iterator[tuple[float, Floats]]:
        """Each step and the state after it. The clock restarts when it gets too coarse."""
        space = self.space
        small = space.system.size < 5000 or not space.layout.linear_time_solves
        while self.steps < _MOST_STEPS:
            brief = (
                small and self.time < _FIRST_STRETCH / space.rate / 2
            ) or self.swings.cycles > 2
            end, last = (_FIRST_STRETCH if brief else _FOREVER) / space.rate, 0.0
            for count, solver in enumerate(Stepper(space.system, y, end, self.tolerance)):
                step, last, y = solver.t - last, solver.t, solver.y.copy()
                self.steps, self.time = self.steps + 1, self.time + step
                confined = space.confine(y)
                yield step, confined
                drifted = space.symmetric and space.norm(y - confined) > 1e-9
                if drifted or step < 1e-10 * last or count > _STEPS_IN_A_MARCH:
                    break
            y = space.confine(y)

    def _note(self, step: float, speed: float, scale: float) -> None:
        """The velocity obeys the equations of an error, so speeding up stretches errors too."""
        self._age += step
        if speed > self._top_speed:
            self._top_speed, self._age, self._tried, self._checked = speed, step, (0.0, np.inf), 0.0
        self._slowest = min(self._slowest, speed / scale)
        self.stretching = max(self.stretching, speed / scale / (self._slowest + 1e-290))
        if speed * self._age > 1e-4:
            self._lingering = self._age * self._top_speed

    def _worth_a_look(self, speed: float, scale: float) -> bool:
        """Look once little is left to go, and again when much has changed."""
        time, tried_speed = self._tried
        left = speed * self._age
        if self.arrival.continuum or speed > self._top_speed / 3:
            return False
        if left > 3 * NEAR * min(1.0, 5 * scale + 0.2):
            return False
        if speed > tried_speed / 5 and self._age < 4 * time:
            return False
        self._tried = self._age, speed
        return True

    def _needs_tighter(self, y: Floats, scale: float) -> bool:
        saddle, rtol = self.arrival.saddle, self.tolerance.rtol
        if saddle is not None and self.space.norm(y - saddle) < 10 * rtol * scale:
            return True
        return self.scouting and (self.arrival.continuum or self.swings.cycles > 1)

    def _at_rest(self, y: Floats, speed: float, totals: Floats, trends: Floats) -> bool:
        """Whether next to nothing is left to go, and nothing is on the rise."""
        space, allowed = self.space, 0.1 * min(self.tolerance.rtol, 1e-6)
        if speed > _SLOWED * self._top_speed and speed > 1e-11 * space.rate:
            self._quiet = 0
            return False
        scale = space.minority(totals)
        noise = space.resolution(totals) - space.negligible
        rising = trends * self._age > 1e-3 * totals + noise
        falling = trends[totals[:2].argmin()] < 0
        stalled = scale < allowed and speed < 1e-11 * space.rate * scale and falling
        slowed = speed < _SLOWED * self._top_speed or stalled
        quiet = slowed and speed * self._age < max(allowed, 1e-11) and not rising.any()
        self._quiet = self._quiet + 1 if quiet else 0
        if self._quiet < 3:
            if self._age < 2 * self._checked or speed > 1e-12 * space.rate:
                return False
            self._checked = self._age
            drifting = scale > 1e-3 and speed < min(1e-16 * space.rate, 1e-6 / self.time)
            moving = abs(trends[:2]) * self._age > 1e-2 * totals[:2] + 1e-9
            if moving.any() or not (drifting or is_still(space, y)):
                return False
        return not self._awaits_rare_flips(y, scale)

    def _awaits_rare_flips(self, y: Floats, minority: float) -> bool:
        """Whether nodes are held only by rates too small to have acted yet."""
        space, problem = self.space, self.space.system.problem
        if minority < 1e-7 or (problem.process.all_polynomial and space.system.size > 1e4):
            return False
        sources = [source for source, _ in problem.process.transitions]
        tables = problem.rates.tables()
        rare = (tables > 0) & (tables * self.time < 1)
        if not rare.any():
            return False
        masses = cell_fractions(space.system, y)[sources] * rare
        if masses.sum(axis=0) @ problem.classes.weight[problem.cells.owner] < 1e-7:
            return False
        if self.time * space.rate > _LONGEST:
            raise SolverError(
                f"The dynamics stall at rho = {space.totals(y)[1]:.6g}, where only rates of "
                f"{tables[rare].max():.1e} and less could move them on. That is too slow to "
                "follow. Make those rates exactly 0 (as at T = 0), or use solve for a finite time."
            )
        return True


def is_still(space: Space, y: Floats) -> bool:
    """Whether the right-hand side at y is zero, but for rounding."""
    residual = space.system.rhs(0.0, y)
    if space.norm(residual) > 1e-12 * space.rate:
        return False
    return not residual.any() or Linearisation(space, y).is_rounding(residual)
