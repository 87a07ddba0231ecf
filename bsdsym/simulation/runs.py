"""Carrying out runs. Everything here may happen on a thread, or on another machine."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.simulation.graphs import Adjacency, RandomGraphs, native, seed_words, stream
from bsdsym.simulation.layout import SlotLayout
from bsdsym.simulation.schedules import RateSchedule
from bsdsym.simulation.seeding import RandomSeed, Small, draw_types, small_type
from bsdsym.simulation.states import other_network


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
        random_seed: Draws the first states, unless the batch brings them.
        seed: The seed of everything but the graphs.
        generation: How many simulations came before this one.
        stop: Set to 1 to abandon the runs. Only threads see that.
        progress: The runs done by each batch, fractions included. Only threads write here.
    """

    source: Adjacency | RandomGraphs
    layout: SlotLayout
    schedule: RateSchedule
    times: Floats
    synchronous: bool
    type_fractions: Floats
    random_seed: RandomSeed | None
    seed: int
    generation: int
    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, dtype=np.uint8))
    progress: dict[int, float] = field(default_factory=dict)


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
    """What one run leaves: `tallies` counts its nodes by time, type and state."""

    tallies: Ints
    nodes: Small
    types: Small | None
    checksum: int
    events: int
    faults: int


@dataclass(frozen=True)
class BatchCounts:
    """What a batch leaves, with the counts by type summed over its runs."""

    counts: list[Ints]
    by_type: Ints
    nodes: list[Small]
    types: list[Small | None]
    checksums: list[int]
    events: int
    faults: int


class _StoppedError(Exception):
    """The caller no longer wants the result."""


def run_batch(job: RunSettings, batch: Batch) -> BatchCounts:
    """Carry out the runs. Each draws from streams of its own, so batching changes nothing."""
    counts, nodes, types, checksums = [], [], [], []
    by_type: Any = 0
    events = faults = 0
    for done, number in enumerate(batch.runs):
        run = _run(job, number, batch.starts[done] if batch.starts else None, batch.runs.start)
        counts.append(run.tallies.sum(axis=1))
        nodes.append(run.nodes)
        types.append(run.types)
        checksums.append(run.checksum)
        by_type, events, faults = by_type + run.tallies, events + run.events, faults + run.faults
    return BatchCounts(counts, by_type, nodes, types, checksums, events, faults)


def _run(job: RunSettings, number: int, start: Start | None, first: int) -> RunCounts:
    layout, rng = job.layout, stream(job.seed, job.generation, number)
    adjacency = _adjacency(job, number if start is None else start.graph)
    if start is not None and start.checksum not in (None, adjacency.checksum):
        raise other_network()
    types = _types(job, start, adjacency.n, rng)
    slots, possible = _slots(job, adjacency, types, start, rng)
    tallies = np.zeros((len(job.times), len(job.type_fractions), layout.n_states), dtype=np.int64)
    engine = native().Engine(
        seed_words(rng),
        layout,
        adjacency.indptr,
        adjacency.indices,
        slots,
        possible,
        job.times,
        tallies.reshape(len(job.times), -1),
        job.synchronous,
    )
    for _ in job.schedule.drive(engine):
        _check_stop(job)
        job.progress[first] = number - first + engine.time / (job.schedule.end or 1.0)
    slots &= (1 << layout.state_bits) - 1
    nodes = slots.astype(small_type(layout.n_states))
    return RunCounts(tallies, nodes, types, adjacency.checksum, engine.events, adjacency.faults)


def _check_stop(job: RunSettings) -> None:
    if job.stop[0]:
        raise _StoppedError


def _adjacency(job: RunSettings, number: int) -> Adjacency:
    if isinstance(job.source, Adjacency):
        return job.source
    adjacency = job.source.draw(number, job.stop)
    _check_stop(job)
    return adjacency


def _types(job: RunSettings, start: Start | None, n: int, rng: np.random.Generator) -> Small | None:
    if len(job.type_fractions) == 1:
        return None
    if start is not None and start.types is not None:
        return start.types
    return draw_types(job.type_fractions, n, rng)


def _slots(
    job: RunSettings,
    adjacency: Adjacency,
    types: Small | None,
    start: Start | None,
    rng: np.random.Generator,
) -> tuple[NDArray[np.uint32], NDArray[np.uint8]]:
    """Each node's slot before its neighbours are counted, and the cells that nodes can reach."""
    layout = job.layout
    node_class = layout.class_of[adjacency.degree_index, 0 if types is None else types]
    slots = layout.class_slot[node_class]
    if start is not None:
        slots |= start.nodes
    elif job.random_seed is not None:
        slots |= job.random_seed.draw(node_class, rng)
    _check_stop(job)
    occurs = np.zeros(len(layout.class_slot), dtype=np.uint8)
    occurs[node_class] = 1
    return slots, np.repeat(occurs, layout.class_size)
