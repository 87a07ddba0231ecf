"""The theories on the nodes of one graph: beside EoN, on a real graph, and at scale."""

import warnings
from collections.abc import Iterator
from functools import partial

import networkx as nx
import numpy as np

import bsdsym as bs
from benchmarks.harness import (
    NETWORKS,
    Figure,
    best_of,
    megabytes,
    memory_limit,
    peak_memory,
    seconds,
    speedup,
    time_limit,
    with_errors,
)
from bsdsym.arrays import Floats
from bsdsym.network import RandomNetwork

SIS = bs.processes.sis(mu=1)
POLYNOMIAL = bs.Process("0.2*m + 0.05*m*(m - 1)", "1")
TIMES = np.linspace(0, 10, 101)


def run() -> Iterator[Figure]:
    """Measure each case."""
    yield from _beside_eon()
    if (path := NETWORKS / "CA-GrQc.txt").exists():
        with warnings.catch_warnings(action="ignore"):
            graph = bs.read_graph(path)
        yield from _collaborations(bs.structure(graph, "nodes"))
    yield from _at_scale()


def _beside_eon() -> Iterator[Figure]:
    import EoN

    graph = nx.empty_graph(1000)  # EoN needs the nodes to have been added in order
    graph.add_edges_from(nx.gnm_random_graph(1000, 2500, seed=1).edges)
    for theory, name, aim in (("pa", "SIS_pair_based", 300), ("mf", "SIS_individual_based", 30)):

        def ours(theory: str = theory, rtol: float | None = None) -> Floats:
            network, options = bs.structure(graph, "nodes"), {"theory": theory, "rtol": rtol}
            return bs.solve(SIS, network, {"lam": 0.4}, rho0=0.05, t=TIMES, **options).rho

        found: list[Floats] = []

        def theirs(name: str = name, found: list[Floats] = found) -> None:
            with warnings.catch_warnings(action="ignore"):
                found.append(getattr(EoN, name)(graph, 0.4, 1, 0.05, tmax=10, tcount=101)[2] / 1000)

        exact, case = ours(rtol=1e-11), f"SIS, {theory.upper()}, 1,000 nodes and 2,500 edges"
        figure = speedup(case, best_of(ours, 10), f"EoN {name}", best_of(theirs, 3), aim)
        errors = abs(ours() - exact).max(), abs(found[0] - exact).max()
        yield with_errors(figure, *errors, peers=1e-5)  # EoN's tolerances cannot be set


def _collaborations(network: RandomNetwork) -> Iterator[Figure]:
    params = {"lam": 2 * network.mean / (network.degrees.moment(2) - network.mean)}
    solve = partial(bs.solve, SIS, network, params, rho0=0.05, t=15)
    size = solve().stats["equations"]
    yield time_limit(f"SIS, AME, CA-GrQc ({size:,} equations), to t = 15", best_of(solve, 3), 3)
    threshold = partial(bs.threshold, SIS, network, params, vary="lam")
    yield time_limit("… its threshold", best_of(threshold, 1), 10)
    influence = partial(bs.influence, SIS, network, params, rho0=0.05, t=15, theory="pa")
    one = best_of(partial(solve, theory="pa"), 3)
    yield Figure(
        "… the influence of every node, in PA",
        seconds(best_of(influence, 3)),
        f"one solve: {seconds(one)}",
    )


def _at_scale() -> Iterator[Figure]:
    _solve(1000)
    small, large = (best_of(partial(_solve, n), 3, 20) for n in (10**5, 10**6))
    yield time_limit("Quadratic rates, PA, 10⁶ edges, to t = 10, graph included", large, 60)
    least, little, much = (peak_memory(_solve, n) for n in (1000, 10**5, 10**6))
    yield memory_limit("… its peak memory", much, 2e9)
    yield Figure("… its time over that on 10⁵ edges", f"{large / small:.1f}×")
    added = f"… its memory over that on 10⁵ edges, less the {megabytes(least)} of a small solve"
    yield Figure(added, f"{(much - least) / (little - least):.1f}×")


def _solve(n_edges: int) -> None:
    """On a random graph with a mean degree of 5."""
    ends = np.random.default_rng(0).integers(2 * n_edges // 5, size=(n_edges, 2))
    with warnings.catch_warnings(action="ignore"):
        network = bs.structure(bs.Graph(ends), "nodes")
    bs.solve(POLYNOMIAL, network, rho0=0.1, t=TIMES, theory="pa")
