"""Thresholds as the zeros of a growth rate."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bsdsym.analysis.scan import dip_bottom, dips, find_root, sign_changes
from bsdsym.analysis.threshold.continuity import is_continuous
from bsdsym.analysis.threshold.crossings import RESOLUTION, Crossing, TestFunction
from bsdsym.analysis.threshold.states import DISORDERED, ModeFinder
from bsdsym.problem import Options
from bsdsym.problem.family import ParameterFamily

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

    def approaches(self, before: float, after: float) -> bool:
        """Whether the growth rate shrinks, though not as fast as when the dynamics freeze."""
        least, most = (factor * abs(self.height(before)) for factor in _APPROACH)
        return least < abs(self.height(after)) < most

    def crossings(self, xs: Sequence[float]) -> Iterator[Crossing]:
        """The changes of sign."""
        for low, high in sign_changes(self._beyond_noise, xs):
            crossing = self._locate(low, high)
            scale = max(abs(crossing.value), high - low)
            if crossing.is_within(xs) and crossing.error < _VAGUE * scale:
                yield crossing

    def confirms(self, crossing: Crossing, margin: float) -> bool:
        """Whether the growth rate is that close to zero, or changes sign."""
        x = crossing.value
        if abs(self.height(x)) <= crossing.slope * margin:
            return True
        return self.height(x - margin) * self.height(x + margin) <= 0

    def _locate(self, low: float, high: float) -> Crossing:
        """Find the root, then widen an interval about it until its ends clearly differ in sign."""
        rtol, width = min(self.options.rtol or _DEFAULT_RTOL, _LOOSEST_RTOL), high - low
        xtol = RESOLUTION * width
        root = find_root(self._beyond_noise, low, high, rtol=rtol / 2, xtol=xtol)
        rise = abs(self.height(high) - self.height(low))
        error = max(rtol * abs(root), 2 * xtol, _WIDENING * self.sample(root).error * width / rise)
        while True:
            below, above = max(root - error, low), min(root + error, high)
            if self.sample(below).sign * self.sample(above).sign < 0 or error > width:
                break
            error *= _WIDENING
        jump = abs(self.height(above) - self.height(below))
        can_step = self.family.moves_network or not self.family.base.program.all_polynomial
        if can_step and jump > rise * max(_STEP_SLOPE * error / width, _STEP_SHARE):
            return Crossing(root, float(error), jump=jump)
        if error == 2 * xtol and _WORST_RESOLUTION * abs(root) < error < abs(root):
            return self._locate(below, above)
        return Crossing(root, float(error), slope=jump / (2 * error))

    def extra_points(self, xs: Sequence[float]) -> Iterator[float]:
        """The points of the other sign in the dips of the growth rate."""
        for low, middle, high in dips(self._beyond_noise, xs):
            sign, xtol = self.sample(middle).sign, _DIP_TOLERANCE * (high - low)
            bottom = dip_bottom(self._beyond_noise, low, high, sign=sign, xtol=xtol)
            if self.sample(bottom).sign == -sign:
                yield bottom

    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """The kind follows from the state and the critical mode."""
        above = self.height(crossing.value + crossing.error) > 0
        at = crossing.value + (crossing.error if above else -crossing.error) * bool(crossing.jump)
        point = self._find_mode(self.family.at(at))
        kind = "hopf" if point.mode.frequency else "ordering"
        return {
            "kind": kind if self.state == DISORDERED else "invasion",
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
