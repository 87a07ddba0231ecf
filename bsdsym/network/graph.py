"""One concrete graph."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError, warn
from bsdsym.network import checks, merging
from bsdsym.network.attributes import attribute_arrays
from bsdsym.network.degrees import Degrees, from_counts
from bsdsym.network.groups import GroupTable, random_network_of
from bsdsym.network.listing import PLAIN, Keep, RawEdges, RawGroups
from bsdsym.network.merging import Dropped
from bsdsym.network.objects import library_name, listed_edges, listed_groups
from bsdsym.network.random_network import RandomNetwork
from bsdsym.wording import counted

__all__ = ["Dropped", "Graph", "graph_of"]


class Graph:
    """One graph. It is immutable, and is simple and undirected unless it is asked to keep more.

    Repeated edges are merged and self-loops removed, and one warning says what was given up.

    Args:
        edges: Pairs of node labels, which may be any hashable values. Or longer rows, a DataFrame,
            a networkx or igraph graph, an adjacency matrix, or a dict {node: neighbours}.
        nodes: Labels that come first in the order of nodes. Nodes without edges go here.
        label: A short description, shown in summaries and kept with saved results.
        directed: Whether each edge goes from its first node to its second.
        weight: The name or position of the column of weights, or an attribute of the edges.
            True takes the one called "weight", the only one there is, or a matrix's entries.
        layer: The same for the layer of each edge.
        repeats: The weight of an edge that is listed several times: the "sum", "mean", "max" or
            "min" of its weights, or the "count" of its rows. By default weights add up, unless
            every edge is listed both ways with the same weight.
        drop_zeros: Whether to leave out the edges of weight 0, whether or not weights are kept.
            By default they stay, with a warning.
        columns: The two columns that hold the nodes, if their names or places do not tell. Each
            may be a tuple of columns that together name a node.
        attributes: A table of nodes: a path, a DataFrame, or a dict {attribute: {node: value}}.

    Attributes:
        n_nodes: The number of nodes.
        n_edges: The number of edges. Each direction and each layer counts.
        n_groups: The number of groups of any size. An edge is a group of two.
        degrees: The distribution of k.
        labels: The label of each node, in the order of nodes.
        node_degrees: Each node's k: the other members of all its groups, or its incoming edges.
        layers: The names of the layers, as text.
        directed: Whether edges have directions.
        weighted: Whether edges or groups have weights.
        attributes: For each attribute of the nodes, an array in the order of nodes.
        dropped: What was given up: `.directions`, `.repeated_edges`, `.self_loops`, `.weights`.
        label: The short description.
    """

    n_nodes: int
    n_edges: int
    n_groups: int
    degrees: Degrees
    labels: Sequence[Hashable]
    node_degrees: Ints
    layers: tuple[str, ...]
    directed: bool
    weighted: bool
    attributes: Mapping[str, NDArray[Any]]
    dropped: Dropped
    label: str
    tables: tuple[GroupTable, ...]
    """One for each layer and size, with sorted rows. A simple undirected graph has none."""

    def __init__(
        self,
        edges: Any,
        nodes: Iterable[Hashable] = (),
        *,
        label: str | None = None,
        directed: bool = False,
        weight: str | int | None = None,
        layer: str | int | None = None,
        repeats: str | None = None,
        drop_zeros: bool | None = None,
        columns: Sequence[Any] | None = None,
        attributes: Any = None,
    ) -> None:
        keep = Keep(directed, weight, layer, repeats, drop_zeros)
        name = (library_name(edges) or "graph") if label is None else str(label)
        raw = listed_edges(edges, nodes, keep, columns, name)
        vars(self).update(vars(graph_of(raw, name, keep, attributes)))

    @staticmethod
    def from_groups(
        groups: Any,
        nodes: Iterable[Hashable] = (),
        *,
        label: str = "hypergraph",
        weight: Any = None,
        layer: Any = None,
        attributes: Any = None,
    ) -> "Graph":
        """A hypergraph. Groups that repeat, and groups of one, are kept.

        Args:
            groups: The labels in each group, as a list or a dict of lists. Or an XGI hypergraph.
            nodes: Labels that come first in the order of nodes. Nodes in no group go here.
            label: A short description, shown in summaries and kept with saved results.
            weight: The weight of each group, as a list or a dict, or an attribute of XGI's edges.
            layer: The same for the layer of each group.
            attributes: A table of nodes, as in `Graph`.
        """
        raw = listed_groups(groups, nodes, weight, layer, str(label))
        return graph_of(raw, str(label), attributes=attributes)

    def edges(self, layer: str | int | None = None) -> list[tuple[Hashable, ...]]:
        """The edges as pairs of labels, with the source first.

        Args:
            layer: Only those of this layer.
        """
        return self.groups(layer, 2)

    def groups(
        self, layer: str | int | None = None, size: int | None = None
    ) -> list[tuple[Hashable, ...]]:
        """The labels in each group, in order of layer and size.

        Args:
            layer: Only the groups of this layer.
            size: Only those with this many members.
        """
        rows = (row for table in self._chosen(layer, size) for row in table.members.tolist())
        return [tuple(map(self.labels.__getitem__, row)) for row in rows]

    def weights(self, layer: str | int | None = None, size: int | None = None) -> Floats:
        """The weights, in the order of `groups` or `edges`. Without weights, each is 1.

        Args:
            layer: Only the groups of this layer.
            size: Only those with this many members.
        """
        tables = self._chosen(layer, size)
        parts = (np.ones(len(t.members)) if t.weights is None else t.weights for t in tables)
        return np.concatenate([np.empty(0), *parts])

    @property
    def edges_by_layer(self) -> dict[str, int]:
        """The number of edges in each layer."""
        edges = {table.layer: len(table.members) for table in self.tables if table.size == 2}
        return {name: edges.get(name, 0) for name in self.layers}

    @property
    def groups_by_size(self) -> dict[int, int]:
        """The number of groups of each size."""
        counts = Counter({2: 0 if self.tables else self.n_edges})
        for table in self.tables:
            counts[table.size] += len(table.members)
        return dict(sorted((+counts).items()))

    @property
    def indptr(self) -> Ints:
        """With `indices`, who shares any edge or group, either way, in compressed sparse rows."""
        return self._adjacency[0]

    @property
    def indices(self) -> NDArray[np.int32]:
        """Node i is linked to `indices[indptr[i]:indptr[i + 1]]`, which increase."""
        return self._adjacency[1]

    @cached_property
    def _adjacency(self) -> merging.Adjacency:
        """A simple undirected graph is stored as this. For the others it is made on demand."""
        indptr, indices = merging.shared_groups(self.tables, self.n_nodes)
        return frozen(indptr), frozen(indices)

    @cached_property
    def random_network(self) -> Degrees | RandomNetwork:
        """What the graph stands for in the theories."""
        if not self.tables:
            return self.degrees
        return random_network_of(self.tables, self.n_nodes, self.label)

    def _chosen(self, layer: Any, size: Any) -> list[GroupTable]:
        if layer is not None and (layer := checks.layer_name(layer)) not in self.layers:
            have = ", ".join(map(repr, self.layers)) or "none: read it with layer="
            raise InputError(f"{self.label} has no layer {layer!r}. It has {have}.")
        size = None if size is None else checks.degree(size, "size")
        tables = self.tables or [GroupTable(merging.pairs(self._adjacency))]
        return [t for t in tables if layer in (None, t.layer) and size in (None, t.size)]

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Graph is immutable: make a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("Graph is immutable: make a new one.")

    def to_data(self) -> list[Any]:
        """The arrays and names that, with the labels, tell this graph from any other."""
        tables = sorted(self.tables, key=lambda table: (table.layer, table.size))
        return [part for t in tables for part in vars(t).values()] or list(self._adjacency)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return NotImplemented
        return self is other or (
            len(self.tables) == len(other.tables)
            and all(map(np.array_equal, self.to_data(), other.to_data()))
            and tuple(self.labels) == tuple(other.labels)
        )

    def __hash__(self) -> int:
        kinds = frozenset(self.layers), self.directed, self.weighted
        return hash((self.n_nodes, self.n_groups, self.degrees, kinds))

    def __reduce__(self) -> tuple[Any, ...]:
        adjacency = (None, None) if self.tables else self._adjacency
        rest = self.labels, self.dropped, self.label, self.tables, dict(self.attributes)
        return assembled, (*adjacency, *rest)

    def __repr__(self) -> str:
        kind = "directed " * self.directed + "weighted " * self.weighted
        groups = counted(
            self.n_groups, kind + ("edge" if self.n_groups == self.n_edges else "group")
        )
        layers = f" in {counted(len(self.layers), 'layer')}" if self.layers else ""
        return (
            f"<Graph: {self.label}, {counted(self.n_nodes, 'node')}, {groups}{layers}, "
            f"k_max {self.degrees.k_max}>"
        )


def graph_of(
    raw: RawEdges | RawGroups, label: str, keep: Keep = PLAIN, attributes: Any = None
) -> Graph:
    """Make a graph of what a source lists, with one warning if anything is given up."""
    if not len(raw.labels):
        raise InputError(f"{label} has no nodes.")
    arrays = attribute_arrays(raw.attributes, attributes, raw.labels)
    if isinstance(raw, RawEdges):
        raw = _with_zeros_settled(raw, label, keep)
    tables: list[GroupTable] = []
    added = False
    if isinstance(raw, RawGroups):
        tables, dropped = merging.group_tables(raw)
    elif keep != PLAIN:
        tables, dropped, added = merging.edge_tables(raw, keep)
    else:
        adjacency, dropped = merging.simple_edges(raw)
    _warn_of_changes(raw, label, keep, dropped, added)
    if tables:
        return of_tables(tables, raw.labels, dropped, label, arrays)
    return assembled(*adjacency, raw.labels, dropped, label, (), arrays)


def of_tables(
    tables: Sequence[GroupTable],
    labels: Sequence[Hashable],
    dropped: Dropped,
    label: str,
    attributes: Mapping[str, NDArray[Any]],
) -> Graph:
    """The graph of some tables. If it is simple and undirected, it is stored as an adjacency."""
    if len(tables) == 1 and tables[0].is_simple():
        adjacency = merging.shared_groups(tables, len(labels))
        return assembled(*adjacency, labels, dropped, label, (), attributes)
    return assembled(None, None, labels, dropped, label, tables, attributes)


def _with_zeros_settled(raw: RawEdges, label: str, keep: Keep) -> RawEdges:
    """A weight of 0 often marks a pair that is not linked, but is still a neighbour in k and m."""
    zeros = raw.weightless if raw.weights is None else raw.weights == 0
    if zeros is None:
        return raw
    if keep.drop_zeros:
        return raw.only(~zeros)
    count = np.count_nonzero(zeros & (raw.sources != raw.targets)) if zeros.any() else 0
    if count and keep.drop_zeros is None:
        warn(
            f"{label} lists {counted(int(count), 'edge')} of weight 0, out of {len(zeros):,}. A "
            "weight of zero still links its nodes. drop_zeros=True (--drop-zeros) leaves such "
            "edges out, and drop_zeros=False (--no-drop-zeros) keeps them without this warning."
        )
    return raw


def _warn_of_changes(
    raw: RawEdges | RawGroups, label: str, keep: Keep, dropped: Dropped, added: bool
) -> None:
    if keep.repeats:  # merging is what was asked for
        dropped = replace(dropped, repeated_edges=0, directions=dropped.directions and raw.directed)
    notes, edges = [], isinstance(raw, RawEdges)
    if dropped:
        made = "made simple" + " and undirected" * (not keep.directed) if edges else "simplified"
        notes.append(f"{label} was {made}: {dropped}.")
    if added:
        notes.append("The weights of repeated edges were added up: see repeats= (--repeats).")
    if dropped.directions and edges:
        notes.append("directed=True (--directed) in read_graph or Graph keeps directions.")
    if dropped.weights:
        readers = "read_graph or Graph" if edges else "read_groups or Graph.from_groups"
        notes.append(f"weight= (--weight) in {readers} keeps weights.")
    if keep.directed and isinstance(raw, RawEdges) and len(raw.sources) and np.all(raw.mutual):
        notes.append(f"{label} says that it is undirected, so each of its edges goes both ways.")
    if notes and isinstance(raw, RawEdges) and raw.guess:
        notes.append(raw.guess)
    if notes:
        warn(" ".join(notes))


def assembled(
    indptr: Any,
    indices: Any,
    labels: Sequence[Hashable],
    dropped: Dropped,
    label: str,
    tables: Sequence[GroupTable] = (),
    attributes: Mapping[str, NDArray[Any]] = MappingProxyType({}),
) -> Graph:
    """Wrap either an adjacency or some tables."""
    graph = object.__new__(Graph)
    if tables:
        node_degrees = reduce(np.add, (table.neighbours(len(labels)) for table in tables))
        n_edges = sum(len(table.members) for table in tables if table.size == 2)
    else:
        node_degrees, n_edges = np.diff(indptr), len(indices) // 2
        vars(graph)["_adjacency"] = frozen(indptr), frozen(indices)
    for array in (part for table in tables for part in (table.members, table.weights)):
        if array is not None:
            frozen(array)
    counts = np.bincount(node_degrees)
    vars(graph).update(
        n_nodes=len(labels),
        n_edges=n_edges,
        n_groups=sum(len(table.members) for table in tables) or n_edges,
        degrees=from_counts(np.arange(len(counts)), counts, label),
        labels=labels,
        node_degrees=frozen(node_degrees),
        layers=tuple(dict.fromkeys(table.layer for table in tables if table.layer)),
        directed=any(table.directed for table in tables),
        weighted=any(table.weights is not None for table in tables),
        attributes=MappingProxyType({name: frozen(array) for name, array in attributes.items()}),
        dropped=dropped,
        label=label,
        tables=tuple(tables),
    )
    return graph


_assembled = assembled  # its name in the pickles of earlier releases
