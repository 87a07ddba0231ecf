"""A request for a simulation, checked and made ready before any work starts."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bsdsym.errors import InputError, warn
from bsdsym.limits import require_memory
from bsdsym.network import RandomNetwork
from bsdsym.problem import Problem, is_synchronous, output_times
from bsdsym.process.checks import whole_number
from bsdsym.results import Provenance
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups, grouped_source
from bsdsym.simulation.graphs import RandomGraphs, graph_source
from bsdsym.simulation.layout import SlotLayout, layout_and_rates
from bsdsym.simulation.runs import GraphSource, RunSettings, Start
from bsdsym.simulation.schedules import RateSchedule, schedule_for
from bsdsym.simulation.seeding import RandomSeed
from bsdsym.simulation.states import NodeStates, other_network, starting_states
from bsdsym.simulation.summed import SummedRates


@dataclass(frozen=True)
class Plan:
    """A job, with the number of each run's graph, and its start unless that is random."""

    problem: Problem
    types: tuple[dict[str, float], ...]
    job: RunSettings
    graphs: Sequence[int]
    starts: tuple[Start, ...] | None
    provenance: Provenance

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self.graphs)


def make_plan(
    problem: Problem, *, rho0: Any, initial: Any, t: Any, n: Any, runs: Any, seed: Any, update: Any
) -> Plan:
    """Check these arguments of `simulate`, and work out what the runs need."""
    if (rho0 is None) == (initial is None):
        raise InputError(
            "Say how the runs start with either rho0 (a fraction of the nodes) or initial (seed "
            "nodes, or the .state of an earlier simulation), and not with both."
        )
    synchronous = is_synchronous(update)
    # Parameters, types and seeds depend on the total degree at most, whatever the structure.
    plain = problem.with_network(problem.degrees) if problem.structured else problem
    seed = secrets.randbits(53) if seed is None else whole_number(seed, "seed", 0)
    state = None if initial is None else starting_states(initial, plain, problem.graph)
    runs = _number_of_runs(runs, state)
    starts = None if state is None else _starts(state, runs)
    graphs = range(runs) if starts is None else [start.graph for start in starts]
    source = _source(problem, state, n, seed)
    times = np.array(output_times(t, discrete=synchronous), dtype=np.float64)
    layout, schedule = _rates(plain, source, graphs, float(times[-1]), synchronous)
    job = RunSettings(
        source=source,
        layout=layout,
        schedule=schedule,
        times=times,
        synchronous=synchronous,
        type_fractions=plain.classes.type_weight,
        random_seed=_random_seed(plain, rho0, source.n) if state is None else None,
        seed=seed,
        generation=0 if state is None else state._generation,
    )
    settings = {"rho0": rho0, "n": source.n, "runs": runs, "seed": seed, "update": update}
    return Plan(
        problem, plain.classes.types, job, graphs, starts, Provenance.of(problem, **settings)
    )


def _number_of_runs(runs: Any, state: NodeStates | None) -> int:
    held = 1 if state is None else len(state.nodes)
    count = held if runs is None else whole_number(runs, "runs", 1)
    if 1 < held < count:
        raise InputError(
            f"initial holds {held:,} runs, each of which is continued once, so runs can be at "
            f"most {held:,}. Any number of runs can start from the state of a single run."
        )
    require_memory(300 * min(count, 10**99), f"The results of {count:,} runs", "Lower runs.")
    return count


def _source(problem: Problem, state: NodeStates | None, n: Any, seed: int) -> GraphSource:
    if state is not None and state._graph_seed is not None:
        if n is not None and whole_number(n, "n", 1) != state.nodes.shape[1]:
            raise other_network()
        n, seed = state.nodes.shape[1], state._graph_seed
    if isinstance(problem.network, RandomNetwork):
        return grouped_source(problem.network, problem.graph, n, seed)
    return graph_source(problem.network, problem.graph, n, seed)


def _rates(
    plain: Problem, source: GraphSource, graphs: Sequence[int], end: float, synchronous: bool
) -> tuple[SlotLayout, RateSchedule | SummedRates]:
    if isinstance(source, GroupedGraph | RandomGroups):
        summed = SummedRates(plain, source, end, synchronous=synchronous)
        return summed.layout, summed
    everything = np.ones(len(plain.degrees.k), dtype=bool)
    used = source.used_degrees(graphs) if isinstance(source, RandomGraphs) else everything
    layout, rates = layout_and_rates(plain, used)
    return layout, schedule_for(rates, end, synchronous=synchronous)


def _random_seed(problem: Problem, rho0: Any, n: int) -> RandomSeed:
    random_seed = RandomSeed(problem.seed(rho0))
    if random_seed.fractions.shape[1] == 1:
        lost = (random_seed.fractions[:, 0] > 0) & (random_seed.rounded(n) == 0)
        if lost.any():
            state = problem.process.states[int(np.argmax(lost))]
            warn(f"With {n:,} nodes, rho0 rounds to no node in state {state}. Raise rho0 or n.")
    return random_seed


def _starts(state: NodeStates, runs: int) -> tuple[Start, ...]:
    each = tuple(
        Start(
            graph=state._graphs[run] if state._graphs else run,
            checksum=state._checksums[run] if state._checksums else None,
            nodes=state.nodes[run],
            types=None if state.types is None else state.types[run],
        )
        for run in range(min(runs, len(state.nodes)))
    )
    return each * runs if len(each) == 1 else each
