"""Phase diagrams, steady states and grids of final states."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import bsdsym as bs
from benchmarks.harness import Figure, best_of, seconds, speedup, time_limit

SIS = bs.processes.sis()
PARAMS = {"lam": 1.0, "mu": 1.4}
PAIRS = bs.Process("lam*m + b*m*(m - 1)", 1)
PLANES = [
    ("majority_inertia", bs.processes.majority_inertia(), ("f", "theta"), ((0.01, 0.45), (0, 0.5))),
    ("F = λm + bm(m − 1)", PAIRS, ("lam", "b"), ((0, 0.08), (0, 0.015))),
]


def run() -> Iterator[Figure]:
    """Time diagrams in one and two parameters, one large steady state, and many small ones."""
    yield from _diagrams()
    yield from _large_state()
    yield _small_states()


def _diagrams() -> Iterator[Figure]:
    def figure_1b() -> object:
        return bs.continuation(SIS, bs.regular(3), {"lam": 1}, vary="mu", bracket=(0, 3))

    def heavy_tail() -> object:
        network = bs.power_law(2.5, 3, 200)
        return bs.continuation(SIS, network, {"mu": 1}, vary="lam", bracket=(0.02, 1))

    yield time_limit("AME diagram of SIS, 3-regular (Fig. 1b)", best_of(figure_1b, 3), 1)
    yield time_limit("AME diagram of SIS, k_max = 200", best_of(heavy_tail, 1), 8)
    for name, process, vary, bracket in PLANES:
        plane = partial(bs.phase_diagram, process, bs.regular(20), vary=vary, bracket=bracket)
        yield time_limit(f"AME phase diagram of {name}, 20-regular", best_of(plane, 1), 30)


def _large_state() -> Iterator[Figure]:
    """The peer is told how long to run: just until rho is within 1e-8 of its limit."""
    network = bs.power_law(2.5, 3, 300)
    limit = bs.final_state(SIS, network, PARAMS, rho0=0.01).rho
    path = bs.solve(SIS, network, PARAMS, rho0=0.01, t=20)
    end = float(path.t[np.flatnonzero(abs(path.rho - limit) < 1e-8)[0]])
    yield speedup(
        "AME steady state of SIS, k_max = 300, by final_state",
        best_of(lambda: bs.final_state(SIS, network, PARAMS, rho0=0.01)),
        f"solve to t = {end:g}",
        best_of(lambda: bs.solve(SIS, network, PARAMS, rho0=0.01, t=[end]), 3),
        at_least=10,
    )
    every = best_of(lambda: bs.steady_states(SIS, network, PARAMS), 1)
    yield Figure("All AME steady states of SIS with their stability, k_max = 300", seconds(every))


def _small_states() -> Figure:
    network = bs.power_law(2.5, 3, 20)
    grid = [(lam, mu) for lam in np.linspace(0.05, 1, 10) for mu in np.linspace(0.5, 4, 10)]

    def whole() -> object:
        return [bs.final_state(SIS, network, {"lam": x, "mu": y}, rho0=0.1) for x, y in grid]

    case = "AME final state of SIS, k_max = 20, mean over a grid"
    return time_limit(case, best_of(whole, 3) / len(grid), 0.01)
