"""Taking a run to its end: which tables of rates the engine holds, and when."""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem import Rates

#: Sums of rates over all nodes must not overflow.
LARGEST_RATE = 1e290

#: Windows are sized to need about this many exact rates, which then cost as much as the bounds.
_UNDECIDED = 8
_CHECKED_TIMES = 33


@dataclass(frozen=True)
class Constant:
    """Rates or probabilities that never change."""

    tables: Floats
    end: float

    def drive(self, engine: Any) -> Iterator[None]:
        """Advance the engine to the end, yielding whenever the run could be stopped."""
        engine.set_rates(self.tables)
        yield from reach(engine, self.end)

    def possible(self) -> Any:
        """Whether each transition can ever happen in each cell."""
        return self.tables > 0


@dataclass(frozen=True)
class Stepped:
    """Probabilities that change with time. The step from t to t + 1 takes those at t."""

    rates: Rates
    end: float

    def drive(self, engine: Any) -> Iterator[None]:
        """Advance the engine to the end, yielding whenever the run could be stopped."""
        yield from reach(engine, 0.0)
        for step in range(int(self.end)):
            engine.set_rates(self.rates.tables(float(step)))
            yield from reach(engine, step + 1.0)

    def possible(self) -> Any:
        """Whether each transition can ever happen in each cell."""
        found = self.rates.tables(0.0) > 0
        for step in range(1, int(self.end)):
            found |= self.rates.tables(float(step)) > 0
        return found


@dataclass(frozen=True)
class Thinned:
    """Rates that change in continuous time.

    Within a window of time, candidates come at the upper bound of their rate. The lower bound
    accepts most of them, and the exact rate decides the few in between. So the width of the
    windows affects the cost only.
    """

    rates: Rates
    edges: tuple[float, ...]

    @property
    def end(self) -> float:
        """The last time."""
        return self.edges[-1]

    def drive(self, engine: Any) -> Iterator[None]:
        """Advance the engine to the end, yielding whenever the run could be stopped."""
        yield from reach(engine, 0.0)
        for start, stop in pairwise(self.edges):
            window = partial(self._cross, engine, (start + stop) / 2)
            yield from in_windows(engine, stop, window, _UNDECIDED)
        yield from reach(engine, self.end)

    def _cross(self, engine: Any, inside: float, until: float) -> Generator[None, None, int]:
        until, lower, upper = self._window(engine.time, until)
        engine.set_rates(upper, lower)
        undecided = 0
        while engine.time < until and undecided < 4 * _UNDECIDED:
            undecided += self._advance(engine, until, inside)
            yield
        return undecided

    def possible(self) -> Any:
        """Whether each transition can ever happen in each cell."""
        found = self.rates.tables(0.0) > 0
        for start, stop in pairwise(self.edges):
            found |= ~(self.rates.bounds(start, stop)[1] <= 0)
        return found

    def _window(self, now: float, until: float) -> tuple[float, Floats, Floats]:
        """The end of a window, brought forward if the bounds on it are huge, and the bounds."""
        least = math.nextafter(now, math.inf)
        while True:
            until = max(until, least)
            lower, upper = self.rates.bounds(now, until)
            if upper.max() <= LARGEST_RATE or until == least:
                return until, lower, moderate(upper)
            until = min(now + (until - now) / 4, math.nextafter(until, 0))

    def _advance(self, engine: Any, until: float, inside: float) -> bool:
        """Go on until the engine pauses or asks for an exact rate. Returns whether it asked."""
        if engine.advance(until) != engine.UNDECIDED:
            return False
        row, cell, mark = engine.candidate()
        if mark < self.rates.value(row, cell, engine.time, inside):
            engine.accept()
        return True


def in_windows(
    engine: Any, stop: float, cross: Callable[[float], Generator[None, None, int]], aim: int
) -> Iterator[None]:
    """Advance to `stop` in windows of time that each leave about `aim` candidates undecided.

    `cross` takes the engine towards the end of one window, and returns how many it left.
    """
    width = stop - engine.time
    while (now := engine.time) < stop:
        undecided = yield from cross(max(min(now + width, stop), math.nextafter(now, math.inf)))
        # The number left undecided goes as the square of the width.
        width = (engine.time - now) * math.sqrt(aim / (undecided + 1))


RateSchedule = Constant | Stepped | Thinned


def schedule_for(rates: Rates, end: float, *, synchronous: bool) -> RateSchedule:
    """The schedule of these rates, which are checked as far as they can be in advance."""
    changing = rates.process.time_dependent
    if synchronous:
        for step in range(max(int(end), 1) if changing else 1):
            rates.require_probabilities(float(step))
        return Stepped(rates, end) if changing else Constant(rates.tables(), end)
    if not changing:
        return Constant(moderate(rates.tables()), end)
    edges = (0.0, *map(float, rates.breaks(end)), end)
    for time, inside in checked_times(edges):
        rates.tables(time, inside)
    return Thinned(rates, edges)


def checked_times(edges: tuple[float, ...]) -> Iterator[tuple[float, float]]:
    """The times at which changing rates are tried in advance, each with one inside its piece."""
    for start, stop in pairwise(edges):
        for time in np.linspace(start, stop, max(3, _CHECKED_TIMES // (len(edges) - 1))):
            yield float(time), (start + stop) / 2


def moderate(tables: Floats) -> Floats:
    """Some rates, unless one is too large."""
    if tables.max() > LARGEST_RATE:
        raise InputError(
            f"A rate of {tables.max():g} is too large to simulate. Rescale time, or cap the rate."
        )
    return tables


def reach(engine: Any, time: float) -> Iterator[None]:
    """Advance the engine to a time, yielding whenever the run could be stopped."""
    while engine.advance(time) == engine.PAUSED:
        yield
    yield
