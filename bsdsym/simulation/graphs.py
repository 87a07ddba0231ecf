"""The graph that each run takes place on: the user's own, or a fresh random one."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from types import ModuleType
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.codegen.compiler import load_extension
from bsdsym.errors import InputError
from bsdsym.network import Degrees, Graph
from bsdsym.process.checks import whole_number

#: Nodes and stubs are numbered with 32 bits.
MAX_COUNT = 2**31 - 1

_PARITY_DRAWS = 64
_SHORT_TAIL = 100_000  # the sum of all degrees, which is the size of a table of rates


@cache
def native() -> ModuleType:
    """The compiled core."""
    return load_extension("bsdsym.native.mc_engine")


def stream(seed: int, *key: int) -> np.random.Generator:
    """Random numbers that are independent of those for any other key."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=key)))


def seed_words(rng: np.random.Generator) -> NDArray[np.uint64]:
    """The state of a compiled random generator, drawn from a NumPy one."""
    return np.asarray(rng.bit_generator.random_raw(4))


@dataclass(frozen=True)
class Adjacency:
    """One graph, in compressed sparse rows.

    Attributes:
        indptr: Where the neighbours of each node start in `indices`.
        indices: The neighbours.
        degree_index: For each node, the position of its degree in the distribution. With values
            by node, it is the node's sort.
        faults: The loops and repeated edges that could not be rewired.
        spare: The stubs that were left out, which is none.
    """

    indptr: Ints
    indices: NDArray[np.int32]
    degree_index: NDArray[np.int32]
    faults: int = 0
    spare: ClassVar[int] = 0

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.degree_index)

    @cached_property
    def checksum(self) -> int:
        """A number that tells this graph from others."""
        return zlib.crc32(self.indices.data, zlib.crc32(self.indptr.data))


@dataclass(frozen=True)
class RandomGraphs:
    """Configuration-model graphs of `n` nodes, whose degrees `k` have the probabilities `p`.

    The graphs are numbered, and `seed` fixes each of them.
    """

    k: Ints
    p: Floats
    n: int
    seed: int

    def used_degrees(self, numbers: Iterable[int]) -> NDArray[np.bool_]:
        """The degrees that these graphs need rates for. Most of a long tail is never drawn."""
        if self.k.sum() < _SHORT_TAIL:
            return np.ones(len(self.k), dtype=bool)
        used = np.zeros(len(self.k), dtype=bool)
        for number in numbers:
            used |= self._draw_counts(stream(self.seed, number)) > 0
        return used

    def _draw_counts(self, rng: np.random.Generator) -> Ints:
        """How many nodes have each degree: independent draws, given that their sum is even."""
        for _ in range(_PARITY_DRAWS):
            counts = rng.multinomial(self.n, self.p)
            if counts @ self.k % 2 == 0:
                return counts
        # So n is odd, and even degrees are so rare that the one needed is the only one.
        even = self.k % 2 == 0
        odd_p, even_p = self.p * ~even, self.p * even
        counts = rng.multinomial(self.n - 1, odd_p / odd_p.sum())
        counts[rng.choice(len(even_p), p=even_p / even_p.sum())] += 1
        return counts

    def draw(self, number: int, stop: NDArray[np.uint8]) -> Adjacency:
        """One graph, with its nodes in order of degree. It is unfinished if `stop[0]` is set."""
        rng = stream(self.seed, number)
        counts = self._draw_counts(rng)
        require_stubs(int(counts @ self.k), self.n)
        indptr = np.zeros(self.n + 1, dtype=np.int64)
        np.cumsum(np.repeat(self.k, counts), out=indptr[1:])
        indices = np.empty(indptr[-1], dtype=np.int32)
        faults = native().wire(seed_words(rng), indptr, indices, np.empty_like(indices), stop)
        degree_index = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        return Adjacency(indptr, indices, degree_index, faults)


def graph_source(
    degrees: Degrees, graph: Graph | None, n: Any, seed: int
) -> Adjacency | RandomGraphs:
    """The graph of every run, or the ensemble that each draws its own from."""
    if graph is None:
        return _ensemble(degrees, n, seed)
    refuse_n(graph, n)
    return Adjacency(graph.indptr, graph.indices, degree_positions(degrees, graph.node_degrees))


def degree_positions(degrees: Degrees, node_degrees: Ints) -> NDArray[np.int32]:
    """Where the degree of each node stands in a distribution."""
    return np.searchsorted(degrees.k[:-1], node_degrees).astype(np.int32)


def refuse_n(graph: Graph, n: Any) -> None:
    """Refuse a number of nodes that was given with a graph."""
    if n is not None:
        raise InputError(
            f"The graph fixes the number of nodes ({graph.n_nodes:,}), so leave out n. "
            "For random graphs with the same degree distribution, give graph.degrees and n."
        )


def required_n(n: Any, network: str) -> int:
    """The checked number of nodes of a random graph."""
    if n is None:
        raise InputError(
            f"To simulate on {network}, give the number of nodes, such as n=100000 "
            "(--n 100000 on the command line)."
        )
    return whole_number(n, "n", 1)


def _ensemble(degrees: Degrees, n: Any, seed: int) -> RandomGraphs:
    n = required_n(n, "a degree distribution")
    if degrees.k_max >= n:
        raise InputError(
            f"A graph of n = {n:,} nodes cannot have a node of degree {degrees.k_max:,}, the "
            "k_max of this distribution. Raise n, or cut the distribution at a lower k_max."
        )
    if n % 2 and np.all(degrees.k % 2):
        raise InputError(
            f"n = {n:,} nodes of odd degree have an odd number of stubs, which cannot be paired "
            "into edges. Choose an even n."
        )
    require_stubs(min(n, MAX_COUNT + 1) * degrees.mean, n)
    return RandomGraphs(degrees.k, degrees.p / degrees.p.sum(), n, seed)


def require_stubs(stubs: float, n: int) -> None:
    """Refuse a random graph that 32 bits cannot number."""
    if max(stubs, n) > MAX_COUNT:
        raise InputError(
            f"A graph of n = {n:,} nodes is more than the simulator can hold in memory: it "
            f"numbers at most {MAX_COUNT:,} nodes and {MAX_COUNT // 2:,} edges. Lower n."
        )
