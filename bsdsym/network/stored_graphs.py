"""A whole graph as the arrays and names that a saved result holds, and back."""

import hashlib
from dataclasses import astuple
from typing import Any

import numpy as np

from bsdsym.network import merging
from bsdsym.network.graph import Graph, of_tables
from bsdsym.network.groups import GroupTable


def graph_to_data(graph: Graph) -> tuple[Any, ...]:
    """Its labels, attributes, tables of groups, what was dropped, and its description."""
    labels = np.fromiter(graph.labels, object, graph.n_nodes)
    if all(type(label) is int and abs(label) < 2**63 for label in graph.labels):
        labels = labels.astype(np.int64)
    tables = graph.tables or [GroupTable(merging.pairs((graph.indptr, graph.indices)))]
    rows = [tuple(vars(table).values()) for table in tables]
    return labels, dict(graph.attributes), rows, astuple(graph.dropped), graph.label


def graph_from_data(labels: Any, attributes: Any, rows: Any, dropped: Any, label: str) -> Graph:
    """The graph that gave `graph_to_data`. Compiled code will index by it, so it is checked."""
    names, tables = tuple(labels.tolist()), [GroupTable(*row) for row in rows]
    sound = all(_is_sound(table, len(names)) for table in tables)
    if not (sound and tables and all(x.shape == (len(names),) for x in attributes.values())):
        raise ValueError("a graph's edges or attributes do not match its nodes")
    return of_tables(tables, names, merging.Dropped(*dropped), label, attributes)


def _is_sound(table: GroupTable, n_nodes: int) -> bool:
    members, weights = table.members, table.weights
    return bool(
        members.dtype == np.int32
        and members.ndim == 2
        and ((members >= 0) & (members < n_nodes)).all()
        and np.diff(np.sort(members)).all()
        and (weights is None or (weights.shape == (len(members),) and (weights >= 0).all()))
    )


def graph_checksum(graph: Graph) -> str:
    """A digest of the edges, which tells a graph from others where it is not written out."""
    digest = hashlib.sha256()
    for part in graph.to_data():
        digest.update(part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode())
    return digest.hexdigest()[:20]
