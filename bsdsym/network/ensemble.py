"""Random networks with structure: what a node counts, and who is wired to whom.

A network is a random union of groups. A *kind* of group has members in one or more *roles*, and a
*channel* is a kind and a role. Nodes are gathered into *parts*, and a *link* is an ordered pair of
parts that edges join. A degree distribution is the simplest case: one kind with two members in
one role, one part, and one link.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.network.degrees import Degrees

EDGE = (2,)
"""The kind of an undirected edge."""


@dataclass(frozen=True, eq=False)
class Wiring:
    """The channels and links of an ensemble, without its degrees.

    Attributes:
        kinds: For each kind of group, the number of members in each role.
        silent: The channels whose other members are not neighbours, such as outgoing edges.
        mixing: `mixing[p, q]` is the chance that an edge from part p leads to part q.
    """

    kinds: tuple[tuple[int, ...], ...] = (EDGE,)
    silent: frozenset[int] = frozenset()
    mixing: Floats = field(default_factory=lambda: frozen(np.ones((1, 1))))

    def __post_init__(self) -> None:
        if len(self.mixing) > 1 and self.kinds != (EDGE,):
            raise ValueError("One mixing matrix describes one kind of edge.")

    @cached_property
    def others(self) -> tuple[tuple[int, ...], ...]:
        """For each channel, the channel of each other member of the group."""
        found: list[tuple[int, ...]] = []
        for sizes in self.kinds:
            members = [len(found) + role for role, size in enumerate(sizes) for _ in range(size)]
            for channel in range(len(found), len(found) + len(sizes)):
                at = members.index(channel)
                found.append(tuple(members[:at] + members[at + 1 :]))
        return tuple(found)

    @cached_property
    def neighbours(self) -> Ints:
        """How many neighbours one membership of each channel brings."""
        sizes = [len(own) * (channel not in self.silent) for channel, own in enumerate(self.others)]
        return frozen(np.array(sizes, dtype=np.int64))


PLAIN = Wiring()
"""The wiring of a configuration model."""


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A distribution of degree vectors, on a wiring.

    Attributes:
        wiring: The channels and links.
        degrees: The number of memberships in each channel (rows) for each vector (columns).
        p: The share of the nodes that has each vector.
        part: The part of each vector, in increasing order.
    """

    wiring: Wiring
    degrees: Ints
    p: Floats
    part: Ints

    @classmethod
    def of(cls, degrees: Degrees) -> Self:
        """The configuration model with a degree distribution."""
        return cls(PLAIN, degrees.k[None], degrees.p, frozen(np.zeros(len(degrees.k), np.int64)))

    @property
    def k(self) -> Ints:
        """The number of neighbours for each vector."""
        if self.wiring is PLAIN:
            return np.asarray(self.degrees[0])
        return frozen(self.wiring.neighbours @ self.degrees)
