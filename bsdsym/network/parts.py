"""Random networks that say who is wired to whom: degree correlations, and blocks."""

import reprlib
from collections.abc import Hashable, Mapping
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.network import checks
from bsdsym.network.contacts import by_block, contact_matrix, edges_between
from bsdsym.network.degrees import Degrees, from_weights
from bsdsym.network.distributions import poisson, regular
from bsdsym.network.ensemble import PLAIN, Ensemble
from bsdsym.network.layers import SAME_MEAN, checked_distribution, checked_shares, listed
from bsdsym.network.links import Links
from bsdsym.network.random_network import Pool, RandomNetwork


class Parts(NamedTuple):
    """The normal form of a `Linked` network.

    Attributes:
        shares: The share of the nodes in each part, which is positive.
        degrees: The degree distribution of each part.
        ends: Each pair of parts that edges join, as a column, with the lower part first.
        edges: The edges of each pair, over all nodes. They use up the stubs of each part.
        names: The names of the parts, if they have any.
    """

    shares: Floats
    degrees: tuple[Degrees, ...]
    ends: Ints
    edges: Floats
    names: tuple[Hashable, ...] = ()

    @property
    def stubs(self) -> Floats:
        """The ends of edges at each part, over all nodes."""
        return stubs_at(self.ends, self.edges, len(self.shares))

    @property
    def means(self) -> Floats:
        """The mean degree of each part."""
        return np.array([degrees.mean for degrees in self.degrees])


def stubs_at(ends: Ints, edges: Any, n_parts: int) -> Floats:
    """The ends at each part, of so many edges between each pair of parts."""
    return np.bincount(ends.ravel(), np.tile(edges, 2), n_parts).astype(float)


def summed_pairs(ends: Any, amounts: Floats | None, n_parts: int) -> tuple[Ints, Floats]:
    """The distinct unordered pairs among some columns, and the amount or the count of each."""
    low, high = np.sort(np.asarray(ends, np.int64), axis=0)
    keys, position = np.unique(low * n_parts + high, return_inverse=True)
    return np.array(np.divmod(keys, n_parts)), np.bincount(position, amounts).astype(float)


class Linked(RandomNetwork):
    """A network of parts, whose stubs are pooled and go to the other parts in given shares.

    Its pools and factors are those of the configuration model with the same degrees.
    """

    parts: Parts
    kept_wiring = "degree correlations"

    def _link(self, parts: Parts, label: str) -> Self:
        for array in (parts.shares, parts.ends, parts.edges):
            frozen(array)
        vars(self)["parts"] = parts
        k, position = np.unique(self.ensemble.k, return_inverse=True)
        degrees = from_weights(k, np.bincount(position, self.ensemble.p).astype(float), label)
        vars(self)["degrees"] = degrees
        return self._fill([Pool()], [degrees], label)

    @classmethod
    def of_parts(cls, parts: Parts, label: str) -> Self:
        """Wrap a normal form, unchecked."""
        return object.__new__(cls)._link(parts, label)

    @cached_property
    def ensemble(self) -> Ensemble:
        """The degrees in each part, and the edges between the parts."""
        shares, degrees, ends, edges, _ = parts = self.parts
        # A cut tail moves a mean a little. The share of the nodes gives way, so that stubs match.
        shares = np.divide(parts.stubs, parts.means, out=shares.copy(), where=parts.means > 0)
        part = np.repeat(np.arange(len(shares)), [len(own.k) for own in degrees])
        k = np.concatenate([own.k for own in degrees])
        p = np.concatenate([own.p for own in degrees]) * (shares / shares.sum())[part]
        links = Links(len(shares), ends, frozen(edges / (edges.sum() or 1.0)))
        return Ensemble(PLAIN, frozen(k[None]), frozen(p), frozen(part), links=links)

    @property
    def whole_ensemble(self) -> Ensemble:
        """The same."""
        return self.ensemble

    @property
    def default_cutoff(self) -> bool:
        """Whether the degrees of some part end at a place that the user did not choose."""
        return any(own.default_cutoff for own in self.parts.degrees)

    def with_tail(self, tail: float) -> Self:
        """The same network with those cuts moved, as in `Degrees.with_tail`."""
        degrees = tuple(own.with_tail(tail) for own in self.parts.degrees)
        return self.of_parts(self.parts._replace(degrees=degrees), self.label)

    def to_data(self) -> tuple[Any, ...]:
        """The parts, as arrays and names."""
        shares, degrees, ends, edges, names = self.parts
        p = np.concatenate([own.p for own in degrees])
        return shares, self.ensemble.part, self.ensemble.k, p, ends, edges, names

    @classmethod
    def from_data(cls, data: Any, label: str) -> Self:
        """The network that gave `to_data`."""
        shares, part, k, p, ends, edges, names = data
        cuts = np.flatnonzero(np.diff(part)) + 1
        tables = zip(np.split(k, cuts), np.split(p, cuts), strict=True)
        degrees = tuple(Degrees(dict(zip(*table, strict=True))) for table in tables)
        parts = Parts(shares, degrees, ends.astype(np.int64).reshape(2, -1), edges, names)
        positive = (shares > 0).all() and (edges > 0).all()
        if not (positive and np.allclose(parts.stubs, shares * parts.means, 10 * SAME_MEAN, 0)):
            raise ValueError("the edges between a network's parts do not match its degrees")
        return cls.of_parts(parts, label)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of_parts, (self.parts, self.label)


class Correlated(Linked):
    """A random network with degree correlations.

    The degree distribution follows from the edges: a node of degree k takes k of their ends.

    Args:
        edges: A dict {(k, k'): share of the edges}, with each unordered pair of degrees once. The
            shares may be counts.
        isolated: The share of the nodes that have no edge.
        label: A short description, shown in summaries and kept with saved results.

    Raises:
        InputError: If a pair is listed in both orders, or holds the degree 0.
    """

    def __init__(self, edges: Any, *, isolated: float = 0.0, label: str | None = None) -> None:
        pairs, shares = checked_shares(edges, "pair (k, k')", "the edges", _pair_of_degrees)
        given = set(pairs)
        for low, high in (pair for pair in pairs if pair[0] < pair[1] and pair[::-1] in given):
            raise InputError(
                f"Both ({low}, {high}) and ({high}, {low}) are listed. Edges have no direction: "
                "give that pair once, with the sum of the two shares."
            )
        if not 0 <= (alone := checks.real(isolated, "isolated")) < 1:
            raise InputError(f"isolated is a share of the nodes, from 0 to below 1, not {alone:g}.")
        parts = by_degree(np.array(pairs).T[:, shares > 0], shares[shares > 0], alone)
        degrees = listed([own.k_max for own in parts.degrees])
        self._link(parts, label or f"correlated degrees {degrees}")

    @cached_property
    def _end_degrees(self) -> Ints:
        return self.ensemble.k[self.parts.ends]

    @cached_property
    def edge_shares(self) -> Mapping[tuple[int, int], float]:
        """The share of the edges that join each pair of degrees, with the lower degree first."""
        pairs, edges = map(tuple, self._end_degrees.T.tolist()), self.parts.edges
        return MappingProxyType(dict(zip(pairs, (edges / edges.sum()).tolist(), strict=True)))

    @property
    def neighbour_degrees(self) -> Floats:
        """The mean degree of a node's neighbours, for each of `degrees.k`. It is NaN at k = 0."""
        parts = self.parts
        seen = (self._end_degrees[::-1] * parts.edges).ravel()
        with np.errstate(invalid="ignore"):
            return np.bincount(parts.ends.ravel(), seen, len(parts.shares)) / parts.stubs

    @property
    def assortativity(self) -> float:
        """The correlation of the degrees at the two ends of an edge. NaN if all are the same."""
        ends, edges = self._end_degrees, self.parts.edges
        if len(np.unique(ends)) < 2:
            return np.nan
        off = ends - np.average(ends.mean(axis=0), weights=edges)
        return float(off.prod(axis=0) @ edges / ((off**2).mean(axis=0) @ edges))


def by_degree(pairs: Any, amounts: Floats | None, isolated: float) -> Parts:
    """A part for each degree, from the degrees at the ends of edges (columns)."""
    k = np.union1d(pairs, np.zeros(int(isolated > 0), np.int64))
    ends, edges = summed_pairs(np.searchsorted(k, pairs), amounts, len(k))
    nodes = stubs_at(ends, edges, len(k)) / np.maximum(k, 1)
    scale = (1 - isolated) / (nodes.sum() or 1.0)
    shares = np.where(k > 0, nodes * scale, isolated)
    return Parts(shares, tuple(map(regular, k.tolist())), ends, edges * scale)


def _pair_of_degrees(key: Any) -> tuple[int, int]:
    if not isinstance(key, tuple) or len(key) != 2:
        raise InputError(f"Each key must be a pair of degrees (k, k'), not {reprlib.repr(key)}.")
    first, second = (checks.degree(k, f"Each degree in {key}") for k in key)
    if not (first and second):
        raise InputError(
            f"No edge ends at a node of degree 0, so {key} cannot occur. Give the share of such "
            "nodes as isolated=."
        )
    return first, second


class Blocks(Linked):
    """A random network of blocks, such as age groups or communities, with a contact matrix.

    Each edge of a node leads to a block that is drawn in proportion to its row of the matrix.

    Args:
        shares: A dict {name: share of the nodes}. The shares may be counts.
        contacts: The mean number of neighbours that a node of one block (a row) has in another (a
            column). Lists or an array are in the order of `shares`. A dict of dicts or a DataFrame
            goes by name, and what a dict leaves out is 0.
        degrees: A dict {name: degree distribution, or one degree}, for the blocks whose degrees are
            not Poisson. The mean of each must be the sum of its row.
        balance: Whether to make the matrix reciprocal, by averaging the numbers of edges that two
            blocks report between them.
        label: A short description, shown in summaries and kept with saved results.

    Raises:
        InputError: If the matrix is not reciprocal, or does not fit the blocks or their degrees.
    """

    kept_wiring = "blocks"

    def __init__(
        self,
        shares: Any,
        contacts: Any,
        degrees: Any = None,
        *,
        balance: bool = False,
        label: str | None = None,
    ) -> None:
        if not isinstance(balance, bool | np.bool_):
            raise InputError(f"balance is True or False, not {reprlib.repr(balance)}.")
        given, sizes = checked_shares(shares, "name", "the nodes", checks.block_name)
        names = tuple(given)
        for empty in (name for name, size in zip(names, sizes, strict=True) if not size):
            raise InputError(f"The block {empty!r} has no nodes. Leave it out, also in contacts.")
        ends, edges = edges_between(names, sizes, contact_matrix(contacts, names), balance)
        means = (stubs_at(ends, edges, len(names)) / sizes).tolist()
        chosen = {} if degrees is None else by_block(degrees, names, "degrees")
        own = (_block_degrees(name, means[i], chosen.get(i)) for i, name in enumerate(names))
        few = len(names) <= 6
        default = f"blocks({', '.join(map(str, names))})" if few else f"{len(names):,} blocks"
        self._link(Parts(sizes, tuple(own), ends, edges, names), label or default)

    @property
    def blocks(self) -> tuple[Hashable, ...]:
        """The names of the blocks, in the order of the matrix."""
        return self.parts.names

    @property
    def shares(self) -> dict[Hashable, float]:
        """The share of the nodes in each block."""
        return dict(zip(self.blocks, self.parts.shares.tolist(), strict=True))

    @property
    def block_degrees(self) -> dict[Hashable, Degrees]:
        """The degree distribution of each block."""
        return dict(zip(self.blocks, self.parts.degrees, strict=True))

    @cached_property
    def contacts(self) -> Floats:
        """The contact matrix, after any balancing."""
        shares, _, ends, edges, _ = self.parts
        what = f"The contact matrix of {len(shares):,} blocks"
        require_memory(24 * len(shares) ** 2, what, "Use fewer blocks.")
        between = np.zeros((len(shares), len(shares)))
        between[ends[0], ends[1]] = edges
        return frozen((between + between.T) / shares[:, None])

    @property
    def assortativity(self) -> float:
        """Newman's coefficient: 1 if all edges lie within blocks, and 0 if blocks do not matter.

        It is NaN if fewer than two blocks have edges.
        """
        ends, edges, stubs = self.parts.ends, self.parts.edges, self.parts.stubs
        if np.count_nonzero(stubs) < 2:
            return np.nan
        by_chance = stubs @ stubs / stubs.sum() ** 2
        return float((edges[ends[0] == ends[1]].sum() / edges.sum() - by_chance) / (1 - by_chance))


def _block_degrees(name: Hashable, mean: float, given: Any) -> Degrees:
    try:
        found = poisson(mean) if given is None else checked_distribution(given, "The degree")
    except InputError as error:
        raise InputError(f"In the block {name!r}: {error}") from None
    if abs(found.mean - mean) > SAME_MEAN * mean:
        raise InputError(
            f"The degrees of the block {name!r} have the mean {found.mean:.8g}, but its row of "
            f"contacts adds up to {mean:.8g}. Make the two agree. A k_max lowers the mean of a "
            "distribution, and balance=True changes the rows."
        )
    return found
