"""The attributes of nodes, as arrays in the order of a graph's labels."""

import numbers
import os
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.errors import InputError, warn
from bsdsym.network.listing import is_missing
from bsdsym.network.objects import frame_columns, is_a
from bsdsym.wording import counted


def attribute_arrays(
    own: Mapping[str, Sequence[Any]], table: Any, labels: Sequence[Hashable]
) -> dict[str, NDArray[Any]]:
    """A source's own attributes, and those of a table of nodes, which win."""
    columns = {**own, **({} if table is None else _from_table(table, labels))}
    return {name: _array(values) for name, values in columns.items()}


def _array(values: Sequence[Any]) -> NDArray[Any]:
    """Booleans or numbers if all are, with NaN for a gap. Otherwise objects, with None."""
    values = [None if is_missing(value) else value for value in values]
    kinds = set(map(type, values))
    if all(issubclass(kind, bool | np.bool_) for kind in kinds):
        return np.array(values, bool)
    with suppress(OverflowError):
        if all(issubclass(kind, numbers.Integral) for kind in kinds):
            return np.array(values, np.int64)
        if all(issubclass(kind, numbers.Real | None) for kind in kinds):
            return np.array(values, np.float64)
    return np.fromiter(values, object, len(values))


def _from_table(table: Any, labels: Sequence[Hashable]) -> dict[str, Sequence[Any]]:
    from bsdsym.network.io import files, node_files

    if isinstance(table, str | os.PathLike):
        with files.open_text(table) as file:
            return _aligned(file.name, *node_files.read_nodes(file, labels), labels)
    if is_a(table, "pandas", "Series") and table.name is not None:
        table = {table.name: table}
    if is_a(table, "pandas", "DataFrame"):
        names, cells = list(map(str, table.columns)), frame_columns(table)
        index = table.index.tolist()
        # An index that only counts the rows holds the labels if no column does.
        unindexed = table.index.name is None and all(isinstance(key, int) for key in index)
        remedy = "Say which, with table.set_index(column) or table.rename_axis('node')."
        j = node_files.label_column(names, cells, labels, index, remedy) if unindexed else None
        if j is not None:
            index, _ = cells.pop(j), names.pop(j)
        return _aligned("the table of nodes", index, dict(zip(names, cells, strict=True)), labels)
    if not isinstance(table, Mapping):
        raise InputError(
            "attributes takes the path of a table of nodes, a DataFrame, or a dict "
            f"{{attribute: {{node: value}}}}, not {reprlib.repr(table)}."
        )
    columns: dict[str, Sequence[Any]] = {}
    for name, given in table.items():
        if hasattr(given, "items"):
            by_node, what = dict(given.items()), f"the attribute {name!r}"
            columns |= _aligned(what, list(by_node), {str(name): list(by_node.values())}, labels)
        elif isinstance(given, list | tuple | range | np.ndarray) and len(given) == len(labels):
            columns[str(name)] = list(given)
        else:
            raise InputError(
                f"The attribute {name!r} must be a dict by node, or one value for each of the "
                f"{len(labels):,} nodes in the order of their labels, not {reprlib.repr(given)}."
            )
    return columns


def _aligned(
    what: str, keys: Sequence[Any], columns: Mapping[str, Sequence[Any]], labels: Sequence[Hashable]
) -> dict[str, Sequence[Any]]:
    """Put rows in the order of the labels. A table never adds or removes a node."""
    row_of: dict[Any, int] = {}
    for row, key in enumerate(keys):
        if row_of.setdefault(key, row) != row:
            raise InputError(f"The node {key!r} has two rows in {what}. Keep one.")
    rows = [row_of.pop(label, None) for label in labels]
    without = [label for label, row in zip(labels, rows, strict=True) if row is None]
    if len(without) == len(labels):
        raise InputError(
            f"No node of the graph is in {what}: the graph has {reprlib.repr(without)}, and it has "
            f"{reprlib.repr(list(keys))}. Use the same labels in both."
        )
    notes = [
        f"{counted(len(nodes), 'node')} {fate}, such as {nodes[0]!r}"
        for nodes, fate in (
            (without, "of the graph got no value"),
            (list(row_of), "not in the graph got no place in it"),
        )
        if nodes
    ]
    if notes:
        warn(f"From {what}, {', and '.join(notes)}.")
    return {
        name: [None if row is None else values[row] for row in rows]
        for name, values in columns.items()
    }
