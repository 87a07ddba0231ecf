"""States that become too rare to integrate, and may come back.

Between two outbreaks a disease can fall to e^-1000, which no float holds. So a state that dies
away is taken out of the equations, and only its logarithm is followed: the integral of the growth
rate of a vanishing seed, along the path of the other states. It is put back when that has risen
again. A trough is this deep only if the path is slow, so the seed has time to keep its shape.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bsdsym.analysis.invasion import LastMode, invasion_of, present_states
from bsdsym.analysis.scan import find_root
from bsdsym.analysis.space import Space
from bsdsym.analysis.tolerances import FAINTEST, INSIGNIFICANT, NEUTRAL, NOISE
from bsdsym.arrays import Floats
from bsdsym.errors import SolverError
from bsdsym.integrate.discrete import iterate
from bsdsym.integrate.monitors import could_return
from bsdsym.system.lumping import Mask, absent_variables
from bsdsym.system.structure import own_states

_LOOK_EVERY = 8  # steps, between looks for states that have died away
_CHECK_EVERY = 50  # steps, after a state of rest was found to be unstable
_RISE = math.log(1e6)  # a state returns this far above where it left, and so does not leave at once
_DEEPER, _TIMES_DEEPER = 1.2, 2  # troughs that keep growing by this factor never end
_SELDOM = 2.0  # the spacing of samples that only have to notice a return
_ITERATES = 100  # of a map: a seed takes its shape in these, and is watched for as many again
_FALLEN = 1e-3  # of its peak: a rare state that holds less may be on its way out
_TRACE = 1e-100  # a seed that shows which states it fills, and disturbs no other


class ReturnError(SolverError):
    """A state that was taken out would come back."""


@dataclass
class _Trough:
    """States that left together. Times count from then, and levels are logarithms.

    Attributes:
        states: The states.
        shares: The share of the linked nodes in each, by state, at which they left.
        last: The mode of their seed.
        y: The other states at the last sample.
        age: The present time.
        time: That of the last sample.
        rate: The growth rate then.
        slope: Its derivative by time.
        level: The level then.
        lowest: The lowest level so far.
    """

    states: frozenset[int]
    shares: Floats
    last: LastMode
    y: Floats
    age: float = 0.0
    time: float = 0.0
    rate: float = 0.0
    slope: float = 0.0
    level: float = 0.0
    lowest: float = 0.0

    def excess(self, time: float) -> float:
        """How far the level is above that of the return, by the last two samples."""
        ahead = time - self.time
        return self.level + ahead * (self.rate + self.slope * ahead / 2) - _RISE


class Troughs:
    """Takes states out of one trajectory of a process with many states, and puts them back.

    Args:
        space: The states.
        y: The start.
        depth: A state leaves when it is below this share of its peak, and no other fills it.
        spacing: The ratio of the times at which growth rates are sampled. Without it they are
            sampled seldom, and a state is not put back: its return raises `ReturnError`.

    Attributes:
        idle: The variables of isolated nodes that never change. A solver should leave them out:
            it measures errors against all of a state, and would lose the few linked nodes.
    """

    def __init__(self, space: Space, y: Floats, depth: float, spacing: float | None) -> None:
        self._space, self._system = space, space.system
        self._depth, self._spacing, self._revive = depth, spacing or _SELDOM, bool(spacing)
        self._peaks, self._steps, self._next_check = self._shares(y), 0, 0
        self.idle, self._start = _idle(space), y
        self._open: list[_Trough] = []
        self._rare: frozenset[int] = frozenset()
        self._depths: dict[frozenset[int], list[float]] = {}

    def restored(self, y: Floats) -> Floats:
        """A solver's variables with the `idle` ones, and without its rounding in absent states."""
        y = np.where(self.idle, self._start, y)
        return self._without(y, self._gone) if self._open else y

    def after_step(
        self, step: float, y: Floats, within: Callable[[float], Floats]
    ) -> tuple[float, Floats] | None:
        """If a state leaves or returns: how much of the step to keep, and the state then.

        `within` gives the variables at a time from the start of the step.

        Raises:
            SolverError: If the states keep taking turns, with ever deeper troughs.
        """
        for trough in self._open:
            trough.age += step
            due = max(self._spacing * trough.time, _RISE / (abs(trough.rate) or self._space.rate))
            if trough.age > due or trough.excess(trough.age) > 0:
                self._sample(trough, y)
        if back := [own for own in self._open if own.excess(own.age) > 0]:
            early, first = max(
                ((self._overdue(own, step), own) for own in back), key=lambda x: x[0]
            )
            for trough in self._open:
                trough.age -= early
            return step - early, self._put_back(first, self.restored(within(step - early)))
        self._steps += 1
        if self._steps % _LOOK_EVERY == 0 and (rest := self._take_out(y)) is not None:
            return step, rest
        return None

    def stay_away(self, y: Floats) -> bool:
        """Whether no state that has left, or all but left, can invade this one.

        Raises:
            SolverError: If one might, but its growth rate cannot be found.
        """
        if any(trough.rate > 0 for trough in self._open) or self._steps < self._next_check:
            return False
        self._rare = frozenset()
        if (rest := self._take_out(y)) is not None:  # the solver may have cleared one unseen
            y = rest
        for trough in self._open:
            if not self._sample(trough, y) and could_return(self._system, 0.0, y):
                raise SolverError(
                    f"The fraction in {self._names(trough.states)} falls too low to be followed, "
                    "but could grow again. Add a small spontaneous rate, or try another theory."
                )
        if all(trough.rate <= 0 for trough in self._open) and not self._hides_growth(y):
            return True
        self._next_check = self._steps + _CHECK_EVERY
        return False

    def _hides_growth(self, y: Floats) -> bool:
        """Whether states that are still falling hold a part that grows, and will take over."""
        shares = self._shares(y)
        faint = (shares > 0) & (shares < np.minimum(INSIGNIFICANT, _FALLEN * self._peaks))
        if not (states := frozenset(np.flatnonzero(faint).tolist())):
            return False
        states -= self._filled(self._without(y, states))
        rest = self._without(y, states)
        # If every variable of a seed falls, no mode grows: the bound of Collatz and Wielandt.
        if not ((y < rest) | ((y > rest) & (self._system.rhs(0.0, y) > 0))).any():
            return False
        left = shares * [a in states for a in range(len(shares))]
        rate = self._rate(_Trough(states, left, LastMode(), rest), rest) or 0.0
        return bool(rate > left.sum() / _FALLEN * self._space.rate)

    @property
    def deep(self) -> bool:
        """Whether some state is out."""
        return bool(self._open)

    @property
    def _gone(self) -> frozenset[int]:
        return frozenset().union(*(trough.states for trough in self._open))

    def _shares(self, y: Floats) -> Floats:
        return abs(self._system.linked_fractions(y))

    def _names(self, states: frozenset[int]) -> str:
        return " and ".join(self._system.problem.process.states[a] for a in sorted(states))

    def _without(self, y: Floats, states: frozenset[int]) -> Floats:
        layout = self._space.layout
        return np.where(absent_variables(layout, frozenset(range(layout.n_states)) - states), 0, y)

    def _filled(self, y: Floats) -> frozenset[int]:
        """The states that y has, and those that it goes on to fill."""
        found = present_states(self._system, y)
        for _ in range(self._space.layout.n_states):
            y = y + self._system.rhs(0.0, y) * (y == 0) / self._space.rate
            found |= present_states(self._system, y)
        return found

    def _take_out(self, y: Floats) -> Floats | None:
        shares = self._shares(y)
        self._peaks = np.maximum(self._peaks, shares)
        floors = np.maximum(self._depth * self._peaks, FAINTEST)
        rare = frozenset(np.flatnonzero((shares < floors) & (self._peaks > 0)).tolist())
        rare, before = rare - self._gone, self._rare
        self._rare = rare
        if rare == before or not rare:
            return None
        states = rare - self._filled(self._without(y, rare | self._gone))
        if not states:
            return None
        left = np.where([a in states for a in range(len(shares))], shares, 0.0)
        left = left if left.any() else floors * [a in states for a in range(len(shares))]
        y = self._without(y, states | self._gone)
        trough = _Trough(states, left, LastMode(), y)
        trough.rate = self._rate(trough, y) or 0.0
        # The look may come late. A return is to the same height all the same.
        trough.level = math.log((left / floors).max())
        trough.shares = left / math.exp(trough.level)
        self._open.append(trough)
        return y

    def _rate(self, trough: _Trough, y: Floats) -> float | None:
        seed = _seed(self._space, y, np.where(trough.shares > 0, _TRACE, 0.0))
        try:
            mode = invasion_of(self._system, y, self._filled(y + seed), trough.last)
        except SolverError:
            return None
        return mode.rate if abs(mode.rate) > mode.error + NEUTRAL * self._space.rate else 0.0

    def _sample(self, trough: _Trough, y: Floats) -> bool:
        """Add a piece to the integral, by the trapezoidal rule. False if the rate is not known."""
        moved = self._space.norm(y - trough.y) > NOISE or not trough.rate
        found = self._rate(trough, y) if moved else trough.rate
        rate, passed = found or 0.0, trough.age - trough.time
        if passed > 0:
            trough.level += passed * (trough.rate + rate) / 2
            trough.slope = (rate - trough.rate) / passed
        trough.time, trough.rate, trough.y = trough.age, rate, y if moved else trough.y
        trough.lowest = min(trough.lowest, trough.level)
        return found is not None

    def _overdue(self, trough: _Trough, step: float) -> float:
        """How long ago within the last step the states should have returned."""
        return find_root(partial(_excess_before, trough), 0.0, step, xtol=NOISE * step)

    def _put_back(self, trough: _Trough, y: Floats) -> Floats:
        names = self._names(trough.states)
        if not self._revive:
            raise ReturnError(
                f"The fraction in {names} falls too low to be followed, and the limit depends on "
                "just when it returns. Add a small spontaneous rate, or use simulate."
            )
        depths = self._depths.setdefault(trough.states, [])
        depths.append(_RISE - trough.lowest)
        recent = np.array(depths[-_TIMES_DEEPER - 1 :])
        if len(recent) > _TIMES_DEEPER and (recent[1:] > _DEEPER * recent[:-1]).all():
            raise SolverError(
                f"This seed has no final state: it keeps cycling. The fraction in {names} dies "
                "away and returns, each time after a longer wait. Use solve to follow the first "
                "cycles, or simulate: in a finite network, a state is lost by chance."
            )
        filled = self._filled(y := y + _seed(self._space, y, trough.shares * math.exp(_RISE)))
        self._open = [own for own in self._open if not own.states & filled]
        self._rare = frozenset()
        return y


def require_no_return(space: Space, y: Floats, seen: Mask) -> None:
    """Refuse the limit of a map if a state that was `seen` has underflowed, and could invade."""
    system, n_states = space.system, space.layout.n_states
    kept = present_states(system, y, FAINTEST)
    lost = seen & [a not in kept for a in range(n_states)]
    if system.problem.process.two_state or not lost.any():
        return
    y = np.where(absent := absent_variables(space.layout, kept), 0.0, y)
    start = y + _seed(space, y, np.where(lost, _TRACE, 0.0))
    sizes = [space.norm(own * absent) for own in iterate(system, start, 2 * _ITERATES)]
    early, middle, late = (sizes[n - 1] for n in (_ITERATES, 3 * _ITERATES // 2, 2 * _ITERATES))
    # What merely accumulates, as the recovered do, gains less and less.
    if late > _TRACE / NOISE or late - middle > middle - early > NOISE * late:
        names = " and ".join(np.array(system.problem.process.states)[lost])
        raise SolverError(
            f"The fraction in {names} falls too low to be followed, but would grow again. Add a "
            "small spontaneous rate, or use update='asynchronous'."
        )


def _idle(space: Space) -> Mask:
    layout = space.layout
    touched = np.tile(layout.classes.contacts > 0, (layout.n_states, 1))
    for ends, moving in zip(layout.scheme.transitions, space.moving, strict=True):
        touched[list(ends)] |= moving
    idle = np.zeros(layout.size, bool)
    layout.by_field(idle)[:] = ~layout.spread(touched[own_states(layout)])
    return idle


def _seed(space: Space, y: Floats, shares: Floats) -> Floats:
    """The variables of a random seed of some states that y lacks."""
    moving = (space.layout.classes.contacts > 0) & ~space.frozen
    seed = space.system.random_state(space.fractions(y) + np.outer(shares, moving))
    return np.where(absent_variables(space.layout, present_states(space.system, y)), seed, 0.0)


def _excess_before(trough: _Trough, earlier: float) -> float:
    return trough.excess(trough.age - earlier)
