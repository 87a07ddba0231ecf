"""The distinct values that the readings take in each class.

With several channels there may be far fewer of these than cells. Rates are then tabulated on them,
and a mean needs only their distribution, which is a convolution with one term for each group. On
one graph every mean is such a convolution, so the rates are always tabulated here.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.limits import require_memory
from bsdsym.problem.cells import Cells, require_table
from bsdsym.problem.classes import Classes
from bsdsym.problem.program import RateProgram
from bsdsym.problem.readings import Readings

_FEW_CELLS = 4096  # so few are tabulated in less time than their sums are found
_BYTES_IN_A_CONVOLUTION = 16  # for each place and neighbour: a chance, and its derivative
_LEAST_GAIN = 4  # a convolution costs more than a multinomial, for each number that it gives


class Sums:
    """The points of each class, class after class.

    They lie in a *box*, which has an axis for each reading that the others do not determine. Not
    every place in it can be reached, and the rates need not be defined at those that cannot.

    Args:
        readings: The readings.
        degrees: The memberships of each class (columns) in each channel (rows).
        steps: Those of the readings that matter, which are whole numbers. Without them, the box
            has an axis for each slot but the first of a channel, and its points are the cells.

    Attributes:
        by_slot: Whether there were no `steps`.
        box_sizes: The number of places in each box.
        size: The number of places in all boxes, which may be far more than fit in memory.
    """

    def __init__(self, readings: Readings, degrees: Ints, steps: Floats | None) -> None:
        self.readings, self.degrees, self.by_slot = readings, degrees, steps is None
        firsts = readings.first_slots
        if steps is None:
            steps = np.delete(np.eye(len(readings.slots)), firsts, axis=0)
        raised = steps - np.minimum.reduceat(steps, firsts, axis=1)[:, readings.channel_of]
        self._channels = readings.channel_of == np.arange(len(degrees))[:, None]
        self._axes = np.empty((0, len(readings.slots)))
        for row in raised[np.argsort(raised.max(axis=1), kind="stable")]:
            if self._combination(row) is None:
                self._axes = np.vstack([self._axes, row])
        self._extents = 1 + np.maximum.reduceat(self._axes, firsts, axis=1) @ degrees
        self.box_sizes = self._extents.prod(axis=0)
        self.size = float(self.box_sizes.sum())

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
        """The place of each point."""
        vectors = list(zip(*self.degrees.tolist(), strict=True))
        first = dict(zip(vectors, range(len(vectors)), strict=True))
        reached = {vector: self._reached(number) for vector, number in first.items()}
        found = [reached[vector] for vector in vectors]
        return frozen(np.concatenate(found) + self.box_start[:-1].repeat([*map(len, found)]))

    def _reached(self, number: int) -> Ints:
        """The places of a class in its box: the bits of an integer, shifted once a group."""
        degrees, reached = self.degrees[:, number], 1
        for channel in np.flatnonzero(degrees):
            shifts = set(self.jumps[number, self._channels[channel]].tolist())
            for _ in range(degrees[channel]):
                before, reached = reached, 0
                for shift in shifts:
                    reached |= before << shift
        data = np.frombuffer(reached.to_bytes(reached.bit_length() // 8 + 1, "little"), np.uint8)
        return np.flatnonzero(np.unpackbits(data, bitorder="little"))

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

    @cached_property
    def counts(self) -> Ints:
        """The number of groups in each slot (rows) at each point, if the box tells them all."""
        return np.array([self.read(unit) for unit in np.eye(len(self.readings.slots))], np.int64)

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


def exact_stretch(program: RateProgram, classes: Classes) -> Floats | None:
    """The `stretch` of the classes, if the rates are linear and so need no bins for weights."""
    return classes.stretch if program.readings.weighted and all(program.linear) else None


def fewest_points(program: RateProgram, classes: Classes, cells: Cells) -> Cells | Sums:
    """Where the rates are best tabulated: on their sums, if those are far fewer than the cells."""
    readings = program.readings
    whole = all(count.name in readings.whole for count in readings.counts)
    if classes.node is not None:
        by_slot = not whole or exact_stretch(program, classes) is not None
        return sums_of(readings, cells.degrees, None if by_slot else program.used_counts)
    if cells.wiring.one_channel or cells.count <= _FEW_CELLS or not whole:
        return cells
    sums = sums_of(readings, cells.degrees, program.used_counts)
    return sums if _LEAST_GAIN * sums.size <= cells.count else cells


def sums_of(readings: Readings, degrees: Ints, used: tuple[int, ...] | None) -> Sums:
    """The sums of some of the `counts`, or without those the cells. The last few are kept."""
    return _kept(readings, degrees.astype(np.int64, copy=False).tobytes(), used)


@lru_cache(maxsize=2)
def _kept(readings: Readings, degrees: bytes, used: tuple[int, ...] | None) -> Sums:
    by_channel = np.frombuffer(degrees, np.int64).reshape(len(readings.first_slots), -1)
    return Sums(readings, by_channel, None if used is None else readings.count_steps[list(used)])


def require_room_for_hubs(sums: Sums, classes: Classes, labels: Sequence[Hashable]) -> None:
    """Refuse a graph with a node whose convolution, one box for each neighbour, does not fit."""
    assert classes.links is not None and classes.node is not None
    n_links = np.diff(classes.links.start)
    hub = int((n_links * sums.box_sizes).argmax())
    require_memory(
        _BYTES_IN_A_CONVOLUTION * n_links[hub] * sums.box_sizes[hub],
        f"The node {labels[classes.node[hub]]!r} is too large a hub for rates that are not "
        f"polynomials: with {n_links[hub]:,} neighbours and a table of "
        f"{sums.box_sizes[hub]:,.0f} rates, it",
        "Use polynomial rates, fewer weights (bins=), another structure than 'nodes', or simulate.",
    )
