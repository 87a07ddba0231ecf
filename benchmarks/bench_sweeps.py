"""A phase diagram on one core and on two."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import bsdsym as bs
from benchmarks.harness import Figure, speedup, time_limit
from bsdsym.executors import available_cores


def run() -> Iterator[Figure]:
    """Yield the figures."""
    yield from _diagram()


def _diagram() -> Iterator[Figure]:
    case, found = "50 × 50 AME final states of SIS, k_max = 20", []
    sweep = partial(bs.sweep, bs.processes.sis(), bs.power_law(2.5, 3, 20), rho0=0.1)
    sweep(over={"lam": [0.5], "mu": [1]})
    over = {"lam": np.linspace(0.02, 1, 50), "mu": np.linspace(0.5, 2.5, 50)}

    def timed(workers: int | None) -> float:
        result = sweep(over=over, workers=workers, progress=False)
        found.append(result.values)
        assert np.array_equal(found[0], found[-1]), "the values differ, or a point failed"
        return float(result.stats["seconds"])

    serial, default = timed(1), timed(None)
    yield time_limit(case, default, 30)
    if available_cores() >= 2:
        yield speedup("The same, on all cores by default", default, "workers=1", serial)
        yield speedup("The same, workers=2, start-up included", timed(2), "workers=1", serial, 1.7)
