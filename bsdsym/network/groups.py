"""The groups of one concrete graph, and the random network that they stand for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.limits import require_memory
from bsdsym.network.random_network import Pool, RandomNetwork
from bsdsym.network.vectors import Joint
from bsdsym.network.weights import Weights


@dataclass(frozen=True, eq=False)
class GroupTable:
    """Groups of one size in one layer. Edges are groups of two.

    Attributes:
        members: The positions of the nodes: a row for each group. No node is twice in a row.
        layer: The name of the layer, or "".
        directed: Whether each row is a source and then a target.
        weights: The weight of each group, finite and not negative, or None.
    """

    members: NDArray[np.int32]
    layer: str = ""
    directed: bool = False
    weights: Floats | None = None

    @property
    def size(self) -> int:
        """The number of members in each group."""
        return int(self.members.shape[1])

    def neighbours(self, n_nodes: int) -> Ints:
        """What the table adds to each node's k: the other members, or the incoming edges."""
        heard = self.members[:, 1] if self.directed else self.members.ravel()
        return np.bincount(heard, minlength=n_nodes) * (self.size - 1)

    def is_simple(self) -> bool:
        """Whether sorted rows are edges with no repeat, direction, weight or layer."""
        plain = self.size == 2 and not (self.layer or self.directed) and self.weights is None
        return plain and bool(np.diff(self.members, axis=0).any(axis=1).all())


def random_network_of(
    tables: Iterable[GroupTable], n_nodes: int, label: str, bins: int | None = None
) -> RandomNetwork:
    """The network with a graph's joint distribution of memberships by layer, size and weight."""
    pools, rows = [], []
    for table in tables:
        for weights, chosen in by_bin(table, bins):
            members = table.members[chosen]
            pools.append(Pool(table.layer, ((table.size, 1.0),), table.directed, weights))
            ends = members.T[::-1] if table.directed else [members.ravel()]
            rows += [np.bincount(nodes, minlength=n_nodes) for nodes in ends]
            if len(rows) % 64 < len(ends):
                what = f"{label}, with over {len(rows) - 1} layers, sizes and weights,"
                require_memory(32 * len(rows) * n_nodes, what, "Merge some of its layers.")
    return RandomNetwork.assembled(pools, [Joint.counted(np.array(rows))], label)


def by_bin(table: GroupTable, bins: int | None) -> Iterator[tuple[Weights | None, Any]]:
    """The exact weights that each bin holds, and an index of its groups."""
    if table.weights is None:
        yield None, slice(None)
        return
    values, position, counts = np.unique(table.weights, return_inverse=True, return_counts=True)
    if not len(values):
        yield Weights(np.ones(1), np.ones(1), 1, True), slice(None)
        return
    whole = Weights.of(values, counts, bins)
    for number in range(whole.bin_of.max() + 1):
        own = whole.bin_of == number
        weights = Weights(values[own], counts[own] / counts[own].sum(), 1, whole.chosen)
        yield weights, own[position]
