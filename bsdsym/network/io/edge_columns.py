"""Which columns of a table of edges hold the nodes, the weight and the layer."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from bsdsym.errors import InputError
from bsdsym.network.io import headers
from bsdsym.network.io.files import option
from bsdsym.network.io.tables.layout import column_key
from bsdsym.network.io.tables.reader import Column, Columns, listed_columns
from bsdsym.network.listing import PLAIN, Keep


class EdgeColumns(NamedTuple):
    """Positions from 0."""

    ends: tuple[int, int]
    weight: int | None
    layer: int | None

    def unread(self, names: Sequence[str] | None, width: int) -> list[int]:
        """The other columns, but for those whose names say that they are not weights."""
        keys = [column_key(name) for name in names or ()]
        harmless = {j for j, key in enumerate(keys) if key in ("", "id", "type", "label")}
        return sorted(set(range(width)) - harmless - {*self.ends, self.weight, self.layer})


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
    keys = [column_key(name) for name in table.names or [""] * table.width]
    if columns is not None:
        ends = [table.position(column) for column in columns]
        if len(ends) != 2 or ends[0] == ends[1]:
            raise InputError(f"columns must be two different columns, not {tuple(columns)!r}.")
    elif not (ends := list(headers.edge_columns(keys) or ())):
        free = [j for j in range(table.width) if j not in (weight, layer)]
        if table.names is not None and (table.width > 2 or "" in keys or "weight" in keys):
            free = [j for j in free if not headers.ATTRIBUTE.fullmatch(keys[j])]
        if keep != PLAIN and len(free) > 2:
            free = [j for j in free if keys[j] not in ("layer", "layerid")]
        check(free)
        ends = free[:2]
        # In "layer, node, node, weight", naming only the weight leaves three columns for two ends.
        if table.names is None and len(free) > 2 and free[2] < max(weight or 0, layer or 0):
            raise InputError(
                f"{table.name}: which two columns hold the nodes? Say "
                f"{option('columns', tuple(free[:2]))} or {option('columns', tuple(free[1:3]))}."
            )
    if weight in ends or layer in ends:
        raise InputError(
            f"{table.name}: the column given for the {'weight' if weight in ends else 'layer'} "
            "holds nodes. Positions count from 0 in Python, and from 1 on the command line."
        )
    chosen = EdgeColumns((ends[0], ends[1]), weight, layer)
    if keep.weight is not True or weight is not None:
        return chosen
    if len(others := chosen.unread(table.names, table.width)) != 1:
        raise InputError(
            f"{table.name} has {len(others) or 'no'} columns that could be the weight. Give "
            "weight= (--weight) the name or position of one, or say repeats='count' "
            "(--repeats count) to make the number of rows the weight."
        )
    return chosen._replace(weight=others[0])


def columns_in_memory(
    name: str, names: tuple[str, ...] | None, width: int, columns: Any, keep: Keep
) -> EdgeColumns:
    """Choose the columns of a DataFrame, or of a list of rows."""
    table = Columns()
    table.name, table.names, table.width = name, names, width
    for column in () if names else (keep.weight, keep.layer):
        if isinstance(column, str):
            raise InputError(
                f"The edges of {name} have no names or attributes, so {column!r} is not among "
                "them. Give its position, as in weight=2 for (node, node, weight)."
            )

    def check(free: list[int]) -> None:
        if len(free) < 2:
            raise InputError(f"{name} has no two columns of nodes. Name them with columns=.")

    return edge_columns(table, listed_columns(columns), keep, check)
