"""Thresholds as the zeros of a growth rate."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from bsdsym.analysis.threshold.continuity import is_continuous
from bsdsym.analysis.threshold.family import Family
from bsdsym.analysis.threshold.landscape import Crossing, Landscape
from bsdsym.analysis.threshold.settings import Settings
from bsdsym.analysis.threshold.states import DISORDERED, Lineariser
from bsdsym.errors import SolverError

_RTOL = 1e-11
_LOOSEST = 1e-6  # further from the root, the nonlinear terms that decide continuity are misjudged
_INERT = 1e-300  # stands for the decay of a seed that can change nothing


class Rate(NamedTuple):
    """A growth rate, and its error."""

    value: float
    error: float

    @property
    def sign(self) -> int:
        """0 if the rate cannot be told from zero."""
        return int(np.sign(self.value)) if abs(self.value) > 2 * self.error else 0


class Growth(Landscape[Rate]):
    """The leading growth rate at an absorbing or a disordered state."""

    quantity, reach = "growth rate", 1e10
    state: str

    def __init__(self, family: Family, settings: Settings, state: str) -> None:
        super().__init__(family, settings)
        self.state, self.linearise = state, Lineariser(settings, state)

    def measure(self, x: float) -> Rate:
        """Linearise."""
        mode = self.linearise(self.family.at(x)).mode
        return Rate(mode.rate, mode.error) if mode.vector.any() else Rate(-_INERT, 0.0)

    def height(self, x: float) -> float:
        """The growth rate."""
        return self.sample(x).value

    def nears(self, before: float, after: float) -> bool:
        """Whether the growth rate shrinks, though not as fast as when the dynamics freeze."""
        return (
            0.4 * abs(self.height(before))
            < abs(self.height(after))
            < 0.97 * abs(self.height(before))
        )

    def crossings(self, xs: Sequence[float]) -> Iterator[Crossing]:
        """The changes of sign."""
        for low, high in pairwise(x for x in xs if self.sample(x).sign):
            if self.sample(low).sign != self.sample(high).sign:
                crossing = self._locate(low, high)
                # Across a neutral stretch, such as frozen dynamics, there is no one place to name.
                vague = 0.01 * max(abs(crossing.value), high - low)
                if crossing.is_within(xs) and crossing.error < vague:
                    yield crossing

    def confirms(self, crossing: Crossing, margin: float) -> bool:
        """Whether the growth rate is that close to zero, or changes sign."""
        x = crossing.value
        if abs(self.height(x)) <= crossing.slope * margin:
            return True
        return self.height(x - margin) * self.height(x + margin) <= 0

    def _locate(self, low: float, high: float) -> Crossing:
        """Find the root, then widen an interval about it until its ends clearly differ in sign."""
        rtol, least = min(self.settings.rtol or _RTOL, _LOOSEST), 1e-15 * (high - low)

        def beyond_noise(x: float) -> float:
            return self.height(x) if self.sample(x).sign else 0.0

        root, report = brentq(
            beyond_noise,
            low,
            high,
            xtol=least,
            rtol=rtol / 2,
            maxiter=300,
            full_output=True,
            disp=False,
        )
        if not report.converged:
            raise SolverError(
                f"The search between {low:g} and {high:g} stalled. Narrow the bracket."
            )
        rise = abs(self.height(high) - self.height(low))
        error = max(rtol * abs(root), 2 * least, 5 * self.sample(root).error * (high - low) / rise)
        while True:
            ends = self.sample(max(root - error, low)), self.sample(min(root + error, high))
            if ends[0].sign * ends[1].sign < 0 or error > high - low:
                break
            error *= 5
        jump = abs(ends[1].value - ends[0].value)
        steep = jump > 1e3 * rise * error / (high - low) and jump > 1e-5 * rise
        if steep and self._has_steps:
            return Crossing(float(root), float(error), jump=jump)
        if error == 2 * least and 1e-9 * abs(root) < error < abs(root):  # a vast bracket
            return self._locate(max(root - error, low), min(root + error, high))
        return Crossing(float(root), float(error), slope=jump / (2 * error))

    @property
    def _has_steps(self) -> bool:
        return self.family.moves_network or not self.family.base.process.all_polynomial

    def hints(self, xs: Sequence[float]) -> Iterator[float]:
        """Where the growth rate turns back short of zero, follow it to its extreme."""
        for trio in zip(xs, xs[1:], xs[2:], strict=False):
            sign = self.sample(trio[1]).sign
            before, middle, after = (sign * self.height(x) for x in trio)
            if 0 < middle < min(before, after) and middle < 0.8 * max(before, after):
                best = minimize_scalar(
                    lambda x, sign=sign: sign * self.height(float(x)),
                    bounds=trio[::2],
                    options={"xatol": 1e-4 * (trio[2] - trio[0])},
                )
                if best.fun < 0:
                    yield float(best.x)

    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """The kind follows from the state and the critical mode."""
        above = self.height(crossing.value + crossing.error) > 0
        at = crossing.value + (crossing.error if above else -crossing.error) * bool(crossing.jump)
        point = self.linearise(self.family.at(at))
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
