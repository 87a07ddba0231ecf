"""What the theories keep of a graph."""

import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network import checks, merging
from bsdsym.network.cliques import clique_cover
from bsdsym.network.convert import as_graph
from bsdsym.network.degrees import Degrees
from bsdsym.network.division import division
from bsdsym.network.graph import Graph
from bsdsym.network.groups import random_network_of
from bsdsym.network.layers import Layers
from bsdsym.network.nodes import Nodes
from bsdsym.network.parts import Blocks, Correlated, Parts, by_degree, summed_pairs
from bsdsym.network.random_network import RandomNetwork
from bsdsym.network.weights import checked_bins


def structure(
    graph: Any, keep: str, by: Any = None, size: int = 3, *, bins: int | None = None
) -> Degrees | RandomNetwork:
    """The network that has some of a graph's structure, and is otherwise random.

    `simulate` then draws new graphs with that structure. It runs on the graph itself for "nodes",
    and for a bare graph.

    Args:
        graph: A `Graph`, a networkx or igraph graph, or a sparse adjacency matrix.
        keep: "degrees" keeps each node's degrees by layer, direction, size of group and weight.
            "cliques" covers a simple undirected graph by cliques that share no edge, and keeps each
            node's numbers of them, as the layers "edges", "triangles", "cliques4" and so on.
            "correlations" keeps the number of edges between every two degrees, as a `Correlated`.
            "blocks" keeps the number between every two blocks, and the degrees in each block, as
            `Blocks`. "nodes" keeps every edge, so that the theories follow each node.
        by: The block of each node, for "blocks": the name of an attribute, a dict by node, or a
            list in the order of the graph's labels.
        size: The largest clique, for "cliques".
        bins: The most weights that the theories keep, for "degrees" and "nodes". As in `Weighted`.

    Raises:
        InputError: If the graph cannot be reduced in that way.
    """
    if not isinstance(keep, str) or keep not in STRUCTURES:
        choices = ", ".join(map(repr, STRUCTURES))
        raise InputError(f"Unknown structure {reprlib.repr(keep)}. Choose one of {choices}.")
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
    return random_network_of(graph.tables, graph.n_nodes, graph.label, _bins(graph, bins))


def _nodes(graph: Graph, bins: Any) -> Nodes:
    return Nodes(graph, _bins(graph, bins))


def _bins(graph: Graph, bins: Any) -> int | None:
    if bins is not None and not graph.weighted:
        raise InputError(
            f"{graph.label} has no weights to put in bins. Read it with weight= (--weight), or "
            "leave out bins= (--bins)."
        )
    return checked_bins(bins)


def _correlations(graph: Graph) -> Correlated:
    k = graph.node_degrees
    parts = by_degree(k[_plain_edges(graph, "correlations")], None, float(np.mean(k == 0)))
    return Correlated.of_parts(parts, f"{graph.label} with its degree correlations")


def _blocks(graph: Graph, by: Any) -> Blocks:
    pairs = _plain_edges(graph, "blocks")
    names, block = division(graph, by)
    sizes, (ends, edges) = np.bincount(block), summed_pairs(block[pairs], None, len(names))
    k = np.split(graph.node_degrees[np.argsort(block)], np.cumsum(sizes)[:-1])
    degrees = tuple(map(Degrees.from_sequence, k))
    parts = Parts(sizes / graph.n_nodes, degrees, ends, edges / graph.n_nodes, names)
    return Blocks.of_parts(parts, f"{graph.label} by {by if isinstance(by, str) else 'block'}")


def _plain_edges(graph: Graph, keep: str) -> Any:
    """The nodes at the ends of each edge (columns), of a graph that has nothing more to it."""
    if graph.tables:
        grouped = graph.n_groups > graph.n_edges
        obstacles = (
            (grouped, "groups"),
            (graph.directed, "directions"),
            (graph.weighted, "weights"),
            (graph.layers, "layers"),
        )
        reason = next((reason for found, reason in obstacles if found), "repeated edges")
        others = "'degrees'" if grouped else "'nodes' or 'degrees'"
        raise InputError(
            f"The structure {keep!r} is for one kind of undirected edge, but {graph.label} has "
            f"{reason}. Keep those with the structure {others}, or make the graph without them."
        )
    if not graph.n_edges:
        raise InputError(f"{graph.label} has no edges, and so no {keep}. Pass the graph as it is.")
    return merging.pairs((graph.indptr, graph.indices)).T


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
    "correlations": _Structure(_correlations, ()),
    "blocks": _Structure(_blocks, ("by",)),
    "nodes": _Structure(_nodes, ("bins",)),
}
