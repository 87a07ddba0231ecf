"""The distinct values that the readings take in each class.

With several channels there may be far fewer of these than cells. Rates are then tabulated on them,
and a mean needs only their distribution, which is a convolution with one term for each group.
"""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.problem.cells import Cells, require_table
from bsdsym.problem.readings import Readings

_FEW_CELLS = 4096  # so few are tabulated in less time than their sums are found
_LEAST_GAIN = 4  # a convolution costs more than a multinomial, for each number that it gives


class Sums:
    """The points of each class, class after class.

    They lie in a *box*, which has an axis for each reading that the others do not determine. Not
    every place in it can be reached, and the rates need not be defined at those that cannot.

    Attributes:
        readings: The readings, which are whole numbers.
        degrees: The memberships of each class (columns) in each channel (rows).
        size: The number of places in all boxes, which may be far more than fit in memory.
    """

    def __init__(self, readings: Readings, degrees: Ints) -> None:
        self.readings, self.degrees = readings, degrees
        steps, firsts = readings.count_steps, readings.first_slots
        raised = steps - np.minimum.reduceat(steps, firsts, axis=1)[:, readings.channel_of]
        self._channels = readings.channel_of == np.arange(len(degrees))[:, None]
        self._axes = np.empty((0, len(readings.slots)))
        for row in raised[np.argsort(raised.max(axis=1))]:
            if self._combination(row) is None:
                self._axes = np.vstack([self._axes, row])
        self._extents = 1 + np.maximum.reduceat(self._axes, firsts, axis=1) @ degrees
        self.size = float(self._extents.prod(axis=0).sum())

    def _combination(self, steps: Floats) -> Floats | None:
        """Some steps in terms of the axes and the channels, if they can be written so."""
        basis = np.vstack([self._axes, self._channels]).T
        factors: Any = np.linalg.lstsq(basis, steps, rcond=None)[0]
        return factors if np.allclose(basis @ factors, steps, rtol=0, atol=1e-7) else None

    def require_room(self, bytes_a_place: float) -> None:
        """Refuse to go on if that much memory for each place is not there."""
        require_table(int(min(self.size, 1e200)), bytes_a_place, structured=True)

    @cached_property
    def _strides(self) -> Ints:
        """The stride of each axis (rows) in each class, and then the size of its box."""
        self.require_room(16)
        ones = np.ones((1, self.degrees.shape[1]))
        return np.cumprod(np.vstack([ones, self._extents]), axis=0).astype(np.int64)

    @cached_property
    def box_start(self) -> Ints:
        """The first place of each class, and then the number of places."""
        return frozen(np.append(0, np.cumsum(self._strides[-1])))

    @cached_property
    def jumps(self) -> Ints:
        """By class and slot, how many places a group in that slot moves a node on."""
        return frozen(self._strides[:-1].T @ self._axes.astype(np.int64))

    @cached_property
    def place(self) -> Ints:
        """The place of each point. A class's are the bits of an integer, shifted once a group."""
        found = []
        for number, (degrees, jumps) in enumerate(zip(self.degrees.T, self.jumps, strict=True)):
            reached = 1
            for channel in np.flatnonzero(degrees):
                shifts = set(jumps[self._channels[channel]].tolist())
                for _ in range(degrees[channel]):
                    before, reached = reached, 0
                    for shift in shifts:
                        reached |= before << shift
            data = np.frombuffer(
                reached.to_bytes(reached.bit_length() // 8 + 1, "little"), np.uint8
            )
            bits = np.unpackbits(data, bitorder="little")
            found.append(self.box_start[number] + np.flatnonzero(bits))
        return frozen(np.concatenate(found))

    @property
    def count(self) -> int:
        """The number of points."""
        return len(self.place)

    @cached_property
    def start(self) -> Ints:
        """The first point of each class, and then the number of points."""
        return frozen(np.searchsorted(self.place, self.box_start))

    @cached_property
    def owner(self) -> Ints:
        """The class of each point."""
        return frozen(np.repeat(np.arange(self.degrees.shape[1]), np.diff(self.start)))

    @cached_property
    def _coordinates(self) -> Ints:
        within, strides = self.place - self.box_start[self.owner], self._strides[:, self.owner]
        return np.asarray(within % strides[1:] // strides[:-1])

    def read(self, steps: Floats) -> Floats | None:
        """The reading with these whole steps at each point, or None if that leaves it open."""
        if (factors := self._combination(steps)) is None:
            return None
        along, fixed = np.split(factors, [len(self._axes)])
        return np.asarray(np.rint(along @ self._coordinates + (fixed @ self.degrees)[self.owner]))

    def boxed(self, table: Floats) -> Floats:
        """A value for each place, from one for each point."""
        out = np.zeros(self.box_start[-1])
        out[self.place] = table
        return out

    def shifted(self, b: int, c: int) -> Ints:
        """For each point, the one with one more group in slot b and one fewer in slot c, or -1.

        It may also be found where the groups that lead to this point have none in slot c.
        """
        moved = self._coordinates + (self._axes[:, b] - self._axes[:, c])[:, None]
        inside = ((moved >= 0) & (moved < self._extents[:, self.owner])).all(axis=0)
        inside &= self.degrees[self.readings.channel_of[b], self.owner] > 0
        wanted = self.place + (self.jumps[:, b] - self.jumps[:, c])[self.owner]
        found: Any = np.minimum(np.searchsorted(self.place, wanted), self.count - 1)
        return np.where(inside & (self.place[found] == wanted), found, -1)


def fewest_points(readings: Readings, cells: Cells) -> Cells | Sums:
    """Where the rates are best tabulated: on their sums, if those are far fewer than the cells."""
    whole = all(count.name in readings.whole for count in readings.counts)
    if cells.wiring.one_channel or cells.count <= _FEW_CELLS or not whole:
        return cells
    sums = _kept(readings, cells.degrees.tobytes())
    return sums if _LEAST_GAIN * sums.size <= cells.count else cells


@lru_cache(maxsize=2)
def _kept(readings: Readings, degrees: bytes) -> Sums:
    return Sums(readings, np.frombuffer(degrees, np.int64).reshape(len(readings.first_slots), -1))
