"""Random networks with groups, layers, directions and weights, as users describe them."""

import numbers
import reprlib
from collections.abc import Callable, Mapping
from typing import Any, Self

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.convert import as_degrees, as_network
from bsdsym.network.degrees import Degrees
from bsdsym.network.distributions import regular
from bsdsym.network.random_network import Pool, RandomNetwork
from bsdsym.network.vectors import Joint
from bsdsym.network.weights import MOST_EXACT, Weights, checked_bins

# Means that are this close differ only by where their tails were cut, and are made equal.
SAME_MEAN = 1e-6
MAX_SIZE = 10**6
_MOST_LISTED = 6  # a label lists this many sizes or weights, and counts more


class Groups(RandomNetwork):
    """Random groups, in each of which everyone is a neighbour of everyone else.

    They stand for triangles, households or hyperedges. Groups of 2 are ordinary edges.

    Args:
        size: The number of members, or a dict {size: share of the groups}.
        per_node: The number of groups that a node belongs to, or anything that gives a
            distribution of it.
        label: A short description, shown in summaries and kept with saved results.
    """

    def __init__(self, size: Any, per_node: Any = 1, *, label: str | None = None) -> None:
        sizes, memberships = _sizes(size), checked_distribution(per_node, "per_node")
        default = f"groups of {listed([n for n, _ in sizes])} × {memberships.label}"
        self._fill([Pool(sizes=sizes)], [memberships], label or default)


class Directed(RandomNetwork):
    """Random directed edges. A node is influenced by the sources of its incoming ones.

    Args:
        in_degrees: Anything that gives the distribution of incoming edges. Or, by itself, the
            joint distribution as a dict {(k_in, k_out): weight}.
        out_degrees: The distribution of outgoing edges, which are then independent of those.
        label: A short description, shown in summaries and kept with saved results.

    Raises:
        InputError: If the mean in-degree is not the mean out-degree.
    """

    def __init__(
        self, in_degrees: Any, out_degrees: Any = None, *, label: str | None = None
    ) -> None:
        factors: list[Degrees | Joint]
        if out_degrees is not None:
            ins = checked_distribution(in_degrees, "in_degrees")
            outs = checked_distribution(out_degrees, "out_degrees")
            factors, default = [ins, outs], f"directed(in {ins.label}, out {outs.label})"
        elif isinstance(in_degrees, Mapping):
            factors = [table := _joint(in_degrees, ("k_in", "k_out"))]
            default = f"directed({len(table.p)} pairs of degrees)"
        else:
            raise InputError(
                "Directed takes two distributions, of in-degrees and of out-degrees, or one dict "
                f"{{(k_in, k_out): weight}}. It was given only {reprlib.repr(in_degrees)}."
            )
        self._fill([Pool(directed=True)], factors, label or default)
        incoming, outgoing = self.row_means
        if abs(incoming - outgoing) > SAME_MEAN * incoming:
            raise InputError(
                f"The stubs cannot be matched: the mean in-degree is {incoming:.8g} and the mean "
                f"out-degree is {outgoing:.8g}, but every edge has one end of each kind. Give "
                "both the same mean. A k_max lowers the mean of a distribution."
            )


class Weighted(RandomNetwork):
    """A random network in which each edge draws its weight independently.

    Rates read the weights as `m[weight]` and `k[weight]`.

    Args:
        degrees: Anything that gives a degree distribution, or `Directed`, `Groups` or `Layers`.
        weights: A dict {weight: share of the edges}.
        bins: The most weights that the theories keep. By default up to 6 are kept as they are, and
            more are put in 4 bins, with a warning. `simulate` always has the exact weights.
        label: A short description, shown in summaries and kept with saved results.

    Raises:
        InputError: If a weight is negative or not a number.
    """

    def __init__(
        self, degrees: Any, weights: Any, *, bins: int | None = None, label: str | None = None
    ) -> None:
        base = _layer(degrees)
        if base.weighted:
            raise InputError(f"{base.label} has weights already. Give it without them.")
        values, shares = checked_shares(weights, "weight", "the edges", _weight)
        kept = shares > 0 if len(values) > MOST_EXACT else slice(None)
        own = Weights.of(np.array(values)[kept], shares[kept], checked_bins(bins))
        pools = (pool._replace(weights=own) for pool in base.pools)
        self._fill(pools, base.factors, label or f"{base.label} with weights {listed(values)}")


class Layers(RandomNetwork):
    """Independent random layers on the same nodes. Rates read one of them as `m[name]`.

    Args:
        layers: A dict {name: layer}. A layer is `Groups`, `Directed`, `Weighted`, or anything that
            gives a degree distribution. None may be called "out" or "weight".
        label: A short description, shown in summaries and kept with saved results.
    """

    def __init__(self, layers: Mapping[Any, Any], *, label: str | None = None) -> None:
        pools: list[Pool] = []
        factors: list[Degrees | Joint] = []
        labels = []
        for name, given in zip(_names(layers, "layer"), layers.values(), strict=True):
            try:
                layer = _layer(given)
            except InputError as error:
                raise InputError(f"In the layer {name!r}: {error}") from None
            if layer.layers:
                raise InputError(
                    f"The layer {name!r} has layers itself. List them all in one dict."
                )
            pools += [pool._replace(layer=name) for pool in layer.pools]
            factors += layer.factors
            labels.append(f"{name}: {layer.label}")
        self._fill(pools, factors, label or f"layers({'; '.join(labels)})")

    @classmethod
    def joint(
        cls, sizes: Mapping[Any, Any], counts: Mapping[Any, Any], *, label: str | None = None
    ) -> Self:
        """Layers whose memberships go together.

        Args:
            sizes: A dict {name: size}, with each size as in `Groups`. Edges have the size 2.
            counts: A dict {memberships: weight}. A key is a tuple in the order of the names.
            label: A short description, shown in summaries and kept with saved results.
        """
        names = _names(sizes, "size")
        pools = [Pool(n, _sizes(size)) for n, size in zip(names, sizes.values(), strict=True)]
        default = f"joint layers({', '.join(names)})"
        return cls.assembled(pools, [_joint(counts, names)], label or default)


def _names(layers: Any, value: str) -> tuple[str, ...]:
    if not isinstance(layers, Mapping) or not layers:
        raise InputError(f"Layers takes a dict {{name: {value}}}, not {reprlib.repr(layers)}.")
    names = tuple(map(checks.layer_name, layers))
    if len(set(names)) < len(names):
        raise InputError(f"Two layers are called {max(names, key=names.count)!r}. Rename one.")
    return names


def _layer(given: Any) -> RandomNetwork:
    network = regular(given) if isinstance(given, numbers.Real) else as_network(given)
    if isinstance(network, RandomNetwork):
        _refuse_wiring(network)
        return network
    return RandomNetwork.assembled([Pool()], [network], network.label)


def _refuse_wiring(network: RandomNetwork) -> None:
    if network.kept_wiring:
        raise InputError(
            f"{network.label} cannot go inside another network, whose stubs are paired at random: "
            f"that would lose its {network.kept_wiring}. Give its .degrees, or keep the layers, "
            "directions and weights of a graph with structure(graph, 'nodes')."
        )


def checked_distribution(given: Any, what: str) -> Degrees:
    """The distribution that a number or anything with degrees stands for."""
    if isinstance(given, RandomNetwork):
        _refuse_wiring(given)
        raise InputError(f"{what} is a number or a degree distribution, not {given!r}.")
    if isinstance(given, numbers.Real):
        count = checks.degree(given, what)
        return Degrees({count: 1}, label=str(count))
    return as_degrees(given)


def _sizes(size: Any) -> tuple[tuple[int, float], ...]:
    """Each size with its share of the memberships, which is in proportion to size times share."""
    sizes, shares = checked_shares(
        size if hasattr(size, "items") else {_size(size): 1}, "size", "the groups", _size
    )
    shares = shares * sizes
    return tuple(sorted(zip(sizes, (shares / shares.sum()).tolist(), strict=True)))


def _size(value: Any) -> int:
    if (size := checks.degree(value, "The size of a group")) < 1:
        raise InputError("A group has at least 1 member, so its size cannot be 0.")
    if size > MAX_SIZE:
        raise InputError(
            f"A group of {size:,} members is above the limit of {MAX_SIZE:,}. For a population in "
            "which everyone meets everyone, use theory='mf' on a regular network."
        )
    return size


def _weight(value: Any) -> float:
    if (weight := checks.real(value, "A weight")) < 0:
        raise InputError(
            f"The weight {weight:g} is negative. Weights must be 0 or more: for ties of opposite "
            "signs, use two layers."
        )
    return weight


def checked_shares(
    table: Any, key: str, whole: str, checked: Callable[[Any], Any]
) -> tuple[list[Any], Floats]:
    """The checked keys of a dict, and its values scaled to a sum of 1."""
    if not hasattr(table, "items"):
        raise InputError(f"Give a dict {{{key}: share of {whole}}}, not {reprlib.repr(table)}.")
    keys, shares = [], []
    for given, share in table.items():
        keys.append(checked(given))
        shares.append(checks.real(share, f"The share of {whole} with {key} {given}"))
        if shares[-1] < 0:
            raise InputError(f"The share of {whole} with {key} {given} is negative: {share}.")
    if not any(shares):
        raise InputError(f"No {key} has a positive share of {whole}. Give at least one.")
    if len(set(keys)) < len(keys):
        raise InputError(f"A {key} is listed twice. Give each one once.")
    scaled = np.array(shares) / max(shares)
    return keys, scaled / scaled.sum()


def _joint(table: Any, names: tuple[str, ...]) -> Joint:
    form = f"({', '.join(names)}{',' * (len(names) == 1)})"

    def vector(key: Any) -> tuple[int, ...]:
        if not isinstance(key, tuple) or len(key) != len(names):
            raise InputError(f"Each key must be a tuple {form}, not {reprlib.repr(key)}.")
        return tuple(checks.degree(n, f"Each number in {key}") for n in key)

    vectors, shares = checked_shares(table, form, "the nodes", vector)
    return Joint.counted(np.array(vectors, np.int64).T, shares)


def listed(values: list[Any]) -> str:
    """A few numbers for a label, or the range of many."""
    if len(values) > _MOST_LISTED:
        return f"{min(values):g} to {max(values):g}"
    return ", ".join(f"{value:g}" for value in values)
