"""Accept whatever stands for a network. Other libraries are recognised, never imported."""

import os
import reprlib
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.degrees import Degrees, from_weights
from bsdsym.network.distributions import DEFAULT_TAIL, SymbolicDegrees, degree_range, kept_by
from bsdsym.network.graph import Graph
from bsdsym.network.objects import is_a, library_name, sparse_matrix
from bsdsym.network.random_network import RandomNetwork
from bsdsym.network.well_mixed import WellMixed

_LONGEST_TAIL = 2**21
_SHORT_SUPPORT = 2**14  # evaluated whole, so that no gap hides a rare hub


def as_graph(network: Any) -> Graph | None:
    """Return the concrete graph that `network` is, or None if it is a distribution."""
    if isinstance(network, Degrees | SymbolicDegrees | RandomNetwork | WellMixed):
        return None
    if isinstance(network, Graph):
        return network
    if library_name(network) or is_a(network, "pandas", "DataFrame"):
        return Graph(network)
    if isinstance(network, np.ndarray) and network.shape == (2, 2):
        return Graph(sparse_matrix(network))  # to Graph, this is two edges
    if isinstance(network, Mapping) or _is_scipy_distribution(network):
        return None
    raise InputError(_not_a_network(network))


def as_degrees(network: Any) -> Degrees:
    """Return the distribution of the total degree of anything that stands for a network."""
    found = as_network(network)
    return found if isinstance(found, Degrees) else found.degrees


def network_names(network: Any) -> set[str]:
    """The names of the symbols in a network's mean degree."""
    if not isinstance(network, SymbolicDegrees | WellMixed):
        return set()
    return {symbol.name for symbol in getattr(network.mean, "free_symbols", ())}


def as_symbolic_network(network: Any) -> Degrees | RandomNetwork | SymbolicDegrees | WellMixed:
    """The same as `as_network`, for formulas, in which the mean degree may stay a symbol."""
    for name in sorted(network_names(network) & {"k", "m", "t"}):
        raise InputError(f"{name!r} is reserved, and cannot be a mean degree. Use bs.z.")
    return network if isinstance(network, SymbolicDegrees | WellMixed) else as_network(network)


def as_network(network: Any) -> Degrees | RandomNetwork:
    """Return the random network that anything stands for."""
    if isinstance(network, Degrees | RandomNetwork):
        return network
    if isinstance(network, WellMixed):
        raise InputError(
            f"{network.label} has no edges and no degrees, so it cannot be used here. The nearest "
            "network is bs.regular(z)."
        )
    if isinstance(network, SymbolicDegrees):
        raise InputError(
            f"{network.label} has a symbolic degree, which only threshold_formula and derive "
            "take, and only as the whole network. Give a number, or to vary it a function: "
            f"lambda z: bs.{network.family}(z)."
        )
    graph = as_graph(network)
    if graph is not None:
        return graph.random_network
    if isinstance(network, Mapping):
        return Degrees(network)
    return _from_scipy(network, DEFAULT_TAIL)


def _is_scipy_distribution(value: object) -> bool:
    return type(value).__module__.startswith("scipy.stats") or is_a(
        value, "scipy.stats", "rv_discrete", "rv_continuous"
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
    # A long support is scanned until what lies beyond is far below the tail to drop.
    length = _SHORT_SUPPORT if last - first <= _SHORT_SUPPORT else 64
    while length <= _LONGEST_TAIL:
        k = degree_range(first, int(min(last, first + length)))
        p = np.asarray(distribution.pmf(k), dtype=np.float64)
        whole, ended = abs(p.sum() - 1) < 1e-8 and bool(np.all(p >= 0)), k[-1] >= np.floor(last)
        if ended and not whole:
            raise InputError(f"{label} is not a distribution over whole numbers.")
        if ended or (whole and p[length // 2 :].sum() < tail / 100):
            kept = kept_by(tail, p)
            recut = None if ended and kept == len(k) else partial(_from_scipy, distribution)
            return from_weights(k[:kept], p[:kept], label, recut)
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
    elif type(value).__name__.endswith("DegreeView"):
        remedy = "Give the graph itself, or bs.Degrees.from_sequence(d for _, d in G.degree())."
    elif is_a(value, "sympy", "Symbol"):
        remedy = (
            "A degree can be a symbol only in bs.regular(bs.z) or bs.poisson(bs.z), as the whole "
            "network. Give a number. For a formula in the moments of layers or groups, add "
            "any_degrees=True to threshold_formula."
        )
    elif is_a(value, "xgi", "Hypergraph", "DiHypergraph"):
        remedy = "Give bs.Graph.from_groups(hypergraph)."
    elif isinstance(value, list | tuple | np.ndarray):
        remedy = (
            "Say what it holds: bs.Degrees.from_sequence(degrees), bs.Graph(edges), or "
            "for an adjacency matrix, a square NumPy array."
        )
    else:
        remedy = (
            "Give a Degrees such as bs.poisson(5), Layers, a Graph, a networkx or igraph graph, a "
            "DataFrame of edges, an adjacency matrix, a dict {degree: weight} or a discrete "
            "scipy.stats distribution."
        )
    return f"{reprlib.repr(value)} is not a network. {remedy}"
