"""Edges and groups as a source lists them, and the choice of what to keep of them."""

import math
import numbers
import reprlib
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.wording import first_few

Positions = NDArray[np.integer[Any]]
Where = Callable[[int], str]
"""Names an edge or a group in a message, from its position in the source."""

REPEATS = ("sum", "mean", "max", "min", "count")
WEIGHT_REMEDY = "Give each a number, 0 or more, or leave out weight= (--weight)."


@dataclass(frozen=True)
class Keep:
    """What a graph keeps beyond who is linked to whom.

    Attributes:
        directed: Whether edges keep their directions.
        weight: The name or position of the weights, True for the usual one, or None.
        layer: The same for the layers.
        repeats: What the entries of one edge give as its weight, or None for the default.
        drop_zeros: Whether an edge of weight 0 is left out. With None it stays, with a warning.
    """

    directed: bool = False
    weight: str | int | None = None
    layer: str | int | None = None
    repeats: str | None = None
    drop_zeros: bool | None = field(default=None, compare=False)  # a plain graph stays plain

    def __post_init__(self) -> None:
        if not isinstance(self.directed, bool | np.bool_):
            raise InputError(f"directed must be True or False, not {reprlib.repr(self.directed)}.")
        if not isinstance(self.drop_zeros, bool | np.bool_ | None):
            raise InputError(f"drop_zeros must be True or False, not {self.drop_zeros!r}.")
        for name in ("weight", "layer"):
            if (given := getattr(self, name)) is False:
                object.__setattr__(self, name, None)
            elif not isinstance(given, str | numbers.Integral | None):
                raise InputError(
                    f"{name} must be the name or position of a column, or the name of an "
                    f"attribute, not {reprlib.repr(given)}."
                )
        if self.repeats is None:
            return
        if not isinstance(self.repeats, str) or self.repeats not in REPEATS:
            raise InputError(f"repeats must be one of {', '.join(REPEATS)}, not {self.repeats!r}.")
        if (self.repeats == "count") != (self.weight is None):
            raise InputError(
                "repeats='count' makes the number of rows the weight, so it goes without weight= "
                "(--weight). The other rules combine weights, and need it."
            )

    @property
    def values(self) -> bool:
        """Whether anything is read beside the nodes."""
        return self.weight is not None or self.layer is not None

    def require_own_weights(self, what: str, *names: str | int) -> None:
        """Refuse what a source cannot give that has one unnamed number an edge, and no layers."""
        if self.layer is not None:
            raise InputError(
                f"{what} has no layers. Leave out layer= (--layer), or list the edges of all "
                "layers in one table, with a column for the layer."
            )
        if self.weight is not True and self.weight not in (None, "weight", "value", *names):
            raise InputError(
                f"{what} has no column or attribute {self.weight!r}. To keep its numbers as "
                "weights, say weight=True (--weight alone)."
            )


PLAIN = Keep()


class Layering(NamedTuple):
    """The layer of each edge or group, as a position in `names`."""

    codes: Ints
    names: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Listing:
    """What lists of edges and lists of groups have in common.

    Attributes:
        labels: The label of each node.
        directed: Whether the source says that it has directions.
        weighted: Whether it has weights, kept or not.
        weights: The weights that were asked for.
        layers: The layers that were asked for.
        attributes: For each attribute, its value at each node, or None.
    """

    labels: Sequence[Hashable]
    directed: bool = False
    weighted: bool = False
    weights: Floats | None = None
    layers: Layering | None = None
    attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class RawEdges(Listing):
    """Edges as positions in `labels`, with loops and repeats.

    Attributes:
        mutual: Whether the source says that an edge goes both ways: for all, or for each.
        weightless: Which edges have 0 as the source's usual weight, if it has one.
        guess: A sentence that says which columns were taken for the nodes, if that was a guess.
    """

    sources: Positions
    targets: Positions
    mutual: bool | NDArray[np.bool_] = False
    weightless: NDArray[np.bool_] | None = None
    guess: str = ""

    def starting_with(self, first: Sequence[Hashable]) -> "RawEdges":
        """The same edges, with these nodes first in the order. They may be new."""
        position = {label: i for i, label in enumerate(dict.fromkeys([*first, *self.labels]))}
        new = np.array([position[label] for label in self.labels], np.int32)
        old = dict(zip(new.tolist(), range(len(new)), strict=True))
        attributes = {
            key: [values[old[i]] if i in old else None for i in range(len(position))]
            for key, values in self.attributes.items()
        }
        sources, targets, labels = new[self.sources], new[self.targets], tuple(position)
        return replace(self, sources=sources, targets=targets, labels=labels, attributes=attributes)

    def only(self, kept: NDArray[np.bool_]) -> "RawEdges":
        """Some of the edges, and all nodes."""
        return replace(
            self,
            sources=self.sources[kept],
            targets=self.targets[kept],
            mutual=np.broadcast_to(self.mutual, len(kept))[kept],
            weightless=None,
            weights=None if self.weights is None else self.weights[kept],
            layers=self.layers and Layering(self.layers.codes[kept], self.layers.names),
        )


@dataclass(frozen=True)
class RawGroups(Listing):
    """Groups as positions in `labels`: the `members` of one after another, and their `sizes`."""

    members: Positions
    sizes: Ints


def from_matrix(
    rows: Any, columns: Any, values: Any, labels: Any, keep: Keep, name: str
) -> RawEdges:
    """Read the non-zero entries of an adjacency matrix. An edge goes from row to column.

    Without directions, a matrix that is symmetric lists each edge twice, and one half is taken.
    """
    n, weighted = len(labels), bool(np.any((values != 1) & (rows != columns)))
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    keys, mirrored, weights = rows * n + columns, columns * n + rows, None
    if keep.weight is not None:
        weights = checked_weights(
            values, lambda i: f"{name}, row {labels[rows[i]]}, column {labels[columns[i]]}"
        )
    symmetric = not keep.directed and np.array_equal(np.sort(keys), np.sort(mirrored))
    if symmetric and weights is not None:
        symmetric = np.allclose(weights[keys.argsort()], weights[mirrored.argsort()], 1e-9, 0)
    kept = rows <= columns if symmetric else slice(None)
    return RawEdges(
        rows[kept],
        columns[kept],
        labels=labels,
        directed=not symmetric,
        weighted=weighted,
        weights=None if weights is None else weights[kept],
    )


def checked_weights(values: Any, where: Where) -> Floats:
    """Return weights as floats, or say which one is missing, negative or not a number."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        weights = values.astype(np.float64)
    else:
        weights = np.fromiter(map(_number, values), np.float64, len(values))
    for i in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1].tolist():
        if weights[i] < 0:
            raise InputError(
                f"{where(i)}: the weight {weights[i]:g} is negative. Weights must be 0 or more: "
                "for ties of opposite signs, use two layers."
            )
        value = values[i].item() if isinstance(values[i], np.generic) else values[i]
        what = "is missing" if is_missing(value) else f"{reprlib.repr(value)} is not a number"
        raise InputError(f"{where(i)}: the weight {what}. {WEIGHT_REMEDY}")
    return weights + 0.0  # no negative zero, so that equal weights have equal bytes


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, complex | np.complexfloating) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def is_missing(value: Any) -> bool:
    """Tell None, NaN and empty text from a value."""
    if isinstance(value, str):
        return not value.strip()
    return value is None or (isinstance(value, float | np.floating) and value != value)


def checked_layers(values: Sequence[Any], where: Where) -> Layering:
    """Number the layers: in increasing order if they are numbers, else by first appearance."""
    name_of: dict[Any, str] = {}
    for i, value in enumerate(values):
        if isinstance(value, Hashable) and value in name_of:
            continue
        if is_missing(value):
            raise InputError(
                f"{where(i)}: the layer is missing. Name it, or leave out layer= (--layer)."
            )
        try:
            name_of[value] = checks.layer_name(value)
        except InputError as error:
            raise InputError(f"{where(i)}: {error}") from None
    names = list(dict.fromkeys(name_of.values()))
    if all(name.isdecimal() for name in names):
        names.sort(key=lambda name: (len(name), name))
    position = {name: i for i, name in enumerate(names)}
    code = {value: position[name] for value, name in name_of.items()}
    return Layering(np.fromiter(map(code.__getitem__, values), np.int64, len(values)), tuple(names))


def kept_values(weights: Any, layers: Any, where: Where) -> dict[str, Any]:
    """The checked `weights` and `layers` of a `Listing`, as far as they are not None."""
    found: dict[str, Any] = {}
    if weights is not None:
        found["weights"] = checked_weights(weights, where)
    if layers is not None:
        found["layers"] = checked_layers(layers, where)
    return found


def kept_attributes(
    records: Sequence[Mapping[Any, Any]],
    keep: Keep,
    name: str,
    where: Where,
    usual_weight: float | None = None,
) -> dict[str, Any]:
    """The same from the attributes of each edge or group.

    `usual_weight` is what a format means where the attribute "weight" is left out.
    """
    known = list(dict.fromkeys(key for record in records for key in record))

    def column(option: str, *usual: str) -> list[Any] | None:
        if (given := getattr(keep, option)) is None or not records:
            return None if given is None else []
        choices = (option, *usual) if given is True else (given,)
        found = [key for key in choices if key in known] or [
            key for c in choices for key in known if str(key).casefold() == str(c).casefold()
        ]
        if not found:
            have = f"They have {first_few(known, 20)}" if known else "They have none"
            raise InputError(
                f"{name}: no edge or group has the attribute {choices[0]!r}. {have}. Give "
                f"{option}= (--{option}) the name of an attribute, or leave it out."
            )
        default = usual_weight if option == found[0] == "weight" else None
        return [record.get(found[0], default) for record in records]

    return kept_values(column("weight", "value"), column("layer"), where)


def by_attribute(records: Sequence[Mapping[Any, Any]]) -> dict[str, list[Any]]:
    """Turn the attributes of each node into the values of each attribute."""
    names = dict.fromkeys(key for record in records for key in record)
    return {str(name): [record.get(name) for record in records] for name in names}
