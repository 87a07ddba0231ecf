"""Classes of nodes: one for each degree vector and type."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.network.ensemble import Ensemble, Kinds, Wiring
from bsdsym.network.links import Links
from bsdsym.process import Mixture

MAX_TYPES = 100_000


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes of a problem, in the order of the ensemble's degree vectors and then by type.

    Attributes:
        wiring: The channels of the network.
        kinds: The layer and the weight of each kind of group.
        degrees: The memberships of each class (columns) in each channel (rows).
        k: Its number of neighbours.
        part: The part of the network that it belongs to.
        weight: The fraction of nodes in it.
        type: Its index into `types`.
        types: The values of the mixed parameters in each type; one empty dict without types.
        degree_index: Its index into the degree vectors of the network.
        type_weight: The fraction of nodes of each type.
        links: The edges between the parts, if there are any. On one graph each class is a part.
    """

    wiring: Wiring
    kinds: Kinds
    degrees: Ints
    k: Ints
    part: Ints
    weight: Floats
    type: Ints
    types: tuple[dict[str, float], ...]
    degree_index: Ints
    type_weight: Floats
    links: Links | None

    def __len__(self) -> int:
        return len(self.k)

    @property
    def node(self) -> Ints | None:
        """On one graph, the position of each class's node in it. Otherwise None."""
        return self.links.node if self.links else None

    @cached_property
    def contacts(self) -> Ints:
        """The number of nodes that each class shares a group with, in either direction."""
        return self.k if self.wiring.one_channel else self.wiring.contacts @ self.degrees

    @cached_property
    def stubs(self) -> Floats:
        """By channel and class, the stubs a node. With none, the nodes stand in."""
        stubs = self.weight * self.degrees
        return frozen(np.where(stubs.any(axis=1, keepdims=True), stubs, self.weight))

    @cached_property
    def stretch(self) -> Floats | None:
        """By channel and class, the mean exact weight over the binned one, if a graph has both."""
        if not (self.links and self.links.ties) or (self.links.ties.stretch == 1).all():
            return None
        link, channel, stretch = self.links.tied
        sums = np.bincount(channel * len(self) + self.links.tail[link], stretch, self.degrees.size)
        return frozen(sums.reshape(self.degrees.shape) / np.maximum(self.degrees, 1))

    @cached_property
    def has_degree_zero(self) -> bool:
        """Whether some class has no neighbour."""
        return not self.k.all()

    @cached_property
    def key(self) -> tuple[Any, ...]:
        """It is equal for classes that have the same cells and links."""
        return self.wiring, self.degrees.tobytes(), self.links and self.links.key

    def column(self, name: str) -> Floats:
        """The value of a mixed parameter in each class."""
        return np.array([values[name] for values in self.types])[self.type]


def make_classes(ensemble: Ensemble, params: Mapping[str, Any]) -> Classes:
    """The classes of a network, split by the types that the mixtures among `params` define."""
    mixtures = {name: value for name, value in params.items() if isinstance(value, Mixture)}
    if not mixtures:
        return _untyped(ensemble)
    wiring, degrees, k, n = ensemble.wiring, ensemble.degrees, ensemble.k, len(ensemble.p)
    types, shares = _types(mixtures)
    require_memory(
        64 * n * len(types),
        f"{n:,} degrees with {len(types):,} types of node",
        "Give the mixtures fewer values.",
    )
    index, kind = map(frozen, np.divmod(np.arange(n * len(types), dtype=np.int64), len(types)))
    weight = frozen(ensemble.p[index] * shares[kind])
    degrees, k, part = (frozen(x.take(index, axis=-1)) for x in (degrees, k, ensemble.part))
    if (links := ensemble.links) and links.on_graph:
        part, links = frozen(np.arange(len(k))), links.with_types(len(types))
    typed: Any = kind, types, index, shares, links
    return Classes(wiring, ensemble.kinds, degrees, k, part, weight, *typed)


@lru_cache(maxsize=4)
def _untyped(ensemble: Ensemble) -> Classes:
    own, index = ensemble, frozen(np.arange(len(ensemble.p), dtype=np.int64))
    one_type: Any = frozen(np.zeros_like(index)), ({},), index, frozen(np.ones(1)), own.links
    return Classes(own.wiring, own.kinds, own.degrees, own.k, own.part, own.p, *one_type)


def _types(mixtures: Mapping[str, Mixture]) -> tuple[tuple[dict[str, float], ...], Floats]:
    """Multiply out the mixtures, of which those made jointly count as one."""
    groups: dict[Any, list[str]] = {}
    for name, mixture in sorted(mixtures.items()):
        groups.setdefault((mixture.rows, mixture.fractions) if mixture.rows else name, []).append(
            name
        )
    fractions = [mixtures[names[0]].fractions for names in groups.values()]
    if (count := math.prod(map(len, fractions))) > MAX_TYPES:
        raise InputError(
            f"The mixtures multiply out to {count:,} types of node, and the limit is "
            f"{MAX_TYPES:,}. Give them fewer values, or use Mixture.joint."
        )
    types = tuple(
        {
            name: mixtures[name].values[i]
            for names, i in zip(groups.values(), indices, strict=True)
            for name in names
        }
        for indices in product(*(range(len(shares)) for shares in fractions))
    )
    return types, frozen(np.array([math.prod(shares) for shares in product(*fractions)]))
