"""Random networks as the theories see them: what a node counts, and who is wired to whom.

A network is a random union of groups. A *kind* of group has members in one or more *roles*, and a
*channel* is a kind and a role. Nodes may be gathered into *parts*, which `links.py` joins. A degree
distribution is the simplest case: one kind with two members in one role, and one part.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.network.degrees import Degrees
from bsdsym.network.links import Links

_AT_ONCE = 2**20  # numbers that are copied, where a whole array by time and node would be too many


class Kind(NamedTuple):
    """A kind of group. A directed one has two channels: incoming edges, and then outgoing ones."""

    layer: str = ""
    size: int = 2
    directed: bool = False
    weight: float = 1.0
    mixed: bool = False

    @property
    def roles(self) -> tuple[int, ...]:
        """The number of members in each role."""
        return (1, 1) if self.directed else (self.size,)


Kinds = tuple[Kind, ...]

EDGES: Kinds = (Kind(),)
"""The one kind that a configuration model has."""
MIXED: Kinds = (Kind(mixed=True),)
"""A well-mixed population. A node has one contact, which stands for all z and has their mixture."""


@dataclass(frozen=True)
class Wiring:
    """The channels of an ensemble, without its degrees, layers and weights.

    Attributes:
        roles: For each kind of group, the number of members in each role.
        silent: The channels whose other members are not neighbours, such as outgoing edges.
    """

    roles: tuple[tuple[int, ...], ...] = ((2,),)
    silent: frozenset[int] = frozenset()

    @cached_property
    def one_channel(self) -> bool:
        """Whether all groups are undirected edges of one kind, so that a slot is a state."""
        return self.roles == ((2,),)

    @cached_property
    def others(self) -> tuple[tuple[int, ...], ...]:
        """For each channel, the channel of each other member of the group."""
        found: list[tuple[int, ...]] = []
        for sizes in self.roles:
            members = [len(found) + role for role, size in enumerate(sizes) for _ in range(size)]
            for channel in range(len(found), len(found) + len(sizes)):
                at = members.index(channel)
                found.append(tuple(members[:at] + members[at + 1 :]))
        return tuple(found)

    @cached_property
    def contacts(self) -> Ints:
        """How many other members one membership of each channel brings."""
        return frozen(np.array(list(map(len, self.others)), dtype=np.int64))

    @cached_property
    def neighbours(self) -> Ints:
        """How many of those are neighbours."""
        heard = [channel not in self.silent for channel in range(len(self.others))]
        return frozen(self.contacts * heard)


PLAIN = Wiring()
"""The wiring of a configuration model."""


def channel_kinds(kinds: Kinds) -> Ints:
    """The position in `kinds` of each channel's kind."""
    return np.repeat(np.arange(len(kinds)), [len(kind.roles) for kind in kinds])


@lru_cache(maxsize=64)
def wiring_of(kinds: Kinds) -> Wiring:
    """The wiring of some kinds of group."""
    outgoing = np.flatnonzero(np.diff(channel_kinds(kinds)) == 0) + 1
    wiring = Wiring(tuple(kind.roles for kind in kinds), frozenset(outgoing.tolist()))
    return PLAIN if wiring == PLAIN else wiring


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A distribution of degree vectors, on a wiring.

    Attributes:
        wiring: The channels.
        degrees: The number of memberships in each channel (rows) for each vector (columns).
        p: The share of the nodes that has each vector.
        part: The part of each vector, in increasing order.
        kinds: The layer and the weight of each of the wiring's kinds.
        links: The edges between the parts, unless the network is one part that is wired at random.
    """

    wiring: Wiring
    degrees: Ints
    p: Floats
    part: Ints
    kinds: Kinds = EDGES
    links: Links | None = None

    @classmethod
    @lru_cache(maxsize=4)
    def of(cls, degrees: Degrees, kinds: Kinds = EDGES) -> Self:
        """The configuration model with a degree distribution."""
        part = frozen(np.zeros(len(degrees.k), np.int64))
        return cls(PLAIN, degrees.k[None], degrees.p, part, kinds)

    @classmethod
    def of_vectors(cls, kinds: Kinds, degrees: Ints, p: Floats) -> Self:
        """One part with these distinct degree vectors, put in order of their neighbours."""
        wiring = wiring_of(kinds)
        order = np.lexsort((*degrees, wiring.neighbours @ degrees))
        degrees, part = np.ascontiguousarray(degrees[:, order]), np.zeros(len(p), np.int64)
        return cls(wiring, frozen(degrees), frozen(p[order]), frozen(part), kinds)

    @cached_property
    def k(self) -> Ints:
        """The number of neighbours for each vector."""
        if self.wiring.one_channel:
            return np.asarray(self.degrees[0])
        return frozen(self.wiring.neighbours @ self.degrees)

    @cached_property
    def total_degrees(self) -> Ints:
        """The distinct numbers of neighbours, increasing."""
        k = self.k
        return k if (k[1:] > k[:-1]).all() else frozen(np.unique(k))

    def by_degree(self, values: Floats) -> Floats:
        """The mean of values by vector (the last axis) among the nodes of each total degree."""
        if self.total_degrees is self.k:
            return values
        return self.mean_by(self.k, values)

    def mean_by(self, keys: Ints, values: Floats) -> Floats:
        """The same among the vectors that share a key, in the order of the distinct keys."""
        order = np.argsort(keys, kind="stable")
        firsts, p = np.flatnonzero(np.diff(keys[order], prepend=-1)), self.p[order]
        rows, step = values.reshape(-1, len(p)), max(1, _AT_ONCE // len(p))
        sums = [
            np.add.reduceat(rows[start : start + step, order] * p, firsts, axis=1)
            for start in range(0, len(rows), step)
        ]
        return (np.vstack(sums) / np.add.reduceat(p, firsts)).reshape(*values.shape[:-1], -1)

    def among(self, chosen: Any) -> Self:
        """The ensemble of those nodes whose vectors a mask chooses, all linked ones among them."""
        degrees, p = np.ascontiguousarray(self.degrees[:, chosen]), self.p[chosen]
        part, links = self.part[chosen], self.links
        if links and links.on_graph:
            part, links = np.arange(len(p)), links.among(chosen)
        return replace(self, degrees=degrees, p=p / p.sum(), part=part, links=links)

    def without_empty_kinds(self) -> Self:
        """Leave out the kinds that nobody belongs to, whose variables nothing would determine."""
        owner = channel_kinds(self.kinds)
        used = np.bincount(owner, self.degrees.any(axis=1)) > 0
        kinds = tuple(kind for kind, keep in zip(self.kinds, used, strict=True) if keep)
        degrees = self.degrees[used[owner]]
        if all(kind.size == 1 for kind in kinds):  # the closures need some slot with a member
            kinds, degrees = kinds + EDGES, np.vstack([degrees, np.zeros_like(self.part)])
        return self if kinds == self.kinds else self.of_vectors(kinds, degrees, self.p)
