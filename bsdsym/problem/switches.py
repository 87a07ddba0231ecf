"""Find every time at which a stepwise tree changes, by subdivision in interval arithmetic.

A stretch of time is dropped only when its bounds prove the tree constant there. So no pulse is
too short to be found.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.process.evaluation.floats import RateScope, knowing, remembered
from bsdsym.process.evaluation.intervals import Interval, enclose
from bsdsym.process.evaluation.nodes import Node, Pace

MAX_STRETCHES = 1_000_000


class TooManyChanges(Exception):
    """More stretches of time are in doubt than can be followed."""


class Switch:
    """A stepwise tree, in each of the distinct cases that its constant parts give.

    Args:
        node: The tree.
        scope: The points at which it is needed.
        at_most: If given, keep only so many cases, evenly spread.
    """

    def __init__(self, node: Node, scope: RateScope, at_most: int | None = None) -> None:
        self.node = node
        self._parts = {part: remembered(part, scope) for part in _constant_parts(node)}
        varying = [value for value in self._parts.values() if np.ndim(value)]
        self._cases = _distinct(np.array(varying)) if varying else np.zeros(1, np.int64)
        if at_most and len(self._cases) > at_most:
            self._cases = self._cases[np.linspace(0, len(self._cases) - 1, at_most).astype(int)]

    def bounds(self, node: Node, cases: Ints, t0: Floats, t1: Floats) -> Interval:
        """Bounds on the tree, or on a part of it, for one stretch of time in each case."""
        scope = knowing({n: x[cases] if np.ndim(x) else x for n, x in self._parts.items()})
        return enclose(node, scope, t0, t1)

    def changes(self, t_end: float, certain: bool) -> tuple[Floats, Ints]:
        """The times up to t_end at which the tree changes, and the case of each.

        Args:
            t_end: The end of the search.
            certain: Whether to raise where bounds cannot settle the matter, rather than compare
                the values at the ends of many short stretches.
        """
        cases = self._cases
        t0, t1 = np.zeros(len(cases)), np.full(len(cases), t_end)
        found = [(t0[:0], cases[:0])]
        while len(cases):
            low, high = self.bounds(self.node, cases, t0, t1)
            cases, t0, t1 = _where(low < high, cases, t0, t1)
            width = (t1 - t0).max(initial=0.0)
            fine = width < 1e-7 * t_end
            if len(cases) > 256 and (fine or (not certain and width < 1e-4 * t_end)):
                blurred, middles = _long_runs(cases, t0, t1)
                found += [(t0[middles], cases[middles])] if certain else []
                found.append(self._bisected(*_where(blurred, cases, t0, t1)))
                cases, t0, t1 = _where(~blurred, cases, t0, t1)
            done = t1 - t0 <= np.maximum(2 * np.spacing(t1), 1e-17 * t_end)
            found.append((t1[done], cases[done]))
            cases, t0, t1 = _split(*_where(~done, cases, t0, t1))
        times, owners = zip(*found, strict=True)
        return np.concatenate(times), np.concatenate(owners)

    def _bisected(self, cases: Ints, t0: Floats, t1: Floats) -> tuple[Floats, Ints]:
        """One change in each stretch whose ends have different values."""
        before, after = (self.bounds(self.node, cases, t, t)[0] for t in (t0, t1))
        cases, t0, t1, before = _where((before < after) | (before > after), cases, t0, t1, before)
        for _ in range(50 if len(cases) else 0):
            middle = (t0 + t1) / 2
            same = self.bounds(self.node, cases, middle, middle)[0] == before
            t0, t1 = np.where(same, middle, t0), np.where(same, t1, middle)
        return t1, cases


def _constant_parts(node: Node) -> Iterator[Node]:
    for parent in node.walk():
        if parent.pace is not Pace.CONSTANT:
            yield from (arg for arg in parent.args if arg.pace is Pace.CONSTANT)


def _distinct(rows: Floats) -> Ints:
    """One index for each distinct column."""
    order = np.lexsort(rows)
    ordered = rows[:, order]
    return order[np.concatenate([[True], (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)])]


def _where(keep: Any, *arrays: Any) -> list[Any]:
    return [array[keep] for array in arrays]


def _split(cases: Ints, t0: Floats, t1: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut each stretch into equal parts: many while there are few, since calls cost most."""
    if len(cases) > MAX_STRETCHES:
        raise TooManyChanges
    n = min(64, max(2, 4096 // max(1, len(cases))))
    edges = t0[:, None] + (t1 - t0)[:, None] * (np.arange(n + 1) / n)
    edges[:, -1] = t1
    return np.repeat(cases, n), edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _long_runs(cases: Ints, t0: Floats, t1: Floats) -> tuple[Any, Ints]:
    """Which stretches lie in long unbroken runs, and the middle of each such run.

    They come from bounds that are too wide, as for t*t - 2*t + 1 near t = 1.
    """
    gap = (cases[1:] != cases[:-1]) | (t0[1:] != t1[:-1])
    first = np.flatnonzero(np.concatenate([[True], gap]))
    lengths = np.diff(first, append=len(cases))
    return np.repeat(lengths > 64, lengths), (first + lengths // 2)[lengths > 64]
