"""List the edges or groups of Python objects. Other libraries are recognised, never imported."""

import numbers
import reprlib
import sys
from collections.abc import Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.adjacency import looks_like_adjacency, matched_labels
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
    """What to call a graph of networkx or igraph, or an adjacency matrix. Otherwise None."""
    if isinstance(value, np.ndarray) and value.ndim == 2 and len(value) == value.shape[1] != 2:
        return "adjacency matrix"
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
    by_position = columns is not None or keep.layer is not None or type(keep.weight) is int
    if not by_position and (dense := _dense_matrix(edges)) is not None:
        return _nodes_first(_from_sparse(sparse_matrix(dense[0]), keep, name, dense[1]), nodes)
    if library_name(edges) and not isinstance(edges, np.ndarray):
        if columns is not None:
            raise InputError(f"columns applies to a table of edges, and {name} is not one.")
        read = _from_networkx if is_a(edges, "networkx", "Graph") else _from_sparse
        read = _from_igraph if is_a(edges, "igraph", "Graph") else read
        return _nodes_first(read(edges, keep, name), nodes)
    if is_a(edges, "networkx.classes.reportviews", "NodeView"):
        raise InputError("These are the nodes of a graph, and not its edges. Give the graph.")
    if isinstance(edges, Mapping) and _lists_neighbours(edges):
        return _nodes_first(_from_neighbours(edges, keep, name), nodes)
    if is_a(edges, "xgi", "Hypergraph", "DiHypergraph"):
        raise InputError("A hypergraph has groups and not edges. Use bs.Graph.from_groups.")
    if is_a(edges, "pandas", "DataFrame"):
        header = tuple(map(str, edges.columns))
        unnamed = header == tuple(map(str, range(len(header))))
        cells = frame_columns(edges)
        return _from_columns(cells, None if unnamed else header, nodes, keep, columns, name)
    if keep.values or keep.drop_zeros or columns is not None:
        return _from_rows(edges, nodes, keep, columns, name)
    raw = _from_pairs(edges, nodes)
    if any(isinstance(label, float | np.floating) and np.isnan(label) for label in raw.labels):
        raise InputError(f"{name}: a node is missing (NaN). Fill it in or remove that edge.")
    return raw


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
            own = [position.setdefault(node, len(position)) for node in _in_order(group)]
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
    from bsdsym.network.io import doubts
    from bsdsym.network.io.edge_columns import columns_in_memory, joined, usual_weight
    from bsdsym.network.io.tables.reader import Columns

    table = Columns(name, header, len(cells))
    chosen = columns_in_memory(table, columns, keep)
    watched = usual_weight(table, chosen, keep)
    ends: list[Any] = [cells[j] for j in chosen.ends]
    if (half := len(ends) // 2) > 1:
        ends = [joined(zip(*side, strict=True)) for side in (ends[:half], ends[half:])]
    pairs = list(zip(*ends, strict=True))
    raw = _from_pairs(pairs, nodes)
    if any(map(is_missing, raw.labels)):
        for row in (i for i, pair in enumerate(pairs) if any(map(is_missing, pair))):
            raise InputError(f"{name}, row {row}: a node is missing. Fill it in or remove the row.")
    weights, layers = (None if j is None else cells[j] for j in (chosen.weight, chosen.layer))
    if columns is None and pairs:
        others = (*chosen.ends, *chosen.spare, *chosen.companions)
        sample = {j: list(map(_hashable, cells[j][: doubts.SAMPLE_ROWS])) for j in others}
        raw = doubts.with_doubts_told(name, header, chosen, raw, sample)
    return replace(
        raw,
        weighted=bool(chosen.unread(table.keys, table.width)),
        weightless=None if watched is None else _zeros(cells[watched]),
        **kept_values(weights, layers, _edge_names(raw, name)),
    )


def _hashable(cell: Any) -> Any:
    return cell if isinstance(cell, str | numbers.Real) else repr(cell)


def _zeros(weights: Iterable[Any]) -> NDArray[np.bool_]:
    return np.array([isinstance(w, numbers.Real) and w == 0 for w in weights], bool)


def _edge_names(raw: RawEdges, name: str) -> Where:
    return lambda i: f"{name}, edge {(raw.labels[raw.sources[i]], raw.labels[raw.targets[i]])!r}"


def _with_attributes(raw: RawEdges, records: Iterable[Any], keep: Keep, name: str) -> RawEdges:
    if keep.values:
        records = list(records)
        raw = replace(raw, **kept_attributes(records, keep, name, _edge_names(raw, name)))
    weights = [record.get("weight", 1) for record in records]
    weighted = any(not (isinstance(w, int | float | np.number) and w == 1) for w in weights)
    return replace(raw, weighted=weighted, weightless=_zeros(weights) if weighted else None)


def _from_networkx(graph: Any, keep: Keep, name: str) -> RawEdges:
    raw = replace(
        _from_pairs(graph.edges(), graph),
        directed=graph.is_directed(),
        mutual=not graph.is_directed(),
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
        attributes=attributes,
    )
    records = (edge.attributes() for edge in graph.es) if keep.values or graph.is_weighted() else ()
    return _with_attributes(raw, records, keep, name)


def _lists_neighbours(table: Mapping[Any, Any]) -> bool:
    """Tell {node: neighbours} from {(node, node): weight}, also where nodes are pairs."""
    if not all(isinstance(own, Mapping | Set | list | tuple) for own in table.values()):
        return False
    if type(table).__name__.endswith("EdgeView"):
        return False
    if not all(isinstance(key, tuple) and len(key) == 2 for key in table):
        return True
    others = [node for own in table.values() for node in own]
    return bool(others) and all(isinstance(node, tuple) for node in others)


def _from_neighbours(table: Mapping[Any, Any], keep: Keep, name: str) -> RawEdges:
    """Read {node: neighbours}, where the neighbours may map to the attributes of their edges."""
    pairs = [(node, other) for node, own in table.items() for other in _in_order(own)]
    values: Iterable[Any] = (table[a][b] if isinstance(table[a], Mapping) else {} for a, b in pairs)
    records = (value if isinstance(value, Mapping) else {"weight": value} for value in values)
    return _with_attributes(_from_pairs(pairs, table), list(records), keep, name)


def _in_order(nodes: Any) -> Any:
    """The order of a set differs between Python processes."""
    unordered = isinstance(nodes, set | frozenset)
    return sorted(nodes, key=lambda node: (len(repr(node)), repr(node))) if unordered else nodes


def _dense_matrix(edges: Any) -> tuple[Any, Sequence[Hashable] | None] | None:
    """The entries and labels of an adjacency matrix that is an array, rows or a DataFrame."""
    if is_a(edges, "pandas", "DataFrame"):
        return _frame_matrix(edges)
    if isinstance(edges, np.ndarray):
        square = library_name(edges) and (len(edges) == 1 or looks_like_adjacency(edges))
    else:
        square = isinstance(edges, list) and len(edges) > 2 and looks_like_adjacency(edges)
    return (edges, None) if square else None


def _frame_matrix(frame: Any) -> tuple[Any, Sequence[Hashable]] | None:
    from bsdsym.network.io import headers

    if len(frame) < 2 or headers.names_ends([str(name).lower() for name in frame.columns]):
        return None
    if frame.shape[1] == len(frame) + 1 > 3:  # as read_csv leaves it, with labels in a column
        frame = frame.set_index(frame.columns[0])
    if frame.shape[0] != frame.shape[1] or not frame.columns.is_unique:
        return None
    rows, columns = (list(map(str, axis)) for axis in (frame.index, frame.columns))
    labelled = set(rows) == set(columns) and rows != list(map(str, range(len(rows))))
    if not labelled and (len(rows) < 3 or not looks_like_adjacency(frame)):
        return None
    if (match := matched_labels(rows, columns)) is None:
        raise InputError(
            "This square table has other labels on its rows than on its columns. If it is an "
            "adjacency matrix, give its numbers as an array. If it lists edges, name its columns=."
        )
    return frame.iloc[:, match.order], tuple(frame.index if match.by_rows else frame.columns)


def sparse_matrix(dense: Any) -> Any:
    """A dense adjacency matrix as a sparse one."""
    from scipy import sparse

    try:
        entries = np.asarray(dense)
        if entries.dtype.kind not in "biufO":
            raise TypeError
        return sparse.coo_array(entries.astype(np.float64, copy=False))
    except (TypeError, ValueError, OverflowError):
        raise InputError("The entries of an adjacency matrix must be real numbers.") from None


def _from_sparse(
    matrix: Any, keep: Keep, name: str, labels: Sequence[Hashable] | None = None
) -> RawEdges:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square, but this one is {matrix.shape}.")
    checks.require_node_count(matrix.shape[0], "The adjacency matrix")
    keep.require_own_weights("An adjacency matrix")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if np.isnan(entries.data).any():
        raise InputError("The adjacency matrix holds NaN. Use 0 where there is no edge.")
    labels = labels or range(matrix.shape[0])
    return from_matrix(entries.row, entries.col, entries.data, labels, keep, name)


def _nodes_first(raw: RawEdges, nodes: Iterable[Hashable]) -> RawEdges:
    first = _from_pairs((), nodes).labels
    return raw.starting_with(first) if first else raw
