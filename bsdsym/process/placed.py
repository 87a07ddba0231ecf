"""Values that depend on a node's place in the network: on which node it is, or on its block."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError
from bsdsym.process.checks import as_number, shown, suggestion

_FEW = 6  # entries that a repr or a message lists


class Typed(str):
    """A name from the command line, which may also stand for a number or a truth value."""

    __slots__ = ()

    def among(self, known: Collection[Any]) -> Hashable:
        """The one of some names that this spells, or else the text."""
        readings: list[Hashable] = [str(self)]
        for read in (int, float, {"true": True, "false": False}.__getitem__):
            with suppress(ValueError, KeyError):
                readings.append(read(self.lower()))
        return next((each for each in readings if each in known), readings[0])


def _meant(keys: Iterable[Any], known: Collection[Any]) -> list[Any]:
    return [key.among(known) if isinstance(key, Typed) else key for key in keys]


def node_positions(wanted: Iterable[Any], labels: Sequence[Hashable], what: str) -> Ints:
    """Where the nodes with some labels stand in a graph. `what` is whatever names them."""
    position = {label: i for i, label in enumerate(labels)}
    wanted = _meant(wanted, position)
    for label in wanted:
        try:
            found = label in position
        except TypeError:
            found = None
        if found is None or isinstance(label, bool | np.bool_):
            raise InputError(f"{what} takes node labels, and {shown(label)} is not one.")
        if not found:
            raise InputError(
                f"The graph has no node {label!r}. Its labels begin "
                f"{', '.join(map(repr, labels[:3]))}. Correct the label in {what}."
            )
    return np.fromiter(map(position.__getitem__, wanted), np.int64, len(wanted))


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Placed:
    """What `ByNode` and `ByBlock` share: a table of numbers, which a network gives a meaning.

    Attributes:
        attribute: The attribute of the nodes that the table goes by, if any.
        names: What each number belongs to, or None if they go by position.
        numbers: The numbers, or None if they are those of the attribute.
        default: The number for whatever the table leaves out, or None.
    """

    attribute: str | None
    names: tuple[Hashable, ...] | None
    numbers: Floats | None
    default: float | None

    def _set(self, attribute: str | None, names: Any, numbers: Any, default: Any) -> Self:
        kind = type(self).__name__
        names = None if names is None else tuple(names)
        vars(self).update(
            attribute=attribute,
            names=names,
            numbers=None if numbers is None else _checked(numbers, names, kind),
            default=None if default is None else as_number(default, f"The default of a {kind}"),
        )
        return self

    def _set_table(self, attribute: str | None, table: Any, default: Any) -> None:
        pairs = list(table.items())
        names = [name.item() if isinstance(name, np.generic) else name for name, _ in pairs]
        if len(set(names)) < len(names):
            seen: set[Any] = set()
            twice = next(name for name in names if name in seen or seen.add(name))  # type: ignore[func-returns-value]
            raise InputError(f"A {type(self).__name__} names {twice!r} twice. Keep one value.")
        self._set(attribute, names, [number for _, number in pairs], default)

    def _table(self, known: Collection[Any] = ()) -> dict[Any, float]:
        assert self.names is not None
        assert self.numbers is not None
        return dict(zip(_meant(self.names, known), self.numbers.tolist(), strict=True))

    def to_data(self) -> tuple[Any, ...]:
        """The kind and the attributes, from which `placed_from_data` makes it again."""
        return type(self).__name__, self.attribute, self.names, self.numbers, self.default

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Placed):
            return NotImplemented
        (*first, numbers, default), (*same, others, other_default) = self.to_data(), other.to_data()
        return (first, default) == (same, other_default) and np.array_equal(numbers, others)

    def __hash__(self) -> int:
        return hash((self.attribute, self.default, np.size(self.numbers)))  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.numbers is not None:
            frozen(self.numbers)

    def __repr__(self) -> str:
        parts = [] if self.attribute is None else [repr(self.attribute)]
        if self.numbers is not None:
            items = list(map(repr, self.numbers[:_FEW].tolist()))
            if self.names is not None:
                items = [f"{name!r}: {x}" for name, x in zip(self.names, items, strict=False)]
            text = ", ".join(items + ["..."] * (len(self.numbers) > _FEW))
            parts.append(f"[{text}]" if self.names is None else f"{{{text}}}")
        parts += [] if self.default is None else [f"default={self.default!r}"]
        return f"{type(self).__name__}({', '.join(parts)})"


class ByNode(Placed):
    """A number for each node of one graph, as the value of a parameter or as a seed.

    The equations need `structure(graph, "nodes")` for it. `simulate` also takes the bare graph.

    Args:
        values: A dict or a pandas Series by node label, or one number for each node in the order
            of `graph.labels`, or the name of an attribute of the nodes.
        table: With an attribute, the number for each of its values. Without it, the attribute
            holds the numbers itself. After a dict by label, this place takes the default.
        default: The number for the nodes that a dict, a table or an attribute leaves out.
    """

    def __init__(self, values: Any, table: Any = None, default: float | None = None) -> None:
        if isinstance(values, str):
            if table is None:
                self._set(str(values), None, None, default)
            elif hasattr(table, "items"):
                self._set_table(str(values), table, default)
            else:
                raise InputError(
                    f"After the attribute {values!r}, ByNode takes a dict {{its value: number}}, "
                    f"not {shown(table)}. For the nodes that lack it, give default=."
                )
        elif hasattr(values, "items"):
            if table is not None and default is not None:
                raise InputError("A table goes with the name of an attribute, not with a dict.")
            self._set_table(None, values, default if table is None else table)
        elif isinstance(values, bytes | Set) or not np.iterable(values):
            raise InputError(
                "ByNode takes a dict {label: number}, one number for each node, or the name of "
                f"an attribute, not {shown(values)}."
            )
        elif table is not None or default is not None:
            raise InputError("One number for each node leaves none out, so give no default.")
        else:
            self._set(None, None, values if hasattr(values, "__len__") else list(values), None)

    def on(self, graph: Any, what: str = "ByNode") -> Floats:
        """The number of each node, in the order of `graph.labels`.

        Args:
            graph: A `Graph`.
            what: What to call this in an error.
        """
        if self.attribute is not None:
            return frozen(self._by_attribute(graph, what))
        assert self.numbers is not None
        if self.names is None:
            if len(self.numbers) != graph.n_nodes:
                raise InputError(
                    f"{what} has {len(self.numbers):,} values, but the graph has "
                    f"{graph.n_nodes:,} nodes. Give one for each, in the order of graph.labels."
                )
            return self.numbers
        found = np.full(graph.n_nodes, np.nan)
        found[node_positions(self.names, graph.labels, _within(what))] = self.numbers
        return frozen(self._filled(found, graph, what))

    def _by_attribute(self, graph: Any, what: str) -> Floats:
        name = str(self.attribute)
        if name not in graph.attributes:
            known = ", ".join(map(repr, graph.attributes))
            raise InputError(
                f"{what} goes by the attribute {name!r}, which the nodes of {graph.label} do not "
                f"have.{suggestion(name, graph.attributes)} "
                + (f"They have: {known}." if known else "Add it with attributes= (--attributes).")
            )
        column = graph.attributes[name]
        if self.names is not None:
            cells = column.tolist()
            try:
                known_values = set(cells)
            except TypeError:
                raise InputError(
                    f"The attribute {name!r} holds lists, not single values."
                ) from None
            table = self._table(known_values)
            # Without a default, a misspelt key shows as a value that is missing.
            for key in table if self.default is not None else ():
                if key not in known_values:
                    texts = [value for value in known_values if isinstance(value, str)]
                    raise InputError(
                        f"{what} has a value for {name} = {key!r}, which no node has."
                        f"{suggestion(str(key), texts)} Correct it, or leave it out."
                    )
            found = np.array([table.get(cell, np.nan) for cell in cells])
            return self._filled(found, graph, what)
        odd = map(_is_no_number, column) if column.dtype == object else np.isinf(column)
        for at in np.flatnonzero(np.fromiter(odd, bool, len(column)))[:1]:
            cell = shown(column[at : at + 1].tolist()[0])
            raise InputError(
                f"{what} takes its numbers from the attribute {name!r}, but the node "
                f"{graph.labels[at]!r} has {cell}. Give the number for each value, as in "
                f"ByNode({name!r}, {{{cell}: 0.5, ...}})."
            )
        return self._filled(column.astype(np.float64), graph, what)

    def _filled(self, found: Floats, graph: Any, what: str) -> Floats:
        """Put the default in the gaps."""
        gaps = np.flatnonzero(np.isnan(found))
        if len(gaps) and self.default is None:
            node = f"the node {graph.labels[gaps[0]]!r}"
            if self.attribute is not None:
                (cell,) = graph.attributes[self.attribute][gaps[:1]].tolist()
                held = "missing" if cell is None or cell != cell else shown(cell)
                node += f", whose {self.attribute!r} is {held}"
            others = f", nor for {len(gaps) - 1:,} more" if len(gaps) > 1 else ""
            raise InputError(f"{what} has no value for {node}{others}. Give one, or a default.")
        found[gaps] = self.default or 0.0
        return found


class ByBlock(Placed):
    """A number for each block of a `Blocks` network, as the value of a parameter or as a seed.

    Args:
        values: The numbers, by the name of the block.
        default: The number for the blocks that it leaves out.
    """

    def __init__(self, values: Mapping[Any, float], default: float | None = None) -> None:
        if not hasattr(values, "items"):
            raise InputError(f"ByBlock takes a dict {{block: number}}, not {shown(values)}.")
        self._set_table(None, values, default)

    def on(self, blocks: Sequence[Hashable], what: str = "ByBlock") -> Floats:
        """The number of each of some blocks, in their order.

        Args:
            blocks: The names of all the blocks of a network.
            what: What to call this in an error.
        """
        known = set(blocks)
        table = self._table(known)
        names = ", ".join([*map(repr, blocks[: 2 * _FEW]), *["..."] * (len(blocks) > 2 * _FEW)])
        for name in table:
            if name not in known:
                hint = suggestion(str(name), (each for each in blocks if isinstance(each, str)))
                raise InputError(
                    f"{what} names the block {name!r}, which the network does not have.{hint} "
                    f"Its blocks are: {names}."
                )
        for name in blocks if self.default is None else ():
            if name not in table:
                raise InputError(
                    f"{what} has no value for the block {name!r}. Give one, or a default."
                )
        return frozen(np.array([table.get(name, self.default) for name in blocks], np.float64))


def placed_from_data(data: Any) -> Placed:
    """The value that gave `to_data`. Lists may have taken the place of its tuples and arrays."""
    kind, attribute, names, numbers, default = data
    cls = {"ByNode": ByNode, "ByBlock": ByBlock}[kind]
    if cls is ByBlock:
        sound = attribute is None and names is not None
    else:
        sound = isinstance(attribute, str | None)
    by_attribute = attribute is not None and names is None
    if not sound or by_attribute != (numbers is None) or (names and len(names) != len(numbers)):
        raise ValueError(f"the parts of a {kind} do not match")
    return object.__new__(cls)._set(attribute, names and _tuples(names), numbers, default)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _within(what: str) -> str:
    return what[0].lower() + what[1:] if what.startswith("The ") else what


def _is_no_number(value: Any) -> bool:
    return value is not None and not (isinstance(value, int | float) and abs(value) < 1e308)


def _checked(given: Any, names: Sequence[Hashable] | None, kind: str) -> Floats:
    """A copy of some finite numbers."""
    with suppress(TypeError, ValueError):
        array = np.asarray(given)
        if array.ndim == 1 and array.dtype.kind in "biuf" and np.isfinite(array).all():
            narrow = array.dtype in ("float16", "float32")  # as in `as_number`
            return frozen((array.astype(str) if narrow else array).astype(np.float64))
    if getattr(given, "ndim", 1) != 1:
        raise InputError(f"A {kind} takes one number for each node, not the shape {given.shape}.")
    places = (f"number {i}" for i in range(len(given))) if names is None else map(repr, names)
    pairs = zip(given, places, strict=True)
    return frozen(np.array([as_number(x, f"In a {kind}, the value for {at}") for x, at in pairs]))
