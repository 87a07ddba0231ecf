"""Matrix Market, including files whose banner or size line is loose or missing."""

import re

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.network.checks import require_node_count
from bsdsym.network.io.files import TextFile, option
from bsdsym.network.io.tables import TableOptions, TableReader
from bsdsym.network.io.tables.blocks import Block, SplitBlock
from bsdsym.network.listing import Keep, RawEdges, checked_weights, from_matrix

BANNER = re.compile(r"\s*%+\s*MatrixMarket(.*)", re.I)
_SIZE = re.compile(r"\s*%*\s*(\d{1,30})\s+(\d{1,30})(?:\s+(\d{1,30}))?\s*", re.ASCII)
_AS_EDGES = f"If the file is a plain list of edges, say {option('format', 'edgelist')}."


def read_matrix_market(file: TextFile, keep: Keep) -> RawEdges:
    """Read a square matrix. Nodes are labelled from 1, and a stored 0 is no edge."""
    banner = BANNER.match(file.head())
    words = banner[1].lower().split() if banner else []
    symmetric = any(word in words for word in ("symmetric", "skew-symmetric", "hermitian"))
    keep.require_own_weights(f"{file.name}, a Matrix Market file,", 2)
    if keep.weight is not None and (kinds := {"pattern", "complex", "skew-symmetric"} & {*words}):
        raise file.error(f"a {min(kinds)} matrix has no weights. Leave out weight= (--weight).")
    line, n, count = _size(file, dense="array" in words)
    if "array" in words:
        rows, columns, values = _dense(file, line, n or 0, words)
    else:
        rows, columns, values = _sparse(file, line, n, count, "pattern" in words, keep)
    labels = range(1, (n or int(max(rows.max(initial=-1), columns.max(initial=-1))) + 1) + 1)
    require_node_count(len(labels), file.name)
    kept = values != 0
    rows, columns, values = rows[kept].astype(int), columns[kept].astype(int), values[kept]
    if symmetric:
        weights = None
        if keep.weight is not None:
            weights = checked_weights(
                values, lambda i: f"{file.name}, row {rows[i] + 1}, column {columns[i] + 1}"
            )
        weighted = bool(np.any(values != 1))
        return RawEdges(rows, columns, True, labels=labels, weighted=weighted, weights=weights)
    return from_matrix(rows, columns, values, labels, keep, file.name)


def _size(file: TextFile, dense: bool) -> tuple[int, int | None, int | None]:
    """Return the last line before the entries, and the nodes and entries declared."""
    commented: tuple[int, int] | tuple[None, None] = None, None
    for number, line in file.lines():
        size = _SIZE.fullmatch(line)
        if line.lstrip().startswith(("%", "#", "```")) or not line.strip():
            if size and size[3] and size[1] == size[2]:
                commented = int(size[1]), int(size[3])
        elif size and bool(size[3]) != dense and (commented[0] is None or size[1] == size[2]):
            if int(size[1]) != int(size[2]):
                message = f"an adjacency matrix is square, but this is {size[1]} by {size[2]}."
                raise file.error(f"{message} {_AS_EDGES}", number)
            require_node_count(int(size[1]), file.where(number))
            return number, int(size[1]), None if dense else int(size[3])
        elif dense:
            raise file.error("expected the numbers of rows and columns.", number)
        else:
            require_node_count(commented[0] or 0, file.name)
            return number - 1, commented[0], commented[1]
    raise file.error("there is no matrix below the comments.")


def _sparse(
    file: TextFile, skip: int, n: int | None, count: int | None, pattern: bool, keep: Keep
) -> tuple[Floats, Floats, Floats]:
    parts = [np.empty((3, 0))]
    if count != 0 or _has_rows(file, skip):
        table = _table(file, skip, count)
        wanted = range(2 if pattern else min(max(table.width, 2), 4))
        if table.width < 2:
            raise file.error("an entry needs a row and a column.", table.layout.sample[0].line)
        if keep.weight is not None and table.width != 3:
            raise file.error(
                f"entries with weights have 3 cells, and these have {table.width}. Leave out "
                f"weight= (--weight). {_AS_EDGES}"
            )
        for block in table.blocks(wanted):
            entries = _numbers(file, block)
            _check_indices(file, block, entries[:2], n)
            values = _values(entries[2:]) if len(entries) > 2 else entries[0] ** 0
            parts.append(np.vstack([entries[:2] - 1, values]))
    rows, columns, values = np.hstack(parts)
    if count is not None and count != len(rows):
        raise _miscounted(file, count, len(rows))
    return rows, columns, values


def _dense(file: TextFile, skip: int, n: int, words: list[str]) -> tuple[Floats, Floats, Floats]:
    """Read values column by column. A symmetric matrix lists only its lower triangle."""
    gap = int("skew-symmetric" in words)
    triangle = bool(gap) or "symmetric" in words or "hermitian" in words
    count = (n - gap) * (n - gap + 1) // 2 if triangle else n * n
    table = _table(file, skip, count)
    blocks = table.blocks(range(table.width))
    values = np.hstack([_values(_numbers(file, block)) for block in blocks])
    if len(values) != count:
        raise _miscounted(file, count, len(values))
    columns, rows = np.triu_indices(n, gap) if triangle else np.divmod(np.arange(count), n)
    return rows.astype(float), columns.astype(float), values


def _values(parts: Floats) -> Floats:
    """Real entries as they are. Of complex ones, it only matters which are 0."""
    return np.asarray(parts[0] if len(parts) == 1 else np.abs(parts).sum(axis=0))


def _has_rows(file: TextFile, skip: int) -> bool:
    lines = (line.strip() for number, line in file.lines() if number > skip)
    return any(line and line[0] not in "%#`" for line in lines)


def _table(file: TextFile, skip: int, count: int | None) -> TableReader:
    if count is not None and not _has_rows(file, skip):
        raise _miscounted(file, count, 0)
    return TableReader(file, TableOptions(header=False, skip_rows=skip))


def _miscounted(file: TextFile, declared: int, found: int) -> Exception:
    return file.error(
        f"the size line declares {declared:,} entries, but there are {found:,}. The file may be "
        f"cut short. {_AS_EDGES}"
    )


def _numbers(file: TextFile, block: Block) -> Floats:
    columns = block.columns()
    try:
        entries = np.array(columns, dtype=np.float64)
        if np.isfinite(entries).all():
            return entries
    except ValueError:
        pass
    if len(block.lines) == 1:
        raise file.error("every cell of an entry must be a finite number.", block.lines[0])
    halves = (slice(len(block.lines) // 2), slice(len(block.lines) // 2, None))
    return np.hstack(
        [_numbers(file, SplitBlock(block.lines[h], [c[h] for c in columns])) for h in halves]
    )


def _check_indices(file: TextFile, block: Block, indices: Floats, n: int | None) -> None:
    wrong = (indices < 1) | (indices > (2**53 if n is None else n)) | (indices % 1 != 0)
    if wrong.any():
        allowed = "from 1 up" if n is None else f"from 1 to {n}"
        raise file.error(
            f"rows and columns are whole numbers {allowed}. {_AS_EDGES}",
            block.lines[int(wrong.any(axis=0).argmax())],
        )
