"""The types of node that some mixtures define, and the share that each has."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.process import Mixture
from bsdsym.process.evaluation.floats import RateScope, evaluate, magnitude
from bsdsym.process.evaluation.nodes import Lowering, Node
from bsdsym.process.mixture import MAX_TYPES, SUM_TOLERANCE

_ROUNDING = 1e-14  # of the terms of a formula: what is left of 1 - a - b where it should be 0


class NodeTypes(NamedTuple):
    """Every type that the mixtures list, also those that no node has at present.

    Attributes:
        values: The values of the mixed parameters in each type.
        shares: The share of each type (columns) among the nodes with each degree vector (rows).
            There is one row if it is the same for all.
    """

    values: tuple[dict[str, float], ...]
    shares: Floats


def node_types(
    mixtures: Mapping[str, Mixture],
    values: Mapping[str, Any],
    n_vectors: int,
    place: Callable[[int], str],
) -> NodeTypes:
    """Multiply out the mixtures, of which those made jointly count as one.

    Args:
        mixtures: By the name of their parameter.
        values: For each name in their formulas, a NumPy float or an array by degree vector.
        n_vectors: The number of degree vectors.
        place: Says in words where one of them is.
    """
    groups: dict[Any, list[str]] = {}
    for name, mixture in sorted(mixtures.items()):
        key = (mixture.rows, mixture.fractions) if mixture.rows else name
        groups.setdefault(key, []).append(name)
    sizes = [len(mixtures[names[0]].values) for names in groups.values()]
    if (count := math.prod(sizes)) > MAX_TYPES:
        raise InputError(
            f"The mixtures multiply out to {count:,} types of node, and the limit is "
            f"{MAX_TYPES:,}. Give them fewer values, or use Mixture.joint."
        )
    require_memory(
        64 * n_vectors * count,
        f"{n_vectors:,} degrees with {count:,} types of node",
        "Give the mixtures fewer values.",
    )
    types = tuple(
        {
            name: mixtures[name].values[i]
            for names, i in zip(groups.values(), indices, strict=True)
            for name in names
        }
        for indices in product(*map(range, sizes))
    )
    shares = np.ones((1, 1))
    for name, *_ in groups.values():
        both = shares[:, :, None] * _fractions(name, mixtures[name], values, place)[:, None]
        shares = both.reshape(len(both), -1)
    return NodeTypes(types, shares[:1] if (shares == shares[0]).all() else shares)


def _fractions(
    name: str, mixture: Mixture, values: Mapping[str, Any], place: Callable[[int], str]
) -> Floats:
    """The checked fractions of one mixture, by degree vector and value."""
    if not mixture.formulas:
        return np.array([mixture.fractions], float)
    scope = RateScope(values)
    columns = np.broadcast_arrays(*(np.atleast_1d(_value(x, scope)) for x in mixture.fractions))
    table = np.column_stack(columns)

    def where(row: int) -> str:
        own = (f"{x} = {np.resize(values[x], row + 1)[row]:.9g}" for x in mixture.parameters)
        given = ", ".join(own)
        return f"{place(row) if len(table) > 1 else ''}{f' (with {given})' if given else ''}"

    for row, column in np.argwhere(~((table >= 0) & (table < np.inf)))[:1]:
        share = table[row, column]
        raise InputError(
            f"In the Mixture {name!r}, the fraction {mixture.fractions[column]} of the value "
            f"{mixture.values[column]:g} is "
            f"{f'negative ({share:.6g})' if share < 0 else 'not a finite number'}{where(row)}. "
            "Fractions must lie in [0, 1]: check the parameters, or limit them, as in min(1, r*k)."
        )
    totals = table.sum(axis=1)
    for row in np.flatnonzero(abs(totals - 1) > SUM_TOLERANCE)[:1]:
        raise InputError(
            f"The fractions of the Mixture {name!r} must sum to 1, but they sum to "
            f"{totals[row]:.9g}{where(row)}. Write the last as what the others leave, as in "
            "{1: 'r', 0: '1 - r'}."
        )
    return np.asarray(table / totals[:, None])


def _value(fraction: float | sp.Expr, scope: RateScope) -> Any:
    if isinstance(fraction, float):
        return fraction
    with np.errstate(all="ignore"):
        value = np.asarray(evaluate(_lowered(fraction), scope), float)
        size = np.nan_to_num(magnitude(_lowered(fraction), scope), posinf=0.0)
    return np.where(abs(value) <= _ROUNDING * size, 0.0, value)


@lru_cache(maxsize=256)
def _lowered(formula: sp.Expr) -> Node:
    return Lowering(["k"])(formula)
