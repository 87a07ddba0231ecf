"""What `Groups`, `Layers`, `Directed` and `Weighted` have in common: one normal form.

A node draws its number of memberships in each *pool* from independent *factors*, and each
membership then picks the size and the weight of its group. The simulator draws nodes in just that
way. The theories need the joint distribution by channel, which is far larger, and is made only for
them.
"""

from collections.abc import Iterator
from dataclasses import astuple
from functools import cached_property, reduce
from typing import Any, ClassVar, NamedTuple, NoReturn, Self

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.limits import require_memory
from bsdsym.network.degrees import Degrees, from_weights
from bsdsym.network.distributions import DEFAULT_TAIL
from bsdsym.network.ensemble import Ensemble, Kind, channel_kinds
from bsdsym.network.vectors import Joint
from bsdsym.network.weights import Weights

# The corner that a joint distribution drops, as a multiple of the tail of a single one. It has far
# more classes for its mass, and 1e-10 of the nodes and stubs is still well below any tolerance.
_CORNER = 1e4


class Pool(NamedTuple):
    """Memberships that pick their kind of group independently.

    Attributes:
        layer: The name of their layer, or "".
        sizes: Each size of group, with its share of the memberships.
        directed: Whether they are directed edges. A node then draws two numbers: in, and out.
        weights: The weights of the groups, if they have any.
    """

    layer: str = ""
    sizes: tuple[tuple[int, float], ...] = ((2, 1.0),)
    directed: bool = False
    weights: Weights | None = None

    def kinds(self) -> Iterator[tuple[Kind, float]]:
        """Each kind as the theories have it, with its share of the memberships."""
        values, shares = self.weights.binned if self.weights else (np.ones(1), np.ones(1))
        for size, share in self.sizes:
            for weight, chance in zip(values.tolist(), shares.tolist(), strict=True):
                yield Kind(self.layer, size, self.directed, weight), share * chance


class RandomNetwork:
    """A random union of groups. It is immutable, and equal to any that gives the same graphs.

    Attributes:
        label: A short description, shown in summaries and kept with saved results.
    """

    pools: tuple[Pool, ...]
    factors: tuple[Degrees | Joint, ...]
    """Their rows, one after another, are the pools' in order."""
    label: str
    kept_wiring: ClassVar[str] = ""
    """What it knows of who is wired to whom, in a word or two. Its pools and factors lack that."""
    _tail: float

    def _fill(self, pools: Any, factors: Any, label: str, tail: float = DEFAULT_TAIL) -> Self:
        vars(self).update(pools=tuple(pools), factors=tuple(factors), label=str(label), _tail=tail)
        return self

    @classmethod
    def assembled(cls, pools: Any, factors: Any, label: str, tail: float = DEFAULT_TAIL) -> Self:
        """Wrap a normal form, unchecked."""
        return object.__new__(cls)._fill(pools, factors, label, tail)

    @property
    def layers(self) -> tuple[str, ...]:
        """The names of the layers."""
        return tuple(dict.fromkeys(pool.layer for pool in self.pools if pool.layer))

    @property
    def directed(self) -> bool:
        """Whether any edges have directions."""
        return any(pool.directed for pool in self.pools)

    @property
    def weighted(self) -> bool:
        """Whether any groups have weights."""
        return any(pool.weights for pool in self.pools)

    @cached_property
    def row_pools(self) -> list[tuple[Pool, bool]]:
        """For each row of the factors, its pool and whether it counts outgoing edges."""
        return [(pool, bool(out)) for pool in self.pools for out in range(1 + pool.directed)]

    @cached_property
    def row_means(self) -> Floats:
        """The mean number of memberships in each row."""
        return np.concatenate([Joint.of(factor).mean for factor in self.factors])

    def _tables(self) -> Iterator[tuple[Joint, list[tuple[Pool, bool]]]]:
        rows = iter(self.row_pools)
        for table in map(Joint.of, self.factors):
            yield table, [next(rows) for _ in table.counts]

    @cached_property
    def degrees(self) -> Degrees:
        """The distribution of k, the number of neighbours in all groups and layers together."""

        def add(first: Joint, second: Joint) -> Joint:
            both = first.times(second)
            return Joint.counted(both.counts.sum(axis=0, keepdims=True), both.p)

        total = reduce(add, (_neighbours(*each) for each in self._tables()))
        return from_weights(total.counts[0], total.p, self.label)

    @property
    def mean(self) -> float:
        """The mean number of neighbours, z."""
        return self.degrees.mean

    @property
    def clustering(self) -> float:
        """The transitivity: the share of a node's pairs of neighbours that share a group."""
        closed = sum(
            mean * share * (size - 1) * (size - 2)
            for mean, (pool, _) in zip(self.row_means, self.row_pools, strict=True)
            for size, share in pool.sizes
        )
        return float(closed and closed / (self.degrees.moment(2) - self.mean))

    @property
    def weight_error(self) -> float:
        """The root mean square error of the binned weights, relative to that of the weights.

        It is 0 if the theories have the exact weights. Binning always keeps their mean.
        """
        error = size = 0.0
        for mean, (pool, outgoing) in zip(self.row_means, self.row_pools, strict=True):
            if (weights := pool.weights) and not outgoing:
                error += mean * weights.squared_error
                size += mean * (weights.shares @ weights.values**2)
        return float(error and np.sqrt(error / size))

    @cached_property
    def _joint(self) -> tuple[Ensemble, bool]:
        """The distribution by channel, and whether a corner of it was dropped."""
        dropped = False

        def cut(table: Joint) -> Joint:
            nonlocal dropped
            kept = table.cut(_CORNER * self._tail)
            dropped |= len(kept.p) < int(np.count_nonzero(table.p))
            return kept

        def by_kind(table: Joint, rows: list[tuple[Pool, bool]]) -> Joint:
            row = 0
            for pool, _ in rows:
                shares = [share for _, share in pool.kinds()]
                for at, share in enumerate(shares[:-1]):
                    table = cut(table.split(row + at, share and share / sum(shares[at:])))
                row += len(shares)
            return table

        table = reduce(lambda a, b: cut(a.times(b)), (by_kind(*each) for each in self._tables()))
        # A directed pool has given all its incoming rows, and then all its outgoing ones.
        kinds: list[Kind] = []
        order: list[int] = []
        for pool in self.pools:
            own = [kind for kind, _ in pool.kinds()]
            rows = np.arange(len(own) * (1 + pool.directed)).reshape(-1, len(own))
            kinds, order = kinds + own, order + (len(order) + rows.T.ravel()).tolist()
        incoming = np.flatnonzero(np.diff(channel_kinds(tuple(kinds))) == 0).tolist()
        table = Joint(table.counts[order], table.p).balanced(incoming)
        return Ensemble.of_vectors(tuple(kinds), *table), dropped

    @property
    def whole_ensemble(self) -> Ensemble:
        """The joint distribution of the memberships in every channel, even an empty one."""
        return self._joint[0]

    @cached_property
    def ensemble(self) -> Ensemble:
        """What the theories are solved on."""
        return self.whole_ensemble.without_empty_kinds()

    @property
    def default_cutoff(self) -> bool:
        """Whether the theories' classes end at a place that the user did not choose."""
        return self._joint[1] or any(getattr(f, "default_cutoff", False) for f in self.factors)

    def with_tail(self, tail: float) -> Self:
        """The same network with those cuts moved, as in `Degrees.with_tail`."""
        factors = (f.with_tail(tail) if isinstance(f, Degrees) else f for f in self.factors)
        return self.assembled(self.pools, factors, self.label, tail)

    def to_data(self) -> tuple[Any, ...]:
        """The pools and the factors, as tuples of numbers, text and arrays."""
        pools = [(*pool[:-1], pool.weights and astuple(pool.weights)) for pool in self.pools]
        return tuple(pools), tuple(tuple(Joint.of(factor)) for factor in self.factors)

    @classmethod
    def from_data(cls, data: Any, label: str) -> Self:
        """The network that gave `to_data`."""
        pools = [Pool(*rest)._replace(weights=own and Weights(*own)) for *rest, own in data[0]]
        network = cls.assembled(pools, (Joint(*factor) for factor in data[1]), label)
        if len(network.row_means) != len(network.row_pools):
            raise ValueError("a network's layers do not match its degrees")
        return network

    @cached_property
    def _key(self) -> Any:
        return _hashable(self.to_data())

    def __eq__(self, other: object) -> bool:
        return self._key == other._key if isinstance(other, RandomNetwork) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.assembled, (self.pools, self.factors, self.label, self._tail)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.label}, mean {self.mean:.6g}>"


def _hashable(data: Any) -> Any:
    if isinstance(data, np.ndarray):
        return data.shape, data.tobytes()
    return tuple(map(_hashable, data)) if isinstance(data, tuple) else data


def _neighbours(table: Joint, rows: list[tuple[Pool, bool]]) -> Joint:
    """The distribution of the neighbours that one factor brings."""
    mixed = [row for row, (pool, _) in enumerate(rows) if len(pool.sizes) > 1]
    each = [(pool.sizes[0][0] - 1) * (len(pool.sizes) == 1 and not out) for pool, out in rows]
    certain = np.array(each) @ table.counts
    if not mixed:
        return Joint.counted(certain[None], table.p)
    powers = []
    for row in mixed:  # the distribution that 0, 1, 2, ... memberships give
        sizes, shares = zip(*rows[row][0].sizes, strict=True)
        one, found = np.bincount(np.subtract(sizes, 1), shares).astype(float), [np.ones(1)]
        most = int(table.counts[row].max())
        what = f"The distribution of the neighbours in up to {most:,} groups of {len(one):,}"
        require_memory(4 * (most + 3) ** 2 * len(one), what, "Use fewer or smaller groups.")
        for _ in range(most):
            found.append(_convolved(found[-1], one))
        powers.append(found)
    total = np.zeros(certain.max() + sum(len(found[-1]) for found in powers))
    for least, counts, p in zip(certain, table.counts[mixed].T, table.p, strict=True):
        spread = reduce(_convolved, (found[n] for found, n in zip(powers, counts, strict=True)))
        total[least : least + len(spread)] += p * spread
    return Joint(np.flatnonzero(total)[None], total[total > 0])


def _convolved(first: Floats, second: Floats) -> Floats:
    """A convolution that skips the zeros of `second`, since a few sizes may lie far apart."""
    found = np.zeros(len(first) + len(second) - 1)
    for shift in np.flatnonzero(second).tolist():
        found[shift : shift + len(first)] += second[shift] * first
    return found
