"""What the theories keep of a graph."""

import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.cliques import clique_cover
from bsdsym.network.convert import as_graph
from bsdsym.network.degrees import Degrees
from bsdsym.network.graph import Graph
from bsdsym.network.groups import random_network_of
from bsdsym.network.layers import Layers
from bsdsym.network.random_network import RandomNetwork
from bsdsym.network.weights import checked_bins


def structure(
    graph: Any, keep: str, by: Any = None, size: int = 3, *, bins: int | None = None
) -> Degrees | RandomNetwork:
    """The random network that has some of a graph's structure, and is otherwise random.

    `simulate` then draws new graphs with that structure. To simulate on the graph, pass it bare.

    Args:
        graph: A `Graph`, a networkx or igraph graph, or a sparse adjacency matrix.
        keep: "degrees" keeps each node's degrees by layer, direction, size of group and weight.
            "cliques" covers a simple undirected graph by cliques that share no edge, and keeps each
            node's numbers of them, as the layers "edges", "triangles", "cliques4" and so on.
        by: How to divide the nodes, for a structure that does so. These two do not.
        size: The largest clique, for "cliques".
        bins: The most weights that the theories keep, for "degrees". As in `Weighted`.

    Raises:
        InputError: If the graph cannot be reduced in that way.
    """
    if not isinstance(keep, str) or keep not in STRUCTURES:
        choices = " or ".join(map(repr, STRUCTURES))
        raise InputError(f"Unknown structure {reprlib.repr(keep)}. Choose {choices}.")
    make, takes = STRUCTURES[keep]
    options = {"by": by, "size": checks.degree(size, "size"), "bins": bins}
    given = {"by": by is not None, "size": size != 3, "bins": bins is not None}
    for name in options:
        if given[name] and name not in takes:
            raise InputError(f"{name}= does not apply to the structure {keep!r}. Leave it out.")
    if (found := as_graph(graph)) is None:
        raise InputError(
            f"structure takes one graph, and {reprlib.repr(graph)} is a random network already. "
            "Pass it to the analysis as it is."
        )
    return make(found, **{name: options[name] for name in takes})


def _degrees(graph: Graph, bins: Any) -> Degrees | RandomNetwork:
    if bins is None:
        return graph.random_network
    if not graph.weighted:
        raise InputError(
            f"{graph.label} has no weights to put in bins. Read it with weight= (--weight), or "
            "leave out bins= (--bins)."
        )
    return random_network_of(graph.tables, graph.n_nodes, graph.label, checked_bins(bins))


def _cliques(graph: Graph, size: int) -> Layers:
    if size < 2:
        raise InputError(f"size is that of the largest clique, so it is 2 or more, not {size}.")
    obstacles = (
        (graph.directed, "directions, and the members of a clique all influence one another"),
        (graph.weighted, "weights, and the edges of a clique would have to share one"),
        (graph.layers, "layers, and the sizes of clique would take their place"),
        (graph.tables, "groups already"),
    )
    for reason in (reason for found, reason in obstacles if found):
        raise InputError(
            f"Cliques cover a simple undirected graph, but {graph.label} has {reason}. Keep those "
            "with the structure 'degrees', or make the graph without them."
        )
    label = f"{graph.label} in cliques of up to {size}"
    network = random_network_of(clique_cover(graph, size), graph.n_nodes, label)
    return Layers.assembled(network.pools, network.factors, label)


class _Structure(NamedTuple):
    make: Callable[..., Degrees | RandomNetwork]
    options: tuple[str, ...]


STRUCTURES = {
    "degrees": _Structure(_degrees, ("bins",)),
    "cliques": _Structure(_cliques, ("size",)),
}
