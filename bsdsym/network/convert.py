"""Accept whatever stands for a network. Other libraries are recognised, never imported."""

import os
import reprlib
import sys
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.degrees import Degrees, from_weights
from bsdsym.network.distributions import DEFAULT_TAIL, SymbolicDegrees, degree_range, kept_by
from bsdsym.network.graph import Graph, RawEdges, number_nodes, simplified
from bsdsym.network.random_network import RandomNetwork

_LONGEST_TAIL = 2**21


def as_graph(network: Any) -> Graph | None:
    """Return the concrete graph that `network` is, or None if it is a distribution."""
    if isinstance(network, Degrees | SymbolicDegrees | RandomNetwork):
        return None
    if isinstance(network, Graph):
        return network
    if _is_a(network, "networkx", "Graph"):
        return simplified(_from_networkx(network), str(network.name or "networkx graph"))
    if _is_a(network, "igraph", "Graph"):
        return simplified(_from_igraph(network), "igraph graph")
    if _is_a(network, "scipy.sparse", "sparray") or _is_a(network, "scipy.sparse", "spmatrix"):
        return simplified(_from_sparse(network), "sparse matrix")
    if isinstance(network, Mapping) or _is_scipy_distribution(network):
        return None
    raise InputError(_not_a_network(network))


def as_degrees(network: Any) -> Degrees:
    """Return the distribution of the total degree of anything that stands for a network."""
    found = as_network(network)
    return found if isinstance(found, Degrees) else found.degrees


def as_network(network: Any) -> Degrees | RandomNetwork:
    """Return the random network that anything stands for."""
    if isinstance(network, Degrees | RandomNetwork):
        return network
    if isinstance(network, SymbolicDegrees):
        raise InputError(
            f"{network.label} has a symbolic degree, which only threshold_formula takes. Give a "
            f"number, or to vary it a function: lambda z: bs.{network.family}(z)."
        )
    graph = as_graph(network)
    if graph is not None:
        return graph.degrees
    if isinstance(network, Mapping):
        return Degrees(network)
    return _from_scipy(network, DEFAULT_TAIL)


def from_matrix(rows: Any, columns: Any, values: Any, labels: Any) -> RawEdges:
    """Read the non-zero entries of an adjacency matrix. A mirrored pair is one edge."""
    weighted = bool(np.any((values != 1) & (rows != columns)))
    n = len(labels)
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    if np.array_equal(np.sort(rows * n + columns), np.sort(columns * n + rows)):
        upper = rows <= columns
        return RawEdges(rows[upper], columns[upper], labels, weighted=weighted)
    return RawEdges(rows, columns, labels, directed=True, weighted=weighted)


def _is_a(value: object, module: str, name: str) -> bool:
    kind = getattr(sys.modules.get(module), name, None)
    return kind is not None and isinstance(value, kind)


def _from_networkx(graph: Any) -> RawEdges:
    weighted = any(weight != 1 for _, _, weight in graph.edges(data="weight", default=1))
    raw = number_nodes(graph.edges(), graph)
    return replace(raw, directed=graph.is_directed(), weighted=weighted)


def _from_igraph(graph: Any) -> RawEdges:
    ends = np.array(graph.get_edgelist(), dtype=np.int32).reshape(-1, 2)
    names = tuple(graph.vs["name"]) if "name" in graph.vs.attributes() else ()
    labels = names if len(set(names)) == graph.vcount() else range(graph.vcount())
    weighted = graph.is_weighted() and any(weight != 1 for weight in graph.es["weight"])
    return RawEdges(ends[:, 0], ends[:, 1], labels, graph.is_directed(), weighted)


def _from_sparse(matrix: Any) -> RawEdges:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"An adjacency matrix must be square, but this one is {matrix.shape}.")
    checks.require_node_count(matrix.shape[0], "The adjacency matrix")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    if np.isnan(entries.data).any():
        raise InputError("The adjacency matrix holds NaN. Use 0 where there is no edge.")
    return from_matrix(entries.row, entries.col, entries.data, range(matrix.shape[0]))


def _is_scipy_distribution(value: object) -> bool:
    return type(value).__module__.startswith("scipy.stats") or any(
        _is_a(value, "scipy.stats", name) for name in ("rv_discrete", "rv_continuous")
    )


def _from_scipy(distribution: Any, tail: float) -> Degrees:
    label = _scipy_label(distribution)
    try:
        first, last = (float(end) for end in distribution.support())
        distribution.pmf(first)
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            f"{label} is not one discrete distribution with its parameters given, such as "
            "scipy.stats.nbinom(3, 0.4)."
        ) from None
    first = checks.degree(first, f"The smallest degree of {label}")
    # An endless support is scanned until what lies beyond is far below the tail to drop.
    length = 64
    while length <= _LONGEST_TAIL:
        k = degree_range(first, int(min(last, first + length)))
        p = np.asarray(distribution.pmf(k), dtype=np.float64)
        whole = abs(p.sum() - 1) < 1e-8 and bool(np.all(p >= 0))
        if k[-1] >= np.floor(last):
            if not whole:
                raise InputError(f"{label} is not a distribution over whole numbers.")
            return from_weights(k, p, label)
        if np.isinf(last) and whole and p[length // 2 :].sum() < tail / 100:
            kept = kept_by(tail, p)
            return from_weights(k[:kept], p[:kept], label, partial(_from_scipy, distribution))
        length *= 2
    raise InputError(
        f"{label} has no negligible tail below degree {_LONGEST_TAIL:,}. Choose the largest "
        "degree yourself: bs.Degrees({k: distribution.pmf(k) for k in range(k_max + 1)})."
    )


def _scipy_label(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return f"scipy.stats {type(distribution).__name__}"
    arguments = [*map(str, distribution.args), *(f"{k}={v}" for k, v in distribution.kwds.items())]
    return f"scipy.stats.{distribution.dist.name}({', '.join(arguments)})"


def _not_a_network(value: object) -> str:
    if isinstance(value, str | os.PathLike):
        remedy = "Read a file with bs.read_graph(path) or bs.read_degrees(path)."
    elif isinstance(value, list | tuple | np.ndarray):
        remedy = (
            "Say what it holds: bs.Degrees.from_sequence(degrees), bs.Graph(edges), or "
            "scipy.sparse.csr_array(adjacency)."
        )
    else:
        remedy = (
            "Give a Degrees such as bs.poisson(5), Layers, a Graph, a networkx or igraph graph, a "
            "sparse adjacency matrix, a dict {degree: weight} or a discrete scipy.stats "
            "distribution."
        )
    return f"{reprlib.repr(value)} is not a network. {remedy}"
