"""Graphs with groups, layers, directions and weights: the user's own, or fresh random ones."""

import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import Graph, RandomNetwork
from bsdsym.network.ensemble import Kind
from bsdsym.network.groups import GroupTable
from bsdsym.network.random_network import Pool
from bsdsym.network.vectors import Joint
from bsdsym.simulation.dealing import deal
from bsdsym.simulation.graphs import (
    MAX_COUNT,
    degree_positions,
    native,
    refuse_n,
    require_stubs,
    required_n,
    stream,
)

_SAMPLE_NODES = 1000


@dataclass(frozen=True, eq=False)
class GroupedGraph:
    """One graph, as its groups.

    Attributes:
        tables: The groups, in one table for each kind.
        degree_index: For each node, the position of its degree in the distribution.
        faults: How many times two nodes meet again in a layer, where that could not be rewired.
        short: The node of each stub that was left out. Its degree above is the one that it drew.
        part: For each node its part, if the graph was drawn from parts. Block i is part i.
    """

    tables: tuple[GroupTable, ...]
    degree_index: NDArray[np.int32]
    faults: int = 0
    short: tuple[int, ...] = ()
    part: NDArray[np.int32] | None = None

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.degree_index)

    @property
    def spare(self) -> int:
        """The number of stubs that were left out."""
        return len(self.short)

    @property
    def stubs(self) -> float:
        """The number of memberships."""
        return sum(table.members.size for table in self.tables)

    @cached_property
    def kinds(self) -> dict[Kind, GroupTable]:
        """The table of each layer, size and direction."""
        return {Kind(table.layer, table.size, table.directed): table for table in self.tables}

    @property
    def most_contacts(self) -> int:
        """The most other members that a node has in all its groups, where a group of 1 has 1."""
        each = (
            max(table.size - 1, 1) * np.bincount(table.members.ravel(), minlength=self.n)
            for table in self.tables
        )
        return int(np.max(sum(each)))

    def weights(self, kind: Kind) -> Floats:
        """The weight of each group of a kind, as two doubles whose sum is the number intended."""
        known: dict[Kind, Floats] = vars(self).setdefault("_weights", {})
        if kind not in known:
            table = self.kinds[kind]
            given = np.ones(len(table.members)) if table.weights is None else table.weights
            known[kind] = native().intended(given)
        return known[kind]

    @cached_property
    def checksum(self) -> int:
        """A number that tells this graph from others."""
        found = 0 if self.part is None else zlib.crc32(self.part.data)
        for kind, table in self.kinds.items():
            found = zlib.crc32(repr(tuple(kind)).encode(), found)
            for array in (table.members, () if table.weights is None else table.weights):
                found = zlib.crc32(np.asarray(array).tobytes(), found)
        return found


@dataclass(frozen=True)
class RandomGroups:
    """The graphs of `n` nodes from a random network. They are numbered, and `seed` fixes each."""

    network: RandomNetwork
    n: int
    seed: int

    @property
    def stubs(self) -> float:
        """The expected number of memberships."""
        return min(self.n, MAX_COUNT + 1) * float(self.network.row_means.sum())

    @property
    def kinds(self) -> dict[Kind, list[Pool]]:
        """The pools that have groups of each layer, size and direction."""
        found: dict[Kind, list[Pool]] = {}
        for pool in self.network.pools:
            for size in (size for size, share in pool.sizes if share):
                found.setdefault(Kind(pool.layer, size, pool.directed), []).append(pool)
        return found

    def weights(self, kind: Kind) -> Floats:
        """The weights that a group of a kind can have, in the form of `GroupedGraph.weights`."""
        values = [pool.weights.values if pool.weights else [1.0] for pool in self.kinds[kind]]
        return np.asarray(native().intended(np.concatenate(values).astype(float)))

    @property
    def most_memberships(self) -> Ints:
        """The most that a node can draw in each row of the network."""
        return np.concatenate([Joint.of(each).counts.max(axis=1) for each in self.network.factors])

    @property
    def most_contacts(self) -> int:
        """A bound on those of any graph that is drawn."""
        others = [max(max(pool.sizes)[0] - 1, 1) for pool, _ in self.network.row_pools]
        return int(self.most_memberships @ others)

    def draw(self, number: int, stop: NDArray[np.uint8]) -> GroupedGraph:
        """One graph. It is unfinished if `stop[0]` is set."""
        return self._drawn(self.n, stream(self.seed, number), stop)

    def sample(self) -> GroupedGraph:
        """A small graph with typical nodes, on which to try the rates. It is not rewired."""
        largest = max(kind.size for kind in self.kinds)
        graph = self._drawn(max(_SAMPLE_NODES, 4 * largest), stream(0), np.ones(1, np.uint8))
        if any(Joint.of(factor).counts.any(axis=0).all() for factor in self.network.factors):
            return graph
        with_isolated = np.append(graph.degree_index, np.int32(0))  # however rare such nodes are
        if (part := graph.part) is not None:
            ensemble = self.network.ensemble
            part = np.append(part, np.int32(ensemble.part[ensemble.k.argmin()]))
        return GroupedGraph(graph.tables, with_isolated, short=graph.short, part=part)

    def _drawn(self, n: int, rng: np.random.Generator, stop: NDArray[np.uint8]) -> GroupedGraph:
        dealt = deal(self.network, n, rng, stop)
        index = degree_positions(self.network.degrees, dealt.degrees)
        return GroupedGraph(
            dealt.tables, index, dealt.faults, tuple(dealt.spare.tolist()), dealt.part
        )


def grouped_source(
    network: RandomNetwork, graph: Graph | None, n: Any, seed: int
) -> GroupedGraph | RandomGroups:
    """The graph of every run, or the ensemble that each draws its own from."""
    if graph is not None:
        refuse_n(graph, n)
        return GroupedGraph(graph.tables, degree_positions(network.degrees, graph.node_degrees))
    n = required_n(n, "a random network")
    source = RandomGroups(network, n, seed)
    for (pool, _), most in zip(network.row_pools, source.most_memberships.tolist(), strict=True):
        place = f" in the layer {pool.layer!r}" if pool.layer else ""
        size = max(size for size, share in pool.sizes if share)
        if most and size > n:
            raise InputError(
                f"A graph of n = {n:,} nodes cannot have a group of {size:,}{place}. Raise n."
            )
        if pool.sizes == ((2, 1.0),) and most >= n:
            raise InputError(
                f"A graph of n = {n:,} nodes cannot have a node of degree {most:,}{place}, the "
                "k_max of that distribution. Raise n, or cut the distribution at a lower k_max."
            )
    require_stubs(source.stubs, n * (1 + network.directed))
    return source
