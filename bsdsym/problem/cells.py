"""Slots and cells: what a node sees in one of its groups, and in all of them."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement, groupby, product
from typing import Any, NamedTuple

import numpy as np

from bsdsym.arrays import Ints, frozen
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.network.ensemble import PLAIN, Wiring

REMEDY = 'Use compress=, a smaller largest degree, or a smaller theory ("pa" or "mf").'
STRUCTURED_REMEDY = (
    "Use theory='pa' or 'mf', fewer layers, sizes or weights (bins=), a smaller largest degree, or "
    "simulate."
)

MAX_SLOTS = 3000
MAX_GROUP = 1000  # the orderings of a larger group's members overflow

_KEPT_CELLS = 200_000  # the arrays of a larger layout are freed with its problem


class Slot(NamedTuple):
    """One group as a node sees it: the node's channel, and each other member's channel and state.

    On a plain network, slot b is a neighbour in state b.
    """

    channel: int
    members: tuple[tuple[int, int], ...]


@lru_cache(maxsize=64)
def slots_of(wiring: Wiring, n_states: int) -> tuple[Slot, ...]:
    """Every slot, channel after channel."""
    sizes = [sum(roles) for roles in wiring.roles for _ in roles]
    count = sum(math.comb(size + n_states - 2, n_states - 1) for size in sizes)
    if max(sizes) > MAX_GROUP or (count > MAX_SLOTS and not wiring.one_channel):
        raise InputError(
            f"This network is too large for the theories: its groups have up to {max(sizes):,} "
            f"members, who can be in {count:,} combinations of states. The limits are "
            f"{MAX_GROUP:,} and {MAX_SLOTS:,}. Use smaller groups or fewer kinds, or simulate."
        )
    found = []
    for channel, others in enumerate(wiring.others):
        by_role = [
            combinations_with_replacement(product([role], range(n_states)), len(list(alike)))
            for role, alike in groupby(others)
        ]
        found += [Slot(channel, sum(members, ())) for members in product(*by_role)]
    return tuple(found)


@lru_cache(maxsize=64)
def neighbours_in(wiring: Wiring, n_states: int) -> Ints:
    """How many neighbours in each state (columns) each slot (rows) holds."""
    rows = [
        np.bincount([state for _, state in members], minlength=n_states)
        * (channel not in wiring.silent)
        for channel, members in slots_of(wiring, n_states)
    ]
    return frozen(np.array(rows, dtype=np.int64))


def require_table(count: int, bytes_each: float, structured: bool) -> None:
    """Refuse a table for which there is not enough memory."""
    number = f"{count:,}" if count < 10**15 else f"{count:.3g}"
    what = f"A table of {number} combinations of degree and neighbour states"
    require_memory(bytes_each * count, what, STRUCTURED_REMEDY if structured else REMEDY)


@lru_cache(maxsize=64)
def relabelled_slots(wiring: Wiring, order: tuple[int, ...]) -> Ints:
    """What each slot turns into when every member in state a takes the state `order[a]`."""
    slots = slots_of(wiring, len(order))
    number = {slot: at for at, slot in enumerate(slots)}
    moved = (tuple(sorted((role, order[a]) for role, a in slot.members)) for slot in slots)
    return frozen(
        np.array([number[Slot(s.channel, own)] for s, own in zip(slots, moved, strict=True)])
    )


@dataclass(frozen=True, eq=False)
class ListedCells:
    """Some cells, by their classes and the number of groups in each slot (rows)."""

    owner: Ints
    counts: Any

    @property
    def count(self) -> int:
        """How many there are."""
        return len(self.owner)


class Cells:
    """The layout of the cells, class after class.

    A cell is a class with a given number of groups in each slot. Those of one channel sum to the
    class's degree in it, so a class is a product of simplices. The first channel runs fastest, and
    within a channel the second slot, then the third, and so on. With two states on a plain
    network, the cell of (class, m) is therefore `start[class] + m`.

    Attributes:
        degrees: The degree of each class (columns) in each channel (rows).
        n_states: The number of states.
        slots: The slots.
        count: The number of cells, which may be far more than fit in memory.
    """

    def __init__(self, degrees: Ints, n_states: int, wiring: Wiring = PLAIN) -> None:
        self.degrees, self.n_states, self.wiring = np.atleast_2d(degrees), n_states, wiring
        self.slots = slots_of(wiring, n_states)
        self._widths = [len(list(own)) for _, own in groupby(slot.channel for slot in self.slots)]
        if self._widths == [2]:
            self.count = int(self.degrees.sum()) + self.degrees.size
        else:
            self.count = sum(
                times
                * math.prod(math.comb(k + n - 1, k) for k, n in zip(own, self._widths, strict=True))
                for own, times in Counter(zip(*self.degrees.tolist(), strict=True)).items()
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return cells_of, (self.degrees, self.n_states, self.wiring)

    @property
    def size(self) -> int:
        """How large a table is. `Sums` has this too, and may have fewer points."""
        return self.count

    def require_room(self, bytes_a_cell: float) -> None:
        """Refuse to go on if that much memory for each cell is not there."""
        require_table(min(self.count, 10**200), bytes_a_cell, not self.wiring.one_channel)

    @cached_property
    def start(self) -> Ints:
        """The first cell of each class, and then the number of cells."""
        if self.count * len(self.slots) >= 2**63:
            raise InputError(
                f"{self.n_states} states at degrees up to {self.degrees.max()} have too many "
                "combinations of neighbour states to count them. "
                f"{REMEDY if self.wiring.one_channel else STRUCTURED_REMEDY}"
            )
        sizes = (_simplex(k, n - 1) for k, n in zip(self.degrees, self._widths, strict=True))
        return frozen(np.append(0, np.cumsum(math.prod(sizes))))

    @cached_property
    def widths(self) -> Ints:
        """The number of cells in each class."""
        return frozen(np.diff(self.start))

    @cached_property
    def owner(self) -> Ints:
        """The class of each cell."""
        self.require_room(8)
        return frozen(np.repeat(np.arange(self.degrees.shape[1]), self.widths))

    @cached_property
    def counts(self) -> Ints:
        """The number of groups in each slot (rows) in each cell (columns).

        On a plain network these are the neighbours in each state.
        """
        self.require_room(8 * (2 * len(self.slots) + 2))
        origin, splits = np.arange(self.degrees.shape[1]), list[tuple[Ints, Any]]()
        for degrees, width in zip(self.degrees[::-1], self._widths[::-1], strict=True):
            left = degrees[origin]
            for _ in range(width - 1):  # from the slowest slot to the fastest
                sizes = left + 1
                parent = np.repeat(np.arange(len(sizes)), sizes)
                count = np.arange(len(parent)) - (np.cumsum(sizes) - sizes)[parent]
                splits.append((count, parent))
                origin, left = origin[parent], left[parent] - count
            splits.append((left, None))
        rows, ancestor = np.empty((len(splits), len(origin)), np.int64), np.arange(len(origin))
        for row, (count, parents) in zip(rows, reversed(splits), strict=True):
            row[:] = count[ancestor]
            ancestor = ancestor if parents is None else parents[ancestor]
        return frozen(rows)

    def index(self, owner: Ints, counts: Ints) -> Ints:
        """The cells that have given classes and counts (one row a slot)."""
        cell, stride, first = self.start[owner], np.ones_like(owner), 0
        for degrees, width in zip(self.degrees, self._widths, strict=True):
            left = degrees[owner]
            size = _simplex(left, width - 1)
            for slot in range(width - 1, 0, -1):
                rest = left - counts[first + slot]
                cell, left = cell + stride * (_simplex(left, slot) - _simplex(rest, slot)), rest
            stride, first = stride * size, first + width
        return cell

    def shifted(self, b: int, c: int) -> Ints:
        """For each cell, the one with one more group in slot b and one fewer in slot c, or -1.

        The slots are of one channel. Cells are in lexicographic order, which a shift keeps.
        """
        self.require_room(8 * (len(self.slots) + 8))
        found = np.full(self.count, -1)
        found[self.counts[c] > 0] = np.flatnonzero(self.counts[b])
        return found


def _simplex(total: Ints, n: int) -> Ints:
    """In how many ways n counts can sum to at most `total`."""
    ways, fewer, more = np.ones_like(total), np.minimum(total, n), np.maximum(total, n)
    for i in range(1, int(fewer.max(initial=0)) + 1):
        ways = np.where(i <= fewer, ways * (more + i) // i, ways)
    return ways


def cells_of(degrees: Ints, n_states: int, wiring: Wiring = PLAIN) -> Cells:
    """The cells of some classes. All but very large layouts are kept for later calls."""
    cells = _kept(degrees.astype(np.int64, copy=False).tobytes(), n_states, wiring)
    if cells.count <= _KEPT_CELLS:
        return cells
    fresh = object.__new__(Cells)
    vars(fresh).update(vars(cells))
    return fresh


@lru_cache(maxsize=8)
def _kept(degrees: bytes, n_states: int, wiring: Wiring) -> Cells:
    by_channel = np.frombuffer(degrees, np.int64).reshape(len(wiring.others), -1)
    return Cells(by_channel, n_states, wiring)
