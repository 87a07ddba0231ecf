"""Columns of values as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Table = Mapping[str, Any]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def csv_text(table: Table, header: bool = True) -> str:
    """A header and one line a row. Numbers keep every digit, and None is an empty cell."""
    columns = [_cells(column) for column in table.values()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([_cells(table.keys())] * header)
    writer.writerows(zip(*columns, strict=True))
    return text.getvalue()


def stack(tables: Iterable[Table]) -> dict[str, list[Any]]:
    """Put tables below one another, leaving empty the columns that one of them lacks."""
    tables = list(tables)
    stacked: dict[str, list[Any]] = {name: [] for table in tables for name in table}
    for table in tables:
        length = max(map(len, table.values()), default=0)
        for name, column in stacked.items():
            column.extend(table.get(name, [None] * length))
    return stacked


def _cells(column: Iterable[Any]) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "biuf":
        return list(column.tolist())
    return [_cell(value) for value in column]


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float | complex):
        return value
    text = str(value)
    # A spreadsheet would run text that starts like a formula; an apostrophe keeps it text.
    marked = f"'{text}" if _FORMULA.match(text) else text
    return marked.replace("\r\n", "\n").replace("\r", "\n")
