"""Columns of values, as CSV or as a tidy DataFrame."""

import csv
import io
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.errors import InputError

Table = Mapping[str, Any]

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


class Header(str):
    """The name of a column that holds one variable for one case, as `rho_I` does.

    A tidy table has a single column for the `variable`, and one for each entry of the `case`.
    """

    variable: str
    case: Mapping[str, Any]

    @classmethod
    def of(cls, name: str, variable: str, /, **case: Any) -> "Header":
        """Such as `Header.of("rho_I", "rho", state="I")`."""
        header = cls(name)
        header.variable, header.case = variable, case
        return header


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


def from_rows(rows: Iterable[Mapping[str, Any]], columns: Iterable[str] = ()) -> Table:
    """A table of some rows, which has the `columns` even if there are none."""
    tables = ({name: [value] for name, value in row.items()} for row in rows)
    return stack([{name: [] for name in columns}, *tables])


def data_frame(tables: Iterable[Table], wide: bool = False) -> Any:
    """Tables with the same columns as one `pandas.DataFrame`, which shares no memory with them."""
    try:
        import pandas
    except ImportError:
        raise InputError("to_pandas needs pandas: pip install 'bsdsym[pandas]'") from None
    frames = [
        pandas.DataFrame({str(name): as_column(column) for name, column in table.items()})
        for table in (tables if wide else map(_tidy, tables))
    ]
    frame = pandas.concat(frames or [pandas.DataFrame()], ignore_index=True)
    for name, column in frame.items():  # whole numbers with gaps, such as labels, stay whole
        if column.dtype == object and pandas.api.types.infer_dtype(column) == "integer":
            with suppress(OverflowError, TypeError):
                frame[name] = column.astype("Int64" if column.hasnans else "int64")
    return frame.infer_objects()


def as_column(values: Any) -> NDArray[Any]:
    """An array with one axis, even if the values are tuples or of several types."""
    if isinstance(values, np.ndarray | range):
        return np.asarray(values)
    column = np.fromiter(values, object, len(values))
    if {type(x) for x in column if x is not None} in ({float}, {np.float64}):
        return column.astype(float)  # None becomes NaN
    return column


def _tidy(table: Table) -> Table:
    """A row for each case of each row, in place of columns for each case."""
    headers = [name for name in table if isinstance(name, Header)]
    cases = list(dict.fromkeys(tuple(header.case.items()) for header in headers))
    if not cases:
        return table
    rows, tidy = len(table[headers[0]]), dict[str, Any]()

    def free(name: str) -> str:
        """The user's parameter keeps its name."""
        return name + "_" * any(name == x and not isinstance(x, Header) for x in table)

    for name, column in table.items():
        if not isinstance(name, Header):
            tidy[name] = np.repeat(as_column(column), len(cases))
            continue
        for key in name.case:
            if free(key) not in tidy:
                tidy[free(key)] = np.tile(as_column([dict(x).get(key) for x in cases]), rows)
        if free(name.variable) not in tidy:
            tidy[free(name.variable)] = np.full(rows * len(cases), np.nan)
        tidy[free(name.variable)][cases.index(tuple(name.case.items())) :: len(cases)] = column
    return tidy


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
