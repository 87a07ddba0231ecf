"""The order of the cells, against a plain enumeration."""

from itertools import product

import numpy as np
import pytest

from bsdsym.network.ensemble import PLAIN, Wiring
from bsdsym.problem.cells import Cells


@pytest.mark.parametrize(
    ("degrees", "n_states", "wiring"),
    [
        ([[0, 1, 7]], 2, PLAIN),
        ([[0, 2, 5]], 4, PLAIN),
        ([[1, 0, 2], [0, 3, 2]], 3, Wiring(((3,), (2,)))),
        ([[1, 2]], 2, Wiring(((7,),))),
    ],
)
def test_cells_are_listed_found_and_shifted(degrees, n_states, wiring):
    cells, expected = Cells(np.array(degrees), n_states, wiring), []
    channel = np.array([slot.channel for slot in cells.slots])
    for owner, own in enumerate(zip(*degrees, strict=True)):
        for backwards in product(*(range(own[c] + 1) for c in channel[::-1])):
            if tuple(np.bincount(channel, backwards[::-1])) == own:
                expected.append((owner, *backwards[::-1]))
    assert np.vstack([cells.owner, cells.counts]).T.tolist() == list(map(list, expected))
    assert cells.index(cells.owner, cells.counts).tolist() == list(range(cells.count))
    place, unit = {cell: i for i, cell in enumerate(expected)}, np.eye(1 + len(channel), dtype=int)
    for b, c in np.argwhere(channel[:, None] == channel):
        if b != c:
            moved = expected + unit[1 + b] - unit[1 + c]
            assert cells.shifted(b, c).tolist() == [place.get(tuple(x), -1) for x in moved]
