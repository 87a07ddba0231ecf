"""Large systems, small overheads, cold starts and memory."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

import bsdsym as bs
from benchmarks.harness import (
    NETWORKS,
    Figure,
    best_of,
    memory_limit,
    peak_memory,
    seconds,
    time_limit,
)

SIS = bs.processes.sis(lam=1, mu=1.4)
INTERNET = NETWORKS / "as-degrees.csv"


def run() -> Iterator[Figure]:
    """Measure each case."""
    yield from _overheads()
    yield from _cold_starts()
    yield from _million()
    for theory in ("pa", "mf"):
        small, large = (_warm(bs.power_law(2.5, 3, k), theory=theory) for k in (10**4, 10**5))
        yield time_limit(f"SIS, {theory.upper()}, k_max = 10⁵", large, 5)
        yield _growth("… its time over that at k_max = 10⁴", large / small)
    yield time_limit(
        "SIS, k_max = 10⁴, compress=1e-5", _warm(bs.power_law(2.5, 3, 10**4), compress=1e-5), 10
    )
    if INTERNET.exists():
        yield time_limit(
            "SIS on the Internet's degrees (k_max = 2390)", _warm(bs.read_degrees(INTERNET)), 3
        )


def _solve(network: bs.Degrees, **options: object) -> bs.Solution:
    return bs.solve(SIS, network, rho0=0.01, t=10, **options)


def _warm(network: bs.Degrees, **options: object) -> float:
    _solve(network, **options)
    return best_of(partial(_solve, network, **options), 3)


def _growth(case: str, ratio: float) -> Figure:
    return Figure(case, f"{ratio:.1f}×", target="≤ about 12×", met=ratio <= 13)


def _overheads() -> Iterator[Figure]:
    network, values = bs.regular(3), count(1, 1e-6)
    _solve(network)
    times = [best_of(lambda: _solve(network, params={"lam": next(values)}), 1) for _ in range(300)]
    yield time_limit(
        "3-regular, a repeated solve with new parameters (median)", np.median(times), 2e-3
    )
    model = bs.Model(SIS, bs.power_law(2.5, 3, 100))
    call = partial(model.rhs, 0, model.initial(0.3))
    each = best_of(call, 2000) / model.size
    yield time_limit("Right-hand side, k_max = 100, for each equation", each, 1.5e-9)


def _cold_starts() -> Iterator[Figure]:
    command = [sys.executable, "-m", "bsdsym", "solve", "--process", "sis", "-p", "lam=1"]
    command += ["-p", "mu=1.4", "--degrees", "regular:3", "--rho0", "0.01", "--t", "10"]

    def whole_process(*flags: str) -> None:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"BSDSYM_CACHE": cache}
            subprocess.run([*command, *flags], env=environment, check=True, capture_output=True)

    yield time_limit("`bsdsym solve`, whole process, empty cache", best_of(whole_process, 3), 2)
    for theory in ("ame", "pa"):
        compiling = best_of(partial(whole_process, "--backend", "cython", "--theory", theory), 1)
        yield time_limit(f"… compiling a specialised {theory.upper()} kernel", compiling, 10)


def _million() -> Iterator[Figure]:
    networks = [bs.power_law(2.5, 3, k_max) for k_max in (3, 315, 1000)]
    steps = [_solve(network).stats["steps"] for network in networks[1:]]
    times = [best_of(partial(_solve, network), 2) for network in networks[1:]]
    base, small, large = (peak_memory(_solve, network) for network in networks)
    yield time_limit("SIS, k_max = 1000 (10⁶ equations)", times[1], 20)
    yield memory_limit("… its peak memory", large, 600e6)
    yield memory_limit("… that at 10⁵ equations (k_max = 315)", small, 500e6)
    each = [time / count for time, count in zip(times, steps, strict=True)]
    yield _growth(f"… a step ({seconds(each[1])}) over one at 10⁵ equations", each[1] / each[0])
    yield _growth(
        "… its memory over that at 10⁵, less a 3-regular solve's", (large - base) / (small - base)
    )
