"""Thresholds as the zeros of a growth rate."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from bsdsym.analysis.scan import dip_bottom, dips, find_root, sign_changes
from bsdsym.analysis.threshold.continuity import is_continuous
from bsdsym.analysis.threshold.crossings import RESOLUTION, Crossing, TestFunction
from bsdsym.analysis.threshold.states import DISORDERED, ModeFinder
from bsdsym.errors import SolverError
from bsdsym.problem import Options
from bsdsym.problem.family import Bracket, ParameterFamily

_DEFAULT_RTOL = 1e-11  # of a threshold: about the accuracy of the growth rate itself
_LOOSEST_RTOL = 1e-6  # further from the root, the terms that decide continuity are misjudged
_WORST_RESOLUTION = 1e-9  # relative: a root that a vast bracket leaves coarser is sought again
_INERT = 1e-300  # stands for the decay of a seed that can change nothing
_CLEAR_ERRORS = 2  # a growth rate within this many errors of zero has no sign
_WIDENING = 5  # the factor by which an error bar grows until its ends differ in sign
_VAGUE = 0.01  # relative: a larger error means a neutral stretch, with no one place to name
_DIP_TOLERANCE = 1e-4  # of a dip's width: the depth is then known to about the square of this
# A step that scales the growth rate by a factor in this range approaches a zero. Above it the rate
# is level, and below it the rate vanishes as it does when the dynamics freeze.
_APPROACH = (0.4, 0.97)
# The growth rate has a step at a root if it is this many times steeper there than on average, and
# changes by at least this share of its change across the interval.
_STEP_SLOPE, _STEP_SHARE = 1e3, 1e-5
# Three samples are on a line if its slopes differ by less than this share. The next goes this
# factor past its zero.
_STRAIGHT, _OVERSHOOT = 0.02, 1.3
# A rate that rises from a neutral stretch has a threshold if it reaches this many errors within
# this share of that stretch's length. One that fades, as the dynamics freeze, takes far longer.
_RISEN_ERRORS, _SHARP = 1e3, 1e-3


class _Estimate(NamedTuple):
    """A growth rate, and its error."""

    value: float
    error: float

    @property
    def sign(self) -> int:
        """0 if the rate cannot be told from zero."""
        return int(np.sign(self.value)) if abs(self.value) > _CLEAR_ERRORS * self.error else 0


class GrowthRate(TestFunction[_Estimate]):
    """The leading growth rate at an absorbing or a disordered state."""

    quantity = "growth rate"
    reach = 1e10  # further out, one rate is lost in the error of the others
    state: str

    def __init__(self, family: ParameterFamily, options: Options, state: str) -> None:
        super().__init__(family, options)
        self.state, self._find_mode = state, ModeFinder(options, state)

    def measure(self, x: float) -> _Estimate:
        """Linearise about the state."""
        mode = self._find_mode(self.family.at(x)).mode
        return _Estimate(mode.rate, mode.error) if mode.vector.any() else _Estimate(-_INERT, 0.0)

    def height(self, x: float) -> float:
        """The growth rate."""
        return self.sample(x).value

    def _beyond_noise(self, x: float) -> float:
        return self.height(x) if self.sample(x).sign else 0.0

    def _or_else(self, other: float, x: float) -> float:
        return self._beyond_noise(other if self.sample.fails(x) else x)

    def approaches(self, before: float, after: float) -> bool:
        """Whether the growth rate shrinks, though not as fast as when the dynamics freeze."""
        least, most = (factor * abs(self.height(before)) for factor in _APPROACH)
        return least < abs(self.height(after)) < most

    def past_crossing(self, xs: Sequence[float]) -> float | None:
        """Follow a straight growth rate to its zero, which hubs can put many decades away."""
        if len(xs) < 3:
            return None
        nearest = xs[:3] if abs(self.height(xs[0])) < abs(self.height(xs[-1])) else xs[:-4:-1]
        near, far = ((self.height(a) - self.height(b)) / (a - b) for a, b in pairwise(nearest))
        if not (self.sample(nearest[0]).sign and abs(near - far) < _STRAIGHT * abs(near)):
            return None
        zero = nearest[0] - self.height(nearest[0]) / near
        if xs[0] <= zero <= xs[-1]:
            return None
        return zero * _OVERSHOOT if abs(zero) > abs(nearest[0]) else zero / _OVERSHOOT

    def crossings(self, xs: Sequence[float]) -> Iterator[Crossing]:
        """The changes of sign, and the places where growth sets in beside a neutral stretch."""
        found = []
        for low, high in sign_changes(self._beyond_noise, xs):
            crossing = self._locate(low, high)
            if crossing.error < _VAGUE * max(abs(crossing.value), high - low):
                found.append(crossing)
        for ordered in (xs, xs[::-1]):
            for sign, run in groupby(pairwise(ordered), lambda pair: self.sample(pair[0]).sign):
                if sign:
                    continue
                (first, _), (last, after) = (pairs := list(run))[0], pairs[-1]
                known = any(abs(own.value - last) <= own.error for own in found)
                if self.sample(after).sign > 0 and not known:
                    found += self._onset(first, last, after)
        return iter(sorted((x for x in found if x.is_within(xs)), key=lambda x: x.value))

    def confirms(self, crossing: Crossing, margin: float) -> bool:
        """Whether the growth rate is that close to zero, or changes sign."""
        x = crossing.value
        if abs(self.height(x)) <= crossing.slope * margin:
            return True
        return self.height(x - margin) * self.height(x + margin) <= 0

    @property
    def _rtol(self) -> float:
        return min(self.options.rtol or _DEFAULT_RTOL, _LOOSEST_RTOL)

    def _locate(self, low: float, high: float) -> Crossing:
        """The root by Brent's method or, if the solver fails on the way, by bisection."""
        try:
            return self._by_brent(low, high)
        except SolverError:
            sign = self.sample(low).sign
            low = self._edge(low, high, lambda own: own.sign == sign)[0]
            high = self._edge(high, low, lambda own: own.sign == -sign)[0]
            slope = abs(self.height(high) - self.height(low)) / (high - low)
            return Crossing((low + high) / 2, (high - low) / 2, slope=slope)

    def _edge(
        self, inside: float, outside: float, holds: Callable[[_Estimate], bool]
    ) -> tuple[float, float]:
        """Bisect for the last value with a property, and the first without it."""
        xtol = RESOLUTION * abs(outside - inside)
        while abs(outside - inside) > self._rtol * abs(inside) + xtol:
            if (x := self.sample.between(*sorted((inside, outside)))) is None:
                break
            inside, outside = (x, outside) if holds(self.sample(x)) else (inside, x)
        return inside, outside

    def _onset(self, first: float, last: float, growing: float) -> Iterator[Crossing]:
        """The end of a stretch, neutral from `first` to `last`, if growth sets in sharply there.

        Below such a threshold a seed does not die out, but leaves a frozen remainder.
        """
        ends, far, faint = (last, growing), growing, None
        xtol = RESOLUTION * abs(growing - last)
        while abs(growing - last) > self._rtol * abs(last) + xtol:
            if (x := self.sample.between(*sorted((last, growing)))) is None:
                break
            rate = self.sample(x)
            last, growing = (last, x) if rate.sign > 0 else (x, growing)
            if rate.sign > 0 and rate.value < _RISEN_ERRORS * rate.error:
                faint = x if faint is None else faint
                if abs(faint - x) > _SHARP * abs(x - first):
                    return
        # A rate that has grown severalfold is further from the first sign of it than the onset is.
        error = max(abs(growing - last), self._rtol * abs(last), xtol)
        rate = self.sample(growing)
        is_step = rate.value > _STEP_SHARE * self.height(far)
        least = 0.0 if is_step else _WIDENING * rate.value
        while error < _SHARP * abs(last - first) and error < abs(far - last):
            x = last + math.copysign(error, far - last)
            if self.sample.exists(x) and self.sample(x).sign > 0 and self.height(x) > least:
                yield self._crossing(last, error, self.height(x), ends)
                return
            error *= _WIDENING

    def _crossing(self, root: float, error: float, change: float, ends: Bracket) -> Crossing:
        """Tell a step from a slope, by the change across the error bar and between two ends."""
        rise, width = abs(self.height(ends[1]) - self.height(ends[0])), abs(ends[1] - ends[0])
        can_step = self.family.moves_network or not self.family.base.program.all_polynomial
        if can_step and change > rise * max(_STEP_SLOPE * error / width, _STEP_SHARE):
            return Crossing(root, float(error), jump=change)
        return Crossing(root, float(error), slope=change / (2 * error))

    def _by_brent(self, low: float, high: float) -> Crossing:
        """Find the root, then widen an interval about it until its ends clearly differ in sign."""
        rtol, width = self._rtol, high - low
        xtol = RESOLUTION * width
        root = find_root(self._beyond_noise, low, high, rtol=rtol / 2, xtol=xtol)
        rise = abs(self.height(high) - self.height(low))
        error = max(rtol * abs(root), 2 * xtol, _WIDENING * self.sample(root).error * width / rise)
        while True:
            below, above = max(root - error, low), min(root + error, high)
            if self.sample(below).sign * self.sample(above).sign < 0 or error > width:
                break
            error *= _WIDENING
        change = abs(self.height(above) - self.height(below))
        crossing = self._crossing(root, error, change, (low, high))
        coarse = error == 2 * xtol and _WORST_RESOLUTION * abs(root) < error < abs(root)
        return self._by_brent(below, above) if coarse and not crossing.jump else crossing

    def extra_points(self, xs: Sequence[float]) -> Iterator[float]:
        """The points of the other sign in the dips of the growth rate."""
        for low, middle, high in dips(self._beyond_noise, xs):
            sign, xtol = self.sample(middle).sign, _DIP_TOLERANCE * (high - low)
            bottom = dip_bottom(partial(self._or_else, middle), low, high, sign=sign, xtol=xtol)
            if self.sample.exists(bottom) and self.sample(bottom).sign == -sign:
                yield bottom

    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """The kind follows from the state and the critical mode."""
        x, samples = crossing.value, self.sample.samples
        growing = (own for own in samples if own != x and samples[own].sign > 0)
        beside = min(growing, key=lambda own: abs(own - x))
        above = beside > x
        point = None
        if not (crossing.jump or self.sample.fails(x)):
            with suppress(SolverError):
                point = self._find_mode(self.family.at(x))
        point = point or self._find_mode(self.family.at(beside))
        kind = "hopf" if point.mode.frequency else "ordering"
        return {
            "kind": kind if point.present is None else "invasion",
            "continuous": False if crossing.jump else is_continuous(point),
            "unstable": "above" if above else "below",
            "frequency": point.mode.frequency,
            "_step": bool(crossing.jump),
        }

    def why_none(self, xs: Sequence[float]) -> str:
        """Say which sign the growth rate keeps."""
        signs = {self.sample(x).sign for x in xs}
        subject = "the disordered state" if self.state == DISORDERED else f"the state {self.state}"
        if signs == {0}:
            return (
                f"{subject} is neutral throughout, as when the dynamics conserve something (voter "
                "model). Use final_state."
            )
        for end in (xs[0], xs[-1]):
            if not self.sample(end).sign and sum(not self.sample(x).sign for x in xs) == 1:
                return f"the growth rate vanishes only at the end, {end:g}. Widen the bracket."
        if {self.sample(x).sign for x in xs[1:-1]} >= {-1, 1}:
            return (
                "the growth rate changes sign only across a stretch in which it "
                "cannot be told from zero. Try another bracket."
            )
        if 1 in signs:
            return (
                f"{subject} is unstable throughout. Try another bracket, or vary another parameter."
            )
        if self.state == DISORDERED:
            return (
                f"{subject} is stable throughout. Try another bracket, or look for order that sets "
                "in at a fold with continuation."
            )
        return (
            f"{subject} is stable throughout, so no vanishing seed can grow. Try another bracket. "
            "A large seed may still take off: find it with vary='rho0', or the fold with "
            "continuation."
        )
