"""A division of a graph's nodes into blocks."""

import reprlib
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np

from bsdsym.arrays import Ints
from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.graph import Graph
from bsdsym.network.listing import is_missing
from bsdsym.network.objects import frame_columns, is_a
from bsdsym.wording import counted


def division(graph: Graph, by: Any) -> tuple[tuple[Hashable, ...], Ints]:
    """The names of the blocks, sorted if they can be, and the block of each node."""
    values = _values(graph, by)
    if lacking := [i for i, value in enumerate(values) if is_missing(value)]:
        source = f"The attribute {by!r}" if isinstance(by, str) else "by="
        raise InputError(
            f"{source} gives no block to {counted(len(lacking), 'node')} of {graph.label}, such as "
            f"{graph.labels[lacking[0]]!r}. Give each a value, if need be one such as 'other'."
        )
    values = list(map(checks.block_name, values))
    names = list(dict.fromkeys(values))
    with suppress(TypeError):
        names = sorted(names)
    place = {name: i for i, name in enumerate(names)}
    return tuple(names), np.array([place[value] for value in values], np.int64)


def _values(graph: Graph, by: Any) -> list[Any]:
    have = (
        ", ".join(map(repr, graph.attributes)) or "none: add them with attributes= (--attributes)"
    )
    if isinstance(by, str):
        if by not in graph.attributes:
            raise InputError(
                f"The nodes of {graph.label} have no attribute {by!r}. They have {have}."
            )
        return list(graph.attributes[by].tolist())
    if is_a(by, "pandas", "Series"):
        if not by.index.is_unique:
            twice = by.index[by.index.duplicated()].tolist()[0]
            raise InputError(f"The node {twice!r} is twice in by=. Give it one block.")
        by = dict(zip(by.index.tolist(), frame_columns(by.to_frame())[0], strict=True))
    if hasattr(by, "items") and not is_a(by, "pandas", "DataFrame"):
        left = dict(by.items())
        values = [left.pop(label, None) for label in graph.labels]
        for unknown in left:
            raise InputError(
                f"by= gives a block to the node {unknown!r}, which {graph.label} does not have. "
                f"Its labels begin {', '.join(map(repr, graph.labels[:3]))}."
            )
        return values
    flat = isinstance(by, list | tuple | range) or (isinstance(by, np.ndarray) and by.ndim == 1)
    if flat and len(by) == graph.n_nodes:
        return list(by)
    raise InputError(
        "The structure 'blocks' needs by= (--by): the name of an attribute, a dict {node: block}, "
        f"or a block for each of the {graph.n_nodes:,} nodes in the order of their labels"
        f"{f', not {reprlib.repr(by)}' * (by is not None)}. Of attributes, the nodes have {have}."
    )
