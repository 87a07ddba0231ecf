"""The simulator on weights, layers and groups, beside EoN, FastGEMF and hypercontagion.

Each peer simulates the same model on the same graph, from the same share of seeds. Its share of
infected nodes at the end is checked against ours.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import networkx as nx
import numpy as np

import bsdsym as bs
from benchmarks.bench_simulation import N, beside, events_a_second, per_second
from benchmarks.harness import Figure, memory_limit, peak_memory

RHO0 = 0.45
CLUSTERED = bs.Layers({"edges": bs.poisson(3), "triangles": bs.Groups(3, bs.poisson(1))})
SIMPLICIAL = bs.Process("0.35*m[edges] + 1.5*groups[triangles](m == k)", 1)

#: Takes the end time, and returns the seconds spent, the events and the last share infected.
Peer = Callable[[float], tuple[float, int, float]]


def run() -> Iterator[Figure]:
    """Yield the figures. Our times are those of the whole call to `simulate`."""
    rng = np.random.default_rng(1)
    weighted = nx.fast_gnp_random_graph(N, 5 / N, seed=1)
    for *_, data in weighted.edges(data=True):
        data["weight"] = rng.exponential()
    graph = bs.Graph(weighted, weight="weight")
    sis, eon = bs.Process("0.45*m[weight]", 1), partial(_eon, weighted)
    yield _versus(
        "SIS with a real weight on each edge", sis, graph, "EoN fast_SIS", eon, at_least=30
    )

    layers = [nx.fast_gnp_random_graph(N, z / N, seed=z) for z in (2, 3)]
    rows = [(*edge, name) for name, layer in zip("ab", layers, strict=True) for edge in layer.edges]
    sis, two = bs.Process("0.55*m[a] + 0.3*m[b]", 1), bs.Graph(rows, range(N), layer=2)
    yield _versus("SIS on two layers", sis, two, "FastGEMF", partial(_fastgemf, layers), at_least=1)

    triples = rng.integers(N, size=(N // 3, 3)).tolist()
    groups = [*map(list, layers[1].edges), *(row for row in triples if len(set(row)) == 3)]
    names = ["edges" if len(group) == 2 else "triangles" for group in groups]
    hypergraph, peer = bs.Graph.from_groups(groups, range(N), layer=names), partial(_hyper, groups)
    yield _versus("simplicial contagion", SIMPLICIAL, hypergraph, "hypercontagion", peer, 100)

    threshold = bs.Process("m[weight] >= 0.4*k[weight]", "0.5")
    decimal = bs.Weighted(bs.poisson(5), {0.1: 1, 0.2: 1, 0.3: 1})
    for case, process, network, n in (
        ("tanh of real weights", bs.Process("1.5*tanh(m[weight])", 1), graph, None),
        ("seasonal SIS with real weights", bs.Process("m[weight]*(2 + sin(t))/4", 1), graph, None),
        ("threshold with tied weights, graph included", threshold, decimal, N),
        ("simplicial contagion, graph included", SIMPLICIAL, CLUSTERED, N),
    ):
        rate = events_a_second(process, network, rho0=RHO0, t=50, n=n)
        yield Figure(f"Simulated events, {case}, N = 10⁵", per_second(rate))
    case = "Simulation, edges and triangles, N = 10⁶, graph included"
    yield memory_limit(case, peak_memory(_large), 1e9)


def _versus(name: str, process: Any, graph: Any, label: str, peer: Peer, at_least: float) -> Figure:
    case, end = f"Simulated events, {name}, N = 10⁵, z = 5", 3.0
    ours = events_a_second(process, graph, rho0=RHO0, t=50)
    try:
        with warnings.catch_warnings(action="ignore"):
            seconds, events, rho = peer(end)
    except ModuleNotFoundError as error:
        return Figure(case, per_second(ours), f"{label}: {error.name} is not installed")
    expected = bs.simulate(process, graph, rho0=RHO0, t=[end], runs=4, seed=1).rho[0]
    assert abs(rho - expected) < 0.015, f"{label} ends at {rho}, and bsdsym at {expected}"
    return beside(case, ours, label, events / seconds, at_least)


def _timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[float, Any]:
    began = time.perf_counter()
    result = function(*args, **options)
    return time.perf_counter() - began, result


def _eon(graph: nx.Graph, end: float) -> tuple[float, int, float]:
    import EoN

    options = {"rho": RHO0, "tmax": end, "transmission_weight": "weight"}
    seconds, (times, _, infected) = _timed(EoN.fast_SIS, graph, 0.45, 1.0, **options)
    return seconds, len(times) - 1, infected[-1] / N


def _fastgemf(layers: list[nx.Graph], end: float) -> tuple[float, int, float]:
    import fastgemf

    schema = fastgemf.ModelSchema("SIS").define_compartment(["S", "I"])
    schema.add_node_transition(name="recovery", from_state="I", to_state="S", rate="mu")
    for name in "ab":
        schema.add_network_layer(name).add_edge_interaction(
            name=name, from_state="S", to_state="I", inducer="I", network_layer=name, rate=name
        )
    matrices = dict(zip("ab", map(nx.to_scipy_sparse_array, layers), strict=True))
    model = fastgemf.ModelConfiguration(schema).add_parameter(a=0.55, b=0.3, mu=1.0)
    simulation = fastgemf.Simulation(
        model.get_networks(**matrices),
        initial_condition={"percentage": {"I": round(100 * RHO0), "S": round(100 - 100 * RHO0)}},
        stop_condition={"time": end},
    )
    seconds, _ = _timed(simulation.run)
    times, counts = simulation.get_results()
    return seconds, len(times) - 1, counts[1][-1] / N


def _hyper(groups: list[list[int]], end: float) -> tuple[float, int, float]:
    import hypercontagion
    import xgi

    hypergraph = xgi.Hypergraph(groups)
    hypergraph.add_nodes_from(range(N))
    seconds, (times, _, infected) = _timed(
        hypercontagion.Gillespie_SIS,
        hypergraph,
        tau={2: 0.35, 3: 1.5},
        gamma=1.0,
        transmission_function=hypercontagion.collective_contagion,
        rho=RHO0,
        tmax=end,
    )
    return seconds, len(times) - 1, infected[-1] / N


def _large() -> None:
    bs.simulate(SIMPLICIAL, CLUSTERED, rho0=0.1, t=1, n=10**6, seed=1)
