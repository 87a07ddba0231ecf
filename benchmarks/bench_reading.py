"""Reading an edge list of ten million lines, beside networkx on its first tenth."""

import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import bsdsym as bs
from benchmarks.harness import Figure, best_of, memory_limit, peak_memory, speedup, time_limit

LINES = 10**7
NODES = 2 * 10**6
PEER_LINES = 10**6
CASES = {
    "integer labels": ("{}\t{}\n", None),
    "text labels": ("user_{}@mail,user_{}@mail\n", ","),
}


def run() -> Iterator[Figure]:
    """Time and weigh `read_graph` for each kind of label."""
    with tempfile.TemporaryDirectory() as folder:
        for name, (row, delimiter) in CASES.items():
            path = Path(folder, "edges.txt")
            _write(path, row, LINES)
            # The child process reads the file once, for both figures.
            memory = peak_memory(_timed_read, path)
            elapsed = float(path.with_suffix(".time").read_text())
            yield time_limit(f"read_graph, 10⁷ lines, {name}", elapsed, 15)
            yield memory_limit(f"read_graph, 10⁷ lines, {name}: peak memory", memory, 1.5e9)
            _write(path, row, PEER_LINES)
            yield _beside_networkx(f"read_graph, 10⁶ lines, {name}", path, delimiter)


def _write(path: Path, row: str, lines: int) -> None:
    """Write edges in random order, the hardest one for a reader."""
    random = np.random.default_rng(0)
    with path.open("w") as file:
        for _ in range(lines // 10**5):
            ends = random.integers(NODES * lines // LINES, size=2 * 10**5)
            file.write((row * 10**5).format(*ends.tolist()))


def _read(path: Path) -> "bs.Graph":
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bs.BsdsymWarning)
        return bs.read_graph(path)


def _timed_read(path: Path) -> None:
    path.with_suffix(".time").write_text(str(best_of(partial(_read, path), repeat=1)))


def _beside_networkx(case: str, path: Path, delimiter: str | None) -> Figure:
    import networkx as nx

    start = time.perf_counter()
    peer = nx.read_edgelist(path, delimiter=delimiter)
    theirs = time.perf_counter() - start
    graph = _read(path)
    expected = len(peer), peer.number_of_edges() - nx.number_of_selfloops(peer)
    if (graph.n_nodes, graph.n_edges) != expected:
        raise AssertionError(f"{graph} differs from networkx, which has {expected}.")
    del peer
    return speedup(case, best_of(partial(_read, path), repeat=2), "networkx", theirs)
