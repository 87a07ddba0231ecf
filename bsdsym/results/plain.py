"""Results as plain JSON data, for other programs to read. Saved files use `encoding`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.results.records import field_values, stored_name

_ONLY_WITH_PARTS = ("rho_node", "rho_block", "links")


def to_plain(value: Any) -> Any:
    """Nested dicts, lists, text and numbers. NaN and infinity become None, formulas text."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, complex):
        return {"real": to_plain(value.real), "imag": to_plain(value.imag)}
    if hasattr(value, "_json"):
        return to_plain(value._json())
    if stored_name(value):
        return to_plain(public_fields(value))
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [to_plain(item) for item in value]
    return to_plain(_describe(value))


def public_fields(value: Any) -> dict[str, Any]:
    """The fields of a record whose names have no leading underscore, if its network has them."""
    return {
        name: item
        for name, item in field_values(value).items()
        if name[0] != "_" and not (item is None and name in _ONLY_WITH_PARTS)
    }


def _describe(value: Any) -> Any:
    from bsdsym.network import Degrees, RandomNetwork
    from bsdsym.network.nodes import Nodes
    from bsdsym.network.stored_graphs import graph_checksum
    from bsdsym.network.summary import mixing
    from bsdsym.process import Dynamics, Mixture, Placed, Process

    if isinstance(value, Degrees):
        return {"label": value.label, "k": value.k, "p": value.p}
    if isinstance(value, RandomNetwork):
        more = mixing(value) or {"clustering": value.clustering}
        if isinstance(value, Nodes):
            more |= {"labels": value.graph.labels, "checksum": graph_checksum(value.graph)}
        return _describe(value.degrees) | {"label": value.label, "layers": value.layers} | more
    if isinstance(value, Mixture):
        return {"values": value.values, "fractions": value.fractions}
    if isinstance(value, Placed):
        parts = {"kind": type(value).__name__, **vars(value)}
        return {name: part for name, part in parts.items() if part is not None}
    if isinstance(value, Process):
        return {"name": value.name, "F": str(value.F), "R": str(value.R)}
    if isinstance(value, Dynamics):
        names = (f"{value.states[a]} -> {value.states[b]}" for a, b in value.transitions)
        rates = (str(value.durations.get(j, rate)) for j, rate in enumerate(value.rates))
        return {"name": value.name, "rates": dict(zip(names, rates, strict=True))}
    return str(value)
