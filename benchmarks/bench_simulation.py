"""The simulator beside EoN and graph-tool, with averages or a log, on threads, and on large graphs.

pip cannot install graph-tool. If it lives in another environment, set BSDSYM_GRAPH_TOOL_PYTHON to
that environment's interpreter.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import bsdsym as bs
from benchmarks.harness import Figure, best_of, memory_limit, peak_memory, speedup

N = 100_000
SIS = {"lam": 0.4, "mu": 1.0}


def run() -> Iterator[Figure]:
    """Yield the figures. Our times are those of the whole call to `simulate`."""
    graph = nx.fast_gnp_random_graph(N, 5 / N, seed=1)
    yield _beside_eon(graph)
    critical = {"T": 2 / math.log(30 / 20)}  # 2 / ln(<k^2> / (<k^2> - 2z))
    yield _beside_graph_tool("SIS", graph, "sis", SIS, rho0=0.45, t=50)
    near = {"lam": 0.21, "mu": 1.0}
    yield _beside_graph_tool("SIS near its threshold", graph, "sis", near, rho0=0.05, t=300)
    yield _beside_graph_tool("Glauber at T_c", graph, "glauber", critical, rho0=0.5, t=100)
    yield from _watched(graph, "SIS", "sis", SIS, rho0=0.45, t=50)
    yield from _watched(graph, "SIS near its threshold", "sis", near, rho0=0.05, t=300)
    yield from _watched(graph, "Glauber at T_c", "glauber", critical, rho0=0.5, t=100)
    yield _threads(graph)
    yield from _scaling()
    yield memory_limit("Simulation, N = 10⁷, z = 5, graph included", peak_memory(_huge), 2e9)


def events_a_second(process: Any, network: Any, params: Any = None, **options: Any) -> float:
    """The speed of one whole call to `simulate`, on one thread."""
    simulate = partial(bs.simulate, process, network, params, seed=1, workers=1, **options)
    return simulate().stats["events"] / best_of(simulate, repeat=3, budget=3)


def per_second(events: float) -> str:
    """A number of events a second, with its unit."""
    return f"{events / 1e6:.3g} million/s"


def beside(case: str, ours: float, peer: str, theirs: float, at_least: float) -> Figure:
    """Our events a second beside a peer's, with the ratio aimed at."""
    ratio, text = ours / theirs, f"{peer}: {per_second(theirs)}"
    return Figure(case, per_second(ours), text, ratio, f"≥ {at_least:g}×", ratio >= at_least)


def _beside_eon(graph: nx.Graph) -> Figure:
    case = "Simulated SIS events, N = 10⁵, z = 5"
    ours = events_a_second(bs.processes.sis(), _converted(graph), SIS, rho0=0.45, t=50)
    if find_spec("EoN") is None:
        return Figure(case, per_second(ours), "EoN is not installed")
    import EoN

    began = time.perf_counter()
    times, *_ = EoN.fast_SIS(graph, SIS["lam"], SIS["mu"], rho=0.45, tmax=5)
    theirs = (len(times) - 1) / (time.perf_counter() - began)
    return beside(case, ours, "EoN fast_SIS", theirs, at_least=30)


def _beside_graph_tool(
    name: str, graph: nx.Graph, model: str, params: dict[str, float], *, rho0: float, t: float
) -> Figure:
    case, process = f"Simulated flips, {name}, N = 10⁵, z = 5", getattr(bs.processes, model)()
    ours = events_a_second(process, _converted(graph), params, rho0=rho0, t=t)
    python = os.environ.get("BSDSYM_GRAPH_TOOL_PYTHON")
    if not python and find_spec("graph_tool") is None:
        return Figure(case, per_second(ours), "graph-tool is absent: set BSDSYM_GRAPH_TOOL_PYTHON")
    with tempfile.TemporaryDirectory() as folder:
        edges = str(Path(folder, "edges.npy"))
        np.save(edges, np.array(graph.edges))
        task = {"edges": edges, "n": N, "model": model, "params": params, "rho0": rho0}
        command = [python or sys.executable, Path(__file__).with_name("graph_tool_peer.py")]
        theirs = float(subprocess.check_output(command, input=json.dumps(task), text=True))
    return beside(case, ours, "graph-tool", theirs, at_least=1)


def _watched(
    graph: nx.Graph, name: str, model: str, params: dict[str, float], **options: Any
) -> Iterator[Figure]:
    """`stationary` and the log beside a plain run. They take turns, as a machine's speed drifts."""
    problem = (getattr(bs.processes, model)(), _converted(graph), params)
    calls = {
        "plain": partial(bs.simulate, *problem),
        "`stationary`": partial(bs.stationary, *problem),
        "The log of events, with sources": partial(bs.simulate, *problem, record=True),
    }
    speeds = dict.fromkeys(calls, 0.0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bs.BsdsymWarning)  # the runs are too short for averages
        for kind in 5 * list(calls):
            start = time.process_time()
            events = calls[kind](seed=1, **options).stats["events"]
            speeds[kind] = max(speeds[kind], events / (time.process_time() - start))
    plain = speeds.pop("plain")
    for (kind, speed), share in zip(speeds.items(), (0.67, 0.5), strict=True):
        yield beside(f"{kind}, {name}, N = 10⁵, z = 5", speed, "simulate", plain, share)


def _converted(graph: nx.Graph) -> Any:
    return bs.Graph(np.array(graph.edges), nodes=range(N))


def _threads(graph: nx.Graph) -> Figure:
    problem = (bs.processes.sis(), _converted(graph), SIS)
    simulate = partial(bs.simulate, *problem, rho0=0.45, t=20, runs=8, seed=1)
    one, two = (best_of(partial(simulate, workers=workers), repeat=3) for workers in (1, 2))
    return speedup("Simulation on two threads, 8 runs, N = 10⁵", two, "one thread", one, 1.7)


def _scaling() -> Iterator[Figure]:
    """The cost of an event as the graph grows, as rates spread, and as they change with time."""
    sis, z5, start = bs.processes.sis(), bs.poisson(5), {"rho0": 0.45}
    for power in (4, 6):
        rate = events_a_second(sis, z5, SIS, **start, n=10**power, t=2e7 / 10**power)
        yield Figure(f"Simulated SIS events, N = {10**power:,}, graph included", per_second(rate))
    for orders in (3, 30):
        spread = bs.Process(f"10**({orders}*(m/k - 1))", "0.1*(m < k)")
        rate = events_a_second(spread, bs.regular(10), rho0=0.9, n=N, t=100)
        yield Figure(f"Simulated events, rates over {orders} orders of magnitude", per_second(rate))
    seasonal = bs.Process("lam*m*(1 + sin(t)/2)", "mu")
    rate = events_a_second(seasonal, z5, SIS, **start, n=N, t=50)
    yield Figure("Simulated events, seasonal SIS, N = 10⁵", per_second(rate))


def _huge() -> None:
    bs.simulate(bs.processes.sis(), bs.poisson(5), SIS, rho0=0.1, t=1, n=10**7, seed=1)
