"""Carrying out runs. Everything here may happen on a thread, or on another machine."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints
from bsdsym.simulation.clocks import Waits
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups
from bsdsym.simulation.graphs import Adjacency, RandomGraphs, native, seed_words, stream
from bsdsym.simulation.layout import Mask, SlotLayout
from bsdsym.simulation.mixed import MixedRates, Population
from bsdsym.simulation.schedules import RateSchedule
from bsdsym.simulation.seeding import NodeSeed, RandomSeed, Small, draw_types, small_type
from bsdsym.simulation.states import other_network, other_types
from bsdsym.simulation.summed import SummedRates
from bsdsym.simulation.summed_run import SummedRun

GraphSource = Adjacency | RandomGraphs | GroupedGraph | RandomGroups | Population


class Observer(Protocol):
    """Learns more from each run than its counts."""

    def observe(self, run: "Run", totals: "Totals") -> Any:
        """Take a run to its end. Returns what is kept of it, and may add to `totals.observed`."""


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
        observer: What watches the runs, if anything does.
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
    observer: Observer | None = None
    stop: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(1, dtype=np.uint8))
    progress: dict[int, float] = field(default_factory=dict)

    @property
    def n_tallies(self) -> int:
        """How many kinds of node are counted apart: each type in each block."""
        return self.layout.n_blocks * len(self.type_fractions)

    def nodes_in(self, tallies: Ints) -> Ints:
        """The nodes by time, kind and state, from the engine's rows."""
        return tallies[:, : -len(self.layout.moves)].reshape(len(tallies), self.n_tallies, -1)


@dataclass(frozen=True)
class Start:
    """Where one run continues from: the number of its graph, and the nodes on it."""

    graph: int
    checksum: int | None
    nodes: Small
    types: Small | None
    ages: Floats | None


@dataclass(frozen=True)
class Batch:
    """Some consecutive runs, with a `Start` for each unless they are seeded at random."""

    runs: range
    starts: tuple[Start, ...] | None


class Ending(NamedTuple):
    """What is kept of each run.

    Attributes:
        counts: Its nodes, by time and state.
        alive: By time, whether it could go on, if the tables of rates cannot tell that.
        nodes: The last state of each node.
        types: The type of each.
        ages: With durations, how long each has been in that state.
        checksum: That of its graph.
        taken: Its events in all, by transition.
        last_event: The time of its last event, or 0.
        observed: Whatever an `Observer` took.
    """

    counts: Ints
    alive: Mask | None
    nodes: Small
    types: Small | None
    ages: Floats | None
    checksum: int
    taken: Ints
    last_event: float
    observed: Any


@dataclass
class Totals:
    """What is only summed over runs.

    Attributes:
        tallies: By time, the nodes by block, type and state, and then the events by transition.
        observed: What an `Observer` pools.
    """

    tallies: Any = 0
    observed: Any = 0
    events: int = 0
    faults: int = 0
    spare: int = 0

    def add(self, other: "Totals") -> None:
        """Take in those of other runs."""
        for name, value in vars(other).items():
            vars(self)[name] += value


class _StoppedError(Exception):
    """The caller no longer wants the result."""


def run_batch(job: RunSettings, batch: Batch) -> tuple[list[Ending], Totals]:
    """Carry out the runs. Each draws from streams of its own, so batching changes nothing."""
    totals = Totals()
    starts = batch.starts or [None] * len(batch.runs)
    endings = [
        Run(job, number, start, batch.runs.start).finish(totals)
        for number, start in zip(batch.runs, starts, strict=True)
    ]
    return endings, totals


class Run:
    """One run, ready to start.

    Attributes:
        job: What it shares with the others.
        batch: The number of the first run in its batch.
        rng: Random numbers that the course of the run does not depend on.
        graph: Its graph.
        node_class: The class of each node.
        slots: The slot of each, which the engine updates.
        summed: Its readings, unless the rates are in tables.
        engine: The compiled `Engine`.
    """

    def __init__(self, job: RunSettings, number: int, start: Start | None, batch: int) -> None:
        self.job, self.batch, self._number = job, batch, number
        layout, rng = job.layout, stream(job.seed, job.generation, number)
        self.rng, self.graph = rng, _graph(job, number if start is None else start.graph)
        if start is not None and start.checksum not in (None, self.graph.checksum):
            raise other_network()
        self._types = _types(job, start, self.graph, rng)
        self.node_class = layout.classes(self.graph, 0 if self._types is None else self._types)
        self.slots, possible = _slots(job, self.node_class, start, rng)
        width = job.n_tallies * layout.n_states + len(layout.moves)
        self._tallies = np.zeros((len(job.times), width), dtype=np.int64)
        self.summed, rates = None, job.schedule
        if isinstance(rates, SummedRates):
            graph, slots = self.graph, self.slots
            if isinstance(rates, MixedRates):
                graph, slots = rates.graph, rates.slots
            self.summed = SummedRun(rates, graph, slots, partial(_check_stop, job))
        links = self.summed.links if self.summed else self.graph
        self.engine = native().Engine(
            seed_words(rng),
            layout,
            links.indptr,
            links.indices,
            self.slots,
            possible,
            job.times,
            self._tallies,
            job.synchronous,
            self.summed and self.summed.rates,
        )
        if isinstance(rates, MixedRates):
            self.engine.mix(self.graph.z, rates.terms.counted)
        ages = None if start is None else start.ages
        self._entered = self._wind_clocks(ages) if layout.durations else None

    def _wind_clocks(self, ages: Floats | None) -> Floats:
        """Returns when each node entered its state, which the engine keeps up to date."""
        layout, states = self.job.layout, self.states
        ages = np.zeros(len(states)) if ages is None else ages
        first = {move: ages[states == layout.sources[move]] for move in layout.durations}
        entered: Floats = self.engine.wind_clocks(
            layout.durations, Waits(layout.durations, first, self.rng)
        )
        entered -= ages
        return entered

    @property
    def states(self) -> NDArray[np.uint32]:
        """The state of each node, as the run stands."""
        return self.slots & np.uint32((1 << self.job.layout.state_bits) - 1)

    @property
    def taken(self) -> Ints:
        """The events up to each output time that has been reached, by time and transition."""
        return self._tallies[:, -len(self.job.layout.moves) :]

    def pauses(self) -> Iterator[None]:
        """Advance to the end, and yield now and then."""
        job, engine = self.job, self.engine
        rates: Any = self.summed or job.schedule
        for _ in rates.drive(engine):
            _check_stop(job)
            done = self._number - self.batch + engine.time / (job.schedule.end or 1.0)
            job.progress[self.batch] = done
            yield

    def complete(self) -> None:
        """Advance to the end."""
        for _ in self.pauses():
            pass

    def finish(self, totals: Totals) -> Ending:
        """Carry out the run, and add it to the totals of its batch."""
        job, graph, observed = self.job, self.graph, None
        if job.observer is None:
            self.complete()
        else:
            observed = job.observer.observe(self, totals)
        totals.tallies += self._tallies
        totals.events += self.engine.events
        totals.faults += graph.faults
        totals.spare += graph.spare
        by_kind = job.nodes_in(self._tallies)
        counts = by_kind.sum(axis=1) if job.n_tallies > 1 else by_kind[:, 0]
        return Ending(
            counts=counts,
            alive=self.summed.alive(counts) if self.summed else None,
            nodes=self.states.astype(small_type(job.layout.n_states)),
            types=self._types,
            ages=None if self._entered is None else job.schedule.end - self._entered,
            checksum=graph.checksum,
            taken=self.taken[-1].copy(),
            last_event=self.engine.last_event,
            observed=observed,
        )


def _check_stop(job: RunSettings) -> None:
    if job.stop[0]:
        raise _StoppedError


def _graph(job: RunSettings, number: int) -> Any:
    if isinstance(job.source, Adjacency | GroupedGraph | Population):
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
    job: RunSettings, node_class: NDArray[np.int32], start: Start | None, rng: np.random.Generator
) -> tuple[NDArray[np.uint32], NDArray[np.uint8]]:
    """Each node's slot before its neighbours are counted, and the cells that nodes can reach."""
    layout = job.layout
    slots = layout.class_slot[node_class]
    if start is not None:
        slots |= start.nodes
    elif job.random_seed is not None:
        slots |= job.random_seed.draw(node_class, rng)
    _check_stop(job)
    occurs = np.zeros(len(layout.class_slot), dtype=np.uint8)
    occurs[node_class] = 1
    return slots, occurs.repeat(layout.class_size)
