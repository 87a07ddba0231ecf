"""Turn listed edges and groups into sorted arrays, and record what that gives up."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.limits import require_memory
from bsdsym.network.groups import GroupTable
from bsdsym.network.listing import Keep, Listing, RawEdges, RawGroups
from bsdsym.wording import counted

Adjacency = tuple[Ints, NDArray[np.int32]]
_Keys = NDArray[np.uint64]
_COMBINED: dict[str | None, np.ufunc] = {"max": np.maximum, "min": np.minimum}
_BYTES_A_PAIR = 48


@dataclass(frozen=True)
class Dropped:
    """What was given up to make a graph.

    Attributes:
        directions: Whether edges were directed, or were listed in both directions.
        repeated_edges: How many entries were merged into an edge that was already there.
        self_loops: How many self-loops were removed. Their nodes stay.
        weights: Whether weights or further columns were ignored.
        repeated_members: How often a group listed a member again.
        empty_groups: How many groups had no member.
    """

    directions: bool = False
    repeated_edges: int = 0
    self_loops: int = 0
    weights: bool = False
    repeated_members: int = 0
    empty_groups: int = 0

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def __str__(self) -> str:
        parts = [
            (self.directions, "directions dropped"),
            (self.repeated_edges, f"{counted(self.repeated_edges, 'repeated edge')} merged"),
            (self.self_loops, f"{counted(self.self_loops, 'self-loop')} removed"),
            (self.repeated_members, f"{counted(self.repeated_members, 'repeated member')} merged"),
            (self.empty_groups, f"{counted(self.empty_groups, 'empty group')} removed"),
            (self.weights, "weights ignored"),
        ]
        return ", ".join(text for happened, text in parts if happened) or "nothing"


def simple_edges(raw: RawEdges) -> tuple[Adjacency, Dropped]:
    """The simple undirected graph, in compressed sparse rows."""
    proper = raw.sources != raw.targets
    arcs = _distinct(_keys(raw.sources[proper], raw.targets[proper]))
    n_arcs, n_listed = len(arcs), int(np.count_nonzero(proper))
    arcs = _distinct(np.concatenate([arcs, _reversed(arcs)]))
    n_edges = len(arcs) // 2
    dropped = Dropped(
        directions=raw.directed or n_arcs > n_edges,
        repeated_edges=n_listed - n_edges,
        self_loops=len(proper) - n_listed,
        weights=raw.weighted,
    )
    return _compressed(arcs, len(raw.labels)), dropped


def shared_groups(tables: Iterable[GroupTable], n_nodes: int) -> Adjacency:
    """The simple undirected graph that links the nodes which share any group."""
    parts = [np.empty(0, np.uint64)]
    for table in tables:
        needed = _BYTES_A_PAIR * table.members.size * (table.size - 1)
        require_memory(needed, f"Every pair in groups of {table.size:,}", "Use graph.groups().")
        first, second = np.nonzero(~np.eye(table.size, dtype=bool))
        parts.append(_keys(table.members[:, first].ravel(), table.members[:, second].ravel()))
    return _compressed(_distinct(np.concatenate(parts)), n_nodes)


def pairs(adjacency: Adjacency) -> NDArray[np.int32]:
    """Each edge of a simple undirected graph once, as a row, in increasing order."""
    indptr, indices = adjacency
    sources = np.repeat(np.arange(len(indptr) - 1, dtype=np.int32), np.diff(indptr))
    return np.column_stack([sources, indices])[sources < indices]


def edge_tables(raw: RawEdges, keep: Keep) -> tuple[list[GroupTable], Dropped, bool]:
    """A table for each layer, what was dropped, and whether weights were added up unasked.

    A layer that lists each edge both ways with the same weight is an undirected one written out
    twice. Unless a rule for repeats is named, one half of it is taken.
    """
    proper, keys = raw.sources != raw.targets, _keys(raw.sources, raw.targets)
    weights = np.ones(len(keys)) if raw.weights is None else raw.weights
    weighted = raw.weights is not None or keep.repeats is not None
    mutual = np.broadcast_to(raw.mutual, len(keys))
    tables, n_repeats, both_ways, added = [], 0, False, False
    for layer, rows in _by_layer(raw, np.flatnonzero(proper)):
        if keep.directed:
            back = rows[mutual[rows]]
            arcs = np.concatenate([keys[rows], _reversed(keys[back])])
            values, n_listed = weights[np.concatenate([rows, back])], len(arcs)
        else:
            arcs, values, n_listed = keys[rows], weights[rows], len(rows)
            forward = arcs < _reversed(arcs)
            arcs = np.where(forward, arcs, _reversed(arcs))
            if np.isin(arcs[forward], arcs[~forward]).any():
                both_ways = True
                if keep.repeats is None and _are_mirrored(arcs, values, forward):
                    arcs, values = arcs[forward], values[forward]
        edges, combined = _merged(arcs, values, keep.repeats)
        n_repeats += n_listed - len(edges)
        added |= weighted and keep.repeats is None and len(edges) < len(arcs)
        members = np.column_stack([edges >> 32, edges]).astype(np.int32)
        tables.append(
            GroupTable(members, layer, bool(keep.directed), combined if weighted else None)
        )
    dropped = Dropped(
        directions=not keep.directed and (raw.directed or both_ways),
        repeated_edges=n_repeats,
        self_loops=int(np.count_nonzero(~proper)),
        weights=raw.weighted and not weighted,
    )
    return tables, dropped, added


def group_tables(raw: RawGroups) -> tuple[list[GroupTable], Dropped]:
    """A table for each layer and size. Groups that repeat are kept, and each is sorted."""
    owners = np.repeat(np.arange(len(raw.sizes)), raw.sizes)
    memberships = _distinct(_keys(owners, raw.members))
    sizes = np.bincount((memberships >> 32).astype(np.int64), minlength=len(raw.sizes))
    members, starts, tables = memberships.astype(np.int32), np.cumsum(sizes) - sizes, []
    for layer, rows in _by_layer(raw, np.flatnonzero(sizes)):
        for size in np.unique(sizes[rows]).tolist() or [2]:
            own = rows[sizes[rows] == size]
            table = members[starts[own, None] + np.arange(size)]
            weights = np.ones(len(own)) if raw.weights is None else raw.weights[own]
            order = np.lexsort((weights, *table.T[::-1]))
            kept = None if raw.weights is None else weights[order]
            tables.append(GroupTable(table[order], layer, False, kept))
    return tables, Dropped(
        directions=raw.directed,
        weights=raw.weighted and raw.weights is None,
        repeated_members=len(owners) - len(members),
        empty_groups=int(np.count_nonzero(sizes == 0)),
    )


def _by_layer(raw: Listing, rows: Ints) -> Iterator[tuple[str, Ints]]:
    if raw.layers is None or not raw.layers.names:
        yield "", rows
        return
    codes, names = raw.layers
    ends = np.cumsum(np.bincount(codes[rows], minlength=len(names)))
    yield from zip(
        names, np.split(rows[codes[rows].argsort(kind="stable")], ends[:-1]), strict=True
    )


def _are_mirrored(edges: _Keys, weights: Floats, forward: NDArray[np.bool_]) -> bool:
    if 2 * np.count_nonzero(forward) != len(forward):
        return False
    order = np.lexsort((weights, edges))
    there, back = order[forward[order]], order[~forward[order]]
    same = np.allclose(weights[there], weights[back], 1e-9, 0)
    return same and np.array_equal(edges[there], edges[back])


def _merged(edges: _Keys, weights: Floats, rule: str | None) -> tuple[_Keys, Floats]:
    order = edges.argsort(kind="stable")
    edges = edges[order]
    starts = np.flatnonzero(_firsts(edges))
    combined = _COMBINED.get(rule, np.add).reduceat(weights[order], starts)
    if rule == "mean":
        combined /= np.diff(starts, append=len(edges))
    return edges[starts], combined


def _keys(sources: NDArray[Any], targets: NDArray[Any]) -> _Keys:
    """Pack each arc into one word, so that sorting words sorts rows and then columns."""
    keys = sources.astype(np.uint64)
    keys <<= 32
    keys |= targets.astype(np.uint32)
    return keys


def _reversed(keys: _Keys) -> _Keys:
    return np.asarray((keys << 32) | (keys >> 32))


def _firsts(keys: _Keys) -> NDArray[np.bool_]:
    first = np.ones(len(keys), dtype=bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return first


def _distinct(keys: _Keys) -> _Keys:
    keys.sort()
    first = _firsts(keys)
    return keys if first.all() else keys[first]


def _compressed(arcs: _Keys, n_nodes: int) -> Adjacency:
    indptr = np.searchsorted(arcs, np.arange(n_nodes + 1, dtype=np.uint64) << 32)
    return indptr.astype(np.int64), arcs.astype(np.int32)
