"""Cells: every combination of a class and its neighbour counts."""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.arrays import Ints, frozen
from bsdsym.errors import InputError
from bsdsym.limits import require_memory

REMEDY = 'Use compress=, a smaller largest degree, or a smaller theory ("pa" or "mf").'

_KEPT_CELLS = 200_000


class Cells:
    """The layout of the cells, class after class.

    Within a class the count of state 1 runs fastest, then that of state 2, and so on. With two
    states the cell of (class, m) is therefore `start[class] + m`.

    Attributes:
        k: The degree of each class.
        n_states: The number of states.
        count: The number of cells, which may be far more than fit in memory.
    """

    def __init__(self, k: Ints, n_states: int) -> None:
        self.k, self.n_states = k, n_states
        if n_states == 2:
            self.count = int(k.sum()) + len(k)
        else:
            self.count = sum(math.comb(n + n_states - 1, n) for n in k.tolist())
        self._shifted: dict[tuple[int, int], Ints] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return cells_of, (self.k, self.n_states)

    def require_room(self, bytes_a_cell: float) -> None:
        """Refuse to go on if that much memory for each cell is not there."""
        count = min(self.count, 10**200)
        number = f"{count:,}" if count < 10**15 else f"{count:.3g}"
        what = f"A table of {number} combinations of degree and neighbour states"
        require_memory(bytes_a_cell * count, what, REMEDY)

    @cached_property
    def start(self) -> Ints:
        """The first cell of each class, and then the number of cells."""
        if self.count * self.n_states >= 2**63:
            raise InputError(
                f"{self.n_states} states at degrees up to {self.k.max()} have too many "
                f"combinations of neighbour states to count them. {REMEDY}"
            )
        start = np.zeros(len(self.k) + 1, np.int64)
        np.cumsum(_simplex(self.k, self.n_states - 1), out=start[1:])
        return frozen(start)

    @cached_property
    def owner(self) -> Ints:
        """The class of each cell."""
        self.require_room(8)
        return frozen(np.repeat(np.arange(len(self.k), dtype=np.int64), np.diff(self.start)))

    @cached_property
    def counts(self) -> Ints:
        """The number of neighbours in each state (rows) in each cell (columns)."""
        self.require_room(8 * (2 * self.n_states + 2))
        left, rows = self.k, []  # type: Ints, list[Ints]
        for _ in range(self.n_states - 1):  # from the slowest state to the fastest
            sizes = left + 1
            count = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
            rows = [count, *(np.repeat(row, sizes) for row in rows)]
            left = np.repeat(left, sizes) - count
        return frozen(np.array([left, *rows], dtype=np.int64))

    def index(self, owner: Ints, counts: Ints) -> Ints:
        """The cells that have given classes and counts (one row a state)."""
        cell, left = self.start[owner], self.k[owner]
        for state in range(self.n_states - 1, 0, -1):
            cell = cell + _simplex(left, state) - _simplex(left - counts[state], state)
            left = left - counts[state]
        return cell

    def shifted(self, b: int, c: int) -> Ints:
        """For each cell, the one with one more neighbour in b and one fewer in c, or -1."""
        if (b, c) not in self._shifted:
            self.require_room(8 * (self.n_states + 6))
            counts = self.counts.copy()
            counts[b] += 1
            counts[c] -= 1
            cells = np.where(self.counts[c] > 0, self.index(self.owner, counts), -1)
            self._shifted[b, c] = frozen(cells)
        return self._shifted[b, c]


def _simplex(total: Ints, n: int) -> Ints:
    """In how many ways n counts can sum to at most `total`."""
    ways = total + 1
    for i in range(2, n + 1):
        ways = ways * (total + i) // i
    return ways


def cells_of(k: Ints, n_states: int) -> Cells:
    """The cells of classes with degrees k. All but very large layouts are kept for later calls."""
    cells = _kept(k.astype(np.int64, copy=False).tobytes(), n_states)
    if cells.count <= _KEPT_CELLS:
        return cells
    fresh = object.__new__(Cells)  # its arrays go when its problem does
    vars(fresh).update(vars(cells), _shifted={})
    return fresh


@lru_cache(maxsize=8)
def _kept(degrees: bytes, n_states: int) -> Cells:
    return Cells(np.frombuffer(degrees, np.int64), n_states)
