"""A table held in memory, with columns of numbers."""

from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.network.io.files import PathLike, open_text, option, shown
from bsdsym.network.io.tables.numerals import decimal_mark, parse_number
from bsdsym.network.io.tables.options import TableOptions
from bsdsym.network.io.tables.reader import Column, Columns, TableReader
from bsdsym.network.io.tables.words import GAP

_Values = dict[str, float | None]


class TextTable(Columns):
    """The cells of a table, by column.

    Args:
        reader: The table in its file.
        wanted: The positions of the columns to keep. By default, all.
        ragged: Whether rows may differ in length.

    Attributes:
        lines: The line of the file on which each row starts.
    """

    def __init__(
        self, reader: TableReader, wanted: Sequence[int] | None = None, ragged: bool = False
    ) -> None:
        super().__init__(reader.name, reader.names, reader.width)
        self._delimiter, self._decimal = reader.layout.delimiter, reader.options.decimal
        self._sample = reader.layout.sample
        wanted = range(self.width) if wanted is None else wanted
        self._cells: dict[int, list[str]] = {j: [] for j in wanted}
        lines, shared = [], dict[str, str]()
        for block in reader.blocks(list(self._cells), ragged):
            lines.append(block.lines)
            for cells, new in zip(self._cells.values(), block.columns(), strict=True):
                cells.extend(map(shared.setdefault, new, new))
        self.lines = np.fromiter(chain.from_iterable(lines), np.int64)

    def __len__(self) -> int:
        return len(self.lines)

    def texts(self, column: Column) -> list[str]:
        """Return the cells of a column, without the white space around them."""
        return [cell.strip() for cell in self._cells[self.position(column)]]

    def numbers(
        self,
        *choices: Column,
        counts: bool = False,
        gaps: bool = False,
        percent: bool | None = False,
        remedy: str = "",
    ) -> Floats:
        """Return a column of finite numbers.

        Args:
            *choices: Names, in any letter case, or positions from 0. The first that exists is
                read, and names come before positions.
            counts: Whether whole numbers are expected, which makes "7.840" ambiguous.
            gaps: Whether a cell that is empty, or says "NA" or the like, is read as NaN.
            percent: Whether all cells are percentages, to be divided by 100. With None, those
                that end in % are.
            remedy: What to say after a cell that is not a number.
        """
        j = self.position(*choices)
        texts = dict.fromkeys(self._cells[j])
        missing = {text: np.nan for text in texts if gaps and GAP.fullmatch(text)}
        sign = "" if percent is False else "%"
        bare = {text: text.strip().removesuffix(sign) for text in texts if text not in missing}
        read = self._values(j, list(bare.values()), counts)
        values = {text: read[number] for text, number in bare.items()} | missing
        for text, value in values.items():
            if value is not None and (percent or (sign and sign in text)):
                values[text] = value / 100
            if value is None:
                what = f"{shown(text.strip())} is not a number" if text.strip() else "no value"
                raise self.error(self._cells[j].index(text), j, f"{what}. {remedy}".strip())
        return np.fromiter(map(values.__getitem__, self._cells[j]), np.float64, len(self))

    def error(self, row: int, column: int, message: str) -> InputError:
        """Make an error that names the file, the line of a row, and a column."""
        return InputError(f"{self.where(row, column)}: {message}")

    def where(self, row: int, column: int) -> str:
        """Name the file, the line of a row, and a column."""
        name = self.names[column] if self.names else ""
        return f"{self.name}, line {self.lines[row]}, column {shown(name) if name else column + 1}"

    def _values(self, j: int, texts: list[str], counts: bool) -> _Values:
        """Read distinct cells of a column, with the one decimal mark that fits them all."""
        if self._decimal is not None:
            return _parsed(texts, self._decimal)
        point = _parsed(texts, ".")
        whole = all(value is None or value.is_integer() for value in point.values())
        usual = self._delimiter != ";" and not any("," in text for text in point)
        usual = usual and self._mark_at_top != ","
        if (usual and (whole or not counts)) or (counts and whole and self._delimiter == ","):
            return point
        comma = _parsed(texts, ",")
        failures = [list(values.values()).count(None) for values in (point, comma)]
        if any(failures) or point == comma:
            return comma if failures[1] < failures[0] else point
        if mark := decimal_mark(chain.from_iterable(self._cells.values())):
            return comma if mark == "," else point
        text = next(text for text in point if point[text] != comma[text])
        raise self.error(
            next(
                i
                for i, cell in enumerate(self._cells[j])
                if text in (cell.strip(), cell.strip()[:-1])
            ),
            j,
            f"{shown(text.strip())} is {point[text]:.15g} with {option('decimal', '.')}, but "
            f"{comma[text]:.15g} with {option('decimal', ',')}. Say which.",
        )

    @cached_property
    def _mark_at_top(self) -> str | None:
        """The decimal mark that the first rows show, also in the columns that are not kept."""
        return decimal_mark(cell for row in self._sample for cell in row.cells)


def _parsed(texts: list[str], decimal: str) -> _Values:
    return {text: parse_number(text, decimal) for text in texts}


def read_table(
    path: PathLike,
    *,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    comments: str | None = None,
    skip_rows: int | None = None,
    encoding: str | None = None,
    member: str | None = None,
    expect: Sequence[str] = (),
) -> TextTable:
    """Read a text table as people save it. Whatever is not given is worked out from the file.

    Args:
        path: The file, which may be packed.
        header: Whether the first row names the columns.
        delimiter: The character between cells, or "tab" or "space".
        decimal: The decimal mark, "." or ",".
        comments: The characters that start a comment line. By default "#%".
        skip_rows: How many lines at the top to ignore.
        encoding: The text encoding.
        member: The file to read from an archive of several.
        expect: Lower-case names of columns, which help to tell the header from titles.
    """
    options = TableOptions(header, delimiter, decimal, comments, skip_rows)
    with open_text(path, encoding, member) as file:
        known = (lambda keys: not set(expect).isdisjoint(keys)) if expect else None
        return TextTable(TableReader(file, options, known))
