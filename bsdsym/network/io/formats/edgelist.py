"""Edge lists and adjacency lists."""

import re
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.errors import InputError, warn
from bsdsym.limits import require_memory
from bsdsym.network.adjacency import MOST_EDGE_COLUMNS
from bsdsym.network.io import headers
from bsdsym.network.io.doubts import SAMPLE_ROWS, Sample, with_doubts_told
from bsdsym.network.io.edge_columns import EdgeColumns, edge_columns, joined, usual_weight
from bsdsym.network.io.edge_values import (
    column_values,
    dict_values,
    ends_in_dicts,
    zero_cells,
    zeros_in_dicts,
)
from bsdsym.network.io.files import TextFile, option, shown
from bsdsym.network.io.labels import (
    Numbering,
    Numbers,
    gap_among_numbers,
    numbered_rows,
    ordered_nodes,
    tidy_labels,
    warn_of_lookalikes,
)
from bsdsym.network.io.tables.blocks import Spans
from bsdsym.network.io.tables.cells import ATTRIBUTES, is_comment
from bsdsym.network.io.tables.layout import column_key
from bsdsym.network.io.tables.numerals import is_number, parse_number
from bsdsym.network.io.tables.options import TableOptions
from bsdsym.network.io.tables.reader import Column, TableReader
from bsdsym.network.io.tables.table import TextTable
from bsdsym.network.io.tables.words import MISSING
from bsdsym.network.listing import PLAIN, Keep, RawEdges

_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+\w+\s*")
_TUPLE = r"\((?:[^()\n]|\((?:[^()\n]|\([^()\n]*+\))*+\))*+\)"
_TUPLES = re.compile(rf"^{_TUPLE}([ \t,;]){_TUPLE}(?![^\s,;])", re.M)
_WORD_IN_BRACKETS = re.compile(rf"\{{.*|(?<![^\s,;])({_TUPLE})")
_BITS = ("0", "1", "0.0", "1.0", "")
_BYTES_AN_EDGE = 64
_NO_HEADER = option("header", False)


def is_header(keys: Sequence[str]) -> bool:
    """Tell whether a row is certainly a header, of an edge list or of a file mistaken for one."""
    described = headers.matching(headers.LAYER, keys) or "weight" in keys or "time" in keys
    lettered = described and headers.lettered_columns(keys)
    return bool(headers.edge_columns(keys) or lettered) or headers.is_histogram(keys)


def with_tuples_quoted(file: TextFile, options: TableOptions) -> tuple[TextFile, TableOptions]:
    """Keep labels such as (0, 1) whole, which networkx writes without quotes."""

    def quoted(match: re.Match[str]) -> str:
        return '"' + match[1].replace('"', '""') + '"' if match[1] else match[0]

    found = "(" in (head := file.head()) and _TUPLES.search(head)
    if not (found and "," in found[0].partition(")")[0]):
        return file, options
    options = replace(options, delimiter=options.delimiter or found[1])
    return replace(file, rewrite=partial(_WORD_IN_BRACKETS.sub, quoted)), options


def read_edge_list(table: TableReader, columns: Sequence[Column] | None, keep: Keep) -> RawEdges:
    """Read one edge a row. Naming the `columns` turns off the checks on what they hold."""
    preamble = table.layout.preamble
    konect = _KONECT.fullmatch(preamble[0]) if preamble else None
    kind = konect[1] if konect else None
    if columns is None and table.options.delimiter is None:
        _refuse_split_labels(table)
    if konect and keep.weight is True and table.width > 2:
        keep = replace(keep, weight=2)
    in_dicts = keep.values and table.width == 2 and ends_in_dicts(table)
    check = partial(_check_guess, table, bool(konect))
    chosen = edge_columns(table, columns, PLAIN if in_dicts else keep, check)
    wanted, ragged = chosen.ends, columns is not None or bool(konect)
    watched = _watched(table, chosen, keep, bool(konect))
    ends, texts, zeros = _numbered(table, wanted, ragged, watched)
    if zeros is None and keep.drop_zeros is not False and "'weight':" in table.file.head():
        zeros = zeros_in_dicts(table)
    _require_labels(table, wanted, texts)
    ends, labels = ordered_nodes(ends, texts)
    if isinstance(labels[0], str):
        check_comments(table)
        _check_header(table, ends, labels, wanted)
        if columns is None:
            _refuse_fragments(table, labels, wanted)
            _check_strays(table, ends, labels, wanted)
        warn_of_lookalikes(table.name, labels)
    if kind == "bip":
        ends, labels = _two_sided(ends, labels)
    values = (
        dict_values(table, keep) if in_dicts else column_values(table, chosen.weight, chosen.layer)
    )
    raw = RawEdges(
        ends[0::2],
        ends[1::2],
        mutual=keep.directed and (kind == "sym" or _undirected_rows(table)),
        labels=labels,
        directed=kind == "asym" or _says_directed(table),
        weighted=_has_weights(table, chosen),
        weightless=zeros,
        **values,
    )
    if columns is not None or konect:
        return raw
    return with_doubts_told(table.name, table.names, chosen, raw, _sample(table, chosen, labels))


def read_adjacency_list(table: TableReader) -> RawEdges:
    """Read rows that each hold a node and then its neighbours."""

    def rows() -> Iterator[list[str]]:
        for line, (node, *others) in table.rows():
            if not node:
                raise table.file.error("the first cell, which names the node, is empty.", line)
            yield [node.removesuffix(":"), *filter(None, others)]

    nodes, sizes, labels = numbered_rows(rows())
    if isinstance(labels[0], str):
        if gap := gap_among_numbers(labels):
            warn(f"The nodes of {table.name} are numbers, but {shown(gap)} was read as one too.")
        warn_of_lookalikes(table.name, labels)
    starts = np.cumsum(sizes) - sizes
    return RawEdges(np.repeat(nodes[starts], sizes - 1), np.delete(nodes, starts), labels=labels)


def _check_guess(table: TableReader, konect: bool, free: list[int]) -> None:
    """Refuse to take the first two `free` columns for the nodes where they seem not to be."""
    if headers.is_degrees(table.keys):
        raise table.file.error(
            "the header is that of a table of degrees. Read it with read_degrees (--degrees), or "
            f"if it does list edges, say {option('columns', (0, 1))}."
        )
    if len(free) < 2:
        first = table.layout.sample[0]
        raise table.file.error(
            f"an edge needs two nodes, but {table.shown(first.cells)} has "
            "no two columns of them. Set delimiter= (--delimiter) or columns= (--columns). A "
            "degree sequence is read by read_degrees (--degrees).",
            first.line,
        )
    if len(free) > 2 and not konect and _is_binary(table, free):
        raise table.file.error(
            "this table of 0 and 1 is like an adjacency matrix, but is not square. If it links two "
            "kinds of node, list its edges one a row. If it does list edges, say "
            f"{option('columns', tuple(free[:2]))}."
        )
    if table.names is None and not konect and len(free) > 2 and _starts_with_times(table, free):
        raise table.file.error(
            "the first column looks like times or row numbers, and the next two like nodes. Say "
            f"{option('columns', tuple(free[1:3]))} if so, and "
            f"{option('columns', tuple(free[:2]))} if not."
        )


def _is_binary(table: TableReader, free: list[int]) -> bool:
    """Tell whether all rows but the first hold only 0 and 1, perhaps after a name."""
    rows = [[row.cells[j] for j in free if j < len(row.cells)] for row in table.layout.sample[1:]]
    bits = [all(cell in _BITS for r in rows for cell in r[j : j + 1]) for j in range(len(free))]
    named = len(free) > MOST_EDGE_COLUMNS or not any(is_number(c) for r in rows for c in r[:1])
    return len(rows) > 1 and (all(bits[:3]) or (named and all(bits[1:])))


def _refuse_split_labels(table: TableReader) -> None:
    """Before its {...}, a row from networkx has two labels. More words cannot be told apart."""
    if "}" not in table.file.head():
        return
    for number, line in islice(table.file.lines(), table.layout.sample[0].line - 1, SAMPLE_ROWS):
        found = ATTRIBUTES.search(line)
        words = line[: found.start()].split() if found and found[0][0] == " " else []
        if len(words) < 3 or "\t" in line or '"' in "".join(words) or words[-1][-1] in ",;|":
            continue
        if not all(map(is_number, words)) and not is_comment(line, table.layout.comments):
            raise table.file.error(
                f"the labels in {shown(line)} have spaces, so it does not show where one ends. "
                "Write the graph with nx.write_edgelist(G, path, delimiter='\\t') or as GraphML, "
                "or give G itself as the network.",
                number,
            )


def _watched(table: TableReader, chosen: EdgeColumns, keep: Keep, konect: bool) -> int | None:
    """The column in which to look for weights of 0. One without a name that rises holds times."""
    if konect:
        return 2 if table.width > 2 and chosen.weight is None and 2 not in chosen.ends else None
    j = usual_weight(table, chosen, keep)
    if j is None or table.names or keep.drop_zeros:
        return j
    values = [parse_number(row.cell(j)) or 0 for row in table.layout.sample]
    return None if len(set(values)) > 2 and values == sorted(values) else j


def _sample(table: TableReader, chosen: EdgeColumns, labels: Sequence[Hashable]) -> Sample:
    """The first cells of the columns that may hold nodes, as labels of the kind that were read."""
    if not (others := (*chosen.spare, *chosen.companions)):
        return {}
    rows = list(islice(table.rows(), SAMPLE_ROWS))
    texts = {j: [row.cell(j) for row in rows] for j in (*chosen.ends, *others)}
    return texts if isinstance(labels[0], str) else {j: tidy_labels(t) for j, t in texts.items()}


def _starts_with_times(table: TableReader, free: list[int]) -> bool:
    """Tell whether the second column shares values with the third and none with the first."""
    rows = [row.cells for row in table.layout.sample if len(row.cells) > free[2]]
    first, second, third = ({cells[j] for cells in rows} for j in free[:3])
    shared = len(second & third)
    return shared > 1 and 5 * shared >= len(second | third) and first.isdisjoint(second | third)


def _numbered(
    table: TableReader, wanted: Sequence[int], ragged: bool, watched: int | None
) -> tuple[Numbers, list[str], NDArray[np.bool_] | None]:
    """The two ends of each edge in turn, as positions in texts, and where `watched` has 0."""
    numbering, parts, zeros, count, half = Numbering(), [], [], 0, len(wanted) // 2
    for block in table.blocks(wanted if watched is None else [*wanted, watched], ragged):
        if half == 1:
            ends = block.spans(slice(2))
        else:
            rows = zip(*block.columns(), strict=True)
            ends = Spans.of(list(joined(r[i : i + half] for r in rows for i in (0, half))))
        parts.append(numbering.add(ends))
        if watched is not None:
            zeros.append(zero_cells(block.spans(slice(-1, None))))
        count += len(block.lines)
        if len(parts) % 256 == 0:
            what = f"{table.name}, with over {count:,} edges,"
            require_memory(_BYTES_AN_EDGE * count, what, "Give its degree histogram instead.")
    return np.concatenate(parts), numbering.texts(), np.concatenate(zeros) if zeros else None


def _require_labels(table: TableReader, wanted: tuple[int, ...], texts: list[str]) -> None:
    if not all(map(str.strip, texts)):
        empty = {text for text in texts if not text.strip()} | {""}
        raise _error_at(table, wanted, empty, "a node is missing. Fill it in or remove the row.")
    if "\n" in "".join(texts):
        runaway = {t for t in texts if "\n" in t and table.layout.delimiter in t}
        if runaway:
            raise _error_at(table, wanted, runaway, "a stray quotation mark joins several rows.")


def _error_at(
    table: TableReader, wanted: tuple[int, ...], texts: set[str], message: str
) -> InputError:
    """Go through the file again for the first line that holds one of `texts`."""
    for block in table.blocks(wanted, ragged=True):
        for line, *cells in zip(block.lines, *block.columns(), strict=True):
            if any(cell in texts or cell.strip() in texts for cell in cells):
                return table.file.error(message, line)
    return table.file.error(message)


def check_comments(table: TableReader) -> None:
    """Among text labels, "#tag" may be a label and not a comment."""
    if table.options.comments is not None:
        return
    row = table.rowlike_comment
    if row is None and table.layout.preamble:
        row = table.as_row(0, table.layout.preamble[-1])
        if row and (is_header([column_key(c) for c in row.cells]) or table.names):
            row = None
    if row is not None:
        raise table.file.error(
            f"is {table.shown(row.cells)} a comment or an edge? Say "
            f"{option('comments', row.cells[0].strip()[:1])} for a comment, and "
            f"{option('comments', '')} for an edge.",
            row.line or None,
        )


def _refuse_fragments(table: TableReader, labels: Sequence[Any], wanted: tuple[int, ...]) -> None:
    """Labels such as "(0" and "1]" are what a delimiter left of tuples or lists."""
    first = labels[:SAMPLE_ROWS]
    cut = [x for x in first if re.search(r"^[^(\[]*[)\]]|[(\[][^)\]]*$", x)]
    if 2 * len(cut) > len(first):
        raise table.file.error(
            f"labels such as {shown(cut[0])} seem to have been cut at a delimiter. Put them in "
            f"quotes, or set delimiter= (--delimiter). If they are whole, say "
            f"{option('columns', wanted)}."
        )


def _check_header(
    table: TableReader, ends: Numbers, labels: Sequence[Hashable], wanted: tuple[int, ...]
) -> None:
    """Refuse to guess where the first row could as well be a header as an edge."""
    if table.options.header is not None:
        return
    first = table.layout.sample[0]
    if table.names is not None:
        cells, line = list(table.names), None
        recurring = [cells[j] in labels for j in wanted]
        doubtful = all(recurring) if is_header(table.keys) else any(recurring)
        why = "it names a node found further down"
    else:
        cells, line = first.cells, first.line
        alone = len(ends) > 2 and ends[0] != ends[1] and ends[2:].min() > ends[:2].max()
        doubtful = alone and not _looks_like_the_rest(table, wanted)
        why = "its cells appear in no other row"
    if doubtful:
        raise table.file.error(
            f"is {table.shown(cells)} a header or an edge? It could be "
            f"either, since {why}. Say {option('header', True)} or {_NO_HEADER}.",
            line,
        )


def _looks_like_the_rest(table: TableReader, wanted: tuple[int, ...]) -> bool:
    """Tell whether the first row has a number, or labels like "n1" and "n7"."""
    first, *rest = (row.cells for row in table.layout.sample)
    if any(map(is_number, first)):
        return True
    shapes = {re.sub(r"\d+", "0", cell) for cells in rest for cell in cells}
    return all(re.sub(r"\d+", "0", cell) in shapes for j in wanted for cell in first[j : j + 1])


def _check_strays(
    table: TableReader, ends: Numbers, labels: Sequence[Hashable], wanted: tuple[int, ...]
) -> None:
    """Among numbered nodes, "NA" is a gap, and a word in the first or last row is a caption."""
    strays = []
    for position, label in enumerate(labels):
        if not is_number(str(label)):
            strays.append(position)
            if len(strays) > 3:
                return
    for position in strays if len(labels) - len(strays) > 2 else ():
        label, rows = str(labels[position]), np.flatnonzero(ends == position) // 2
        if MISSING.fullmatch(label) or (len(rows) == 1 and rows[0] in (0, len(ends) // 2 - 1)):
            raise _error_at(
                table,
                wanted,
                {label},
                f"the nodes are numbers, but {shown(label)} is not. Remove the row (or at the "
                f"top, say {option('header', True)}). If it is a node, say "
                f"{option('columns', wanted)}.",
            )


def _two_sided(ends: Numbers, labels: Sequence[Hashable]) -> tuple[Numbers, tuple[str, ...]]:
    """In a bipartite KONECT file, each side numbers its nodes from 1."""
    n = len(labels)
    ends[1::2] += n
    used, rank = np.unique(ends, return_inverse=True)
    names = tuple(f"{'LR'[i // n]}{labels[i % n]}" for i in used.tolist())
    return rank.astype(np.int32), names


def _says_directed(table: TableReader) -> bool:
    if "type" not in table.keys:
        return False
    j = table.keys.index("type")
    return any(row.cell(j).lower() == "directed" for row in table.layout.sample)


def _undirected_rows(table: TableReader) -> bool | NDArray[np.bool_]:
    """Which rows of a Gephi table have the type "Undirected"."""
    if (j := table.find("type")) is None:
        return False
    return np.array([cell.lower() == "undirected" for cell in TextTable(table, [j], True).texts(j)])


def _has_weights(table: TableReader, chosen: EdgeColumns) -> bool:
    rows = table.layout.sample
    unread = chosen.unread(table.keys, max(len(row.cells) for row in rows))
    if any(row.cell(j) for row in rows for j in unread):
        return True
    return "{'weight':" in table.file.head()
