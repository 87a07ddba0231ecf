"""Fractions by node or by block as long tables, with a row for each time and place."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.results.series import series_columns
from bsdsym.results.tables import Table

PLACES = {
    "node": "the equations on structure(graph, 'nodes') (--structure nodes)",
    "block": "Blocks, or structure(graph, 'blocks', by=...) (--structure blocks)",
}
"""What a table can be split by, and what that needs."""


def lacking(per: str) -> InputError:
    """The error for a result that is not known by node, or by block."""
    return InputError(
        f"A row for each {per} (--per {per}) needs a trajectory, a final or steady state, or a "
        f"diagram, from {PLACES[per]}."
    )


def place_tables(per: str, source: Any, labels: Any, leading: Table) -> Iterator[Table]:
    """One table for each time or point, so that no more than one is ever held as text.

    Args:
        per: "node" or "block".
        source: What has `rho`, and `rho_node` or `rho_block`.
        labels: Those of the nodes.
        leading: The columns that tell the times or points apart.
    """
    if (values := getattr(source, f"rho_{per}", None)) is None:
        raise lacking(per)
    columns = series_columns(values) if isinstance(source.rho, Mapping) else {"rho": values}
    if per == "block":
        labels = list(next(iter(columns.values())))
        columns = {name: np.transpose(list(own.values())) for name, own in columns.items()}
    for row, fractions in enumerate(zip(*map(np.atleast_2d, columns.values()), strict=True)):
        table: dict[str, Any] = {name: np.full(len(labels), x[row]) for name, x in leading.items()}
        yield table | {per: labels} | dict(zip(columns, fractions, strict=True))
