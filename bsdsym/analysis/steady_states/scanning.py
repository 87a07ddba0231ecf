"""The steady states along one line, as the zeros of the pinned drift."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import attrgetter

import numpy as np

from bsdsym.analysis.newton import newton, relax
from bsdsym.analysis.scan import dip_bottom, dips, find_root, sign_changes
from bsdsym.analysis.steady_states.pinning import Line, Pinned, not_converged, pin
from bsdsym.analysis.tolerances import NEUTRAL, NOISE, ROUNDING
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError

# The activities of the scan: even, then geometric towards 0, and towards 1/2 if that is a centre.
_HALF = (*np.linspace(0.46, 0.06, 11), 0.035, 0.02, 0.01, 4e-3, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
_NEAR_CENTRE = (0.48, 0.492, 0.498, 0.4996, 0.49995)
_INNER = (0.03, 0.47)  # outside this, a drift may be small merely because 0 or 1/2 is critical
_NUDGES = (0.035, -0.035)  # relative, and less than half the spacing of the scan
_SPONTANEOUS = 30.0  # a drift this many times the fastest rate comes from spontaneous flips
_DIP_PRECISION = 1e-7  # relative, in the place of a dip: its depth is then known to rounding
_JUMP_WIDTH, _JUMP = 1e-3, 0.01  # of a scan's step, and of the drift's change across it
_MOST_FAILURES = 3  # in a row: the scan then ends in that direction
_BESIDE = 1.5  # of the distance between two pinned states: a state this near to both is their root


class Continuum(SolverError):
    """The steady states are not isolated."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"The steady states form a continuum, since {reason}. Which one is reached depends on "
            "the seed: use final_state."
        )

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return SolverError, self.args


class LineScan:
    """Pinned states by rising activity, and the steady states among them.

    Args:
        line: The line.
        mirrored: Whether the activities above 1/2 are mirror images, and so are left out.
        coarse: Whether to take every other activity only.

    Attributes:
        states: The pinned states.
        failures: What went wrong at each activity that had to be left out.
        lost: The ranges of activity in which a zero could not be found.
    """

    def __init__(self, line: Line, mirrored: bool = False, coarse: bool = False) -> None:
        self._line, self._space, self._mirrored = line, line.space, mirrored
        self.failures: list[SolverError] = []
        self.lost: list[tuple[float, float]] = []
        middle, half = _HALF[0] if mirrored else 0.5, _HALF[1::2] if coarse else _HALF[mirrored:]
        lower = self._walk([middle, *half])
        upper = self._walk(_NEAR_CENTRE if mirrored else [1 - x for x in half], *lower[:1])
        self.states = [*lower[::-1], *upper]

    def _walk(self, way: Sequence[float], *start: Pinned) -> list[Pinned]:
        """Pin one activity after another, until spontaneous flips drive them all back."""
        states, rate, failed = list(start), self._space.rate, 0
        for activity in map(float, way):
            try:
                states.append(state := self._pin_about(activity, *states[-2:]))
            except SolverError as error:
                self.failures.append(error)
                if (failed := failed + 1) == _MOST_FAILURES:
                    break
                continue
            inner, failed = _INNER[0] < min(activity, 1 - activity) < _INNER[1], 0
            if (
                inner
                and len(states) > 1
                and all(abs(x.drift) < NEUTRAL * rate for x in states[-2:])
            ):
                raise Continuum("the dynamics conserve a quantity or freeze, to within rounding")
            if state.drift * np.sign(0.5 - activity) > _SPONTANEOUS * rate:
                break
        return states[len(start) :]

    def _pin_about(self, activity: float, *near: Pinned) -> Pinned:
        """Pin at an activity or beside it. With unequal classes, that can fail by a zero."""
        try:
            return pin(self._line, activity, *near, rough=True)
        except SolverError:
            crowded = self._mirrored and activity in _NEAR_CENTRE
            for nudge in () if crowded else _NUDGES:
                with suppress(SolverError):
                    return pin(self._line, activity + nudge * min(activity, 1 - activity), *near)
            raise

    def _noise(self, state: Pinned) -> float:
        """The rounding error of a drift. Near 1, the activity itself is known only to rounding."""
        return ROUNDING * self._space.rate / (1 - state.activity)

    def zeros(self, known: list[Floats]) -> Iterator[Floats | None]:
        """A steady state at each change of sign that no known one explains, and two in a dip."""
        clear = [state for state in self.states if abs(state.drift) > self._noise(state)]
        pairs = list(sign_changes(attrgetter("drift"), clear))
        for before, state, after in dips(attrgetter("drift"), clear):
            drift, sign = _Drift(self._line, state), np.sign(state.drift)
            xtol = _DIP_PRECISION * min(state.activity, 1 - state.activity)
            with suppress(SolverError):
                dip_bottom(drift, before.activity, after.activity, sign=sign, xtol=xtol)
            bottom = min(drift.values(), key=lambda x: x.drift * sign)
            if bottom.drift * sign < 0:
                pairs += [(before, bottom), (bottom, after)]
            elif abs(bottom.drift) < 10 * self._noise(bottom):
                yield bottom.y
        for low, high in pairs:
            if not any(self._explains(y, low, high) for y in known):
                try:
                    yield self._root(low, high)
                except SolverError:
                    self.lost.append((low.activity, high.activity))

    def _explains(self, y: Floats, low: Pinned, high: Pinned) -> bool:
        reach = _BESIDE * self._space.norm(high.y - low.y)
        beside = max(self._space.norm(y - end.y) for end in (low, high)) < reach
        return bool(beside and low.activity < self._line.row @ y < high.activity)

    def _root(self, low: Pinned, high: Pinned) -> Floats | None:
        """The steady state between opposite drifts: by Newton's method, or else by Brent's.

        The reset itself can keep a state alive. The drift then jumps, and need not have a zero.
        """
        space, share = self._space, low.drift / (low.drift - high.drift)
        y = newton(space, low.y + share * (high.y - low.y), 8)
        if y is not None and low.activity < self._line.row @ y < high.activity:
            return y
        drift, small = _Drift(self._line, low, high), _JUMP * abs(high.drift - low.drift)

        def nearest() -> Pinned:
            return min(drift.values(), key=lambda x: abs(x.drift))

        with suppress(SolverError):  # the pinned states themselves may fold over
            width = high.activity - low.activity
            find_root(drift, low.activity, high.activity, xtol=_JUMP_WIDTH * width)
            if abs(nearest().drift) < small:
                ends = min(sign_changes(drift, sorted(drift)), key=np.ptp, default=None)
                find_root(drift, *ends or (low.activity, high.activity), rtol=NOISE)
        if abs((root := nearest()).drift) < NEUTRAL * space.rate + 10 * self._noise(root):
            return root.y
        if space.layout.n_states > 2 and abs(root.drift) > _JUMP * small:
            return newton(space, root.y, 12)
        return self._polished(root)

    def _polished(self, state: Pinned) -> Floats:
        y = newton(self._space, state.y, 200)
        if y is None and (y := relax(self._space, state.y)) is None:
            raise not_converged(f"from an activity of {state.activity:.9g}")
        return y

    def beyond(self, end: int) -> Iterator[Floats]:
        """The stable state too close to the activity 0 or 1 for the scan, if it drifts that way."""
        for state in self.states[:: 1 - 2 * end][:1]:
            if state.drift * (2 * end - 1) > -self._noise(state):
                try:
                    yield self._polished(state)
                except SolverError:
                    self.lost.append((min(end, state.activity), max(end, state.activity)))


class _Drift(dict[float, Pinned]):
    """The drift as a function of the activity. Each new state starts from the nearest known one."""

    def __init__(self, line: Line, *known: Pinned) -> None:
        super().__init__({state.activity: state for state in known})
        self._line = line

    def __missing__(self, activity: float) -> Pinned:
        nearest = self[min(self, key=lambda other: abs(other - activity))]
        return self.setdefault(activity, pin(self._line, activity, nearest))

    def __call__(self, activity: float) -> float:
        return self[activity].drift
