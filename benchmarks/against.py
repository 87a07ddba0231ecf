"""Time this checkout beside another one, such as the last release, call by call.

    python -m benchmarks.against PATH [WORD ...]

PATH has its extensions built in place. Words choose the cases whose names hold one of them. The
speed of a shared machine drifts by more than any change that matters, so the two take turns, each
in a process of its own.
"""

import io
import os
import runpy
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
_SECONDS, _TURNS = 8.0, range(3, 400)  # for each case


def cases() -> dict[str, Callable[[], object]]:
    """One call for each kind of figure in the other benchmarks, in the released interface."""
    import numpy as np
    from sympy.core.cache import clear_cache

    import bsdsym as bs

    known, cubic, tail = bs.processes, bs.regular(3), partial(bs.power_law, 2.5, 3)
    sis, found = known.sis(lam=1, mu=1.4), {}

    def solve(name: str, process: object, k_max: int, rho0: object, **options: object) -> None:
        call = partial(bs.solve, process, tail(k_max), rho0=rho0, **{"t": 10} | options)
        found[f"solve: {name}, k_max = {k_max:,}"] = call

    for k_max in (3, 20, 100, 300, 1000):
        solve("SIS, AME", sis, k_max, 0.01)
    for theory in ("ame", "pa", "hpa", "mf"):
        solve(f"Glauber, {theory.upper()}", known.glauber(T=4), 100, 0.4, theory=theory)
        solve(f"majority, {theory.upper()}", known.majority_vote(Q=0.1), 100, 0.4, theory=theory)
    for theory in ("pa", "mf"):
        solve(f"SIS, {theory.upper()}", sis, 10**5, 0.01, theory=theory)
    solve("SIS, compress=1e-5", sis, 10**4, 0.01, compress=1e-5)
    solve("SIR, AME", known.sir(beta=1, gamma=1), 30, {"I": 0.01}, t=20)
    solve("SIRS, AME", known.sirs(beta=1, gamma=1, xi=0.5), 60, {"I": 0.01}, t=20)
    model = bs.Model(sis, tail(100))
    y = model.initial(0.3)

    def command(*flags: str) -> None:
        words = "solve --process sis -p lam=1 -p mu=1.4 --degrees regular:3 --rho0 0.01 --t 10"
        with tempfile.TemporaryDirectory() as cache:
            subprocess.run(
                [sys.executable, "-m", "bsdsym", *words.split(), *flags],
                env=os.environ | {"BSDSYM_CACHE": cache},
                check=True,
                capture_output=True,
            )

    def table() -> None:
        with redirect_stdout(io.StringIO()):
            runpy.run_path(str(HERE / "examples" / "table_ii.py"), run_name="__main__")

    def formula(process: object, network: object, vary: str) -> None:
        clear_cache()
        bs.threshold_formula(process, network, vary=vary, theory="pa").evaluate(cubic)

    threshold = partial(bs.threshold, sis, vary="lam")
    follow, final = partial(bs.continuation, sis), partial(bs.final_state, sis, rho0=0.01)
    times, grid = np.linspace(0, 10, 21), np.linspace(0.1, 1, 8)
    data = {"t": times, "rho": bs.solve(sis, cubic, rho0=0.01, t=times).rho, "rho0": 0.01}
    return found | {
        "1,000 right-hand sides": lambda: [model.rhs(0, y) is None for _ in range(1000)],
        "command, empty cache": command,
        "command, compiling the AME": partial(command, "--backend", "cython"),
        "command, compiling PA": partial(command, "--backend", "cython", "--theory", "pa"),
        "thresholds of Table II": table,
        "threshold: AME, k_max = 300": partial(threshold, tail(300)),
        "threshold: PA, k_max = 10,000": partial(threshold, tail(10**4), theory="pa"),
        "threshold: MF, k_max = 100,000": partial(threshold, tail(10**5), theory="mf"),
        "closed form: Glauber": partial(formula, known.glauber(), bs.regular(bs.z), "T"),
        "closed form: majority vote": partial(formula, known.majority_vote(), cubic, "Q"),
        "continuation: 3-regular": partial(follow, cubic, vary="mu", bracket=(0, 3)),
        "continuation: k_max = 100": partial(follow, tail(100), vary="lam", bracket=(0.02, 1)),
        "final_state: k_max = 300": partial(final, tail(300)),
        "steady_states: k_max = 300": partial(bs.steady_states, sis, tail(300)),
        "sweep: 64 final states": partial(
            bs.sweep, sis, tail(20), over={"lam": grid, "mu": 2 * grid}, rho0=0.1, workers=1
        ),
        "fit": partial(bs.fit, sis, cubic, **data, guess={"lam": 0.5, "mu": 0.5}),
        "simulate": partial(bs.simulate, sis, bs.poisson(5), rho0=0.5, t=10, n=10**5, seed=1),
        "simulate: near a threshold": partial(
            bs.simulate, known.sis(lam=0.21, mu=1), bs.poisson(5), rho0=0.05, t=100, n=10**5, seed=1
        ),
        "simulate: 1,000 small runs": partial(
            bs.simulate, sis, cubic, rho0=0.5, t=10, n=20, runs=1000, seed=1, workers=1
        ),
    }


def serve() -> None:
    """Print the names of the cases, and then the seconds of each one that is asked for."""
    known = cases()
    print(*known, sep="\t", flush=True)
    for name in sys.stdin:
        start = time.perf_counter()
        known[name.strip()]()
        print(time.perf_counter() - start, flush=True)


def main(other: str, *words: str) -> None:
    """Print the best time of each side, and the median of the ratios of neighbouring calls."""
    from statistics import median

    from benchmarks.harness import seconds

    sides = [
        subprocess.Popen(
            [sys.executable, "-W", "ignore", __file__],
            cwd=folder,
            # An installed package is byte-compiled, and a command should not pay for that.
            env=os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": ""},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for folder in (HERE, Path(other).resolve())
    ]

    def timed(side: subprocess.Popen, name: str) -> float:
        print(name, file=side.stdin, flush=True)
        return float(side.stdout.readline())

    names, _ = (side.stdout.readline().strip().split("\t") for side in sides)
    print("| Case | This | The other | Ratio of times |\n|---|---|---|---|")
    for name in (name for name in names if not words or any(word in name for word in words)):
        turns = [[timed(side, name) for side in sides]]
        while len(turns) < _TURNS.start or (
            len(turns) in _TURNS and sum(map(sum, turns)) < _SECONDS
        ):
            way = -1 if len(turns) % 2 else 1
            turns.append([timed(side, name) for side in sides[::way]][::way])
        ours, theirs = map(min, zip(*turns, strict=True))
        ratio = median(a / b for a, b in turns)
        print(f"| {name} | {seconds(ours)} | {seconds(theirs)} | {ratio:.2f} |", flush=True)
    for side in sides:
        side.communicate()


if __name__ == "__main__":
    main(*sys.argv[1:]) if sys.argv[1:] else serve()
