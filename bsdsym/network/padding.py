"""One set of classes and links for the networks of a family, so that their states match."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.network.degrees import Degrees
from bsdsym.network.ensemble import Ensemble
from bsdsym.network.links import Links
from bsdsym.network.nodes import Nodes
from bsdsym.network.parts import Correlated, Linked
from bsdsym.network.random_network import RandomNetwork
from bsdsym.network.vectors import Joint, distinct_columns, positions_among

Network = Degrees | RandomNetwork
Mask = NDArray[np.bool_]

ABSENT = 1e-100
"""The weight of a class that has no nodes, but is kept since the state needs its variables."""

_NEGLIGIBLE = 1e-9  # a share of the nodes that the default cut of a joint tail may or may not keep


class NetworkPadding:
    """Gives each network of a family, at a vanishing weight, what only the others have.

    Analyses use `problem.padding.Padding`, which takes problems and pads their types of node too.

    Args:
        networks: Enough of the family to show all that occurs in it.
        refusal: Makes the error for a change, in words, that padding cannot hide.
    """

    def __init__(self, networks: Sequence[Network], refusal: Callable[[str], Exception]) -> None:
        self._first, self._refusal = networks[0], refusal
        for network in networks:
            self._require_alike(network)
        if not isinstance(self._first, Nodes):
            self._classes = _pooled(list(map(_classes, networks)))
        if isinstance(self._first, Linked):
            self._pairs = _pooled(list(map(_pairs, networks)))

    def ensemble(self, network: Network) -> Ensemble:
        """The ensemble of any network of the family, on the classes and links of all."""
        self._require_alike(network)
        own = _whole(network)
        if isinstance(network, Nodes):
            return own
        vectors, usual = self._classes
        p = self._placed(_classes(network), vectors, not isinstance(network, Degrees))
        if not isinstance(network, Linked):
            p = np.maximum(p, ABSENT)
            return Ensemble.of_vectors(own.kinds, vectors, p / p.sum()).without_empty_kinds()
        # A trace of the mean network is mixed in, which keeps the stubs and the edges matched.
        pairs, usual_edges = self._pairs
        p += ABSENT * usual
        edges = self._placed(_pairs(network), pairs, False) + ABSENT * usual_edges
        keys, part = np.unique(vectors[0], return_inverse=True)
        links = Links(len(keys), np.searchsorted(keys, pairs), edges / (edges.sum() or 1.0))
        return replace(own, degrees=frozen(vectors[1:]), p=p / p.sum(), part=part, links=links)

    def own_entries(self, network: Network, padded: Ensemble) -> tuple[Mask, Mask] | None:
        """Which degree vectors and which edges between parts of its `ensemble` a network has.

        It is None if they do not make up the network's own ensemble: a layer is empty there, or a
        negligible class has been left out.
        """
        own, edges = _whole(network), np.ones(padded.links.n_edges if padded.links else 1, bool)
        if isinstance(network, Nodes):
            return np.ones(len(own.p), bool), edges
        if isinstance(network, Linked):
            mine, every = _classes(network).counts, self._classes.counts
            edges = positions_among(self._pairs.counts, _pairs(network).counts) >= 0
        else:
            own = own.without_empty_kinds()
            mine, every = own.degrees, padded.degrees
        if own.wiring != padded.wiring or positions_among(mine, every).min() < 0:
            return None
        return positions_among(every, mine) >= 0, edges

    def _placed(self, own: Joint, columns: Ints, cut: bool) -> Floats:
        position, placed = positions_among(own.counts, columns), np.zeros(columns.shape[1])
        if own.p[position < 0].sum() > _NEGLIGIBLE * cut:
            raise self._refusal("The degrees of the network come and go")
        placed[position[position >= 0]] = own.p[position >= 0]
        return placed

    def _require_alike(self, network: Network) -> None:
        both = self._first, network
        first, own = map(_whole, both)
        if first.wiring != own.wiring:
            raise self._refusal("The kinds of group in the network change")
        kept = {(getattr(x, "kept_wiring", ""), getattr(x, "blocks", ())) for x in both}
        if len(kept) > 1:
            raise self._refusal("The kind of network, or the names of its blocks, change")
        if isinstance(network, Nodes) and not all(map(np.array_equal, _graph(first), _graph(own))):
            raise self._refusal("The edges of the graph come and go")


def _whole(network: Network) -> Ensemble:
    return Ensemble.of(network) if isinstance(network, Degrees) else network.whole_ensemble


def _graph(ensemble: Ensemble) -> Any:
    assert ensemble.links is not None
    return ensemble.degrees, ensemble.links.ends


def _keys(network: Linked) -> Ints:
    """What a part is known by across a family: its degree, or the number of its block."""
    correlated = isinstance(network, Correlated)
    return network.ensemble.k if correlated else np.arange(len(network.parts.shares))


def _classes(network: Network) -> Joint:
    """The degree vectors, under the key of their part if there are parts."""
    own = _whole(network)
    keys = [_keys(network)[own.part]] if isinstance(network, Linked) else []
    return Joint(np.vstack([*keys, own.degrees]), own.p)


def _pairs(network: Any) -> Joint:
    return Joint(_keys(network)[network.parts.ends], network.parts.edges)


def _pooled(tables: list[Joint]) -> Joint:
    """The distinct columns of all tables in increasing order, with their mean amounts."""
    columns, position = distinct_columns(np.hstack([table.counts for table in tables]))
    amounts = np.bincount(position, np.concatenate([table.p for table in tables]))
    return Joint(columns, amounts / len(tables))
