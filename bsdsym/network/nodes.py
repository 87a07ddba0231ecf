"""One graph as the theories see it: each node is a class and a part."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from bsdsym.arrays import Floats, frozen
from bsdsym.errors import InputError
from bsdsym.network import merging
from bsdsym.network.ensemble import PLAIN, Ensemble, Kind, wiring_of
from bsdsym.network.graph import Graph
from bsdsym.network.groups import by_bin, random_network_of
from bsdsym.network.links import Links, Ties
from bsdsym.network.random_network import Pool, RandomNetwork


class Nodes(RandomNetwork):
    """A graph with all its structure kept. `structure(graph, "nodes")` makes one.

    Its pools and factors are those of the random network with the same degrees.

    Attributes:
        graph: The graph.
        bins: The most weights that a table of rates tells apart, if the user chose that.
    """

    graph: Graph
    bins: int | None
    kept_wiring = "edges between given nodes"

    def __init__(self, graph: Graph, bins: int | None = None) -> None:
        if graph.n_groups > graph.n_edges:
            raise InputError(
                f"The structure 'nodes' follows the edges of a graph, but {graph.label} has groups "
                "of other sizes than two. Keep those with the structure 'degrees'."
            )
        label = f"{graph.label} by node"
        if graph.tables:
            alike = random_network_of(graph.tables, graph.n_nodes, label, bins)
            self._fill(alike.pools, alike.factors, label)
        else:
            self._fill([Pool()], [graph.degrees], label)
        vars(self).update(graph=graph, bins=bins, degrees=graph.degrees)

    @cached_property
    def ensemble(self) -> Ensemble:
        """The degrees of each node, and the edges."""
        graph, node = self.graph, frozen(np.arange(self.graph.n_nodes))
        p = frozen(np.full(graph.n_nodes, 1 / graph.n_nodes))
        if not graph.tables:
            ends = merging.pairs((graph.indptr, graph.indices)).T.astype(np.int64, order="C")
            links = Links(len(p), ends, np.full(graph.n_edges, 1 / max(graph.n_edges, 1)), node)
            return Ensemble(PLAIN, graph.node_degrees[None], p, node, links=links)
        kinds, (owner, other, channel), stretch = self._memberships()
        wiring, n = wiring_of(kinds), graph.n_nodes
        keys, edge = np.unique(
            np.minimum(owner, other) * n + np.maximum(owner, other), return_inverse=True
        )
        heard = np.bincount(edge, wiring.neighbours[channel], len(keys))
        ties = Ties((owner > other).astype(np.int64), edge, channel, stretch)
        links = Links(n, np.array(np.divmod(keys, n)), heard / (heard.sum() or 1.0), node, ties)
        degrees = np.bincount(channel * n + owner, minlength=len(wiring.others) * n)
        return Ensemble(wiring, frozen(degrees.reshape(-1, n)), p, node, kinds, links)

    def _memberships(self) -> tuple[tuple[Kind, ...], Any, Floats]:
        """The kinds of edge; each membership's node, partner and channel; and its stretch."""
        kinds: list[Kind] = []
        columns, stretches = [], []
        for table in self.graph.tables:
            for weights, chosen in by_bin(table, self.bins):
                weight = float(weights.binned[0][0]) if weights else 1.0
                sources, targets = table.members[chosen].T.astype(np.int64)
                incoming = np.full(len(sources), sum(len(kind.roles) for kind in kinds))
                columns += [
                    (targets, sources, incoming),
                    (sources, targets, incoming + table.directed),
                ]
                uneven = weights and self.bins is None and len(weights.values) > 1
                exact = (
                    np.asarray(table.weights)[chosen] / weight if uneven else np.ones(len(sources))
                )
                stretches += [exact] * 2
                kinds.append(Kind(table.layer, 2, table.directed, weight))
        return tuple(kinds), np.hstack(columns), np.concatenate(stretches)

    @property
    def whole_ensemble(self) -> Ensemble:
        """The same."""
        return self.ensemble

    @property
    def default_cutoff(self) -> bool:
        """No node is left out."""
        return False

    def with_tail(self, tail: float) -> "Nodes":
        """There is no tail to cut."""
        return self

    def to_data(self) -> tuple[Any, ...]:
        """The graph and the bins."""
        return self.graph, self.bins

    @classmethod
    def from_data(cls, data: Any, label: str) -> Self:
        """The network that gave `to_data`."""
        return cls(*data)

    @cached_property
    def _key(self) -> Any:
        return self.graph, self.bins

    def __reduce__(self) -> tuple[Any, ...]:
        return Nodes, (self.graph, self.bins)
