"""One concrete simple undirected graph."""

import reprlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints, frozen
from bsdsym.errors import InputError, warn
from bsdsym.network.degrees import Degrees, from_counts


@dataclass(frozen=True)
class Dropped:
    """What was given up to make a graph simple and undirected.

    Attributes:
        directions: Whether edges were directed, or were listed in both directions.
        repeated_edges: How many entries were merged into an edge that was already there.
        self_loops: How many self-loops were removed. Their nodes stay.
        weights: Whether weights or further columns were ignored.
    """

    directions: bool = False
    repeated_edges: int = 0
    self_loops: int = 0
    weights: bool = False

    def __bool__(self) -> bool:
        return bool(self.directions or self.repeated_edges or self.self_loops or self.weights)

    def __str__(self) -> str:
        parts = [
            (self.directions, "directions dropped"),
            (self.repeated_edges, f"{_count(self.repeated_edges, 'repeated edge')} merged"),
            (self.self_loops, f"{_count(self.self_loops, 'self-loop')} removed"),
            (self.weights, "weights ignored"),
        ]
        return ", ".join(text for happened, text in parts if happened) or "nothing"


@dataclass(frozen=True)
class RawEdges:
    """Edges as a source lists them: positions in `labels`, with loops and repeats."""

    sources: NDArray[np.integer[Any]]
    targets: NDArray[np.integer[Any]]
    labels: Sequence[Hashable]
    directed: bool = False
    weighted: bool = False


class Graph:
    """A simple undirected graph. It is immutable.

    Repeated edges are merged and self-loops removed, and one warning says so.

    Args:
        edges: Pairs of node labels, which may be any hashable values.
        nodes: Labels that come first in the order of nodes. Nodes without edges go here.
        label: A short description, shown in summaries and kept with saved results.

    Attributes:
        n_nodes: The number of nodes.
        n_edges: The number of edges.
        degrees: The degree distribution.
        labels: The label of each node, in the order of nodes.
        node_degrees: The degree of each node.
        indptr: With `indices`, the adjacency matrix in compressed sparse rows.
        indices: The neighbours of node i are `indices[indptr[i]:indptr[i + 1]]`, increasing.
        dropped: What was given up: `.directions`, `.repeated_edges`, `.self_loops`, `.weights`.
        label: The short description.
    """

    n_nodes: int
    n_edges: int
    degrees: Degrees
    labels: Sequence[Hashable]
    node_degrees: Ints
    indptr: Ints
    indices: NDArray[np.int32]
    dropped: Dropped
    label: str

    def __init__(
        self, edges: Iterable[Any], nodes: Iterable[Hashable] = (), *, label: str = "graph"
    ) -> None:
        vars(self).update(vars(simplified(number_nodes(edges, nodes), str(label))))

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Graph is immutable: make a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("Graph is immutable: make a new one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return NotImplemented
        return self is other or (
            np.array_equal(self.indptr, other.indptr)
            and np.array_equal(self.indices, other.indices)
            and tuple(self.labels) == tuple(other.labels)
        )

    def __hash__(self) -> int:
        return hash((self.n_nodes, self.n_edges, self.degrees))

    def __reduce__(self) -> tuple[Any, ...]:
        return _assembled, (self.indptr, self.indices, self.labels, self.dropped, self.label)

    def __repr__(self) -> str:
        return (
            f"<Graph: {self.label}, {_count(self.n_nodes, 'node')}, "
            f"{_count(self.n_edges, 'edge')}, k_max {self.degrees.k_max}>"
        )


def number_nodes(edges: Iterable[Any], nodes: Iterable[Hashable] = ()) -> RawEdges:
    """Number the labels of `nodes` and then of `edges` in order of first appearance."""
    position: dict[Hashable, int] = {}
    ends: list[int] = []
    try:
        for node in nodes:
            position.setdefault(node, len(position))
        for edge in edges.tolist() if isinstance(edges, np.ndarray) else edges:
            if isinstance(edge, str | bytes):
                raise TypeError("text is not a pair")
            source, target = edge
            ends.append(position.setdefault(source, len(position)))
            ends.append(position.setdefault(target, len(position)))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Graph takes pairs of node labels, not {reprlib.repr(edges)} ({error}). "
            "For a file, use read_graph."
        ) from None
    numbered = np.array(ends, dtype=np.int32)
    return RawEdges(numbered[0::2], numbered[1::2], tuple(position))


def simplified(raw: RawEdges, label: str) -> Graph:
    """Make a simple undirected graph of `raw`, with one warning if anything is dropped."""
    n = len(raw.labels)
    if n == 0:
        raise InputError(f"{label} has no nodes.")
    proper = raw.sources != raw.targets
    arcs = _distinct(_keys(raw.sources[proper], raw.targets[proper]))
    n_arcs, n_listed = len(arcs), int(np.count_nonzero(proper))
    arcs = _distinct(np.concatenate([arcs, (arcs << 32) | (arcs >> 32)]))
    n_edges = len(arcs) // 2
    dropped = Dropped(
        directions=raw.directed or n_arcs > n_edges,
        repeated_edges=n_listed - n_edges,
        self_loops=len(proper) - n_listed,
        weights=raw.weighted,
    )
    if dropped:
        warn(f"{label} was made simple and undirected: {dropped}.")
    indptr = np.searchsorted(arcs, np.arange(n + 1, dtype=np.uint64) << 32).astype(np.int64)
    return _assembled(indptr, arcs.astype(np.int32), raw.labels, dropped, label)


def _keys(sources: NDArray[Any], targets: NDArray[Any]) -> NDArray[np.uint64]:
    """Pack each arc into one word, so that sorting words sorts rows and then columns."""
    keys = sources.astype(np.uint64)
    keys <<= 32
    keys |= targets.astype(np.uint32)
    return keys


def _distinct(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    keys.sort()
    first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return keys if first.all() else keys[first]


def _assembled(
    indptr: Ints,
    indices: NDArray[np.int32],
    labels: Sequence[Hashable],
    dropped: Dropped,
    label: str,
) -> Graph:
    node_degrees = np.diff(indptr)
    counts = np.bincount(node_degrees)
    graph = object.__new__(Graph)
    vars(graph).update(
        n_nodes=len(labels),
        n_edges=len(indices) // 2,
        degrees=from_counts(np.arange(len(counts)), counts, label),
        labels=labels,
        node_degrees=frozen(node_degrees),
        indptr=frozen(indptr),
        indices=frozen(indices),
        dropped=dropped,
        label=label,
    )
    return graph


def _count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"
