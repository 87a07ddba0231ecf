"""Flips a second in graph-tool. It runs as a script, since graph-tool often has its own Python.

Standard input is JSON: the file of edges, the number of nodes, and the model with its parameters.
"""

import json
import sys
import time

import graph_tool
import numpy as np
from graph_tool import dynamics

SWEEPS = 20


def flips_a_second(edges: str, n: int, model: str, params: dict[str, float], rho0: float) -> float:
    """The best of three timings of asynchronous updates, on one thread."""
    graph_tool.openmp_set_num_threads(1)
    graph = graph_tool.Graph(n, directed=False)
    graph.add_edge_list(np.load(edges))
    on = np.random.default_rng(1).random(n) < rho0
    if model == "sis":
        # It takes probabilities. Steps this long distort the dynamics, but waste few attempts.
        step = 0.5 / max(params.values())
        start = graph.new_vp("int32_t", vals=on)
        state = dynamics.SISState(
            graph, beta=step * params["lam"], gamma=step * params["mu"], s=start
        )
    else:
        start = graph.new_vp("int32_t", vals=2 * on - 1)
        state = dynamics.IsingGlauberState(graph, beta=1 / params["T"], s=start)
    rates = []
    for _ in range(3):
        began = time.perf_counter()
        flips = state.iterate_async(niter=SWEEPS * n)
        rates.append(flips / (time.perf_counter() - began))
    return max(rates)


if __name__ == "__main__":
    print(flips_a_second(**json.load(sys.stdin)))
