"""Work out from the top of a table its delimiter, its header and where its data start."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bsdsym.network.io.files import TextFile
from bsdsym.network.io.tables.cells import (
    OpenQuoteError,
    Row,
    is_comment,
    sound_rows,
    split_rows,
    without_remarks,
)
from bsdsym.network.io.tables.delimiters import guess_delimiter
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.network.io.tables.options import WHITESPACE, TableOptions
from bsdsym.network.io.tables.words import MISSING

Recogniser = Callable[[Sequence[str]], bool]

_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2**16
_PREAMBLE_ROWS = 20
_SEP_LINE = re.compile(r'"?sep=([^"])"?', re.I)
_UNIT = re.compile(r"[(\[].*[)\]]|-?")


@dataclass(frozen=True)
class TableFormat:
    """How a table is laid out.

    Attributes:
        delimiter: The character between cells.
        comments: The characters that start a comment line.
        names: The header, or None.
        width: The number of columns.
        sample: The first rows of data, of which there is at least one.
        preamble: The comment lines above the data.
    """

    delimiter: str
    comments: str
    names: tuple[str, ...] | None
    width: int
    sample: list[Row]
    preamble: list[str]


def column_key(name: str) -> str:
    """Reduce a column's name to its letters and digits, in one case."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def find_layout(
    file: TextFile, options: TableOptions, known: Recogniser | None, titles: bool
) -> TableFormat:
    """Lay out a table. `known` tells a header that the caller expects, by its column keys."""
    comments = "#%" if options.comments is None else options.comments
    lines, remarks = _top(file, comments, options.skip_rows or 0)
    stated = _SEP_LINE.fullmatch(lines[0][1].strip(" ")) if lines else None
    lines = lines[1:] if stated else lines
    delimiter = options.delimiter or (stated[1] if stated else guess_delimiter(lines))
    rows = sound_rows(lines, delimiter)
    header, sample = (
        _split_top(rows, delimiter, options.header, known, titles) if rows else (None, [])
    )
    if not sample:
        raise _no_data(file, lines, delimiter, bool(remarks))
    preamble = [text for number, text in remarks if number < sample[0].line]
    width = _usual_width(sample)
    if header is None and options.header is None and preamble:
        header = _commented_header(preamble[-1], comments, delimiter, sample, known)
    elif header is not None and width == len(header) + 1 and _has_row_names(lines, sample[0]):
        header = ["", *header]
    names = None if header is None else tuple(header)
    return TableFormat(delimiter, comments, names, len(names or ()) or width, sample, preamble)


def _top(
    file: TextFile, comments: str, skip: int
) -> tuple[list[tuple[int, str]], list[tuple[int, str]]]:
    """Return the first lines that are not blank, and apart from them the comments."""
    lines: list[tuple[int, str]] = []
    remarks: list[tuple[int, str]] = []
    size = 0
    for number, line in file.lines():
        if number <= skip or not line.strip():
            continue
        if is_comment(line, comments):
            if len(remarks) < 10**4:
                remarks.append((number, line.strip()))
            continue
        lines.append((number, without_remarks(line, comments)))
        size += len(line)
        if len(lines) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(lines) > 3):
            break
    return lines, remarks


def _no_data(
    file: TextFile, lines: list[tuple[int, str]], delimiter: str, remarks: bool
) -> Exception:
    try:
        list(split_rows(lines, delimiter))
    except OpenQuoteError as error:
        return file.error("a quotation mark is never closed.", error.args[0])
    hint = " Every line is a comment: see comments= (--comments)." if remarks and not lines else ""
    return file.error(f"there are no rows of data.{hint}")


def _usual_width(rows: list[Row]) -> int:
    counts = Counter(len(row.cells) for row in rows)
    return max(counts, key=lambda width: (counts[width], width == len(rows[-1].cells)))


def _split_top(
    rows: list[Row], delimiter: str, header: bool | None, known: Recogniser | None, titles: bool
) -> tuple[list[str] | None, list[Row]]:
    """Return the header, if there is one, and the rows of data. Titles are left out."""
    width = _usual_width(rows)
    numeric = _numeric_columns([row for row in rows[1:] if len(row.cells) == width], width)
    top = 0
    most = min(len(rows) - 1, _PREAMBLE_ROWS) if titles else 0
    while top < most and _is_title(rows, top, width, numeric):
        top += 1
    if header is False:
        return None, rows[top:]
    position = _known_header(rows, known, delimiter == WHITESPACE) if known else None
    if position is None:
        position = _plain_header(rows, top, numeric)
    if position is None and header is None:
        return None, rows[top:]
    position = top if position is None else position
    below = rows[position + 1 :]
    if below and all(_UNIT.fullmatch(cell) for cell in below[0].cells):
        below = below[1:]
    return rows[position].cells, below


def _numeric_columns(rows: list[Row], width: int) -> list[int]:
    """Return the columns, of the first few, that hold numbers in the lower half of the sample."""
    lower = rows[len(rows) // 2 :]
    return [
        j
        for j in range(min(width, 20))
        if 2 * sum(is_number(row.cells[j]) for row in lower) >= max(len(lower), 1)
    ]


def _is_title(rows: list[Row], i: int, width: int, numeric: list[int]) -> bool:
    """Tell whether a row at the top can be neither a header nor data, even faulty data."""
    cells = rows[i].cells
    if all(is_number(cell) or not cell for cell in cells):
        return False
    if cells[0].endswith(":") and not rows[-1].cells[0].endswith(":"):
        return True
    if len(cells) == width or is_number(cells[0]):
        return False
    if len(cells) == 1 or rows[i + 1].line > rows[i].line + 1:
        return True
    return 0 in numeric and (_is_wordy(rows[i + 1]) or not _is_wordy(rows[i]) or len(cells) > width)


def _is_wordy(row: Row) -> bool:
    return not any(map(is_number, row.cells))


def _known_header(rows: list[Row], known: Recogniser, spaced: bool) -> int | None:
    for i, row in enumerate(rows[:_PREAMBLE_ROWS]):
        if is_number(row.cells[0]) and is_number(row.cells[-1]):
            return None
        below = rows[i + 1 :]
        # A title such as "Links from A to B" has more words than the table has columns.
        fits = not (spaced and below) or len(row.cells) <= _usual_width(below)
        last = not below or not known([column_key(cell) for cell in below[0].cells])
        if fits and last and known([column_key(cell) for cell in row.cells]):
            # Rows above that share a cell with the table are data, and so is this one.
            cells = {cell for other in below for cell in other.cells if not is_number(cell)}
            return None if any(cells.intersection(r.cells) for r in rows[:i]) else i
    return None


def _plain_header(rows: list[Row], top: int, numeric: list[int]) -> int | None:
    """Find a row of words above columns of numbers, or one with a blank corner."""
    found = None
    for i, row in enumerate(rows[top : top + _PREAMBLE_ROWS], top):
        over = [row.cells[j] for j in numeric if j < len(row.cells)]
        if i == top and not row.cells[0] and len(row.cells) > 2 and rows[-1].cells[0]:
            return i
        if not numeric or all(map(is_number, over)) or is_number(row.cells[0]):
            break
        if over and all(map(MISSING.fullmatch, over)):
            break
        if _is_wordy(row) and not all(_UNIT.fullmatch(cell) for cell in row.cells):
            longer = found is not None and len(row.cells) > len(rows[found].cells)
            if 0 not in numeric and found is not None and (row.cells[0] or not longer):
                break
            found = i
    return found


def _commented_header(
    comment: str, comments: str, delimiter: str, sample: list[Row], known: Recogniser | None
) -> list[str] | None:
    widths = {_usual_width(sample)}
    if known is not None and delimiter != WHITESPACE:  # most rows may end in empty cells
        widths.add(max(len(row.cells) for row in sample))
    for split_at in (delimiter, ",", WHITESPACE):
        for row in sound_rows([(0, comment.lstrip(comments))], split_at):
            fits = len(row.cells) in widths and _is_wordy(row)
            if fits and (known is None or known([column_key(cell) for cell in row.cells])):
                return row.cells
    return None


def _has_row_names(lines: list[tuple[int, str]], first: Row) -> bool:
    """R's write.table quotes a name before each row, and gives that column no heading."""
    return all(line.startswith('"') for number, line in lines if number <= first.line)
