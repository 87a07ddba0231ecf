"""Thresholds as the places where the final state jumps: critical seeds, and folds of cascades."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from bsdsym.analysis.threshold.family import SEED, Family
from bsdsym.analysis.threshold.landscape import Crossing, Landscape
from bsdsym.analysis.threshold.outcomes import Cascade, by_integration, is_cascade
from bsdsym.analysis.threshold.settings import Settings
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.accuracy import DEFAULT_RTOL
from bsdsym.process import Process
from bsdsym.process.checks import as_number

_LEAST_JUMP = 1e-4
_SMOOTH = 0.6  # half an interval holds half of a smooth change, and all of a jump
_ALWAYS_SPLIT = 0.04
_CASCADE_RTOL = 1e-11


class Jumps(Landscape[Floats]):
    """The final state that a random seed reaches."""

    quantity, reach = "final fraction", 1e3

    def __init__(self, family: Family, settings: Settings) -> None:
        super().__init__(family, settings)
        self.exact = is_cascade(family.base, settings)
        default = _CASCADE_RTOL if self.exact else DEFAULT_RTOL
        self.rtol = (settings.rtol or default) * (1 if self.exact else 10)
        self.shares = _seed_shares(family, settings) if family.vary == SEED else None

    def seed(self, x: float) -> Any:
        """The value of rho0."""
        if self.family.vary != SEED:
            return self.settings.rho0 if self.settings.seeded else {self._states[0]: 1.0}
        return x if self.shares is None else {name: x * part for name, part in self.shares.items()}

    @property
    def _states(self) -> tuple[str, ...]:
        return self.family.base.process.states

    def measure(self, x: float) -> Floats:
        """The final fraction in each state."""
        arguments = self.family.at(x), self.seed(x), self.settings
        return Cascade(*arguments).outcome() if self.exact else by_integration(*arguments)

    def height(self, x: float) -> float:
        """The final share of the nodes that are not in the first state."""
        return float(self.sample(x)[1:].sum())

    def change(self, low: float, high: float) -> float:
        """How far apart two outcomes are."""
        return float(abs(self.sample(high) - self.sample(low)).max())

    def confirms(self, crossing: Crossing, margin: float) -> bool:
        """Whether the outcomes on either side differ as they should."""
        low, high = crossing.value - margin, crossing.value + margin
        if not crossing.jump:
            return any(self._onset(low, high))
        return self.change(low, high) >= crossing.jump / 2

    def crossings(self, xs: Sequence[float]) -> Iterator[Crossing]:
        """The jumps and, for a cascade, the places where it ceases to reach every node."""
        for low, high in pairwise(xs):
            for crossing in self._descend(low, high, 1e-15 * (high - low), ()):
                # Across an isolated glitch of the solver, the outcome is the same again.
                if crossing.is_within(xs) and self.confirms(crossing, crossing.error):
                    yield crossing
            if self.exact:
                yield from (each for each in self._onset(low, high) if each.is_within(xs))

    def _descend(
        self, low: float, high: float, floor: float, above: tuple[float, ...]
    ) -> Iterator[Crossing]:
        """Halve an interval for as long as its change does not halve too."""
        change, middle, width = self.change(low, high), (low + high) / 2, high - low
        smooth = len(above) > 1 and change < _SMOOTH**2 * above[-2]
        if change < _LEAST_JUMP or (smooth and change < _ALWAYS_SPLIT):
            return
        persists = len(above) > 3 and change > 0.7 * above[-4]
        if width > self.rtol * abs(middle) + floor or len(above) <= 3:
            try:
                self.sample(middle)
            except SolverError:  # too close to the divide for the dynamics to settle
                if not (persists and width < 1e-4 * abs(middle)):
                    raise
            else:
                yield from self._descend(low, middle, floor, (*above, change))
                yield from self._descend(middle, high, floor, (*above, change))
                return
        error = max(width, (1 if self.exact else 2) * self.rtol * abs(middle))
        if persists:
            yield Crossing(middle, error, jump=change)

    def _onset(self, low: float, high: float) -> Iterator[Crossing]:
        """Where the survivors of a cascade appear continuously, as the 2-core does."""

        def margin(x: float) -> float:
            return Cascade(self.family.at(x), self.seed(x), self.settings).last_slope()

        def complete(x: float) -> bool:
            return Cascade(self.family.at(x), self.seed(x), self.settings).is_complete()

        if margin(low) * margin(high) < 0 and complete(low) != complete(high):
            root = brentq(margin, low, high, xtol=1e-15 * (high - low), rtol=self.rtol / 2)
            if complete(root) and abs(margin(root)) < 1e-6:
                yield Crossing(root, self.rtol * abs(root) + 1e-15 * (high - low))

    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """Name the transition, and give the final states on either side."""
        x, error = crossing.value, crossing.error
        kind = "fold" if crossing.jump else "invasion"
        if self.family.vary == SEED or not (self.exact or self._is_fold(crossing)):
            kind = "seed"
        jump = (self.height(x - error), self.height(x + error)) if crossing.jump else None
        return {"kind": kind, "continuous": not crossing.jump, "jump": jump}

    def _is_fold(self, crossing: Crossing) -> bool:
        """Beside a fold the final state varies as a square root, and beside a divide, linearly."""
        step = max(1e-5 * abs(crossing.value), 30 * crossing.error)
        for side in (-step, step):
            near, middle, far = (crossing.value + side * n for n in (1, 4, 16))
            if self.change(near, middle) > max(1e-6, self.change(middle, far) / 2.8):
                return True
        return False

    def why_none(self, xs: Sequence[float]) -> str:
        """Say how the final state varies instead."""
        first, last = self.height(xs[0]), self.height(xs[-1])
        if self.family.vary != SEED:
            other = (
                ", or leave out rho0 for the threshold of a vanishing seed" * self.settings.seeded
            )
            return (
                f"the final state goes from {first:.4g} to {last:.4g} without a jump. "
                f"Try another bracket{other}."
            )
        if self.change(xs[0], xs[-1]) > _LEAST_JUMP and first < _LEAST_JUMP:
            return "the final state grows with the seed, without a jump. Change the parameters."
        if last < _LEAST_JUMP:
            return "every seed dies out. Change the parameters, or try another bracket."
        return (
            f"even the smallest seed takes off, to {first:.4g}, and there is no jump after that. "
            "Change the parameters, or try another bracket."
        )


def _seed_shares(family: Family, settings: Settings) -> dict[str, float] | None:
    """With many states, how a seed of varying size is divided among them."""
    process, given = family.base.process, settings.rho0
    if isinstance(process, Process):
        if settings.seeded:
            raise InputError("rho0 is what varies, so give it no value. Use bracket= to limit it.")
        return None
    given = given if settings.seeded else {process.states[1]: 1.0}
    weights = np.zeros(0)
    if isinstance(given, Mapping) and process.states[0] not in given:
        weights = np.array([as_number(part, "Each share in rho0") for part in given.values()])
    if not (weights.sum() > 0 and weights.min() >= 0):
        raise InputError(
            "With vary='rho0', rho0 gives the proportions of the seed among the states other than "
            f"{process.states[0]!r}, such as {{{process.states[1]!r}: 1}}."
        )
    return dict(zip(given, (weights / weights.sum()).tolist(), strict=True))
