"""Who is wired to whom: the edges between the parts of a network, and the links along them.

An *edge* here is an unordered pair of parts that some edges of the network join, and has two
*sides*. A *link* is an edge as the part at one side sees it, so an edge within one part gives that
part two links. On one graph each node is a part, and two nodes have one edge, whatever joins them:
a *tie* is one membership that a link stands for.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints, frozen

Table = NDArray[np.intc]


class Ties(NamedTuple):
    """The memberships behind the edges of one graph.

    Attributes:
        side: The side of the edge whose node has the membership.
        edge: The edge.
        channel: The membership's channel.
        stretch: Its exact weight, over that of its channel.
    """

    side: Ints
    edge: Ints
    channel: Ints
    stretch: Floats


@dataclass(frozen=True, eq=False)
class Links:
    """The edges between parts. The links are in order of the part that they start from.

    Attributes:
        n_parts: The number of parts. Some may have no edge.
        ends: The part at either side (rows) of each edge (columns).
        share: The share of the network's edges that each stands for.
        node: On one graph, the position of each part's node in it. Otherwise None.
        ties: What the edges of a graph consist of, unless each is one plain edge.
        n_types: On one graph, the number of parts of each node: one for each type that it may
            have. They follow one another, and `ends` names the first.
    """

    n_parts: int
    ends: Ints
    share: Floats
    node: Ints | None = None
    ties: Ties | None = None
    n_types: int = field(default=1, kw_only=True)

    @property
    def on_graph(self) -> bool:
        """Whether the parts are the nodes of one graph."""
        return self.node is not None

    @property
    def n_edges(self) -> int:
        """The number of edges."""
        return len(self.share)

    @cached_property
    def key(self) -> int:
        """It is equal for links that give the same equations."""
        arrays = self.ends, self.share, *(self.ties or ())
        return hash((self.n_parts, *(array.tobytes() for array in arrays)))

    def with_types(self, n_types: int) -> Self:
        """The links of a graph whose nodes have one part for each type."""
        assert self.node is not None
        wider: Any = {"n_parts": self.n_parts * n_types, "ends": self.ends * n_types}
        return replace(self, **wider, node=self.node.repeat(n_types), n_types=n_types)

    def among(self, chosen: Any) -> Self:
        """The links of a graph without some isolated nodes, which the mask leaves out."""
        assert self.node is not None
        node, ends = self.node[chosen], (np.cumsum(chosen) - 1)[self.ends]
        return replace(self, n_parts=len(node), ends=ends, node=node)

    @cached_property
    def _order(self) -> tuple[Table, Table, Table]:
        tails = (self.ends + np.arange(self.n_types)[:, None, None]).ravel()
        order = np.argsort(tails, kind="stable")
        side, edge = np.divmod(order % max(self.ends.size, 1), max(self.n_edges, 1))
        return _table(tails[order]), _table(side), _table(edge)

    @property
    def tail(self) -> Table:
        """The part that each link starts from."""
        return self._order[0]

    @property
    def side_of(self) -> Table:
        """The side of its edge at which that part is."""
        return self._order[1]

    @property
    def edge_of(self) -> Table:
        """The edge of each link."""
        return self._order[2]

    @cached_property
    def head(self) -> Table:
        """The part that each link leads to."""
        return _table(self.ends[1 - self.side_of, self.edge_of])

    @cached_property
    def link_at(self) -> Table:
        """By side and edge, the link that starts there. With types, it is one of several."""
        found = np.empty(self.ends.shape, np.intc)
        found[self.side_of, self.edge_of] = np.arange(len(self.tail))
        return frozen(found)

    @cached_property
    def start(self) -> Ints:
        """The first link of each part, and then the number of links."""
        return frozen(np.searchsorted(self.tail, np.arange(self.n_parts + 1)).astype(np.int64))

    @cached_property
    def mixing(self) -> Floats:
        """The share of its part's stubs that each link has. On one graph all links count alike."""
        shares = np.ones(len(self.tail)) if self.on_graph else self.share[self.edge_of]
        return frozen(shares / np.bincount(self.tail, shares)[self.tail])

    @cached_property
    def leader(self) -> Table:
        """For each part, the first part of the same node."""
        return _table(np.arange(self.n_parts) // self.n_types * self.n_types)

    @cached_property
    def tied(self) -> tuple[Table, Table, Floats]:
        """The link, the channel and the stretch of each tie, in order of the links."""
        n_links = len(self.tail)
        if self.ties is None:
            return _table(np.arange(n_links)), _table(np.zeros(n_links)), np.ones(n_links)
        side, edge, channel, stretch = self.ties
        links = np.empty((2, self.n_edges, self.n_types), np.int64)
        links[self.side_of, self.edge_of, self.tail % self.n_types] = np.arange(n_links)
        own = links[side, edge].ravel()
        order = np.argsort(own, kind="stable")
        source = order // self.n_types
        return _table(own[order]), _table(channel[source]), stretch[source]


def _table(values: Any) -> Table:
    return frozen(np.ascontiguousarray(values, np.intc))
