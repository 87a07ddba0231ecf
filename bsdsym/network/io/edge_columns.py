"""Which columns of a table of edges hold the nodes, the weight and the layer."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from bsdsym.errors import InputError
from bsdsym.network.io import headers
from bsdsym.network.io.files import option
from bsdsym.network.io.labels import tidy_labels
from bsdsym.network.io.tables.reader import Column, Columns, listed_columns
from bsdsym.network.listing import Keep

_MOST_SPARE = 4
# Narrower than the gaps among numbers: as part of a name, "NA" may be Namibia.
_GAP = re.compile(r"nan|#?n/a|#[\w/]+[!?]", re.I)


class EdgeColumns(NamedTuple):
    """Positions from 0.

    Attributes:
        ends: The columns that name the first node of an edge, and as many that name the second.
        weight: The column of the weights that are kept.
        layer: The column of the layers.
        spare: The next columns that could hold nodes, if `ends` is a guess.
        companions: A column beside each end, which may be part of the name of its node.
    """

    ends: tuple[int, ...]
    weight: int | None
    layer: int | None
    spare: tuple[int, ...] = ()
    companions: tuple[int, ...] = ()

    def unread(self, keys: Sequence[str], width: int) -> list[int]:
        """The other columns, but for those whose names say that they are not weights."""
        harmless = {j for j, key in enumerate(keys) if key in ("", "id", "type", "label")}
        return sorted(set(range(width)) - harmless - {*self.ends, self.weight, self.layer})


def usual_weight(table: Columns, chosen: EdgeColumns, keep: Keep) -> int | None:
    """The column that holds weights, if none are kept: the one so named, or the only one left."""
    if chosen.weight is not None or keep.drop_zeros is False:
        return None
    others = chosen.unread(table.keys, table.width)
    if keys := table.keys:
        others = [j for j in others if not headers.NO_STRENGTH.fullmatch(keys[j])]
        others = [j for j in others if headers.STRENGTH.fullmatch(keys[j])] or others
        others = [j for j in others if "weight" in keys[j]] or others
    else:
        others = [j for j in others if j > max(chosen.ends)]
    if keep.drop_zeros and len(others) > 1:
        raise InputError(
            f"{table.name} has {len(others)} columns that could be the weight, so drop_zeros "
            "cannot tell where to look. Name one with weight= (--weight)."
        )
    return others[0] if len(others) == 1 else None


def listed_ends(columns: Any) -> tuple[Column, ...] | None:
    """Check the option `columns` of a table of edges, and list those of each end in turn."""
    if columns is None:
        return None
    ends = columns if isinstance(columns, list | tuple | range) else [columns]
    sides = [listed_columns([None] if end is None else end) or () for end in ends]
    if len(sides) != 2 or not len(sides[0]) == len(sides[1]) > 0:
        raise InputError(
            f"columns must be two different columns, not {columns!r}. Where several name a node, "
            f"give as many for each end, as in {option('columns', ((0, 1), (2, 3)))}."
        )
    return *sides[0], *sides[1]


def joined(parts: Iterable[Sequence[Any]]) -> Iterator[str]:
    """The label of a node that is named by several cells, or "" if one of them is empty."""
    for cells in parts:
        texts = ["" if cell is None else _part(str(cell)) for cell in cells]
        escaped = (text.replace("\\", "\\\\").replace("/", "\\/") for text in texts)
        yield "/".join(escaped) if all(texts) else ""


@lru_cache(maxsize=2**16)
def _part(cell: str) -> str:
    """Part of a name is read like a label, so that 1.0 is 1."""
    return "" if _GAP.fullmatch(cell.strip()) else str(tidy_labels([cell])[0])


def value_columns(table: Columns, keep: Keep) -> tuple[int | None, int | None]:
    """The columns of the weight and of the layer, as far as the options and the header tell."""
    weight, layer = keep.weight, "layer" if keep.layer is True else keep.layer
    weight = table.find("weight", "weights") if weight is True else weight
    found = [None if column is None else table.position(column) for column in (weight, layer)]
    if found[0] is not None and found[0] == found[1]:
        raise InputError(f"{table.name}: weight and layer name the same column. Give two.")
    return found[0], found[1]


def edge_columns(
    table: Columns,
    columns: Sequence[Column] | None,
    keep: Keep,
    check: Callable[[list[int]], None],
) -> EdgeColumns:
    """Choose the columns. `check` may refuse those from which the nodes would be guessed."""
    weight, layer = value_columns(table, keep)
    keys = table.keys or [""] * table.width
    spare: list[int] = []
    if columns is not None:
        ends = [table.position(column) for column in columns]
        if len(set(ends)) < len(ends):
            raise InputError(f"columns must be two different columns, not {tuple(columns)!r}.")
    elif headers.names_ends(keys):
        ends = list(headers.edge_columns(keys) or ())
    else:
        free = _free_columns(table, keys, weight, layer)
        check(free)
        ends, spare = _guessed_ends(table, keys, free, max(weight or 0, layer or 0))
    if weight in ends or layer in ends:
        raise InputError(
            f"{table.name}: the column given for the {'weight' if weight in ends else 'layer'} "
            "holds nodes. Positions count from 0 in Python, and from 1 on the command line."
        )
    companions = _companions(keys, ends) if columns is None else ()
    chosen = EdgeColumns(tuple(ends), weight, layer, tuple(spare[:_MOST_SPARE]), companions)
    if keep.weight is not True or weight is not None:
        return chosen
    if len(others := chosen.unread(table.keys, table.width)) != 1:
        raise InputError(
            f"{table.name} has {len(others) or 'no'} columns that could be the weight. Give "
            "weight= (--weight) the name or position of one, or say repeats='count' "
            "(--repeats count) to make the number of rows the weight."
        )
    return chosen._replace(weight=others[0])


def _free_columns(table: Columns, keys: list[str], *taken: int | None) -> list[int]:
    """The columns that neither an option nor the header gives another meaning."""
    free = [j for j in range(table.width) if j not in taken]
    if table.names is not None and (table.width > 2 or "" in keys or "weight" in keys):
        free = [j for j in free if not headers.ATTRIBUTE.fullmatch(keys[j])]
    return [j for j in free if not headers.LAYER.fullmatch(keys[j])] if len(free) > 2 else free


def _guessed_ends(
    table: Columns, keys: list[str], free: list[int], last_value: int
) -> tuple[list[int], list[int]]:
    """The two columns to take, and the others if nothing in the header speaks for those two."""
    lettered = headers.lettered_columns(keys)
    if lettered and lettered[0] in free[:2] and lettered[1] in free:
        return list(lettered), []
    first, second = (headers.counterpart(keys, j) for j in free[:2])
    if first and first[0] == free[1] and "v3" not in keys:
        return free[:2], []
    if first and second and first[1] == second[1]:
        names = table.names or ()
        sides = (names[free[0]], names[free[1]]), (names[first[0]], names[second[0]])
        raise InputError(
            f"{table.name}: which columns hold the nodes? If it takes two to name one, say "
            f"{option('columns', sides)}. If not, name one for each end, as in "
            f"{option('columns', (sides[0][0], sides[1][0]))}."
        )
    # In "layer, node, node, weight", naming only the weight leaves three columns for two ends.
    if table.names is None and len(free) > 2 and free[2] < last_value:
        raise InputError(
            f"{table.name}: which two columns hold the nodes? Say "
            f"{option('columns', tuple(free[:2]))} or {option('columns', tuple(free[1:3]))}."
        )
    return free[:2], free[2:]


def _companions(keys: list[str], ends: list[int]) -> tuple[int, ...]:
    """Find columns such as "household1" and "household2" beside "person1" and "person2"."""
    for j, key in enumerate(keys[: 2 * _MOST_SPARE]):
        other = None if j in ends or "layer" in key else headers.counterpart(keys, j)
        if other and other[0] not in ends:
            return j, other[0]
    return ()


def columns_in_memory(table: Columns, columns: Any, keep: Keep) -> EdgeColumns:
    """Choose the columns of a DataFrame, or of a list of rows."""
    name = table.name
    for column in () if table.names else (keep.weight, keep.layer):
        if isinstance(column, str):
            raise InputError(
                f"The edges of {name} have no names or attributes, so {column!r} is not among "
                "them. Give its position, as in weight=2 for (node, node, weight)."
            )

    def check(free: list[int]) -> None:
        if headers.is_degrees(table.keys):
            raise InputError(
                f"The columns of {name} are those of a table of degrees. Give "
                "bs.Degrees(dict(zip(degrees, counts))) or bs.Degrees.from_sequence(degrees), or "
                "if it does list edges, columns=(0, 1)."
            )
        if len(free) < 2:
            raise InputError(f"{name} has no two columns of nodes. Name them with columns=.")

    return edge_columns(table, listed_ends(columns), keep, check)
