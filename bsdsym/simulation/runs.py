"""Carrying out runs. Everything here may happen on a thread, or on another machine."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups
from bsdsym.simulation.graphs import Adjacency, RandomGraphs, native, seed_words, stream
from bsdsym.simulation.layout import Mask, SlotLayout
from bsdsym.simulation.schedules import RateSchedule
from bsdsym.simulation.seeding import NodeSeed, RandomSeed, Small, draw_types, small_type
from bsdsym.simulation.states import other_network, other_types
from bsdsym.simulation.summed import SummedRates
from bsdsym.simulation.summed_run import SummedRun

GraphSource = Adjacency | RandomGraphs | GroupedGraph | RandomGroups


@dataclass(frozen=True)
class RunSettings:
    """What all runs share.

    Attributes:
        source: The graph, or the ensemble of graphs.
        layout: How the engine reads the tables of rates.
        schedule: The rates, from the start to the end.
        times: The output times.
        synchronous: Whether time passes in steps.
        type_fractions: The share of nodes of each type.
        sorted_types: Draws the types, if their shares depend on the sort of the node.
        random_seed: Draws the first states, unless the batch brings them.
        seed: The seed of everything but the graphs.
        generation: How many simulations came before this one.
        stop: Set to 1 to abandon the runs. Only threads see that.
        progress: The runs done by each batch, fractions included. Only threads write here.
    """

    source: GraphSource
    layout: SlotLayout
    schedule: RateSchedule | SummedRates
    times: Floats
    synchronous: bool
    type_fractions: Floats
    sorted_types: RandomSeed | None
    random_seed: RandomSeed | NodeSeed | None
    seed: int
    generation: int
    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, dtype=np.uint8))
    progress: dict[int, float] = field(default_factory=dict)

    @property
    def n_tallies(self) -> int:
        """How many kinds of node are counted apart: each type in each block."""
        return self.layout.n_blocks * len(self.type_fractions)


@dataclass(frozen=True)
class Start:
    """Where one run continues from: the number of its graph, and the nodes on it."""

    graph: int
    checksum: int | None
    nodes: Small
    types: Small | None


@dataclass(frozen=True)
class Batch:
    """Some consecutive runs, with a `Start` for each unless they are seeded at random."""

    runs: range
    starts: tuple[Start, ...] | None


@dataclass(frozen=True)
class RunCounts:
    """What one run leaves: `tallies` counts its nodes by time, block and type, and state.

    `alive` says by time whether the run could go on, if the tables of rates cannot tell that.
    """

    tallies: Ints
    nodes: Small
    types: Small | None
    alive: Mask | None
    checksum: int
    events: int
    faults: int
    spare: int


@dataclass(frozen=True)
class BatchCounts:
    """What a batch leaves, with the counts by type summed over its runs."""

    counts: list[Ints]
    by_type: Ints
    nodes: list[Small]
    types: list[Small | None]
    alive: list[Mask | None]
    checksums: list[int]
    events: int
    faults: int
    spare: int


class _StoppedError(Exception):
    """The caller no longer wants the result."""


def run_batch(job: RunSettings, batch: Batch) -> BatchCounts:
    """Carry out the runs. Each draws from streams of its own, so batching changes nothing."""
    counts, nodes, types, alive, checksums = [], [], [], [], []
    by_type: Any = 0
    events = faults = spare = 0
    for done, number in enumerate(batch.runs):
        run = _run(job, number, batch.starts[done] if batch.starts else None, batch.runs.start)
        counts.append(run.tallies.sum(axis=1))
        nodes.append(run.nodes)
        types.append(run.types)
        alive.append(run.alive)
        checksums.append(run.checksum)
        spare += run.spare
        by_type, events, faults = by_type + run.tallies, events + run.events, faults + run.faults
    return BatchCounts(counts, by_type, nodes, types, alive, checksums, events, faults, spare)


def _run(job: RunSettings, number: int, start: Start | None, first: int) -> RunCounts:
    layout, rng = job.layout, stream(job.seed, job.generation, number)
    graph = _graph(job, number if start is None else start.graph)
    if start is not None and start.checksum not in (None, graph.checksum):
        raise other_network()
    types = _types(job, start, graph, rng)
    slots, possible = _slots(job, graph, types, start, rng)
    tallies = np.zeros((len(job.times), job.n_tallies, layout.n_states), dtype=np.int64)
    summed = None
    if isinstance(job.schedule, SummedRates):
        summed = SummedRun(job.schedule, graph, slots, partial(_check_stop, job))
    links = summed.links if summed else graph
    engine = native().Engine(
        seed_words(rng),
        layout,
        links.indptr,
        links.indices,
        slots,
        possible,
        job.times,
        tallies.reshape(len(job.times), -1),
        job.synchronous,
        summed and summed.rates,
    )
    rates: Any = summed or job.schedule
    for _ in rates.drive(engine):
        _check_stop(job)
        job.progress[first] = number - first + engine.time / (job.schedule.end or 1.0)
    alive = summed.alive(tallies.sum(axis=1)) if summed else None
    slots &= (1 << layout.state_bits) - 1
    nodes = slots.astype(small_type(layout.n_states))
    return RunCounts(
        tallies, nodes, types, alive, graph.checksum, engine.events, graph.faults, graph.spare
    )


def _check_stop(job: RunSettings) -> None:
    if job.stop[0]:
        raise _StoppedError


def _graph(job: RunSettings, number: int) -> Any:
    if isinstance(job.source, Adjacency | GroupedGraph):
        return job.source
    graph = job.source.draw(number, job.stop)
    _check_stop(job)
    return graph


def _types(
    job: RunSettings, start: Start | None, graph: Any, rng: np.random.Generator
) -> Small | None:
    if len(job.type_fractions) == 1:
        return None
    kept = None if start is None else start.types
    if job.sorted_types is None:
        return draw_types(job.type_fractions, graph.n, rng) if kept is None else kept
    sort = job.layout.sorts(graph)
    if kept is None:
        return job.sorted_types.draw(sort, rng)
    if not job.sorted_types.could_draw(sort, kept):
        raise other_types()
    return kept


def _slots(
    job: RunSettings,
    graph: Adjacency | GroupedGraph,
    types: Small | None,
    start: Start | None,
    rng: np.random.Generator,
) -> tuple[NDArray[np.uint32], NDArray[np.uint8]]:
    """Each node's slot before its neighbours are counted, and the cells that nodes can reach."""
    layout = job.layout
    node_class = layout.classes(graph, 0 if types is None else types)
    slots = layout.class_slot[node_class]
    if start is not None:
        slots |= start.nodes
    elif job.random_seed is not None:
        slots |= job.random_seed.draw(node_class, rng)
    _check_stop(job)
    occurs = np.zeros(len(layout.class_slot), dtype=np.uint8)
    occurs[node_class] = 1
    return slots, np.repeat(occurs, layout.class_size)
