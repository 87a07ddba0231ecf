"""How neighbour counts move in one synchronous step, when every neighbour flips independently.

Write a class's distribution as a polynomial, with one variable for each state and the counts as
powers. A step replaces each variable by the mixture that such a neighbour turns into. Horner's
rule does that with positive terms only. `native/transport.pxi` does the same for two states.
"""

import math

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.problem import Cells


def transport(rows: Floats, chances: Floats, cells: Cells) -> None:
    """Move each row of cell values in place. A group goes from slot b to c with `chances[b, c]`.

    The channels are independent, and are moved one after another.
    """
    channel_of = np.array([slot.channel for slot in cells.slots])
    for degrees, first, stop in zip(cells.degrees.T, cells.start, cells.start[1:], strict=False):
        stride = 1
        for channel, degree in enumerate(degrees.tolist()):
            slots = np.flatnonzero(channel_of == channel)
            size = math.comb(degree + len(slots) - 1, degree)
            counts = cells.counts[slots, first : first + size * stride : stride]
            along = rows[:, first:stop].reshape(len(rows), -1, size, stride).swapaxes(2, 3)
            if size > 1:
                moved = _moved(along.reshape(-1, size), chances[np.ix_(slots, slots)], counts)
                moved = moved.reshape(along.shape).swapaxes(2, 3)
                rows[:, first:stop] = moved.reshape(len(rows), -1)
            stride *= size


def _moved(rows: Floats, chances: Floats, counts: Ints) -> Floats:
    """The same for one channel, whose cells have these counts."""
    degree, at = int(counts[:, 0].sum()), (slice(None), *counts[1:])
    dense = np.zeros((len(rows), *[degree + 1] * (len(chances) - 1)))
    dense[at] = rows
    powers = [np.ones([1] * len(chances))]
    for _ in range(degree):
        powers.append(_times(powers[-1], chances[0]))
    return _substitute(dense, degree, chances, powers)[at]


def _substitute(dense: Floats, degree: int, chances: Floats, powers: list[Floats]) -> Floats:
    """Horner's rule in the last axis's state; `powers` are those of the first state's mixture."""
    state = dense.ndim - 1
    if state == 0:
        return np.asarray(dense.reshape(-1, *[1] * (len(chances) - 1)) * powers[degree])
    total = _substitute(dense[..., degree], 0, chances, powers)
    for rest in range(1, degree + 1):
        total = _times(total, chances[state])
        total += _substitute(dense[..., degree - rest], rest, chances, powers)
    return total


def _times(polynomials: Floats, mixture: Floats) -> Floats:
    """Multiply by a linear form, whose first variable is 1."""
    rows, *shape = polynomials.shape
    product = np.zeros((rows, *(length + 1 for length in shape)))
    for state in np.flatnonzero(mixture):
        moved = (slice(1, None) if a == state else slice(-1) for a in range(1, len(mixture)))
        product[(slice(None), *moved)] += mixture[state] * polynomials
    return product
