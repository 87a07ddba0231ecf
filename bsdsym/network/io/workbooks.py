"""The sheets of an Excel workbook as CSV, so that they are read like any other table."""

import csv
import io
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from bsdsym.errors import InputError

_MOST_ROWS = 2**20  # as in Excel
_TOP_ROWS = 1000


def sheets(stream: IO[bytes], name: str) -> dict[str, Callable[[], Iterator[bytes]]]:
    """For each sheet that is not empty, what gives its text. A formula gives its saved value."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{name} is an Excel workbook, which needs openpyxl: pip install 'bsdsym[excel]'. Or "
            "save it as CSV."
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, and other parts that are not read
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    except Exception as error:  # of the zip, the XML or openpyxl
        raise InputError(f"{name} is a spreadsheet, but may be damaged: {error}") from None
    return {sheet.title: partial(_as_csv, sheet) for sheet in book.worksheets if any(_rows(sheet))}


def _rows(sheet: Any) -> Iterator[list[Any]]:
    """Each row of the sheet, less the empty cells at its end."""
    sheet.reset_dimensions()  # programs other than Excel declare them wrongly
    for row in islice(sheet.iter_rows(values_only=True), _MOST_ROWS):
        cells = ["" if cell is None else cell for cell in row]
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _as_csv(sheet: Any) -> Iterator[bytes]:
    """A line for each row, without the empty columns to the left of the table."""
    rows = _rows(sheet)
    top = list(islice(rows, _TOP_ROWS))
    margin = min((_indent(cells) for cells in top if cells), default=0)
    for cells in chain(top, rows):
        line = io.StringIO()
        csv.writer(line, quoting=csv.QUOTE_NONNUMERIC).writerow(
            cells[min(margin, _indent(cells)) :]
        )
        yield line.getvalue().encode()


def _indent(cells: list[Any]) -> int:
    return next((j for j, cell in enumerate(cells) if cell != ""), 0)
