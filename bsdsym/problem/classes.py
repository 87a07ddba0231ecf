"""Classes of nodes: one for each degree vector and type."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.network.ensemble import Ensemble, Kinds, Wiring
from bsdsym.network.links import Links
from bsdsym.network.padding import ABSENT, Mask
from bsdsym.problem.node_types import NodeTypes


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of a problem, in the order of the ensemble's degree vectors and then by type.

    Every degree vector has a class for every type. If none of its nodes has that type, the class
    has a vanishing weight and is a copy of the commonest, so that it brings no rates of its own.

    Attributes:
        wiring: The channels of the network.
        kinds: The layer and the weight of each kind of group.
        degrees: The memberships of each class (columns) in each channel (rows).
        k: Its number of neighbours.
        part: The part of the network that it belongs to.
        weight: The fraction of nodes in it.
        type: Its index into `types`, which for a copy is that of its original.
        types: The values of the mixed parameters in each type; one empty dict without types.
        degree_index: Its index into the degree vectors of the network.
        type_shares: The share of each type (columns) among the nodes with each degree vector
            (rows). There is one row if it is the same for all.
        links: The edges between the parts, if there are any. On one graph each class is a part.
    """

    wiring: Wiring
    kinds: Kinds
    degrees: Ints
    k: Ints
    part: Ints
    weight: Floats
    type: Ints
    types: tuple[dict[str, float], ...]
    degree_index: Ints
    type_shares: Floats
    links: Links | None

    def __len__(self) -> int:
        return len(self.k)

    @property
    def node(self) -> Ints | None:
        """On one graph, the position of each class's node in it. Otherwise None."""
        return self.links.node if self.links else None

    @property
    def well_mixed(self) -> bool:
        """Whether the one contact of each node stands for a whole population."""
        return self.kinds[0].mixed

    @property
    def type_weight(self) -> Floats:
        """The fraction of all nodes that has each type."""
        if len(self.type_shares) == 1:
            return np.asarray(self.type_shares[0])
        return np.asarray(self.weight.reshape(self.type_shares.shape).sum(axis=0))

    @cached_property
    def type_share(self) -> Floats:
        """The share that each class has among the nodes with its degree vector."""
        return frozen(np.resize(self.type_shares, len(self)))

    @cached_property
    def contacts(self) -> Ints:
        """The number of nodes that each class shares a group with, in either direction."""
        return self.k if self.wiring.one_channel else self.wiring.contacts @ self.degrees

    @cached_property
    def stubs(self) -> Floats:
        """By channel and class, the stubs a node. With none, the nodes stand in."""
        stubs = self.weight * self.degrees
        return frozen(np.where(stubs.any(axis=1, keepdims=True), stubs, self.weight))

    @cached_property
    def stretch(self) -> Floats | None:
        """By channel and class, the mean exact weight over the binned one, if a graph has both."""
        if not (self.links and self.links.ties) or (self.links.ties.stretch == 1).all():
            return None
        link, channel, stretch = self.links.tied
        sums = np.bincount(channel * len(self) + self.links.tail[link], stretch, self.degrees.size)
        return frozen(sums.reshape(self.degrees.shape) / np.maximum(self.degrees, 1))

    @cached_property
    def has_degree_zero(self) -> bool:
        """Whether some class has no neighbour."""
        return not self.k.all()

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """It is equal for classes that have the same cells and links."""
        return self.wiring, self.degrees.tobytes(), self.links and self.links.key

    def column(self, name: str) -> Floats:
        """The value of a mixed parameter in each class."""
        return np.array([values[name] for values in self.types])[self.type]


def make_classes(
    ensemble: Ensemble, listed: NodeTypes | None = None, occurring: Mask | None = None
) -> Classes:
    """The classes of a network, split by those types that some node has.

    Args:
        ensemble: The degree vectors.
        listed: The types, if there are any.
        occurring: By degree vector and listed type, the classes to keep even without nodes.
    """
    if listed is None:
        return _untyped(ensemble)
    wiring, degrees, k, n = ensemble.wiring, ensemble.degrees, ensemble.k, len(ensemble.p)
    present = (listed.shares > 0) | (False if occurring is None else occurring)
    kept = np.flatnonzero(present.any(axis=0))
    types = tuple(listed.values[i] for i in kept)
    shares = frozen(np.maximum(listed.shares.take(kept, axis=1), ABSENT))
    own = np.where(present[:, kept], np.arange(len(kept)), shares.argmax(axis=1, keepdims=True))
    index = frozen(np.arange(n, dtype=np.int64).repeat(len(types)))
    kind = frozen(np.resize(own, len(index)))
    weight = frozen((ensemble.p[:, None] * shares).ravel())
    degrees, k, part = (frozen(x.take(index, axis=-1)) for x in (degrees, k, ensemble.part))
    if (links := ensemble.links) and links.on_graph:
        part, links = frozen(np.arange(len(k))), links.with_types(len(types))
    typed: Any = kind, types, index, shares, links
    return Classes(wiring, ensemble.kinds, degrees, k, part, weight, *typed)


@lru_cache(maxsize=4)
def _untyped(ensemble: Ensemble) -> Classes:
    own, index = ensemble, frozen(np.arange(len(ensemble.p), dtype=np.int64))
    one_type: Any = frozen(np.zeros_like(index)), ({},), index, frozen(np.ones((1, 1))), own.links
    return Classes(own.wiring, own.kinds, own.degrees, own.k, own.part, own.p, *one_type)
