"""Trajectories, beside hand-written NumPy, scipy's sparse BDF and EoN at the same accuracy."""

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter

import numpy as np

import bsdsym as bs
from benchmarks.harness import Figure, beside, best_of, speedup, with_errors
from benchmarks.peers import ByHand, eon_ame, sparse_bdf
from bsdsym.arrays import Floats

TIMES = np.linspace(0, 10, 101)


def _glauber(k: Floats, m: Floats) -> Floats:
    return (1 + np.tanh((2 * m - k) / 4)) / 2


def _majority(k: Floats, m: Floats) -> Floats:
    return 0.5 + 0.4 * np.sign(2 * m - k)


PROCESSES = {
    "SIS": (bs.processes.sis(lam=1, mu=1.4), 0.01, lambda k, m: m, lambda k, m: 1.4),
    "Glauber": (bs.processes.glauber(T=4), 0.4, _glauber, lambda k, m: _glauber(k, k - m)),
    "Majority vote": (
        bs.processes.majority_vote(Q=0.1),
        0.4,
        _majority,
        lambda k, m: _majority(k, k - m),
    ),
}
AGAINST_NUMPY = [
    *(("SIS", "ame", k_max, aim) for k_max, aim in [(3, None), (20, 5), (100, 15), (300, 50)]),
    *((name, "ame", 100, 4) for name in ("Glauber", "Majority vote")),
    *((name, theory, 100, None) for theory in ("pa", "hpa", "mf") for name in PROCESSES),
    ("Majority vote", "pa", 1000, None),
]


def run() -> Iterator[Figure]:
    """Measure each case."""
    for name, theory, k_max, aim in AGAINST_NUMPY:
        _, rho0, on, off = PROCESSES[name]
        peer = ByHand(on, off, bs.power_law(2.5, 3, k_max))
        yield _beside(name, theory, k_max, "NumPy", partial(peer.solve, theory, rho0, TIMES), aim)
    sis, rho0, *_ = PROCESSES["SIS"]
    for k_max in (100, 300):
        peer = partial(sparse_bdf, bs.Model(sis, bs.power_law(2.5, 3, k_max)), rho0, TIMES)
        yield _beside("SIS", "ame", k_max, "scipy BDF, sparse LU", peer, None)
    network = bs.power_law(2.5, 3, 20)
    yield _beside(
        "SIS", "ame", 20, "EoN", lambda _: eon_ame(network, rho0, (1, 1.4), TIMES, "SIS"), 2000
    )
    yield _sir()


def _beside(
    name: str,
    theory: str,
    k_max: int,
    peer: str,
    other: Callable[[float], Floats],
    aim: float | None,
) -> Figure:
    process, rho0, *_ = PROCESSES[name]
    ours = partial(
        bs.solve, process, bs.power_law(2.5, 3, k_max), rho0=rho0, t=TIMES, theory=theory
    )
    return beside(f"{name}, {theory.upper()}, k_max = {k_max}", ours, peer, other, aim)


def _sir() -> Figure:
    network, times = bs.power_law(2.5, 3, 30), 2 * TIMES
    ours = partial(bs.solve, bs.processes.sir(beta=1, gamma=1), network, rho0={"I": 0.01}, t=times)
    exact = ours(rtol=1e-11).rho["I"]
    start = perf_counter()
    error = abs(eon_ame(network, 0.01, (1, 1), times, "SIR") - exact).max()
    theirs = perf_counter() - start
    figure = speedup("SIR, AME, k_max = 30, to t = 20", best_of(ours), "EoN", theirs, 50)
    return with_errors(figure, abs(ours().rho["I"] - exact).max(), error)
