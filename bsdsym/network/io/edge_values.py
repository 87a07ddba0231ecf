"""The weights and layers in the rows of a table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.network.io.labels import tidy_labels, warn_of_lookalikes
from bsdsym.network.io.tables import TableReader, TextTable
from bsdsym.network.io.tables.blocks import Spans
from bsdsym.network.io.tables.cells import ATTRIBUTES
from bsdsym.network.listing import (
    WEIGHT_REMEDY,
    Keep,
    checked_layers,
    checked_weights,
    kept_attributes,
)

# One entry of a dict as Python prints it, where a number may be wrapped as in np.float64(2.5).
_ENTRY = re.compile(r"""(['"])(.*?)\1\s*:\s*(?:np\.\w+\()?(?:(['"])(.*?)\3|([^,)}]*))""")
_ZERO_IN_DICT = re.compile(r"""['"]weight['"]: (?:np\.\w+\()?-?0\.?0*[,)}]""")
_IN_A_ZERO = np.isin(np.arange(256), list(b"0.,+-eE \t"))
_LONGEST_ZERO = 40


def zero_cells(cells: Spans) -> NDArray[np.bool_]:
    """Which cells spell 0. They are ruled out byte by byte, most of them by their first."""
    codes, zeros = np.frombuffer(cells.data, np.uint8), np.zeros(len(cells.starts), bool)
    rows = np.flatnonzero((cells.lengths > 0) & (cells.lengths <= _LONGEST_ZERO))
    for offset in range(_LONGEST_ZERO):
        found = codes[cells.starts[rows] + offset]
        possible = _IN_A_ZERO[found]
        zeros[rows] = possible & (zeros[rows] | (found == ord("0")))
        rows = rows[possible]
        if not len(rows := rows[cells.lengths[rows] > offset + 1]):
            break
    return zeros


def zeros_in_dicts(table: TableReader) -> NDArray[np.bool_] | None:
    """Which rows have the weight 0 among the attributes that networkx writes, if any has."""
    if not any(_ZERO_IN_DICT.search(text) for _, text in table.file.blocks()):
        return None
    lines = [number for number, text in table.file.lines() if _ZERO_IN_DICT.search(text)]
    return np.isin([row.line for row in table.rows()], lines)


def column_values(reader: TableReader, weight: int | None, layer: int | None) -> dict[str, Any]:
    """The `weights` and `layers` of a `Listing`, from these columns."""
    found: dict[str, Any] = {}
    if weight is None and layer is None:
        return found
    table = TextTable(reader, [j for j in (weight, layer) if j is not None], ragged=True)
    if weight is not None:
        numbers = table.numbers(weight, gaps=True, remedy=WEIGHT_REMEDY)
        found["weights"] = checked_weights(numbers, lambda row: table.where(row, weight))
    if layer is not None:
        names = _tidy(table.texts(layer))
        found["layers"] = checked_layers(names, lambda row: table.where(row, layer))
        warn_of_lookalikes(table.name, found["layers"].names, "layers")
    return found


def _tidy(texts: Sequence[str]) -> list[str | int]:
    """Names of layers are read like labels of nodes, so that 2.0 is 2."""
    distinct = list(dict.fromkeys(texts))
    names: Sequence[str | int] = tidy_labels(distinct)
    return list(map(dict(zip(distinct, names, strict=True)).__getitem__, texts))


def ends_in_dicts(table: TableReader) -> bool:
    """Tell whether edges are followed by their attributes, as networkx writes them."""
    return bool(ATTRIBUTES.search(table.file.head()))


def dict_values(table: TableReader, keep: Keep) -> dict[str, Any]:
    """The `weights` and `layers` of a `Listing`, from those attributes."""
    lines = [row.line for row in table.rows()]
    dicts = {n: found[0] for n, text in table.file.lines() if (found := ATTRIBUTES.search(text))}
    records = [
        {key: text or number for _, key, _, text, number in _ENTRY.findall(dicts.get(line, ""))}
        for line in lines
    ]
    return kept_attributes(records, keep, table.name, lambda row: table.file.where(lines[row]))
