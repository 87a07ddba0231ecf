"""Where to look for transitions: across a bracket, or outwards from a typical value."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain, islice, repeat
from typing import Any

import numpy as np

from bsdsym.analysis.threshold.family import SEED
from bsdsym.analysis.threshold.landscape import Crossing, Landscape
from bsdsym.errors import InputError, SolverError
from bsdsym.problem.family import Bracket

_FEW, _MANY = 8, 32
_NUDGES = (0.0, 1e-9, 1e-6)
_EDGE_STEPS = 12
_MOST_CELLS = 50_000  # a network is not made larger than this, or than 4 times its first size


@dataclass
class Findings:
    """The transitions found, the values that were scanned, and any at which the solver failed."""

    crossings: list[Crossing]
    scanned: list[float]
    failures: list[SolverError] = field(default_factory=list)


def search(landscape: Landscape[Any], bracket: Bracket | None, every: bool) -> Findings:
    """Look for all transitions if `every`, and otherwise until there is one to report."""
    if bracket is None:
        return _outwards(landscape, every)
    for count in (_MANY,) if every else (_FEW, _MANY):
        xs, failures = _solvable(landscape, _grid(landscape, bracket, count))
        found = replace(_examine(landscape, xs, every), failures=failures)
        if found.crossings:
            break
    return found


def _solvable(landscape: Landscape[Any], xs: list[float]) -> tuple[list[float], list[SolverError]]:
    """Leave out the values at which the solver fails, as it may where the dynamics freeze."""
    kept, failures = [], []
    for x in xs:
        try:
            landscape.sample(x)
            kept.append(x)
        except SolverError as error:
            failures.append(error)
    if len(kept) < 2:
        raise failures[len(failures) // 2]
    return kept, failures


def _examine(landscape: Landscape[Any], xs: list[float], every: bool) -> Findings:
    only_first = landscape.family.vary == SEED and not every
    crossings = list(islice(landscape.crossings(xs), 1 if only_first else None))
    if (every or not crossings) and (hints := set(landscape.hints(xs))):
        xs = sorted(hints.union(xs))
        crossings = list(landscape.crossings(xs))
    return Findings(crossings, xs)


def _grid(landscape: Landscape[Any], bracket: Bracket, count: int) -> list[float]:
    """Points across a bracket: even, and also geometric if it spans decades."""
    low, high = _usable_end(landscape, *bracket), _usable_end(landscape, *bracket[::-1])
    # Off-centre, so that no point falls on a round number at which the problem is degenerate.
    parts = (np.arange(1, count) - 0.0731) / count
    inner = low + (high - low) * parts
    if 0 < 30 * low < high and landscape.family.vary != SEED:
        inner = np.append(inner, low * (inner[0] / low) ** parts[1::2])
    return [low, *sorted(inner.tolist()), high]


def _usable_end(landscape: Landscape[Any], end: float, other: float) -> float:
    """An end such as T = 0 may be singular. Then a point just inside stands in for it."""
    failures = []
    for nudge in _NUDGES:
        try:
            x = end + nudge * (other - end)
            with suppress(SolverError):
                landscape.sample(x)
            return x
        except InputError as error:
            failures.append(error)
    raise InputError(f"{failures[0]} Narrow the bracket to leave this end out.")


class _Walk:
    """Steps away from a value in one direction, for as long as the problem is valid."""

    def __init__(self, landscape: Landscape[Any], start: float, limit: float) -> None:
        self.landscape, self.last, self.limit = landscape, start, limit
        self.cost, self.failures = 0.0, list[SolverError]()

    def __iter__(self) -> Iterator[float]:
        up = abs(self.limit) > abs(self.last)
        for ratio in chain([2**0.5] * 6, [2.0] * 6, [4.0] * 3, repeat(10.0)):
            x = self.last * ratio if up else self.last / ratio
            if (abs(x) > abs(self.limit)) == up or self._too_large(x):
                return
            if not self.reaches(x):
                yield from self._to_edge(x)
                return
            yield x

    def _to_edge(self, beyond: float) -> Iterator[float]:
        """Close in on the end of the valid range. Dynamics often freeze there, so it is dear."""
        for _ in range(2 if self.failures else _EDGE_STEPS):
            self.cost += 24
            yield self.last
            if not self.reaches(x := (self.last + beyond) / 2):
                beyond = x
        yield self.last

    def reaches(self, x: float) -> bool:
        """Move to a value, if the problem can be solved there."""
        try:
            self.landscape.sample(x)
        except InputError:
            return False
        except SolverError as error:
            self.failures.append(error)
            return False
        self.cost += 1 if self.landscape.nears(self.last, x) else 4
        self.last = x
        return True

    def _too_large(self, x: float) -> bool:
        family = self.landscape.family
        try:
            return family.moves_network and (
                family.at(x).cells.count > max(_MOST_CELLS, 4 * family.base.cells.count)
            )
        except InputError:
            return False


def _outwards(landscape: Landscape[Any], every: bool) -> Findings:
    """Walk both ways, favouring the side that nears a transition. Then try the other sign."""
    family, found = landscape.family, Findings([], [])
    sizes = [abs(x) for x in family.base.params.values() if isinstance(x, float) and x]
    limits = min(sizes) / landscape.reach, max(sizes) * landscape.reach
    landscape.sample(family.typical)
    for start in (family.typical, -family.typical):
        if not _Walk(landscape, start, start).reaches(start):
            continue
        found.scanned.append(start)
        walks = [_Walk(landscape, start, math.copysign(limit, start)) for limit in limits]
        going = {walk: iter(walk) for walk in walks}
        while going and not found.crossings:
            walk = min(going, key=lambda each: each.cost)
            if (x := next(going[walk], None)) is None:
                del going[walk]
                continue
            found.scanned = sorted({*found.scanned, x})
            if not every:
                found.crossings = list(landscape.crossings(found.scanned))
        found.failures += [error for walk in walks for error in walk.failures[:1]]
        if found.crossings:
            return found
    whole = _examine(landscape, sorted(found.scanned), every)
    return replace(whole, failures=found.failures)
