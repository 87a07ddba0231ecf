"""How the engine finds its way in the tables of rates.

The engine only counts what some rate reads. States that no rate counts share one column, so SEIR
needs k + 1 cells a class, as a binary process does, and not about k^3 / 6.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Ints
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.problem import Cells, Problem, Rates
from bsdsym.problem.cells import ListedCells
from bsdsym.process import Dynamics
from bsdsym.process.durations import Duration
from bsdsym.process.group_sums import symbols_in
from bsdsym.simulation.sorts import sorts_by_block

Mask = NDArray[np.bool_]

_REMEDY = "Lower k_max, or let the rates count fewer of the states."


@dataclass(frozen=True)
class StateChange:
    """A change of state, and what it does to each neighbour.

    Attributes:
        target: The new state.
        step: What is added to a neighbour's slot, if that is the same for all.
        shift: Otherwise, a neighbour's new cell by its old one.
    """

    target: int
    step: int = 0
    shift: NDArray[np.int32] | None = None


@dataclass(frozen=True)
class SlotLayout:
    """A node's slot is (cell << state_bits) | state.

    Attributes:
        state_bits: The bits that hold the state.
        moves: The transitions, sorted by the state that they leave.
        rows: For each move, its row in the tables of rates.
        durations: The waiting time of each move that has one. Its rate is 0.
        first: For each state, its first move; then the number of moves.
        arrivals: For each state, the move that counts a neighbour in it, from column 0.
        columns: For each state, the neighbour count that includes it.
        class_of: The class, by sort and type. Most often a sort is a degree.
        sort_of: On blocks, the sort by block and degree index.
        class_slot: For each class, the slot in state 0 with all neighbours in column 0.
        class_size: For each class, its number of cells.
        cell_type: The tally that each cell counts in: that of its block and its type.
        occupied: By column and cell, whether there is any such neighbour.
    """

    state_bits: int
    moves: tuple[StateChange, ...]
    rows: tuple[int, ...]
    durations: dict[int, Duration]
    first: NDArray[np.int32]
    arrivals: tuple[StateChange, ...]
    columns: Ints
    class_of: NDArray[np.int32]
    sort_of: NDArray[np.int32] | None
    class_slot: NDArray[np.uint32]
    class_size: Ints
    cell_type: NDArray[np.int32]
    occupied: Mask

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.arrivals)

    @property
    def n_blocks(self) -> int:
        """The number of blocks that are tallied apart."""
        return 1 if self.sort_of is None else len(self.sort_of)

    def sorts(self, graph: Any) -> NDArray[np.int32]:
        """The sort of each node of a graph."""
        sort = graph.degree_index
        return np.asarray(sort if self.sort_of is None else self.sort_of[graph.part, sort])

    def classes(self, graph: Any, types: Any) -> NDArray[np.int32]:
        """The class of each node of a graph, given its type."""
        return np.asarray(self.class_of[self.sorts(graph), types])

    @cached_property
    def sources(self) -> list[int]:
        """The state that each move leaves."""
        return [state for state, count in enumerate(np.diff(self.first)) for _ in range(count)]

    @property
    def departures(self) -> tuple[StateChange, ...]:
        """For each state, the move that undoes its arrival."""
        return tuple(StateChange(0, -x.step, _inverse(x.shift)) for x in self.arrivals)

    def openings(self, possible: Mask, present: Mask) -> list[int]:
        """The transitions that can happen among some states, given what can by row and cell."""
        empty = np.bincount(self.columns[present], minlength=len(self.occupied)) == 0
        cells = ~self.occupied[empty].any(axis=0)
        return [
            row
            for move, row in enumerate(self.rows)
            if present[self.sources[move]]
            and (move in self.durations or (possible[row] & cells).any())
        ]


def _inverse(shift: NDArray[np.int32] | None) -> NDArray[np.int32] | None:
    if shift is None:
        return None
    inverse = np.full_like(shift, -1)
    inverse[shift[shift >= 0]] = np.flatnonzero(shift >= 0)
    return inverse


def layout_and_rates(problem: Problem, used_degrees: Mask) -> tuple[SlotLayout, Rates]:
    """The layout for the classes of some degrees, and the rates on its cells."""
    process, classes = problem.process, problem.classes
    n_states, columns = len(process.states), _columns(process)
    bits = (n_states - 1).bit_length()
    used = np.flatnonzero(used_degrees[classes.degree_index])
    cells = Cells(classes.k[used], int(columns.max()) + 1)
    _require_room(cells, process, bits)
    counts = np.zeros((n_states, cells.count), dtype=np.int64)
    counts[np.unique(columns, return_index=True)[1]] = cells.counts
    owner = used[cells.owner]
    size = np.bincount(owner, minlength=len(classes))
    bare = bare_layout(problem, np.cumsum(size) - size, owner)
    pairs = [process.transitions[j] for j in bare.rows]
    layout = replace(
        bare,
        moves=tuple(_move(cells, bits, columns[a], columns[b], b) for a, b in pairs),
        arrivals=tuple(_move(cells, bits, 0, columns[b], b) for b in range(n_states)),
        columns=columns,
        occupied=cells.counts > 0,
    )
    return layout, problem.rates.on(ListedCells(owner, counts))


def table_size(problem: Problem) -> int:
    """The number of cells in the tables of rates, if all classes occur."""
    return Cells(problem.classes.k, int(_columns(problem.process).max()) + 1).count


def bare_layout(problem: Problem, class_cell: Ints, owner: Ints) -> SlotLayout:
    """A layout whose slots count no neighbours, from each class's cell and each cell's class."""
    process, classes, n_states = problem.process, problem.classes, len(problem.process.states)
    bits = (n_states - 1).bit_length()
    rows = tuple(sorted(range(len(process.transitions)), key=lambda j: process.transitions[j][0]))
    sources, targets = zip(*(process.transitions[j] for j in rows), strict=True)
    return SlotLayout(
        state_bits=bits,
        moves=tuple(map(StateChange, targets)),
        rows=rows,
        durations={at: process.durations[j] for at, j in enumerate(rows) if j in process.durations},
        first=np.searchsorted(sources, np.arange(n_states + 1)).astype(np.int32),
        arrivals=tuple(map(StateChange, range(n_states))),
        columns=np.zeros(n_states, dtype=np.int64),
        class_of=np.arange(len(classes), dtype=np.int32).reshape(-1, len(classes.types)),
        sort_of=sorts_by_block(problem),
        class_slot=(class_cell << bits).astype(np.uint32),
        class_size=np.bincount(owner, minlength=len(classes)),
        cell_type=(classes.part * len(classes.types) + classes.type)[owner].astype(np.int32),
        occupied=np.ones((1, len(owner)), dtype=bool),
    )


def _columns(process: Dynamics) -> Ints:
    """The column that counts each state."""
    read = {symbol.name for symbol in symbols_in(*process.rates)}
    counted = np.array([f"m_{state}" in read for state in process.states])
    if len(counted) == 2 or counted.all():
        return np.arange(len(counted))
    if not counted.any():
        counted[1] = True
    return np.cumsum(counted) * counted


def _move(cells: Cells, bits: int, source: int, column: int, target: int) -> StateChange:
    if source == column:
        return StateChange(target)
    if source + column == 1:  # the count of column 1 runs fastest
        return StateChange(target, step=int(column - source) << bits)
    return StateChange(target, shift=cells.shifted(int(column), int(source)).astype(np.int32))


def _require_room(cells: Cells, process: Dynamics, bits: int) -> None:
    what = f"A table of rates for {min(cells.count, 10**99):.3g} kinds of neighbourhood"
    words = 4 * len(process.transitions) + 3 * len(process.states) + 10
    require_memory(8 * words * min(cells.count, 10**99), what, _REMEDY)
    if cells.count << bits >= 2**31:
        raise InputError(f"{what} is more than the simulator can number. {_REMEDY}")
