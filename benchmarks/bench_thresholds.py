"""Numerical thresholds: the published table, and networks with hubs."""

import io
import runpy
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import bsdsym as bs
from benchmarks.harness import Figure, best_of, memory_limit, peak_memory, seconds, time_limit

TABLE = Path(__file__).resolve().parent.parent / "examples" / "table_ii.py"


def table_ii() -> None:
    """Run the example that prints the table."""
    with redirect_stdout(io.StringIO()):
        runpy.run_path(str(TABLE), run_name="__main__")


def sis_threshold(k_max: int, theory: str = "ame", compress: float | None = None) -> float:
    """The critical lambda of SIS on a power law, found without a bracket."""
    process, network = bs.processes.sis(mu=1), bs.power_law(2.5, 3, k_max)
    return bs.threshold(process, network, vary="lam", theory=theory, compress=compress).value


def run() -> Iterator[Figure]:
    """Yield the figures."""
    yield time_limit("Table II: 24 thresholds", best_of(table_ii, 2), 10)
    case = "SIS threshold, AME, k_max = 300"
    yield time_limit(case, best_of(partial(sis_threshold, 300), 2), 10)
    yield memory_limit(f"{case}, peak memory", peak_memory(sis_threshold, 300), 500e6)
    wide = partial(sis_threshold, 100_000, "pa")
    yield time_limit("SIS threshold, PA, k_max = 100,000", best_of(wide, 2), 4)
    for case, arguments in (
        ("AME, k_max = 1000, compress=1e-5", (1000, "ame", 1e-5)),
        ("MF, k_max = 100,000", (100_000, "mf")),
    ):
        time = best_of(partial(sis_threshold, *arguments), 2)
        yield Figure(f"SIS threshold, {case}", seconds(time))
