"""A well-mixed population, as `native/mc_mixed.h` simulates it.

Its rates are the formulas of a network with structure. They are computed at one stand-in for each
slot, which has no neighbours, and whose readings the engine writes.
"""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from bsdsym.errors import InputError
from bsdsym.network.ensemble import EDGES
from bsdsym.problem.readings import resolve
from bsdsym.process import Dynamics, symbols
from bsdsym.process.group_sums import symbols_in
from bsdsym.simulation.ensembles import GroupedGraph
from bsdsym.simulation.graphs import MAX_COUNT, required_n
from bsdsym.simulation.summed import Slots, SummedRates
from bsdsym.simulation.terms import Terms


@dataclass(frozen=True)
class Population:
    """`n` nodes that all meet each other, with `z` contacts. It stands where a graph does."""

    n: int
    z: float

    checksum: ClassVar[int] = zlib.crc32(b"well mixed")
    faults: ClassVar[int] = 0
    spare: ClassVar[int] = 0

    @classmethod
    def of(cls, n: Any, z: float) -> "Population":
        """Check the size."""
        n = required_n(n, "a well-mixed population")
        if not 2 <= n <= MAX_COUNT:
            raise InputError(
                f"A well-mixed population needs from 2 to {MAX_COUNT:,} nodes, since each meets "
                "the n - 1 others. Choose another n."
            )
        return cls(n, z)

    @property
    def degree_index(self) -> NDArray[np.int32]:
        """That of each node: there is only one degree."""
        return np.zeros(self.n, np.int32)


class MixedTerms(Terms):
    """The readings are k and the counts, as real numbers. No group adds to them.

    Attributes:
        counted: The state that each reading counts, or -1 for k.
    """

    def __init__(self, process: Dynamics) -> None:
        n_states = len(process.states)
        self.formulas, readings = resolve(process.canonical, n_states, EDGES)
        read = symbols_in(*self.formulas)
        counts = {x: state for state, x in enumerate(symbols.counts(n_states)) if x in read}
        self.readings = replace(readings, counts=tuple(counts), whole=frozenset(), steps={})
        self.names = [symbol.name for symbol in (symbols.k, *counts)]
        self.counted = np.array([-1, *counts.values()], np.int32)
        self._as_plain_numbers(n_states)


class MixedRates(SummedRates):
    """What all runs in a well-mixed population share."""

    source: Any
    terms: MixedTerms

    def _terms(self) -> MixedTerms:
        return MixedTerms(self.process)

    @cached_property
    def graph(self) -> GroupedGraph:
        """The stand-ins, one for each slot."""
        return GroupedGraph((), np.zeros(len(self.slots), np.int32))

    @property
    def slots(self) -> NDArray[np.uint32]:
        """That of each stand-in. Those of no state, which the engine never reads, get the last."""
        layout = self.layout
        slots = np.arange(len(layout.cell_type) << layout.state_bits, dtype=np.uint32)
        last = (slots >> layout.state_bits << layout.state_bits) + (layout.n_states - 1)
        return np.minimum(slots, last)

    @property
    def run_bytes(self) -> float:
        """About the most that the lists of one run hold at a time."""
        return 20.0 * self.source.n

    def count(self, graph: GroupedGraph, slots: Slots, more_columns: int = 0) -> Any:
        """The readings of each stand-in, if all other nodes were in its state."""
        sums, counted = super().count(graph, slots, more_columns), self.terms.counted
        states = slots[:, None] & (1 << self.layout.state_bits) - 1
        sums.records[:, : len(counted)] = self.source.z * ((counted < 0) | (counted == states))
        return sums
