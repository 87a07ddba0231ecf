"""The limit of a trajectory, by integrating as loosely as is safe and as tightly as is needed.

A loose integration is enough to choose among attractors, and Newton's method does the rest. It
is repeated more tightly if the limit depends on the path, or if the path passed close to a saddle.
`troughs` follows the states that become too rare for that, and `rounding` the slowest approaches.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bsdsym.analysis.final_state.convergence import NEAR, Convergence, Oscillation
from bsdsym.analysis.final_state.rounding import Drift
from bsdsym.analysis.final_state.troughs import ReturnError, Troughs
from bsdsym.analysis.invasion import present_states
from bsdsym.analysis.newton import Linearisation
from bsdsym.analysis.space import Space, is_symmetric
from bsdsym.analysis.tolerances import (
    ACCURACY,
    EMPTY,
    INSIGNIFICANT,
    LAST_DIGIT,
    NEUTRAL,
    NOISE,
    ROUNDING,
    SAME,
    TINY,
)
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.accuracy import Tolerance
from bsdsym.integrate.stepper import Stepper
from bsdsym.system import System
from bsdsym.system.lumping import absent_variables
from bsdsym.system.structure import cell_fractions

SLOWED = 1e-10  # of the top speed: a slower trajectory may be at rest
RISING = 1e-3  # a fraction that would grow by this share in as much time again is still rising
SLIGHT = 1e-3  # a state that is rarer at the start may be a seed on a background

_LOOSE = 1e-4  # the rtol that is enough to choose among attractors
_TIGHTER = (1e-8, 1e-10, 1e-12)  # the rtols of repeated integrations
_GLOBAL_ERROR = 30  # times rtol: what the errors of all the steps add up to
_LOOSE_GAIN, _TIGHT_GAIN = 8.0, 30.0  # the amplification of errors that each tolerance can bear
_DECISIVE = 1e-3  # an amplified error this large may have decided the outcome
_ROUGH = 1e-4  # a limit that is known only this well is still given, with a warning
_SLOW_APPROACH = 300  # after this many of its fastest time scales, a path has gathered errors
_LEAST_BIAS = 1e-5  # a smaller distance from symmetry would be lost in the error of the steps
_CLEAR_BIAS = 1e-2  # and a smaller one than this in the error of loose steps
_LOPSIDED = 1e-11  # rounding leaves binomials of high degree this far from symmetric
_MOVING = 1e-2  # a fraction that may still change by this share of itself has not converged
_COMMON = 1e-3  # only a fraction above this is seen to drift by rounding
_SHORT_STEP = 1e-3  # of the time elapsed: a shorter step may change nothing but last digits
_CLOCK_RESOLUTION = 1e-10  # a step this small beside the time has too few digits: time restarts
_MOST_STEPS, _STEPS_TO_RESTART = 60_000, 5_000
_SMALL_SYSTEM, _LARGE_SYSTEM = 5_000, 10_000  # explicit steps may pay; a table costs too much
_LARGE_TABLE = 20_000_000  # and so it does for a small system with this many cells
# Times, in units of the fastest rate. A short horizon lets the stepper choose explicit steps.
_SHORT_HORIZON, _LONG_HORIZON = 800.0, 1e250
_LONG_CYCLE = 1e5  # explicit steps would be too many for a longer cycle
_LONGEST = 1e15  # rounding swamps whatever is slower
_LOOSENING, _LOOSEST = 30, 1e-3  # of the rtol, each time that rounding stalls the steps
# The share of its peak below which a state is taken out: at first, and if the time of its return
# turns out to matter. Errors that are this much smaller again are let off.
_SHALLOW, _DEEP, _BELOW_DEPTH = 1e-30, 1e-90, 1e-10
_PAST_TROUGHS = ((1e-4, 1.5), (1e-5, 1.25))  # the rtols and spacings of runs that must agree
_SHAKE = 1e-2  # the share of the nodes whose states are drawn anew, to see if a limit comes back


@dataclass(frozen=True)
class Limit:
    """Where a trajectory ends.

    Attributes:
        y: The variables.
        steps: The steps taken.
        time: The time reached.
        isolated: Whether it is an isolated steady state, and so as accurate as Newton's method.
        error: Its error, if that could not be brought within the tolerance.
    """

    y: Floats
    steps: int = 0
    time: float = 0.0
    isolated: bool = False
    error: float | None = None


def limit_of(system: System, y: Floats, tolerance: Tolerance, loose: bool = True) -> Limit:
    """The limit of the trajectory from y. If `loose`, a looser tolerance may be tried first."""
    space, bias = reachable_space(system, y)
    if 0 < bias < _LEAST_BIAS:
        return _limit_of_slight_bias(space, y, bias, tolerance)
    convergence = Convergence(space, y)
    if _is_still(space, y) and not Relaxation(convergence, tolerance, False).is_held(y):
        return Limit(y)
    limit = _loose_limit(convergence, y, bias, tolerance) if loose else None
    try:
        return limit or _tight_limit(convergence, y, tolerance)
    except ReturnError:
        return _limit_past_troughs(space, y, tolerance)


def still_background(space: Space, y: Floats) -> Floats | None:
    """With many states: y without its rare states, if that is a mixture in which nothing moves."""
    common = present_states(space.system, y, SLIGHT)
    if len(common) < 2 or common == present_states(space.system, y):
        return None
    background = np.where(absent_variables(space.layout, common), 0.0, y)
    change = space.system.rhs(0.0, background)
    space.layout.by_field(change)[:] *= space.layout.spread(space.layout.classes.contacts > 0)
    return None if change.any() else background


def loose_limit(system: System, y: Floats, tolerance: Tolerance) -> Limit | None:
    """The limit by a loose integration, if it is isolated and no small error could change it."""
    space, bias = reachable_space(system, y)
    return None if _is_still(space, y) else _loose_limit(Convergence(space, y), y, bias, tolerance)


def reachable_space(system: System, y: Floats) -> tuple[Space, float]:
    """The states that y can reach, and its bias: the distance from symmetry, if there is one."""
    space = Space(system)
    if not is_symmetric(system):
        return space, 0.0
    off, on = space.fractions(y)
    if abs(on @ space.layout.classes.weight - 0.5) > 10 * _CLEAR_BIAS:  # spares making the mirror
        return space, 1.0
    bias = space.norm(y - space.mirrored(y))
    if bias <= 2 * ROUNDING or (bias < _LOPSIDED and (abs(on - off) < 2 * ROUNDING).all()):
        return Space(system, symmetric=True), 0.0
    return space, bias


def _loose_limit(
    convergence: Convergence, y: Floats, bias: float, tolerance: Tolerance
) -> Limit | None:
    space = convergence.space
    # What cannot be undone leaves a limit that depends on the path.
    reversible = space.system.problem.process.two_state and space.moving.any(axis=1).all()
    if not reversible or 0 < bias < _CLEAR_BIAS:
        return None
    relaxation = Relaxation(convergence, replace(tolerance, rtol=_LOOSE), loose=True)
    limit = relaxation.run(y)
    return limit if relaxation.gain < _LOOSE_GAIN else None


def _limit_past_troughs(space: Space, y: Floats, tolerance: Tolerance) -> Limit:
    """The time at which a state returns is only approximate, so the limit must not depend on it."""
    limits = []
    for rtol, spacing in _PAST_TROUGHS:
        own = replace(tolerance, rtol=rtol)
        limits.append(Relaxation(Convergence(space, y), own, loose=False, spacing=spacing).run(y))
    first, second = limits
    if first and second and abs(space.totals(first.y) - space.totals(second.y)).max() < ACCURACY:
        return second
    return _tight_limit(Convergence(space, y), y, tolerance, _DEEP)


def _tight_limit(
    convergence: Convergence, y: Floats, tolerance: Tolerance, depth: float = _SHALLOW
) -> Limit:
    """Tighten the tolerance until errors along the path are harmless, or two limits agree."""
    space, wanted = convergence.space, _GLOBAL_ERROR * max(tolerance.rtol, SAME)
    limit, gain = None, 1.0
    for rtol in (tolerance.rtol, *(x for x in _TIGHTER if x < tolerance.rtol / 10)):
        relaxation = Relaxation(convergence, replace(tolerance, rtol=rtol), False, depth)
        last, last_gain, limit, gain = limit, gain, relaxation.run(y), relaxation.gain
        gap = math.inf
        # If the gain changes with the tolerance, errors decided how close the path came to rest.
        if last and limit and (gain * rtol <= _DECISIVE or 0.5 < gain / last_gain < 2):
            gap = float(abs(space.totals(limit.y) - space.totals(last.y)).max())
        if limit:
            slow = not limit.isolated and relaxation.approach > _SLOW_APPROACH
            if (gain < _TIGHT_GAIN and not slow) or gap < wanted or relaxation.blurred:
                return limit
    if limit and gap < _ROUGH:
        return replace(limit, error=max(gap, limit.error or 0.0))
    if limit and gain * rtol < _DECISIVE:
        return limit
    raise SolverError(
        "This seed lies on the border between two outcomes, as closely as can be resolved, so its "
        "limit cannot be told. Move rho0 by 1e-9 or more, to either side."
    )


def _limit_of_slight_bias(space: Space, y: Floats, bias: float, tolerance: Tolerance) -> Limit:
    """While a bias is slight it evolves linearly, so a larger one shows where it leads."""
    factor, centre = _LEAST_BIAS / bias, (y + space.mirrored(y)) / 2
    change = (y - space.mirrored(y)) / 2
    space.conservation.canceller(centre)(change[None])
    start = centre + factor * change
    limit = _tight_limit(Convergence(space, start), start, tolerance)
    left = (limit.y - space.mirrored(limit.y)) / 2
    if limit.isolated or space.norm(left) > 100 * _LEAST_BIAS:
        return limit
    return replace(limit, y=limit.y - (1 - 1 / factor) * left)


def _is_still(space: Space, y: Floats) -> bool:
    """Whether the right-hand side at y is zero, but for rounding."""
    residual = space.system.rhs(0.0, y)
    if space.norm(residual) > NOISE * space.rate:
        return False
    return not residual.any() or Linearisation(space, y).is_rounding(residual)


class Relaxation:
    """One integration at one tolerance, monitored until its limit is clear.

    The distance left to go is estimated as the speed times the age: the time since the top speed.

    Args:
        convergence: The tests of its limit.
        tolerance: That of its steps.
        loose: See below.
        depth: With many states, the `Troughs` start at this share of a state's peak.
        spacing: That of the `Troughs`. Without it, the return of a state raises `ReturnError`.

    Attributes:
        loose: Whether it can be trusted only for the choice among isolated attractors.
        gain: How much an error along the way may have grown.
        approach: For how long much was left to go, in units of the time scale at the top speed.
        blurred: Whether rounding, and not the tolerance, has set the error of the limit.
    """

    def __init__(
        self,
        convergence: Convergence,
        tolerance: Tolerance,
        loose: bool,
        depth: float = _SHALLOW,
        spacing: float | None = None,
    ) -> None:
        self.convergence, self.space = convergence, convergence.space
        self.tolerance, self.loose = tolerance, loose
        self.oscillation = Oscillation(convergence, _GLOBAL_ERROR * tolerance.rtol)
        self.steps, self.time, self.gain, self.approach = 0, 0.0, 1.0, 0.0
        self._top_speed, self._slowest, self._age = 0.0, np.inf, 0.0
        self._last_prediction = (0.0, np.inf)  # its age and speed
        self._quiet_steps, self._last_rest_check = 0, 0.0
        self._depth, self._spacing, self.blurred = depth, spacing, False
        self._rtol, self._seeks_metastable = tolerance.rtol, True
        self._troughs: Troughs | None = None
        self._shaken: Floats | None = None

    def run(self, y: Floats) -> Limit | None:
        """The limit from y, or None if only a tighter tolerance can tell.

        Raises:
            SolverError: If there is no limit, or it is out of reach.
        """
        space, start, totals = self.space, y, self.space.totals(y)
        waited, background, self._drift = 0.0, None, Drift(space, y)
        if not space.system.problem.process.two_state:
            self._follow_troughs(y)
            background = still_background(space, y)
        for taken, reached in self._steps(y):
            waited += taken
            if not waited:  # a state was put back at the very start of a step: that is no motion
                y, totals = reached, space.totals(reached)
                continue
            if waited < _SHORT_STEP * self._age and (abs(reached - y) <= NOISE * abs(y)).all():
                continue
            step, waited = waited, 0.0
            velocity, y = (reached - y) / step, reached
            before, totals = totals, space.totals(y)
            speed, scale = space.norm(velocity), space.minority(totals) + TINY
            disturbed = scale if background is None else space.norm(y - background) + TINY
            self._record(step, speed, min(scale, disturbed))
            self._drift.note(self.time, y)
            root = self.oscillation.add(self.time, totals[1], y)
            if root is None and self._prediction_is_due(speed, scale):
                root = self.convergence.predict(y, velocity)
            if root is not None:
                error = self._drift.error(root, space.norm(root - y) / (speed + TINY))
                if error < ACCURACY:
                    return Limit(root, self.steps, self.time, isolated=True)
                if not self._is_metastable(root, scale, _LONGEST / 10 / space.rate):
                    self.blurred = True
                    return Limit(root, self.steps, self.time, isolated=True, error=error)
                self.convergence.continuum = True
            if self._needs_tighter(y, scale):
                return None
            if self._at_rest(y, speed, totals, (totals - before) / step):
                self.convergence.continuum = True
                if self.loose:
                    return None
                root = self.convergence.snapped(y, start)
                if root is y and (error := self._blur(y)) > ACCURACY:
                    self.blurred = True
                    self._drift.require_resolved()
                    # A speed that rounding hides can still be that of the approach.
                    return Limit(y, self.steps, self.time, error=error + speed * self._age)
                left = 5 * speed * self._age  # above the accuracy if rounding ended the approach
                doubtful = root is y and left > ACCURACY and not space.symmetric
                if doubtful and left > _MOVING * scale and scale > space.minority(before):
                    break  # it is still growing, too slowly to follow
                return Limit(root, self.steps, self.time, error=left if doubtful else None)
        raise SolverError(
            f"The dynamics had not settled after {self.steps:,} steps, at t = {self.time:.3g}. "
            "Use solve to see what they do, or raise rtol."
        )

    def _follow_troughs(self, y: Floats) -> None:
        atol = max(self.tolerance.atol, _BELOW_DEPTH * self._depth)
        self.tolerance = replace(self.tolerance, atol=atol)
        depth = min(atol / _BELOW_DEPTH, EMPTY)
        self._troughs = Troughs(self.space, y, depth, self._spacing)

    def _blur(self, y: Floats) -> float:
        """The error that rounding has left in a state of rest."""
        loosened = self._rtol * self.space.minority(self.space.totals(y))
        return max(self._drift.error(y), loosened if self._rtol > self.tolerance.rtol else 0.0)

    def _steps(self, y: Floats) -> Iterator[tuple[float, Floats]]:
        """The length of each step, and the state after it."""
        space = self.space
        small = space.system.size < _SMALL_SYSTEM or not space.layout.linear_time_solves
        while self.steps < _MOST_STEPS:
            early = small and self.time < _SHORT_HORIZON / space.rate / 2
            cycling = self.oscillation.goes_on and not (self._troughs and self._troughs.deep)
            cycling = cycling and self.oscillation.period * space.rate < _LONG_CYCLE
            horizon = _SHORT_HORIZON if early or cycling else _LONG_HORIZON
            tolerance = replace(self.tolerance, rtol=self._rtol)
            idle = self._troughs.idle * y if self._troughs else 0.0
            stepper, last = Stepper(space.system, y - idle, horizon / space.rate, tolerance), 0.0
            for count, solver in enumerate(stepper):
                step, y, changed = solver.t - last, solver.y.copy(), None
                if troughs := self._troughs:
                    y = troughs.restored(y)
                    changed = troughs.after_step(step, y, partial(_within, solver, last))
                step, y = changed or (step, y)
                self.steps, self.time, last = self.steps + 1, self.time + step, solver.t
                confined = space.confine(y)
                yield step, confined
                if self._drift.stalls(self.time, y, self._rtol):
                    self._drift.require_resolved()
                    self._rtol = min(_LOOSENING * self._rtol, _LOOSEST)
                    self.oscillation.noise = _GLOBAL_ERROR * self._rtol
                    break
                drifted = space.symmetric and space.norm(y - confined) > SAME
                if changed or drifted or step < _CLOCK_RESOLUTION * last:
                    break
                if count > _STEPS_TO_RESTART:
                    break
            y = space.confine(y)

    def _record(self, step: float, speed: float, scale: float) -> None:
        """The velocity obeys the variational equations, so errors grow as much as the speed."""
        self._age += step
        if speed > self._top_speed:
            self._top_speed, self._age = speed, step
            self._last_prediction, self._last_rest_check = (0.0, np.inf), 0.0
        self._slowest = min(self._slowest, speed / scale)
        self.gain = max(self.gain, speed / scale / (self._slowest + TINY))
        if speed * self._age > _ROUGH:
            self.approach = self._age * self._top_speed

    def _prediction_is_due(self, speed: float, scale: float) -> bool:
        """It costs a factorisation: try once little is left, and again when much has changed."""
        last_age, last_speed = self._last_prediction
        if self.convergence.continuum or speed > self._top_speed / 3:
            return False
        if speed * self._age > 3 * NEAR * min(1.0, 5 * scale + 1 / 5):
            return False
        if speed > last_speed / 5 and self._age < 4 * last_age:
            return False
        self._last_prediction = self._age, speed
        return True

    def _needs_tighter(self, y: Floats, scale: float) -> bool:
        saddle, rtol = self.convergence.saddle, self.tolerance.rtol
        if saddle is not None and self.space.norm(y - saddle) < 10 * rtol * scale:
            return True
        return self.loose and (self.convergence.continuum or self.oscillation.cycles > 1)

    def _at_rest(self, y: Floats, speed: float, totals: Floats, trends: Floats) -> bool:
        """Whether little was left to go for three steps, or only rounding still moves the state."""
        space, allowed = self.space, min(self.tolerance.rtol / 10, INSIGNIFICANT)
        if speed > SLOWED * self._top_speed and speed > NEUTRAL * space.rate:
            self._quiet_steps = 0
            return False
        scale = space.minority(totals)
        noise = space.resolution(totals) - space.negligible
        rising = trends * self._age > RISING * totals + noise
        falling = trends[totals[:2].argmin()] < 0
        stalled = scale < allowed and speed < NEUTRAL * space.rate * scale and falling
        slowed = speed < SLOWED * self._top_speed or stalled
        quiet = slowed and speed * self._age < max(allowed, 10 * NOISE) and not rising.any()
        self._quiet_steps = self._quiet_steps + 1 if quiet else 0
        if self._quiet_steps < 3:
            if self._age < 2 * self._last_rest_check or speed > NOISE * space.rate:
                return False
            self._last_rest_check = self._age
            wanders = self._drift.wander < _MOVING * scale
            rounding = min(LAST_DIGIT / 4 * space.rate, ACCURACY / self.time)
            moving = abs(trends[:2]) * self._age > _MOVING * totals[:2] + SAME
            if not wanders and (
                moving.any() or not ((scale > _COMMON and speed < rounding) or _is_still(space, y))
            ):
                return False
        if self._troughs and not self._troughs.stay_away(y):
            return False
        return not (self._seeks_metastable and self._is_metastable(y, scale, self.time))

    def is_held(self, y: Floats) -> bool:
        """Whether a state is still only because rounding hides the rates that would move it."""
        space = self.space
        return self._is_metastable(y, space.minority(space.totals(y)), 1 / NOISE / space.rate)

    def _is_metastable(self, y: Floats, minority: float, time: float) -> bool:
        """Whether nodes are held only by rates too small to have acted within a time."""
        space, problem = self.space, self.space.system.problem
        rates = space.system.rates
        large = space.system.size > _LARGE_SYSTEM or rates.cells.size > _LARGE_TABLE
        untabulated = problem.program.all_polynomial and large
        if minority < INSIGNIFICANT or untabulated:
            return False
        sources = [source for source, _ in problem.process.transitions]
        system = space.system
        tables = system.engine.rates(y) if system.by_tangents else rates.tables()
        rare = (tables > 0) & (tables * min(time, _LONGEST / space.rate) < 1)
        if not rare.any():
            return False
        if system.by_tangents:  # all nodes of a class have the same rates
            masses = space.fractions(y) * problem.classes.weight
        else:
            weights = problem.classes.weight[rates.cells.owner]
            masses = cell_fractions(system, y, rates.cells) * weights
        if (masses[sources] * rare).sum() < INSIGNIFICANT:
            return False
        if self._comes_back(y):
            return False
        if time * space.rate > _LONGEST:
            raise SolverError(
                f"The dynamics stall at rho = {space.totals(y)[1]:.6g}, where only rates of "
                f"{tables[rare].max():.1e} and less could move them on. That is too slow to "
                "follow. Make those rates exactly 0 (as at T = 0), or use solve for a finite time."
            )
        return True

    def _comes_back(self, y: Floats) -> bool:
        """Whether the state returns after some nodes are shaken out of it.

        Then it does not matter when the rare rates act: a hub that flips against all its
        neighbours flips back. A state that failed is not tried again until it has moved.
        """
        space, system = self.space, self.space.system
        if self._shaken is not None and space.norm(y - self._shaken) < _ROUGH:
            return False
        self._shaken, fractions = y, space.fractions(y)
        held = (fractions[:, ~space.frozen] > 0).any(axis=1, keepdims=True)
        drawn = np.where(space.frozen, fractions, held / max(held.sum(), 1))
        start = y + _SHAKE * (system.random_state(drawn) - y)
        trial = Relaxation(Convergence(space, start), replace(self.tolerance, rtol=ACCURACY), False)
        trial._seeks_metastable = False
        with suppress(SolverError):
            if limit := trial.run(start):
                apart = abs(space.fractions(limit.y) - fractions).max(axis=0)
                return bool(apart @ space.layout.classes.weight < _SHAKE * ACCURACY)
        return False


def _within(solver: Any, start: float, time: float) -> Floats:
    """The state at a time from the start of a solver's last step."""
    return np.array(solver.dense_output()(start + time))
