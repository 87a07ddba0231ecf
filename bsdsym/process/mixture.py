"""Parameters that differ from node to node."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeAlias

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process import guards
from bsdsym.process.checks import as_number, is_function, shown, whole_number, with_exact_steps
from bsdsym.process.discretising import DEFAULT_TYPES, discretised
from bsdsym.process.group_sums import group_sums
from bsdsym.process.parser import as_formula
from bsdsym.process.placed import Placed

MAX_TYPES = 100_000
SUM_TOLERANCE = 1e-6
"""Fractions whose sum is this near to 1 were rounded when typed, and are rescaled."""

Share: TypeAlias = float | str | sp.Basic
"""How a fraction may be given."""


@dataclass(frozen=True, init=False, repr=False)
class Mixture:
    """The value of a parameter that differs between types of node.

    Each node has a fixed type, drawn independently of its neighbours. Several mixtures are
    independent of each other, unless `Mixture.joint` made them together.

    Args:
        fractions: The fraction of nodes that has each value, as `{value: fraction}`. The
            fractions sum to 1. Each is a number, or a formula (text or sympy) in parameters, the
            degree `k` and the mean degree `z`, as in `{1: "r", 0: "1 - r"}`.

    Attributes:
        values: The value of each type.
        fractions: The fraction of nodes of each type: a float, or a sympy expression.
        rows: For a joint mixture, the values of all its parameters in each type; else empty.
    """

    values: tuple[float, ...]
    fractions: tuple[float | sp.Expr, ...]
    rows: tuple[tuple[float, ...], ...]

    def __init__(self, fractions: Mapping[float, Share]) -> None:
        keys, shares = _shares(fractions)
        self._set([as_number(key, "A value of a Mixture") for key in keys], shares, ())

    def _set(self, values: Sequence[float], shares: Sequence[Any], rows: Sequence[Any]) -> Self:
        vars(self).update(values=tuple(values), fractions=tuple(shares), rows=tuple(rows))
        return self

    @classmethod
    def joint(cls, fractions: Mapping[tuple[float, ...], Share]) -> tuple[Self, ...]:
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

    @classmethod
    def of(cls, distribution: Any, n: int = DEFAULT_TYPES) -> Self:
        """A mixture of at most `n` values that stands for a distribution.

        A continuous distribution is cut into `n` slices of equal probability, and each becomes a
        type at its mean (at its median, if the distribution has no mean). A discrete one keeps
        the medians of those slices and its likeliest other values, and each of the rest joins the
        nearest that is kept. Either way, the share below any value is right to within 1/n.

        Args:
            distribution: A frozen `scipy.stats` distribution, such as `scipy.stats.beta(2, 5)`.
            n: The largest number of types.
        """
        if (n := whole_number(n, "n of Mixture.of")) > MAX_TYPES:
            raise InputError(f"A Mixture can have {MAX_TYPES:,} types at most. Lower n.")
        return cls(discretised(distribution, n))

    @cached_property
    def formulas(self) -> tuple[sp.Expr, ...]:
        """The fractions that are not numbers."""
        return tuple(share for share in self.fractions if not isinstance(share, float))

    @cached_property
    def parameters(self) -> tuple[str, ...]:
        """The sorted names of the parameters in the fractions."""
        names = {symbol.name for formula in self.formulas for symbol in formula.free_symbols}
        return tuple(sorted(names - {"k", "z"}))

    def __repr__(self) -> str:
        shares = (share if isinstance(share, float) else str(share) for share in self.fractions)
        table = dict(zip(self.rows or self.values, shares, strict=True))
        if not self.rows:
            return f"Mixture({table})"
        return f"Mixture.joint({table})[{list(zip(*self.rows, strict=True)).index(self.values)}]"


def _shares(fractions: Any) -> tuple[list[Any], list[Any]]:
    """The keys that occur, and their checked fractions."""
    if not isinstance(fractions, Mapping) or not fractions:
        raise InputError(f"A Mixture takes a dict {{value: fraction}}, not {shown(fractions)}.")
    shares = {key: _share(x) for key, x in fractions.items()}
    numbers = {key: share for key, share in shares.items() if isinstance(share, float)}
    if not all(0 <= share <= 1 for share in numbers.values()):
        raise InputError(
            f"The fractions of a Mixture must lie in [0, 1]: {shown(shares)} is read as "
            "{value: fraction}."
        )
    keys = [key for key in shares if numbers.get(key) != 0]
    if len(numbers) < len(shares):  # their sum is checked once the parameters have values
        return keys, [shares[key] for key in keys]
    total = math.fsum(numbers.values())
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"The fractions of a Mixture must sum to 1, but they sum to {total:.9g}.")
    scale = total if abs(total - 1) > 1e-14 else 1.0
    return keys, [numbers[key] / scale for key in keys]


def _share(given: Any) -> float | sp.Expr:
    """A number, or a formula in plain symbols."""
    what = "A fraction of a Mixture"
    if differs_by_node(given):
        raise InputError(
            f"{what} is a number or a formula, not {shown(given)}. Write it as a parameter, as in "
            "Mixture({1: 'r', 0: '1 - r'}), and give r by degree, by block or by node."
        )
    if not isinstance(given, str | sp.Basic):
        return as_number(given, what)
    try:
        with guards.limited_work():
            formula = guards.rebuild(with_exact_steps(as_formula(given)), {})
        reserved = (x for x in formula.free_symbols if x.name in ("m", "t", "rho0"))
        for part in (*group_sums(formula), *reserved):
            raise InputError(
                f"it reads {part}. A node's type is fixed from the start, and its chance may "
                "depend only on parameters, the total degree k and the mean degree z."
            )
    except InputError as error:
        raise InputError(f"Cannot use the fraction {shown(given)} of a Mixture: {error}") from None
    return formula if formula.free_symbols else as_number(formula, what)


def share_parameters(values: Iterable[Any]) -> tuple[str, ...]:
    """The names of the parameters in the fractions of the mixtures among some values."""
    mixtures = (value for value in values if isinstance(value, Mixture))
    return tuple(dict.fromkeys(name for mixture in mixtures for name in mixture.parameters))


Value = float | Mixture | Placed | Mapping[int, float] | Callable[[int], float]
"""What a parameter may be: a number, a mixture, or values by node, by block or by degree."""


def differs_by_node(value: Any) -> bool:
    """Whether a parameter, as the user gave it, is other than one number for all nodes."""
    return is_function(value) or isinstance(value, Mixture | Placed | Mapping)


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
