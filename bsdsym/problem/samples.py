"""Points that stand for all that a well-mixed node can meet, where a network has cells.

The counts there are real numbers, so no table holds a rate that is not linear in them. A sample
tells what a table would: whether the rate is valid, ever positive or symmetric, and how large.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import numpy as np

from bsdsym.arrays import Ints, frozen
from bsdsym.problem.cells import ListedCells

_ON_EDGES = _INSIDE = 256


@dataclass(frozen=True, eq=False)
class Samples(ListedCells):
    """The same fractions of the states in each class, as the counts of one contact.

    Attributes:
        start: The first point of each class, and then the number of points.
    """

    start: Ints

    @property
    def size(self) -> int:
        """How large a table is."""
        return self.count


@lru_cache(maxsize=16)
def samples_of(n_states: int, n_classes: int) -> Samples:
    """The corners of the simplex, even steps along its edges, and random points inside it."""
    corners = np.eye(n_states)
    pairs = list(combinations(corners, 2))
    steps = np.linspace(0, 1, 1 + 2 ** max(1, (_ON_EDGES // len(pairs)).bit_length() - 1))[1:-1]
    edges = [np.outer(1 - steps, a) + np.outer(steps, b) for a, b in pairs]
    inside = np.random.default_rng(0).dirichlet(np.full(n_states, 0.5), _INSIDE)
    points = np.vstack([corners, *edges, inside]).T
    start = np.arange(n_classes + 1) * points.shape[1]
    owner = np.arange(n_classes).repeat(points.shape[1])
    return Samples(frozen(owner), frozen(np.tile(points, n_classes)), frozen(start))
