"""Many states: first solves with an empty cache, and a large AME."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial

import bsdsym as bs
from benchmarks.harness import NETWORKS, Figure, best_of, seconds, speedup, time_limit

BLOGS = NETWORKS / "polblogs.gml"

_FIRST_SOLVE = """
import bsdsym as bs
process = {}
bs.solve(process, bs.poisson(4), rho0={{process.states[1]: 0.01}}, t=20, theory={!r})
"""
_SIR_FLAGS = "solve --process sir -p beta=0.05 -p gamma=1 --rho0 I=0.01 --t 20"
_STAGES = [f"I{n}" for n in range(10)]
_STAGED = {("S", "I0"): "(" + " + ".join(f"m_{stage}" for stage in _STAGES) + ")/2"}
_STAGED |= dict.fromkeys(zip(_STAGES, [*_STAGES[1:], "R"], strict=True), "10")


def run() -> Iterator[Figure]:
    """Measure each case."""
    for name, rest in (("sir", ""), ("sirs", "xi=0.5"), ("seir", "sigma=1")):
        code = _FIRST_SOLVE.format(f"bs.processes.{name}(beta=1, gamma=1, {rest})", "ame")
        yield time_limit(f"{name.upper()}, AME, whole process, empty cache", _cold("-c", code), 2)
    code = _FIRST_SOLVE.format(f"bs.MultiState({_STAGED})", "pa")
    yield time_limit("12 stages, PA, whole process, empty cache", _cold("-c", code), 10)
    if BLOGS.exists():
        cold = _cold("-m", "bsdsym", *_SIR_FLAGS.split(), "--graph", str(BLOGS))
        yield time_limit("`bsdsym solve`, SIR on the political blogs (k_max = 351)", cold, 3)
    sirs, network = bs.processes.sirs(beta=1, gamma=1, xi=0.5), bs.power_law(2.5, 3, 60)
    solve = partial(bs.solve, sirs, network, rho0={"I": 0.01}, t=20)
    ours, explicit = best_of(solve, 4), best_of(partial(solve, integrator="DOP853"), 3)
    yield speedup("SIRS, AME, k_max = 60 (119,103 equations), to t = 20", ours, "DOP853", explicit)
    model = bs.Model(sirs, network)
    each = best_of(partial(model.rhs, 0, model.initial({"I": 0.3})), 500) / model.size
    yield Figure("… its right-hand side, for each equation", seconds(each))


def _cold(*arguments: str) -> float:
    def whole_process() -> None:
        with tempfile.TemporaryDirectory() as cache:
            environment = os.environ | {"BSDSYM_CACHE": cache}
            command = [sys.executable, *arguments]
            subprocess.run(command, env=environment, check=True, capture_output=True)

    return best_of(whole_process, 3)
