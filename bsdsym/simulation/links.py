"""For each node, the groups that hear of its changes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.simulation.ensembles import GroupedGraph
from bsdsym.simulation.graphs import native, require_stubs
from bsdsym.simulation.terms import Terms


class Links(NamedTuple):
    """The links of all nodes, in compressed sparse rows. Groups that no rate counts have none.

    Attributes:
        indptr: Where the links of each node start.
        indices: Two numbers a link. The first is the other end of an edge, or where the members of
            a larger group start in `rosters`. The second is the channel.
        weights: The weight of each link as a pair of doubles, if any rate needs it.
        rosters: The members of the larger groups.
    """

    indptr: Ints
    indices: NDArray[np.int32]
    weights: Floats | None
    rosters: NDArray[np.int32]


def links_of(graph: GroupedGraph, terms: Terms, *, hearing: bool = False) -> Links:
    """The links of a graph, for some rates. With `hearing`, the groups that each node hears."""
    require_stubs(graph.stubs, graph.n)
    owners, targets, channels, rosters = ([np.empty(0, np.int32)] for _ in range(4))
    weights, listed = [np.empty((0, 2))], 0
    for number, channel in enumerate(terms.channels):
        if channel not in terms.spreading:
            continue
        kind, members = channel.kind, graph.kinds[channel.kind].members
        if kind.size > 2:
            starts = np.arange(listed, listed := listed + members.size, kind.size, dtype=np.int32)
            owner, target = members, starts.repeat(kind.size)
            rosters.append(members.ravel())
        else:
            own = channel.outgoing != hearing
            end = slice(own, own + 1) if kind.directed else slice(None)
            owner, target = members[:, end], members[:, ::-1][:, end]
        owners.append(owner.ravel())
        targets.append(target.ravel())
        channels.append(np.full(owner.size, number, np.int32))
        if terms.spreads_weights:
            weights.append(graph.weights(kind).repeat(owner.shape[1], axis=0))
    indptr, order = native().by_owner(np.concatenate(owners), graph.n)
    pairs = np.column_stack([np.concatenate(targets), np.concatenate(channels)])
    ordered = np.concatenate(weights).take(order, axis=0) if terms.spreads_weights else None
    return Links(indptr, pairs.take(order, axis=0).ravel(), ordered, np.concatenate(rosters))
