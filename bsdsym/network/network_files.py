"""Random networks in TOML files.

A file is read once, into a tree of constructors and their arguments. Names in it are parameters,
and the tree is built again for each of their values.
"""

import os
import reprlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from bsdsym.errors import InputError
from bsdsym.network.convert import as_degrees
from bsdsym.network.degrees import Degrees, from_probabilities
from bsdsym.network.distributions import regular
from bsdsym.network.family import NetworkFamily
from bsdsym.network.io.files import PathLike
from bsdsym.network.layers import Directed, Groups, Layers, Weighted
from bsdsym.network.parts import Blocks, Correlated
from bsdsym.network.random_network import RandomNetwork
from bsdsym.network.spec import degrees_from_spec
from bsdsym.toml_files import load_toml

VERSION = 1
MAX_BYTES = 10**7
_HINT = 'Text goes in quotes, as in degrees = "poisson:5". A graph is read by read_graph (--graph).'

# Each kind of network: its constructor, the keys that it needs, and those that it may have.
_FORMS: dict[str, tuple[Callable[..., Any], tuple[str, ...], tuple[str, ...]]] = {
    "degrees": (lambda degrees, label=None: _labelled(degrees, label), ("degrees",), ()),
    "groups": (Groups, ("size",), ("per_node",)),
    "directed": (Directed, ("in_degrees", "out_degrees"), ()),
    "in and out": (Directed, ("in_out",), ()),
    "layers": (Layers, ("layers",), ()),
    "joint": (Layers.joint, ("sizes", "counts"), ()),
    "correlated": (Correlated, ("correlations",), ("isolated",)),
    "blocks": (Blocks, ("blocks", "contacts"), ("degrees", "balance")),
}
_CHOICES = "; ".join(" with ".join((needs + may)[:2]) for _, needs, may in _FORMS.values())


class _Part(NamedTuple):
    """A branch of the tree: one of `_FORMS`, "weighted", "table", "list" or "name"."""

    kind: str
    arguments: tuple[Any, ...]
    label: str | None = None
    place: str = ""
    options: tuple[tuple[str, Any], ...] = ()


@dataclass(frozen=True)
class FileFamily(NetworkFamily):
    """The function from the parameters that a file names to its network."""

    tree: _Part

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names in the file."""
        return tuple(dict.fromkeys(_names(self.tree)))

    def at(self, values: Mapping[str, float]) -> Any:
        """The network with these values in place of the names."""
        try:
            return _built(self.tree, values)
        except InputError as error:
            raise InputError(f"{self.spec}: {error}") from None


def read_network(path: PathLike) -> Degrees | RandomNetwork | Callable[..., Any]:
    """Read a random network from a TOML file. Nothing in the file is run.

    Args:
        path: A file that describes a degree distribution, `Groups`, `Directed`, `Weighted`,
            `Layers`, `Correlated` or `Blocks`.

    Returns:
        The network. If the file has names in place of numbers, a function of those parameters,
        which goes wherever a network does.

    Raises:
        InputError: If the file cannot be read, or does not describe a network.
    """
    data, name = load_toml(path, "network file", VERSION, MAX_BYTES, _HINT), os.fsdecode(path)
    try:
        family = FileFamily(name, _network(data, os.path.dirname(name), ""))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except RecursionError:
        raise InputError(f"{name}: The file is nested too deeply.") from None
    return family if family.parameters else family.at({})


def _network(data: Any, folder: str, place: str) -> _Part:
    if not isinstance(data, dict) or (data and all(key.isdecimal() for key in data)):
        data = {"degrees": data}
    own = {key: value for key, value in data.items() if key not in ("label", "weights", "bins")}
    for kind, (_, needs, may) in _FORMS.items():
        if {*needs} <= own.keys() <= {*needs, *may}:
            read = _by_block if kind == "blocks" else _value
            values = {key: read(key, own[key], folder, place) for key in needs + may if key in own}
            part = _Part(kind, tuple(map(values.pop, needs)), None, place, tuple(values.items()))
            break
    else:
        raise InputError(
            f"{_within(place)}{', '.join(map(repr, own)) or 'An empty table'} does not describe a "
            f"network. Give one of: {_CHOICES}. Each may have weights, bins and label. Keys of "
            "the whole network go above any [table]."
        )
    if "weights" in data:
        weights = _value("weights", data["weights"], folder, place)
        part = _Part("weighted", (part, weights, data.get("bins")), None, place)
    elif "bins" in data:
        raise InputError(f"{_within(place)}bins goes with weights. Leave it out.")
    return part._replace(label=data.get("label"))


def _value(key: str, value: Any, folder: str, place: str) -> Any:
    if key in ("layers", "sizes"):
        if not isinstance(value, dict):
            raise InputError(f"{key} must be a table by layer, not {reprlib.repr(value)}.")
        if key == "sizes":
            entries = [(name, _value("size", size, folder, name)) for name, size in value.items()]
        else:
            entries = [(name, _network(layer, folder, name)) for name, layer in value.items()]
        return _Part("table", tuple(entries))
    try:
        if isinstance(value, dict):
            return _Part(
                "table", tuple(_entries(value, key in ("counts", "in_out", "correlations")))
            )
        if isinstance(value, str) and (key == "per_node" or key.endswith("degrees")):
            return _distribution(value, folder)
        return _named(value)
    except InputError as error:
        raise InputError(f"{_within(place)}In {key}: {error}") from None


def _by_block(key: str, value: Any, folder: str, place: str) -> Any:
    """A value of `Blocks`, whose tables have names for keys."""
    each = _value if key == "degrees" else _by_block
    if key == "blocks" and isinstance(value, list):
        raise InputError(
            "blocks is a table of shares by name, such as { child = 0.3, adult = 0.7 }."
        )
    if isinstance(value, list):
        return _Part("list", tuple(each(key, item, folder, place) for item in value))
    if isinstance(value, dict):
        return _Part("table", tuple((n, each(key, x, folder, place)) for n, x in value.items()))
    return value if key in ("degrees", "balance") else _named(value)


def _entries(table: dict[str, Any], vectors: bool) -> Iterator[tuple[Any, Any]]:
    seen = set()
    for whole, value in table.items():
        # To TOML, the bare key 2.5 is the key 5 in a table called 2.
        inner = value.items() if isinstance(value, dict) else [(None, value)]
        for text, share in ((whole if part is None else f"{whole}.{part}", x) for part, x in inner):
            words = text.strip("()[] ").replace(",", " ").split() if vectors else [text]
            try:
                key = tuple(int(n) if n.is_integer() else n for n in map(float, words))
            except ValueError:
                example = 'numbers in quotes, such as "2, 1"' if vectors else "a number"
                raise InputError(f"The key {text!r} must be {example}.") from None
            if key in seen:
                raise InputError(f"The key {text!r} is given twice.")
            seen.add(key)
            yield key if vectors else key[0], _named(share)


def _named(value: Any) -> Any:
    return _Part("name", (value,)) if isinstance(value, str) and value.isidentifier() else value


def _distribution(spec: str, folder: str) -> Any:
    beside = os.path.join(folder, os.path.expanduser(spec))
    if os.path.isfile(beside):
        return degrees_from_spec(beside)
    return NetworkFamily.named_in(spec) or degrees_from_spec(spec)


def _names(tree: Any) -> Iterator[str]:
    if isinstance(tree, NetworkFamily):
        yield from tree.parameters
    elif isinstance(tree, _Part) and tree.kind == "name":
        yield tree.arguments[0]
    elif isinstance(tree, tuple):
        for branch in tree:
            yield from _names(branch)


def _built(tree: Any, values: Mapping[str, float]) -> Any:
    if isinstance(tree, NetworkFamily):
        return tree.at(values)
    if not isinstance(tree, _Part):
        return tree
    if tree.kind == "name":
        return values[tree.arguments[0]]
    if tree.kind == "table":
        return {key: _built(value, values) for key, value in tree.arguments}
    arguments = [_built(argument, values) for argument in tree.arguments]
    if tree.kind == "list":
        return arguments
    options = {key: _built(value, values) for key, value in tree.options}
    try:
        if tree.kind == "weighted":
            return Weighted(arguments[0], arguments[1], bins=arguments[2], label=tree.label)
        return _FORMS[tree.kind][0](*arguments, **options, label=tree.label)
    except InputError as error:
        raise InputError(f"{_within(tree.place)}{error}") from None


def _labelled(degrees: Any, label: str | None) -> Degrees:
    found = regular(degrees) if isinstance(degrees, int | float) else as_degrees(degrees)
    if label is None:
        return found
    recut = found.with_tail if found.default_cutoff else None
    return from_probabilities(found.k, found.p, label, recut, found.n_nodes)


def _within(place: str) -> str:
    return f"In the layer {place!r}: " if place else ""
