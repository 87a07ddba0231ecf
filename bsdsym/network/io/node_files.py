"""Tables with a row for each node."""

import os
import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network.io import headers
from bsdsym.network.io.files import PathLike, TextFile, open_text
from bsdsym.network.io.formats.declared import typed
from bsdsym.network.io.labels import tidy_labels
from bsdsym.network.io.tables import TableOptions, TableReader, TextTable
from bsdsym.network.io.tables.layout import column_key

_CODE = re.compile(r"0\d+|\d{16,}")  # digits that a float would not give back
_TRUTH = {"true": True, "false": False}
_PAJEK = re.compile(r"(?:\s|%.*\n)*+\*(?:vertices|partition|vector)\b", re.I)


def read_nodes(
    path: PathLike, labels: Sequence[Hashable]
) -> tuple[list[Any], dict[str, list[Any]]]:
    """Return the node of each row, and the other columns by name, or else by position from 0."""
    by_text = {str(label): label for label in labels}

    def nodes(cells: Sequence[str]) -> list[Any]:
        return [by_text.get(str(key := tidy_labels([cell])[0]), key) for cell in cells]

    with open_text(path) as file:
        if _PAJEK.match(file.head()):
            return list(labels), _pajek_column(file, labels)
        reader = TableReader(file, TableOptions(), _names_nodes)
        # A first row that names no node of the graph, and has no number, is a header.
        first = reader.layout.sample[0].cells
        if reader.names is None and not any(
            str(key) in by_text or isinstance(key, int) for key in nodes(first)
        ):
            reader = TableReader(file, TableOptions(header=True))
        table = TextTable(reader)
    names = [name or str(j) for j, name in enumerate(table.names or [""] * table.width)]
    if len(set(names)) < len(names):
        raise file.error(f"two columns are called {max(names, key=names.count)!r}. Rename one.")
    texts = [table.texts(j) for j in range(table.width)]
    at = label_column(names, [list(map(str, tidy_labels(cells))) for cells in texts], list(by_text))
    at = at or 0
    return nodes(texts[at]), {name: _values(table, j) for j, name in enumerate(names) if j != at}


def _pajek_column(file: TextFile, labels: Sequence[Hashable]) -> dict[str, list[Any]]:
    """A partition (.clu) or a vector (.vec), named after its file. It goes by position."""
    lines = (line for _, line in file.lines() if not line.lstrip().startswith(("*", "%")))
    values, numbers = [typed(word) for line in lines for word in line.split()], range(len(labels))
    if len(values) != len(labels):
        raise file.error(
            f"a Pajek partition or vector has a value for each of the {len(labels):,} nodes, but "
            f"this has {len(values):,}. Use the one that belongs to the network."
        )
    if set(labels) == {i + 1 for i in numbers} and any(labels[i] != i + 1 for i in numbers):
        raise file.error(
            "its values go by position, but the graph does not have its nodes 1, 2, ... in that "
            "order. Use a table with a column of labels."
        )
    return {os.path.basename(file.name).partition(".")[0]: values}


def _names_nodes(keys: Sequence[str]) -> bool:
    return any(keys[j] for j in headers.matching(headers.IDENTIFIER, keys))


def label_column(
    names: Sequence[str],
    columns: Sequence[Sequence[Any]],
    labels: Sequence[Hashable],
    index: Sequence[Any] = (),
) -> int | None:
    """The column that holds the labels, or None if none does, or `index` does so as well.

    One that is named like an id is preferred, and then the one with most of the labels.
    """
    known = set(labels)

    def hits(cells: Sequence[Any]) -> int:
        return len(known.intersection(cell for cell in cells if isinstance(cell, Hashable)))

    found = [hits(cells) for cells in columns]
    named = [j for j, name in enumerate(names) if found[j] and _names_nodes([column_key(name)])]
    best = max(named or range(len(columns)), key=found.__getitem__, default=None)
    if best is None or named or found[best] > hits(index):
        return best
    if best == 0 and found[0] == hits(index) > 0 and list(columns[0]) != list(index):
        raise InputError(
            f"In the table of nodes, both the index and the column {names[0]!r} could hold the "
            "labels. Say which, with table.set_index(column) or table.rename_axis('node')."
        )
    return None


def _values(table: TextTable, j: int) -> list[Any]:
    texts = table.texts(j)
    if {text.lower() for text in texts if text} <= _TRUTH.keys():
        return [_TRUTH.get(text.lower()) for text in texts]
    if not any(map(_CODE.fullmatch, texts)):
        with suppress(InputError):
            values = table.numbers(j, gaps=True).tolist()
            whole = all(value.is_integer() and abs(value) < 2**53 for value in values)
            return list(map(int, values)) if whole else list(values)
    return texts
