"""Taking a run to its end: which tables of rates the engine holds, and when."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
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
        yield from _reach(engine, self.end)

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
        yield from _reach(engine, 0.0)
        for step in range(int(self.end)):
            engine.set_rates(self.rates.tables(float(step)))
            yield from _reach(engine, step + 1.0)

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
        yield from _reach(engine, 0.0)
        for start, stop in pairwise(self.edges):
            width = stop - start
            while (now := engine.time) < stop:
                until, lower, upper = self._window(now, min(now + width, stop))
                engine.set_rates(upper, lower)
                undecided = 0
                while engine.time < until and undecided < 4 * _UNDECIDED:
                    undecided += self._advance(engine, until, (start + stop) / 2)
                    yield
                # The number left undecided goes as the square of the width.
                width = (engine.time - now) * math.sqrt(_UNDECIDED / (undecided + 1))
        yield from _reach(engine, self.end)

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
                return until, lower, _moderate(upper)
            until = min(now + (until - now) / 4, math.nextafter(until, 0))

    def _advance(self, engine: Any, until: float, inside: float) -> bool:
        """Go on until the engine pauses or asks for an exact rate. Returns whether it asked."""
        if engine.advance(until) != engine.UNDECIDED:
            return False
        row, cell, mark = engine.candidate()
        if mark < self.rates.value(row, cell, engine.time, inside):
            engine.accept()
        return True


RateSchedule = Constant | Stepped | Thinned


def schedule_for(rates: Rates, end: float, *, synchronous: bool) -> RateSchedule:
    """The schedule of these rates, which are checked as far as they can be in advance."""
    changing = rates.process.time_dependent
    if synchronous:
        for step in range(max(int(end), 1) if changing else 1):
            rates.require_probabilities(float(step))
        return Stepped(rates, end) if changing else Constant(rates.tables(), end)
    if not changing:
        return Constant(_moderate(rates.tables()), end)
    edges = (0.0, *map(float, rates.breaks(end)), end)
    for start, stop in pairwise(edges):
        for time in np.linspace(start, stop, max(3, _CHECKED_TIMES // (len(edges) - 1))):
            rates.tables(float(time), (start + stop) / 2)
    return Thinned(rates, edges)


def _moderate(tables: Floats) -> Floats:
    if tables.max() > LARGEST_RATE:
        raise InputError(
            f"A rate of {tables.max():g} is too large to simulate. Rescale time, or cap the rate."
        )
    return tables


def _reach(engine: Any, time: float) -> Iterator[None]:
    while engine.advance(time) == engine.PAUSED:
        yield
    yield
