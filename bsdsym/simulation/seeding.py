"""Giving each node its type and its first state."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.network.padding import ABSENT
from bsdsym.results import record

Small = NDArray[np.unsignedinteger]


@cache
def small_type(count: int) -> np.dtype[np.unsignedinteger]:
    """The narrowest type that numbers this many things."""
    return np.min_scalar_type(count - 1)


def draw_types(fractions: Floats, n: int, rng: np.random.Generator) -> Small:
    """A type for each node. Each type gets its share of n, rounded at random without bias."""
    ends = np.minimum(np.floor(np.cumsum(fractions) * n + rng.random()), n).astype(np.int64)
    ends[-1] = n
    types = np.arange(len(fractions), dtype=small_type(len(fractions)))
    return _shuffled(types, np.diff(ends, prepend=0), rng)


class RandomSeed:
    """Draws the first states from the fractions that `rho0` gives to each class.

    Classes with the same fractions are pooled. If that leaves one pool, a state gets exactly
    round(fraction * n) nodes. Otherwise pools can be small, so they are rounded at random, which
    biases none of them and keeps the total within one node.

    Args:
        fractions: By state and class.
        chosen: For each node the state that it starts in for certain, or -1 if it is drawn.
    """

    def __init__(self, fractions: Floats, chosen: Ints | None = None) -> None:
        self.chosen, self._rounded = chosen, dict[int, Ints]()
        self.fractions, pool = fractions[:, :1], np.zeros(fractions.shape[1], int)
        if (fractions != self.fractions).any():
            self.fractions, pool = np.unique(fractions, axis=1, return_inverse=True)
        self.pool = pool.ravel().astype(small_type(self.fractions.shape[1]))

    def draw(self, node_class: NDArray[np.int32], rng: np.random.Generator) -> Small:
        """The state of each node."""
        if self.chosen is None:
            return self._drawn(node_class, rng)
        states, free = self.chosen.astype(small_type(len(self.fractions))), self.chosen < 0
        states[free] = self._drawn(node_class[free], rng)
        return states

    def _drawn(self, node_class: NDArray[np.int32], rng: np.random.Generator) -> Small:
        n_states, n_pools = self.fractions.shape
        states = np.arange(n_states, dtype=small_type(n_states))
        if n_pools == 1:
            return _shuffled(states, self.rounded(len(node_class)), rng)
        pool = self.pool[node_class]
        counts = self._rounded_at_random(np.bincount(pool, minlength=n_pools), rng)
        order = rng.permutation(len(pool))
        order = order[np.argsort(pool[order], kind="stable")]
        drawn = np.empty(len(pool), dtype=states.dtype)
        drawn[order] = np.repeat(np.tile(states, n_pools), counts.T.ravel())
        return drawn

    def could_draw(self, node_class: NDArray[np.int32], states: Small) -> bool:
        """Whether every node has some chance of its state."""
        return bool(self.fractions[states, self.pool[node_class]].all())

    def rounded(self, n: int) -> Ints:
        """The nodes in each state, when all n are one pool."""
        if n in self._rounded:
            return self._rounded[n]
        fractions = self.fractions[:, 0]
        counts = np.rint(fractions * n).astype(np.int64)
        if len(counts) == 2:
            counts[0] = n - counts[1]
        while excess := int(np.sign(counts.sum() - n)):
            # The largest state makes up the difference, so that a small seed is as asked.
            counts[np.argmax(counts if excess > 0 else fractions)] -= excess
        return self._rounded.setdefault(n, counts)

    def _rounded_at_random(self, sizes: Ints, rng: np.random.Generator) -> Ints:
        """The nodes by state and pool. Each state takes its share of those still left."""
        counts = np.zeros(self.fractions.shape, dtype=np.int64)
        left = sizes.copy()
        for state in range(len(counts) - 1, 0, -1):
            rest = self.fractions[: state + 1].sum(axis=0)
            expected = left * self.fractions[state] / np.where(rest > 0, rest, 1.0)
            whole = np.floor(expected)
            extra = np.diff(np.floor(np.cumsum(expected - whole) + rng.random()), prepend=0)
            counts[state] = np.minimum(whole + extra, left)
            left -= counts[state]
        counts[0] = left
        return counts


def sorted_types(shares: Floats) -> RandomSeed | None:
    """Draws types by sort, as states are drawn by class. None if all sorts have the same shares."""
    return RandomSeed(np.where(shares > ABSENT, shares, 0.0).T) if len(shares) > 1 else None


class NodeSeed:
    """Draws the first state of each node from its own chances, independently of the others.

    Args:
        fractions: By state, and by node and type.
        n_types: The number of types.
    """

    def __init__(self, fractions: Floats, n_types: int) -> None:
        self.fractions, self.n_types = fractions, n_types

    def draw(self, node_class: NDArray[np.int32], rng: np.random.Generator) -> Small:
        """The state of each node."""
        own = np.arange(len(node_class)) * self.n_types + node_class % self.n_types
        states = np.zeros(len(own), small_type(len(self.fractions)))
        marks = rng.random(len(own))
        for state in range(1, len(self.fractions)):  # the first takes what rounding leaves
            chance = self.fractions[state, own]
            states[(marks >= 0) & (marks < chance)] = state
            marks -= chance
        return states


@record("seed_shares")
class SeedShares:
    """What `rho0` comes to on one network.

    Attributes:
        fractions: By state and class or, if `by_node`, by state, and by node and type.
        chosen: As for `RandomSeed`.
        by_node: Whether each node is drawn independently.
    """

    fractions: Floats
    chosen: Ints | None = None
    by_node: bool = False

    def drawer(self, n_types: int) -> RandomSeed | NodeSeed:
        """What draws the first states."""
        if self.by_node:
            return NodeSeed(self.fractions, n_types)
        return RandomSeed(self.fractions, self.chosen)


def _shuffled(values: Small, counts: Ints, rng: np.random.Generator) -> Small:
    drawn = values.repeat(counts)
    rng.shuffle(drawn)
    return drawn
