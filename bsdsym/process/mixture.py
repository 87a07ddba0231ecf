"""Parameters that differ from node to node."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from bsdsym.errors import InputError
from bsdsym.process.checks import as_number, shown
from bsdsym.process.placed import Placed


@dataclass(frozen=True, init=False, repr=False)
class Mixture:
    """The value of a parameter that differs between types of node.

    Each node has a fixed type, independent of its degree and its neighbours. Several mixtures
    are independent of each other, unless `Mixture.joint` made them together.

    Args:
        fractions: The fraction of nodes that has each value, as `{value: fraction}`. The
            fractions sum to 1.

    Attributes:
        values: The value of each type.
        fractions: The fraction of nodes of each type.
        rows: For a joint mixture, the values of all its parameters in each type; else empty.
    """

    values: tuple[float, ...]
    fractions: tuple[float, ...]
    rows: tuple[tuple[float, ...], ...]

    def __init__(self, fractions: Mapping[float, float]) -> None:
        keys, shares = _shares(fractions)
        self._set([as_number(key, "A value of a Mixture") for key in keys], shares, ())

    def _set(self, values: Sequence[float], shares: Sequence[float], rows: Sequence[Any]) -> Self:
        vars(self).update(values=tuple(values), fractions=tuple(shares), rows=tuple(rows))
        return self

    @classmethod
    def joint(cls, fractions: Mapping[tuple[float, ...], float]) -> tuple[Self, ...]:
        """Mixtures for several parameters whose values go together.

        Args:
            fractions: The fraction of nodes that has each combination, as
                `{(value, value, ...): fraction}`.

        Returns:
            One mixture for each position in the tuples.
        """
        keys, shares = _shares(fractions)
        if not all(isinstance(key, tuple) and key and len(key) == len(keys[0]) for key in keys):
            raise InputError("The keys of a joint Mixture must be tuples of the same length.")
        rows = [tuple(as_number(x, "A value of a Mixture") for x in key) for key in keys]
        columns = zip(*rows, strict=True)
        return tuple(cls.__new__(cls)._set(column, shares, rows) for column in columns)

    def __repr__(self) -> str:
        table = dict(zip(self.rows or self.values, self.fractions, strict=True))
        if not self.rows:
            return f"Mixture({table})"
        return f"Mixture.joint({table})[{list(zip(*self.rows, strict=True)).index(self.values)}]"


def _shares(fractions: Any) -> tuple[list[Any], list[float]]:
    """The keys that occur, and their checked fractions."""
    if not isinstance(fractions, Mapping) or not fractions:
        raise InputError(f"A Mixture takes a dict {{value: fraction}}, not {shown(fractions)}.")
    shares = {key: as_number(x, "A fraction of a Mixture") for key, x in fractions.items()}
    if not all(0 <= share <= 1 for share in shares.values()):
        raise InputError(
            f"The fractions of a Mixture must lie in [0, 1]: {shown(shares)} is read as "
            "{value: fraction}."
        )
    total = math.fsum(shares.values())
    if abs(total - 1) > 1e-6:
        raise InputError(f"The fractions of a Mixture must sum to 1, but they sum to {total:.9g}.")
    scale = total if abs(total - 1) > 1e-14 else 1.0
    keys = [key for key, share in shares.items() if share > 0]
    return keys, [shares[key] / scale for key in keys]


def mixture_to_data(mixture: Mixture) -> dict[str, Any]:
    """A mixture as JSON-able data."""
    rows = [list(row) for row in mixture.rows]
    return {"values": list(mixture.values), "fractions": list(mixture.fractions), "rows": rows}


def mixture_from_data(data: Any) -> Mixture:
    """The mixture that `mixture_to_data` stored."""
    try:
        values, shares, rows = tuple(data["values"]), data["fractions"], data.get("rows")
        if not rows:
            return Mixture(dict(zip(values, shares, strict=True)))
        joint = Mixture.joint(dict(zip(map(tuple, rows), shares, strict=True)))
        return {mixture.values: mixture for mixture in joint}[values]
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError):
        raise InputError("A stored Mixture needs as many 'fractions' as 'values'.") from None


Value = float | Mixture | Placed | Mapping[int, float] | Callable[[int], float]
"""What a parameter may be: a number, a mixture, or values by node, by block or by degree."""


def differs_by_node(value: Any) -> bool:
    """Whether a parameter, as the user gave it, is other than one number for all nodes."""
    is_function = callable(value) and not hasattr(value, "free_symbols")
    return is_function or isinstance(value, Mixture | Placed | Mapping)


def as_value(value: Any, name: str) -> Value:
    """The checked value of a parameter."""
    what = f"The parameter {name!r}"
    if type(value) is float or type(value) is int:
        return as_number(value, what)
    if isinstance(value, Mapping):
        return degree_table(value, what)
    if differs_by_node(value):
        return value  # type: ignore[no-any-return]
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
        raise InputError(
            f"{what} must be a finite real number, not {shown(value)}. For one value a node of a "
            "graph, write bs.ByNode(values)."
        )
    return as_number(value, what)


def degree_table(table: Mapping[Any, Any], what: str) -> dict[int, float]:
    """A checked copy of a dict `{degree: number}`."""
    checked = {}
    for key, value in table.items():
        degree = as_number(key, f"{what} is a dict by degree, so each key")
        if degree < 0 or not degree.is_integer():
            raise InputError(
                f"{what} is a dict by degree, but {shown(key)} is not a degree. "
                "For values that differ between types of node, use a Mixture, and for those of "
                "given nodes or blocks, ByNode or ByBlock."
            )
        checked[int(degree)] = as_number(value, f"{what} at degree {int(degree)}")
    return checked
