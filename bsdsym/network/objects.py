"""List the edges or groups of Python objects. Other libraries are recognised, never imported."""

import reprlib
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.listing import (
    Keep,
    RawEdges,
    RawGroups,
    Where,
    by_attribute,
    from_matrix,
    is_missing,
    kept_attributes,
    kept_values,
)


def is_a(value: object, module: str, *names: str) -> bool:
    """Tell whether `value` is of a class of a library, which is loaded if so."""
    kinds = (getattr(sys.modules.get(module), name, None) for name in names)
    return any(kind is not None and isinstance(value, kind) for kind in kinds)


def library_name(value: Any) -> str | None:
    """What to call a graph of networkx, igraph or scipy. None for anything else."""
    if is_a(value, "networkx", "Graph"):
        return str(value.name or "networkx graph")
    if is_a(value, "igraph", "Graph"):
        return "igraph graph"
    return "sparse matrix" if is_a(value, "scipy.sparse", "sparray", "spmatrix") else None


def frame_columns(frame: Any) -> list[list[Any]]:
    """The columns of a DataFrame, with None for what is missing."""
    columns = (frame.iloc[:, j] for j in range(frame.shape[1]))
    return [column.astype(object).where(column.notna(), None).tolist() for column in columns]


def listed_edges(
    edges: Any, nodes: Iterable[Hashable], keep: Keep, columns: Any, name: str
) -> RawEdges:
    """The edges of anything that `Graph` takes."""
    if library_name(edges):
        if columns is not None:
            raise InputError(f"columns applies to a table of edges, and {name} is not one.")
        read = _from_networkx if is_a(edges, "networkx", "Graph") else _from_sparse
        read = _from_igraph if is_a(edges, "igraph", "Graph") else read
        return _nodes_first(read(edges, keep, name), nodes)
    if is_a(edges, "xgi", "Hypergraph", "DiHypergraph"):
        raise InputError("A hypergraph has groups and not edges. Use bs.Graph.from_groups.")
    if is_a(edges, "pandas", "DataFrame"):
        header = tuple(map(str, edges.columns))
        unnamed = header == tuple(map(str, range(len(header))))
        cells = frame_columns(edges)
        return _from_columns(cells, None if unnamed else header, nodes, keep, columns, name)
    if keep.values or columns is not None:
        return _from_rows(edges, nodes, keep, columns, name)
    return _from_pairs(edges, nodes)


def listed_groups(
    groups: Any, nodes: Iterable[Hashable], weight: Any, layer: Any, name: str
) -> RawGroups:
    """The groups of anything that `Graph.from_groups` takes."""
    records: list[Any] = []
    known: Mapping[Hashable, Any] = {}
    directed = is_a(groups, "xgi", "DiHypergraph")
    if directed or is_a(groups, "xgi", "Hypergraph"):
        known = {node: groups.nodes[node] for node in groups.nodes}
        records = [groups.edges[key] for key in groups.edges]
        groups = groups.edges.members(dtype=dict)
    if is_a(groups, "pandas", "DataFrame"):
        raise InputError(
            "Graph.from_groups takes the members of each group. From a table of memberships, "
            "give table.groupby(group_column)[node_column].apply(list)."
        )
    position: dict[Hashable, int] = {}
    members: list[int] = []
    sizes: list[int] = []
    try:
        for node in (*nodes, *known):
            position.setdefault(node, len(position))
        groups = groups.tolist() if isinstance(groups, np.ndarray) else groups
        keyed = dict(groups.items() if hasattr(groups, "items") else enumerate(groups))
        for group in keyed.values():
            if isinstance(group, str | bytes):
                raise TypeError("text is not a group")
            if isinstance(group, set | frozenset):  # its order differs between Python processes
                group = sorted(group, key=lambda node: (len(repr(node)), repr(node)))
            own = [position.setdefault(node, len(position)) for node in group]
            members += own
            sizes.append(len(own))
    except TypeError as error:
        raise InputError(
            f"Graph.from_groups takes lists of node labels, not {reprlib.repr(groups)} ({error}). "
            "For a file, use read_groups."
        ) from None
    keys = list(keyed)

    def where(i: int) -> str:
        return f"{name}, group {keys[i]!r}"

    def listed(option: str, given: Any) -> list[Any] | None:
        if given is None or isinstance(given, str | bool):
            return None
        if not hasattr(given, "__len__") or len(given) != len(keys):
            raise InputError(f"{option} must have one value for each of the {len(keys)} groups.")
        by_key = isinstance(given, Mapping) or (hasattr(given, "get") and hasattr(groups, "items"))
        return [given.get(key) for key in keys] if by_key else list(given)

    named = [given if isinstance(given, str | bool) else None for given in (weight, layer)]
    values = kept_attributes(records or [{}], Keep(False, named[0], named[1]), name, where)
    values |= kept_values(listed("weight", weight), listed("layer", layer), where)
    if any(map(is_missing, position)):
        raise InputError(f"{name}: a member of a group is missing (None, NaN or ''). Remove it.")
    return RawGroups(
        np.array(members, np.int32),
        np.array(sizes, np.int64),
        labels=tuple(position),
        directed=directed,
        weighted=any(record.get("weight", 1) != 1 for record in records),
        attributes=by_attribute([known.get(node, {}) for node in position] if known else []),
        **values,
    )


def _from_pairs(edges: Iterable[Any], nodes: Iterable[Hashable]) -> RawEdges:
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
        raise _not_edges(edges, error) from None
    numbered = np.array(ends, dtype=np.int32)
    return RawEdges(numbered[0::2], numbered[1::2], labels=tuple(position))


def _not_edges(edges: Any, cause: object) -> InputError:
    return InputError(
        f"Graph takes pairs of node labels, not {reprlib.repr(edges)} ({cause}). Longer rows need "
        "weight= or layer=. For a file, use read_graph."
    )


def _from_rows(
    edges: Any, nodes: Iterable[Hashable], keep: Keep, columns: Any, name: str
) -> RawEdges:
    """Read rows of values, or pairs that are followed by a dict of attributes."""
    try:
        given = edges.tolist() if isinstance(edges, np.ndarray) else list(edges)
        if any(isinstance(row, str | bytes | Mapping) for row in given):
            raise TypeError("an edge is not a tuple or a list")
        rows = list(map(tuple, given))
    except TypeError as error:
        raise _not_edges(edges, error) from None
    if not rows or (columns is None and any(isinstance(r[-1], Mapping) for r in rows if r)):
        records = [row[-1] if row and isinstance(row[-1], Mapping) else {} for row in rows]
        return _with_attributes(_from_pairs([row[:2] for row in rows], nodes), records, keep, name)
    cells = [[row[j] if j < len(row) else None for row in rows] for j in range(max(map(len, rows)))]
    return _from_columns(cells, None, nodes, keep, columns, name)


def _from_columns(
    cells: Sequence[list[Any]],
    header: tuple[str, ...] | None,
    nodes: Iterable[Hashable],
    keep: Keep,
    columns: Any,
    name: str,
) -> RawEdges:
    from bsdsym.network.io.edge_columns import columns_in_memory

    chosen = columns_in_memory(name, header, len(cells), columns, keep)
    pairs = list(zip(*(cells[j] for j in chosen.ends), strict=True))
    raw = _from_pairs(pairs, nodes)
    if any(map(is_missing, raw.labels)):
        for row in (i for i, pair in enumerate(pairs) if any(map(is_missing, pair))):
            raise InputError(f"{name}, row {row}: a node is missing. Fill it in or remove the row.")
    weights, layers = (None if j is None else cells[j] for j in (chosen.weight, chosen.layer))
    weighted = bool(chosen.unread(header, len(cells)))
    return replace(raw, weighted=weighted, **kept_values(weights, layers, _edge_names(raw, name)))


def _edge_names(raw: RawEdges, name: str) -> Where:
    return lambda i: f"{name}, edge {(raw.labels[raw.sources[i]], raw.labels[raw.targets[i]])!r}"


def _with_attributes(raw: RawEdges, records: Iterable[Any], keep: Keep, name: str) -> RawEdges:
    if not keep.values:
        return raw
    return replace(raw, **kept_attributes(list(records), keep, name, _edge_names(raw, name)))


def _from_networkx(graph: Any, keep: Keep, name: str) -> RawEdges:
    raw = replace(
        _from_pairs(graph.edges(), graph),
        directed=graph.is_directed(),
        mutual=not graph.is_directed(),
        weighted=any(weight != 1 for _, _, weight in graph.edges(data="weight", default=1)),
        attributes=by_attribute([record for _, record in graph.nodes(data=True)]),
    )
    return _with_attributes(raw, (record for *_, record in graph.edges(data=True)), keep, name)


def _from_igraph(graph: Any, keep: Keep, name: str) -> RawEdges:
    ends = np.array(graph.get_edgelist(), dtype=np.int32).reshape(-1, 2)
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = tuple(attributes.get("name", ()))
    raw = RawEdges(
        ends[:, 0],
        ends[:, 1],
        mutual=not graph.is_directed(),
        labels=names if len(set(names)) == graph.vcount() else range(graph.vcount()),
        directed=graph.is_directed(),
        weighted=graph.is_weighted() and any(weight != 1 for weight in graph.es["weight"]),
        attributes=attributes,
    )
    return _with_attributes(raw, (edge.attributes() for edge in graph.es), keep, name)


def _from_sparse(matrix: Any, keep: Keep, name: str) -> RawEdges:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square, but this one is {matrix.shape}.")
    checks.require_node_count(matrix.shape[0], "The adjacency matrix")
    keep.require_own_weights("An adjacency matrix")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if np.isnan(entries.data).any():
        raise InputError("The adjacency matrix holds NaN. Use 0 where there is no edge.")
    return from_matrix(entries.row, entries.col, entries.data, range(matrix.shape[0]), keep, name)


def _nodes_first(raw: RawEdges, nodes: Iterable[Hashable]) -> RawEdges:
    if not (first := _from_pairs((), nodes).labels):
        return raw
    position = {label: i for i, label in enumerate(dict.fromkeys([*first, *raw.labels]))}
    new = np.array([position[label] for label in raw.labels], np.int32)
    old = dict(zip(new.tolist(), range(len(new)), strict=True))
    attributes = {
        key: [values[old[i]] if i in old else None for i in range(len(position))]
        for key, values in raw.attributes.items()
    }
    sources, targets, labels = new[raw.sources], new[raw.targets], tuple(position)
    return replace(raw, sources=sources, targets=targets, labels=labels, attributes=attributes)
