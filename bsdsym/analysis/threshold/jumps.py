"""Thresholds as the places where the final state jumps: critical seeds, and folds of cascades."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from bsdsym.analysis.final_state import cascade_limit, final_state_of
from bsdsym.analysis.final_state.relaxation import SLIGHT
from bsdsym.analysis.scan import find_root
from bsdsym.analysis.spectrum import leading_mode
from bsdsym.analysis.threshold.crossings import RESOLUTION, Crossing, TestFunction
from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.integrate.accuracy import DEFAULT_RTOL
from bsdsym.problem import Options
from bsdsym.problem.family import SEED, ParameterFamily
from bsdsym.process import Dynamics, Process
from bsdsym.process.checks import as_number
from bsdsym.system import System, system_for
from bsdsym.theory.reductions import exact_reduction

_LEAST_JUMP = 1e-4  # a smaller change of the final fractions may be the solver's error
_SMOOTH_SHARE = 0.6  # half an interval holds half of a smooth change, and all of a jump
_IN_LINE = 0.1  # of a change: a smaller jump within it would pass for smooth in its halves too
_ALWAYS_SPLIT = 0.04  # a larger change may hide a jump, however smooth it looks
# A change is a jump if it keeps this share of its size through this many bisections.
_KEPT_SHARE, _BISECTIONS = 0.7, 4
_UNSETTLED_WIDTH = 1e-4  # relative: this near a jump, the dynamics may be too slow to settle
_CASCADE_RTOL = 1e-11  # the limit of a cascade is a root, known to rounding
_INTEGRATION_MARGIN = 10  # a trajectory's error is about this many times that of one step
_COMPLETE = 1e-5  # a cascade whose phi ends this near 1 reaches every edge
_FEW_PHIS = 500  # for so few, the whole spectrum is found
_NEUTRAL_SLOPE = 1e-6  # a slope that is larger at its change of sign has a step there
# A fold is tested at 1, 4 and 16 steps from the jump. A step is this share of the value, and at
# least this many errors of the jump's place.
_FOLD_STEP, _FOLD_ERRORS = 1e-5, 30
# The outer change is then 2 times the inner for a square root, and 4 times for a straight line.
_FOLD_RATIO = 2.8
_FRACTION_ERROR = 1e-6  # the default accuracy of a final state


class FinalFractions(TestFunction[Floats]):
    """The final fraction in each state, from a random seed `rho0`, or None for no seed.

    If the theory is, or reduces exactly to, chances phi that rise by themselves and drive the
    rest, as in the cascade equations, the limit is found as a root. Otherwise it is integrated.
    """

    quantity = "final fraction"
    reach = 1e3  # each sample may be an integration, which rates further apart make slow

    def __init__(self, family: ParameterFamily, options: Options, rho0: Any) -> None:
        super().__init__(family, replace(options, compress=None))  # the family is already merged
        self._rho0, base = rho0, family.base
        self._reduced = exact_reduction(base, options.theory) or options.theory
        self._is_cascade = system_for(base, self._reduced, options.backend).layout.passengers
        if self._is_cascade:
            self._rtol = options.rtol or _CASCADE_RTOL
        else:
            self._rtol = _INTEGRATION_MARGIN * (options.rtol or DEFAULT_RTOL)
        self._shares = _seed_shares(base.process, rho0) if family.vary == SEED else None

    def _seed(self, x: float) -> Any:
        """The value of rho0."""
        if self.family.vary != SEED:
            return {self.family.base.process.states[0]: 1.0} if self._rho0 is None else self._rho0
        if self._shares is None:
            return x
        return {name: x * share for name, share in self._shares.items()}

    def _cascade(self, x: float) -> tuple[System, Floats]:
        """The cascade equations and their initial state, whose last variables are phi."""
        problem = self.family.at(x)
        system = system_for(problem, self._reduced, self.options.backend)
        return system, system.start(problem.seed(self._seed(x)))

    def measure(self, x: float) -> Floats:
        """The final fraction in each state."""
        if self._is_cascade:
            system, start = self._cascade(x)
            return system.fractions(cascade_limit(system, start))
        rho = final_state_of(self.family.at(x), self.options, rho0=self._seed(x), quiet=True).rho
        return np.array(list(rho.values()) if isinstance(rho, Mapping) else [1 - rho, rho])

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
        changes = [math.nan, *starmap(self.change, pairwise(xs)), math.nan]
        for index, (low, high) in enumerate(pairwise(xs)):
            before, change, after = changes[index : index + 3]
            # A jump would stand out from the changes on either side.
            smooth = abs(change - math.sqrt(before * after)) < _IN_LINE * change
            skipped = smooth and change < _ALWAYS_SPLIT
            for crossing in (
                () if skipped else self._bisect(low, high, RESOLUTION * (high - low), ())
            ):
                # Across an isolated error of the solver, the outcome is the same again.
                if crossing.is_within(xs) and self.confirms(crossing, crossing.error):
                    yield crossing
            if self._is_cascade:
                yield from (each for each in self._onset(low, high) if each.is_within(xs))

    def _bisect(
        self, low: float, high: float, xtol: float, earlier: tuple[float, ...]
    ) -> Iterator[Crossing]:
        """Halve an interval until its change halves too. `earlier` has its parents' changes."""
        change, middle, width = self.change(low, high), (low + high) / 2, high - low
        smooth = len(earlier) > 1 and change < _SMOOTH_SHARE**2 * earlier[-2]
        if change < _LEAST_JUMP or (smooth and change < _ALWAYS_SPLIT):
            return
        deep = len(earlier) >= _BISECTIONS
        persists = deep and change > _KEPT_SHARE * earlier[-_BISECTIONS]
        if width > self._rtol * abs(middle) + xtol or not deep:
            # Beside a jump the dynamics may be too slow to settle, and other values are no better.
            located = persists and width < _UNSETTLED_WIDTH * abs(middle)
            if located:
                inner = middle if self.sample.exists(middle) else None
            else:
                inner = self.sample.between(low, high)
            if inner is not None:
                yield from self._bisect(low, inner, xtol, (*earlier, change))
                yield from self._bisect(inner, high, xtol, (*earlier, change))
            if inner is not None or not located:
                return
        error = max(width, (1 if self._is_cascade else 2) * self._rtol * abs(middle))
        if persists:
            yield Crossing(middle, error, jump=change)

    def _onset(self, low: float, high: float) -> Iterator[Crossing]:
        """Where the survivors of a cascade appear continuously, as the 2-core does.

        That is a transcritical point of the state phi = 1, at which 1 - phi starts to grow.
        """

        def slope(x: float) -> float:
            system, y = self._cascade(x)
            n = system.layout.n_phis
            y[-n:] = 1.0
            if n > _FEW_PHIS:  # the passengers add only modes that decay at the full pace
                rate = leading_mode(system, y).rate
            else:
                slopes = (system.jacobian(0.0, y) @ np.eye(system.size, n, n - system.size))[-n:]
                rate = np.linalg.eigvals(slopes).real.max()
            return float(rate / (system.fastest or 1.0))

        def complete(x: float) -> bool:
            system, y = self._cascade(x)
            phis = cascade_limit(system, y)[-system.layout.n_phis :]
            return bool(phis.min() > 1 - _COMPLETE)

        if complete(low) != complete(high) and slope(low) * slope(high) < 0:
            xtol = RESOLUTION * (high - low)
            root = find_root(slope, low, high, rtol=self._rtol / 2, xtol=xtol)
            if complete(root) and abs(slope(root)) < _NEUTRAL_SLOPE:
                yield Crossing(root, self._rtol * abs(root) + xtol)

    def describe(self, crossing: Crossing) -> dict[str, Any]:
        """Name the transition, and give the final states on either side."""
        x, error = crossing.value, crossing.error
        kind = "fold" if crossing.jump else "invasion"
        if self.family.vary == SEED or not (self._is_cascade or self._is_fold(crossing)):
            kind = "seed"
        jump = (self.height(x - error), self.height(x + error)) if crossing.jump else None
        return {"kind": kind, "continuous": not crossing.jump, "jump": jump}

    def _is_fold(self, crossing: Crossing) -> bool:
        """The limit varies as a square root beside a fold, and linearly beside a separatrix."""
        step = max(_FOLD_STEP * abs(crossing.value), _FOLD_ERRORS * crossing.error)

        def variation(side: float) -> float:
            beyond = [x for x in self.sample.samples if (x - crossing.value) / side > 1]
            known = min(beyond, key=lambda x: abs(x - crossing.value), default=None)
            beside = crossing.value + math.copysign(crossing.error, side)
            return 0.0 if known is None else self.change(beside, known)

        # The side of the fold goes first, since beyond it the dynamics are slow to pass its ghost.
        for side in sorted((-step, step), key=variation, reverse=True):
            near, middle, far = (crossing.value + side * n for n in (1, 4, 16))
            if self.change(near, middle) > max(
                _FRACTION_ERROR, self.change(middle, far) / _FOLD_RATIO
            ):
                return True
        return False

    def _background(self) -> dict[str, float]:
        """The fractions of the common states in a seed of many states, if there are several."""
        problem = self.family.base
        if problem.process.two_state or self._rho0 is None:
            return {}
        shares = problem.seed(self._rho0) @ problem.classes.weight
        shares = np.where(shares > SLIGHT, shares, 0.0)
        named = zip(problem.process.states, (shares / shares.sum()).tolist(), strict=True)
        common = {name: float(f"{share:.4g}") for name, share in named if share}
        if not 1 < len(common) < len(shares):
            return {}
        first, *others = common
        return common | {first: round(1 - sum(common[name] for name in others), 8)}

    def why_none(self, xs: Sequence[float]) -> str:
        """Say how the final state varies instead."""
        first, last = self.height(xs[0]), self.height(xs[-1])
        if self.family.vary != SEED:
            other = ", or leave out rho0 for the threshold of a vanishing seed"
            if background := self._background():
                other += f" and give the state that it invades, as in state={background}"
            return (
                f"the final state goes from {first:.4g} to {last:.4g} without a jump. "
                f"Try another bracket{other * (self._rho0 is not None)}."
            )
        if self.change(xs[0], xs[-1]) > _LEAST_JUMP and first < _LEAST_JUMP:
            return "the final state grows with the seed, without a jump. Change the parameters."
        if last < _LEAST_JUMP:
            return "every seed dies out. Change the parameters, or try another bracket."
        return (
            f"even the smallest seed takes off, to {first:.4g}, and there is no jump after that. "
            "Change the parameters, or try another bracket."
        )


def _seed_shares(process: Dynamics, given: Any) -> dict[str, float] | None:
    """With many states, how a seed of varying size is divided among them."""
    if isinstance(process, Process):
        if given is not None:
            raise InputError("rho0 is what varies, so give it no value. Use bracket= to limit it.")
        return None
    given = {process.states[1]: 1.0} if given is None else given
    weights = np.zeros(0)
    if isinstance(given, Mapping) and process.states[0] not in given:
        weights = np.array([as_number(part, "Each share in rho0") for part in given.values()])
    if not (weights.sum() > 0 and weights.min() >= 0):
        raise InputError(
            "With vary='rho0', rho0 gives the proportions of the seed among the states other than "
            f"{process.states[0]!r}, such as {{{process.states[1]!r}: 1}}."
        )
    return dict(zip(given, (weights / weights.sum()).tolist(), strict=True))
