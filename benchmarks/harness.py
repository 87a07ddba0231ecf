"""What every benchmark shares: figures, timing, peak memory and the table."""

import multiprocessing
import os
import platform
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

HEADER = "| Case | Measured | Peer | Ratio | Target | Met |\n|---|---|---|---|---|---|"
ACCURACY = 1e-6
#: Published networks. A row that needs one is left out where it is not at hand.
NETWORKS = Path(__file__).resolve().parents[2] / "shared" / "networks"


@dataclass(frozen=True)
class Figure:
    """One row of the table.

    Attributes:
        case: What was measured.
        measured: Our figure, with its unit.
        peer: The peer's name and its figure from the same run.
        ratio: How many times better than the peer we are.
        target: The aim, in words.
        met: Whether the aim is met, or None if there is none.
    """

    case: str
    measured: str
    peer: str = ""
    ratio: float | None = None
    target: str = ""
    met: bool | None = None

    def row(self) -> str:
        """The figure as a row of a Markdown table."""
        ratio = "" if self.ratio is None else f"{_rounded(self.ratio)}×"
        met = "" if self.met is None else "yes" if self.met else "**no**"
        cells = (self.case, self.measured, self.peer, ratio, self.target, met)
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def speedup(
    case: str, ours: float, peer: str, theirs: float, at_least: float | None = None
) -> Figure:
    """Our time beside a peer's, both in seconds, with the ratio aimed at."""
    ratio = theirs / ours
    target, met = ("", None) if at_least is None else (f"≥ {at_least:g}×", ratio >= at_least)
    return Figure(case, seconds(ours), f"{peer}: {seconds(theirs)}", ratio, target, met)


def beside(
    case: str, ours: Callable[..., Any], peer: str, other: Callable[[float], Any], aim: float | None
) -> Figure:
    """We solve at the defaults, and the peer at the loosest tolerance that is accurate enough."""
    exact = ours(rtol=1e-11).rho
    for digits in range(3, 11):
        start = time.perf_counter()
        error = abs(other(10.0**-digits) - exact).max()
        theirs = time.perf_counter() - start
        if error <= ACCURACY:
            break
    if theirs < 3:
        theirs = best_of(lambda: other(10.0**-digits))
    figure = speedup(case, best_of(ours, 20, 5), peer, theirs, aim)
    return with_errors(figure, abs(ours().rho - exact).max(), error)


def with_errors(figure: Figure, ours: float, theirs: float, peers: float = ACCURACY) -> Figure:
    """A figure with both errors, which must be within `ACCURACY` and `peers`."""
    if not (ours <= ACCURACY and theirs <= peers):
        raise RuntimeError(f"{figure.case}: the errors are {ours:.1e} and {theirs:.1e}")
    return replace(
        figure, measured=f"{figure.measured} (±{ours:.0e})", peer=f"{figure.peer} (±{theirs:.0e})"
    )


def time_limit(case: str, measured: float, at_most: float) -> Figure:
    """A time beside its limit, both in seconds."""
    return Figure(case, seconds(measured), target=f"≤ {seconds(at_most)}", met=measured <= at_most)


def memory_limit(case: str, measured: float, at_most: float) -> Figure:
    """An amount of memory beside its limit, both in bytes."""
    target = f"≤ {megabytes(at_most)}"
    return Figure(case, megabytes(measured), target=target, met=measured <= at_most)


def best_of(function: Callable[[], object], repeat: int = 5, budget: float = 10.0) -> float:
    """The shortest wall time of `repeat` calls, or of fewer once `budget` seconds are spent."""
    times: list[float] = []
    while len(times) < repeat and sum(times) < budget:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_memory(function: Callable[..., object], *args: object) -> int:
    """The peak resident bytes of a new Python process that calls a module-level function."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_after, function, args).result()


def seconds(value: float) -> str:
    """A time with a fitting unit."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{_rounded(value / size)} {unit}"
    return f"{_rounded(value * 1e9)} ns"


def megabytes(n_bytes: float) -> str:
    """An amount of memory in MB."""
    return f"{n_bytes / 1e6:,.0f} MB"


def hardware() -> str:
    """The processor, system and libraries that the figures come from."""
    model = _from_proc("cpuinfo", r"model name\s*: (.+)") or platform.machine()
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "Cython"))
    python = platform.python_version()
    return f"{model}, {cores} cores, {platform.system()}; Python {python}, {libraries}."


def _peak_after(function: Callable[..., object], args: tuple[object, ...]) -> int:
    function(*args)
    # On Linux, getrusage would report the parent's peak if that is higher.
    if kilobytes := _from_proc("self/status", r"VmHWM:\s*(\d+)"):
        return 1024 * int(kilobytes)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _from_proc(name: str, pattern: str) -> str | None:
    path = Path("/proc", name)
    match = re.search(pattern, path.read_text()) if path.exists() else None
    return match[1] if match else None


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
