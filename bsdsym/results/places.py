"""A result's further tables: a row for each time or point, and each degree, node or the like."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.process.checks import shown, suggestion
from bsdsym.results.series import chosen_series, series_columns
from bsdsym.results.tables import Table, as_column

_FRACTIONS = "a trajectory, a final or steady state, or a diagram"
_NEEDS = {
    "degree": _FRACTIONS,
    "type": _FRACTIONS,
    "node": f"{_FRACTIONS}, from structure(graph, 'nodes') (--structure nodes), or a simulation "
    "on a graph",
    "block": f"{_FRACTIONS}, from Blocks or structure(graph, 'blocks', by=...) "
    "(--structure blocks)",
    "edge": "a solution or a simulation",
    "transition": "a solution or a simulation",
    "run": "a simulation",
    "event": "a simulation with record=True (--record)",
    "theory": "a comparison",
    "point": "a diagram, a phase diagram or a sweep",
    "failure": "a sweep",
}
"""What a table can have a row for, and what that needs."""

_ROWS = 1 << 16  # in a piece of a table, so that little of a long one is held as text


def checked_per(per: Any) -> str:
    """The name of a further table."""
    if not isinstance(per, str) or per not in _NEEDS:
        raise InputError(
            f"per is one of {', '.join(map(repr, _NEEDS))}, not {shown(per)}."
            f"{suggestion(str(per), _NEEDS)}"
        )
    return per


def lacking(per: str) -> InputError:
    """The error for a result that does not have this table."""
    return InputError(f"A row for each {per} (--per {per}) needs {_NEEDS[per]}.")


def place_tables(
    per: str, source: Any, labels: Any, leading: Table, owner: Any = None
) -> Iterator[Table]:
    """The table by degree, type, node, block, edge or transition of whatever has those values.

    Args:
        per: Which of them.
        source: What has `rho`, and `rho_k`, `edges`, `cumulative` or the like.
        labels: Those of the nodes.
        leading: The columns that tell the times or points apart.
        owner: What has the degrees `k` and the `types`, if that is not the source.
    """
    field = {"degree": "rho_k", "edge": "edges", "transition": "cumulative"}.get(per, f"rho_{per}")
    if (values := getattr(source, field, None)) is None:
        raise lacking(per)
    if per == "edge":
        return crossed(leading, {per: source.edge_labels}, {"fraction": values})
    if per == "transition":
        both = {field: values, "incidence": getattr(source, "incidence", None)}
        counts = {name: _side_by_side(own) for name, own in both.items() if own is not None}
        return crossed(leading, {per: list(values)}, counts)
    columns = series_columns(values) if isinstance(source.rho, Mapping) else {"rho": values}
    if per == "block":
        places: Table = {per: list(next(iter(columns.values())))}
        columns = {name: _side_by_side(own) for name, own in columns.items()}
    elif per == "type":
        types, taken = (owner or source).types, {per, *leading, *columns}
        places = {per: range(len(types))}
        places |= {x + "_value" * (x in taken): [own[x] for own in types] for x in types[0]}
    else:
        places = {per: labels} if per == "node" else {"k": (owner or source).k}
    return crossed(leading, places, columns)


def block_series(source: Any, quantity: Any) -> dict[str, Any]:
    """What `quantity` asks for within each block, under names such as "I in child"."""
    if (values := source.rho_block) is None:
        raise InputError(f"A curve for each block needs {_NEEDS['block']}.")
    if isinstance(source.rho, Mapping):
        blocks = next(iter(values.values()))
        values = {block: {state: x[block] for state, x in values.items()} for block in blocks}
    return {
        f"{name} in {block}" if name else str(block): series
        for block, rho in values.items()
        for name, series in chosen_series(rho, quantity).items()
    }


def crossed(outer: Table, inner: Table, values: Table) -> Iterator[Table]:
    """A row for each pair of rows of two tables, in pieces. The values are arrays over both."""
    outer, inner = ({name: as_column(x) for name, x in own.items()} for own in (outer, inner))
    rows, width = (len(next(iter(own.values()), [None])) for own in (outer, inner))
    step = max(1, _ROWS // max(1, width))
    for first in range(0, rows, step):
        part, count = slice(first, first + step), min(step, rows - first)
        yield (
            {name: np.repeat(x[part], width) for name, x in outer.items()}
            | {name: np.tile(x, count) for name, x in inner.items()}
            | {name: np.reshape(x, (rows, width))[part].ravel() for name, x in values.items()}
        )


def _side_by_side(named: Mapping[str, Any]) -> Any:
    return np.transpose(list(named.values()))
