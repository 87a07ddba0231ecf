"""List the groups of a file: HIF, one group a line, or one membership a line."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from bsdsym.arrays import Ints
from bsdsym.errors import InputError, warn
from bsdsym.network.io import headers
from bsdsym.network.io.edge_columns import value_columns
from bsdsym.network.io.edge_values import column_values
from bsdsym.network.io.files import TextFile, option, shown
from bsdsym.network.io.formats.documents import START
from bsdsym.network.io.formats.edgelist import check_comments
from bsdsym.network.io.formats.hif import read_hif
from bsdsym.network.io.graph_files import detected_format
from bsdsym.network.io.labels import (
    Numbers,
    gap_among_numbers,
    numbered_rows,
    tidy_labels,
    warn_of_lookalikes,
)
from bsdsym.network.io.tables import TableOptions, TableReader, TextTable
from bsdsym.network.io.tables.cells import is_comment
from bsdsym.network.io.tables.layout import column_key
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.network.io.tables.options import WHITESPACE
from bsdsym.network.io.tables.reader import Column, listed_columns, recogniser
from bsdsym.network.io.tables.words import MISSING
from bsdsym.network.listing import Keep, Layering, RawGroups

FORMATS = ("hif", "lines")


def read_members(
    file: TextFile, format: str | None, options: TableOptions, columns: Any, keep: Keep
) -> RawGroups:
    """List the groups of a file, in the format that is named or else in the one that it has."""
    if format is not None and (format := str(format).lower()) not in FORMATS:
        raise InputError(f"Unknown format {format!r} of groups. Choose from {', '.join(FORMATS)}.")
    if format == "hif" or (format is None and (START.match(file.head()) or file.suffix == ".json")):
        if options != TableOptions() or columns is not None:
            raise file.error("this is HIF, so leave out the options that apply to tables.")
        return read_hif(file, keep)
    if format is None and (other := detected_format(file)) not in (None, "adjlist"):
        raise file.error(f"this is a graph, in the format {other}. Use read_graph (--graph).")
    keep = replace(keep, weight="weight") if keep.weight is True else keep
    if (wanted := listed_columns(columns)) is not None:
        table = TableReader(file, options, recogniser(wanted, _is_header))
        return _memberships(table, wanted, keep)
    return _lines(_line_reader(file, options, keep), keep)


def _is_header(keys: Sequence[str]) -> bool:
    plain = [key for key in keys if key.isalpha()]  # "person1" may well be a node
    return headers.names_groups(keys) or bool(headers.matching(headers.MEMBER, plain))


def _line_reader(file: TextFile, options: TableOptions, keep: Keep) -> TableReader:
    """Rows differ in length, so neither titles nor a header can be told by their shape."""
    named = isinstance(keep.weight, str) or isinstance(keep.layer, str)
    header = named or keep.layer is True
    stated = replace(options, header=header if options.header is None else options.header)
    table = TableReader(file, stated, titles=False)
    if options.delimiter is None and table.layout.delimiter == WHITESPACE:
        # Groups of one have no delimiter, and may be most of the lines.
        lines = islice(file.lines(), table.layout.sample[0].line - 1, 10**4)
        text = "\n".join(line for _, line in lines if not is_comment(line, table.layout.comments))
        if keep.weight is not None:
            text = re.sub(r"(?<!\S)\d+,\d+(?=[ \t]\w)|(?<=\w[ \t])\d+,\d+(?!\S)", "", text)
        if marks := [mark for mark in ";,|" if mark in text]:
            table = TableReader(file, replace(stated, delimiter=marks[0]), titles=False)
    table.options = options
    return table


def _lines(table: TableReader, keep: Keep) -> RawGroups:
    weight, layer = value_columns(table, keep)
    _refuse_other_tables(table)
    rows = (
        [cell for j, cell in enumerate(row.cells) if cell and j != weight and j != layer]
        for row in table.rows()
    )
    members, sizes, labels = numbered_rows(rows)
    if not len(members):
        raise table.file.error("no row has a member beside its weight and layer.")
    if isinstance(labels[0], str):
        check_comments(table)
        _refuse_strays(table, labels)
        _warn_of_title(table, members, sizes)
        warn_of_lookalikes(table.name, labels)
    return RawGroups(members, sizes, labels=labels, **column_values(table, weight, layer))


def _refuse_other_tables(table: TableReader) -> None:
    first = table.layout.sample[0]
    cells = list(table.names or first.cells)
    keys = list(map(column_key, cells))
    if table.options.header is False:
        return
    if len(keys) > 1 and headers.names_groups(keys):
        raise table.file.error(
            f"{table.shown(cells)} has a column that names groups. If each "
            f"row is one membership, name the group's and the node's, as in "
            f"{option('columns', (0, 1))}. If each row is a group, remove that column."
        )
    if table.names is None and all(map(headers.MEMBER.fullmatch, keys)):
        others = {cell for row in table.layout.sample[1:] for cell in row.cells}
        if not any(headers.MEMBER.fullmatch(column_key(cell)) for cell in others):
            raise table.file.error(
                f"is {table.shown(cells)} a header or a group? Say "
                f"{option('header', True)} or {option('header', False)}.",
                first.line,
            )


def _refuse_strays(table: TableReader, labels: Sequence[Hashable]) -> None:
    """Among numbered nodes, "NA" is a gap, and words in the first or last rows are a caption."""
    words = {str(label) for label in labels if not is_number(str(label))}
    if table.options.header is False or len(words) == len(labels):
        return
    rows = [(row, not words.isdisjoint(row.cells)) for row in table.rows()]
    numeric = [i for i, (_, wordy) in enumerate(rows) if not wordy]
    inner = (row.cells for row, _ in rows[numeric[0] : numeric[-1]]) if numeric else [words]
    if any(c in words and not MISSING.fullmatch(c) for cells in inner for c in cells):
        return
    for row in (row for row, wordy in rows if wordy and 2 * len(numeric) >= len(rows)):
        raise table.file.error(
            f"the nodes are numbers, but {shown(next(c for c in row.cells if c in words))} is not. "
            f"Remove it, or at the top say {option('header', True)} or skip_rows= (--skip-rows). "
            f"If it is a node, say {option('header', False)}.",
            row.line,
        )


def _warn_of_title(table: TableReader, members: Numbers, sizes: Ints) -> None:
    """Text cannot be told from a member, but a title or a header is unlike the rows below it."""
    if table.options.header is not None or table.names is not None or len(sizes) < 3:
        return
    first, second = table.layout.sample[:2]
    shared = np.bincount(members)[members] > 1
    set_apart = second.line > first.line + 1 or (sizes[0] == 1 and 1 not in sizes[1:])
    if not shared[: sizes[0]].any() and (set_apart or shared.mean() > 0.5):
        warn(
            f"{table.file.where(first.line)}: {table.shown(first.cells)} "
            "was read as a group, but it is in no other. If it is a title or a header, say "
            f"{option('header', True)}, and if not, {option('header', False)}."
        )


def _require_names(table: TextTable, column: int) -> list[str]:
    """The cells of a column. Rows with a gap such as "NA" must not pass for one group or node."""
    cells = table.texts(column)
    distinct = dict.fromkeys(cells)
    gaps = [cell for cell in distinct if not cell or MISSING.fullmatch(cell)]
    if gaps and ("" in gaps or gap_among_numbers(distinct)):
        raise table.error(cells.index(gaps[0]), column, "no value. Fill it in or remove the row.")
    if gaps:
        warn(f"{table.where(cells.index(gaps[0]), column)}: {shown(gaps[0])} was read as a name.")
    return cells


def _memberships(reader: TableReader, columns: Sequence[Column], keep: Keep) -> RawGroups:
    """Each row names a group and one of its members."""
    wanted = [reader.position(column) for column in columns]
    if len(wanted) != 2 or wanted[0] == wanted[1]:
        raise InputError(f"columns must be the group's and the node's, not {tuple(columns)!r}.")
    weight, layer = value_columns(reader, keep)
    table = TextTable(reader, wanted, ragged=True)
    names, nodes = (_require_names(table, j) for j in wanted)
    values = column_values(reader, weight, layer)
    layers = values.get("layers") or Layering(np.zeros(len(names), np.int64), ())
    # Each layer may number its groups afresh.
    number: dict[Any, int] = {}
    keys = zip(layers.codes.tolist(), tidy_labels(names), strict=True)
    groups = np.array([number.setdefault(key, len(number)) for key in keys])
    firsts = np.unique(groups, return_index=True)[1]
    if weight is not None:
        for row in np.flatnonzero(values["weights"] != values["weights"][firsts][groups]).tolist():
            raise table.error(row, weight, "an earlier row gave this group another weight.")
        values["weights"] = values["weights"][firsts]
    if layer is not None:
        values["layers"] = Layering(layers.codes[firsts], layers.names)
    members, _, labels = numbered_rows([nodes])
    if isinstance(labels[0], str):
        warn_of_lookalikes(table.name, labels)
    in_order = members[groups.argsort(kind="stable")]
    return RawGroups(in_order, np.bincount(groups), labels=labels, **values)
