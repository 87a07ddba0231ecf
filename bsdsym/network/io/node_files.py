"""Tables with a row for each node."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bsdsym.errors import InputError, warn
from bsdsym.network.io import headers
from bsdsym.network.io.files import TextFile
from bsdsym.network.io.formats.declared import typed
from bsdsym.network.io.labels import tidy_labels
from bsdsym.network.io.tables import TableOptions, TableReader, TextTable
from bsdsym.network.io.tables.layout import column_key
from bsdsym.network.io.tables.words import GAP, TRUTH
from bsdsym.network.listing import RawEdges

_CODE = re.compile(r"0\d+|\d{16,}")  # digits that a float would not give back
_PAJEK = re.compile(r"(?:\s|%.*\n)*+\*(?:vertices|partition|vector)\b", re.I)


def read_nodes(
    file: TextFile, labels: Sequence[Hashable]
) -> tuple[list[Any], dict[str, list[Any]]]:
    """Return the node of each row, and the other columns by name, or else by position from 0."""
    by_text = {str(label): label for label in labels}

    def nodes(cells: Sequence[str]) -> list[Any]:
        return [by_text.get(str(key := tidy_labels([cell])[0]), key) for cell in cells]

    if _PAJEK.match(file.head()):
        return list(labels), _pajek_column(file, labels)
    reader = TableReader(file, TableOptions(), _names_nodes)
    # A first row is a header if its corner is blank, or if it has no node and no number.
    first = reader.layout.sample[0].cells
    if reader.names is None and not (
        first[0] and any(str(key) in by_text or isinstance(key, int) for key in nodes(first))
    ):
        reader = TableReader(file, TableOptions(header=True))
    table = TextTable(reader)
    header = table.names or [""] * table.width
    texts = [table.texts(j) for j in range(table.width)]
    keys = [list(map(str, tidy_labels(cells))) for cells in texts]
    # R and pandas write the numbers of the rows first, under no heading.
    counts = [list(map(str, range(start, start + len(table)))) for start in (0, 1)]
    skip = int(table.names is not None and not header[0] and keys[0] in counts)
    remedy = "Call the column of labels 'id'."
    found = label_column(header[skip:], keys[skip:], list(by_text), keys[0] * skip, remedy)
    at = 0 if found is None else found + skip
    names = {j: header[j] or str(j) for j in range(skip, table.width) if j != at}
    if len(set(listed := list(names.values()))) < len(listed):
        raise file.error(f"two columns are called {max(listed, key=listed.count)!r}. Rename one.")
    if "" in texts[at]:
        raise table.error(
            texts[at].index(""), at, "no node is named. Fill it in or remove the row."
        )
    return nodes(texts[at]), {name: _values(table, j) for j, name in names.items()}


def with_node_table(raw: RawEdges, file: TextFile) -> RawEdges:
    """Add the table that came with the edges. It lists the nodes, also those that have none."""
    nodes, columns = read_nodes(file, raw.labels)
    listed = set(nodes)
    if len(listed) < len(nodes):
        raise file.error(f"the node {Counter(nodes).most_common(1)[0][0]!r} has two rows.")
    if unlisted := [label for label in raw.labels if label not in listed]:
        lack = f"lacks {len(unlisted):,} of the nodes that have edges, such as {unlisted[0]!r}"
        if len(unlisted) == len(raw.labels):
            raise file.error(f"it {lack}. To read the edges alone, name their member= (--member).")
        warn(f"{file.name} {lack}.")
    raw, gaps = raw.starting_with(nodes), [None] * len(unlisted)
    return replace(raw, attributes={**raw.attributes, **{n: x + gaps for n, x in columns.items()}})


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
    index: Sequence[Any],
    remedy: str,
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
            f"In the table of nodes, both the numbers of the rows and the column {names[0]!r} "
            f"could hold the labels. {remedy}"
        )
    return None


def _values(table: TextTable, j: int) -> list[Any]:
    texts = table.texts(j)
    if {text.lower() for text in texts if not GAP.fullmatch(text)} <= TRUTH.keys():
        return [TRUTH.get(text.lower()) for text in texts]
    if not any(map(_CODE.fullmatch, texts)):
        with suppress(InputError):
            values = table.numbers(j, gaps=True).tolist()
            whole = all(value.is_integer() and abs(value) < 2**53 for value in values)
            return list(map(int, values)) if whole else list(values)
    return texts
