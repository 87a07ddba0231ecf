"""A request for a simulation, checked and made ready before any work starts."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, warn
from bsdsym.limits import require_memory
from bsdsym.network import RandomNetwork, WellMixed
from bsdsym.network.groups import GroupTable
from bsdsym.network.merging import pairs
from bsdsym.problem import Problem, is_synchronous, output_times
from bsdsym.problem.rates import refuse_durations
from bsdsym.problem.seeds import Chosen
from bsdsym.process import ByNode
from bsdsym.process.checks import whole_number
from bsdsym.results import Provenance
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups, grouped_source
from bsdsym.simulation.graphs import Adjacency, RandomGraphs, graph_source
from bsdsym.simulation.layout import SlotLayout, layout_and_rates, table_size
from bsdsym.simulation.mixed import MixedRates, Population
from bsdsym.simulation.runs import GraphSource, Observer, RunSettings, Start
from bsdsym.simulation.schedules import RateSchedule, schedule_for
from bsdsym.simulation.seeding import RandomSeed, SeedShares, sorted_types
from bsdsym.simulation.sorts import SortedNodes, node_by_node, simulated, sorted_problem
from bsdsym.simulation.states import NodeStates, chosen_nodes, other_network, starting_states
from bsdsym.simulation.summed import SummedRates

_FEW_SORTS = 4  # for each degree
_SMALL_TABLE = 2**18  # cells


@dataclass(frozen=True)
class Plan:
    """A job, and where its runs start.

    Attributes:
        problem: What is simulated.
        plain: The same, on the sorts of node.
        times: The output times.
        job: What all runs share.
        start: What the first states are drawn from, or those states.
        graphs: The number of each run's graph.
        starts: The start of each run, unless that is random.
        provenance: What a result says of all this.
    """

    problem: Problem
    plain: Problem
    times: Floats
    job: RunSettings
    start: SeedShares | NodeStates
    graphs: Sequence[int]
    starts: tuple[Start, ...] | None
    provenance: Provenance

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self.graphs)

    def observed(self, observer: Observer) -> "Plan":
        """The same runs, with something that watches them."""
        return replace(self, job=replace(self.job, observer=observer))


def make_plan(
    problem: Problem, *, rho0: Any, initial: Any, t: Any, n: Any, runs: Any, seed: Any, update: Any
) -> Plan:
    """Check these arguments of `simulate`, and work out what the runs need."""
    if rho0 is None and initial is None:
        raise InputError(
            "Say how the runs start, with either rho0 (the fraction of the nodes that are seeded) "
            "or initial (seed nodes, or the .state of an earlier simulation)."
        )
    if rho0 is not None and isinstance(initial, NodeStates):
        raise InputError(
            "Give either rho0 or the .state of an earlier simulation, which has every node's state "
            "already. rho0 can go with seed nodes, but not with a .state."
        )
    synchronous, problem = is_synchronous(update), simulated(problem)
    if synchronous:
        refuse_durations(problem.process)
    plain = sorted_problem(problem)
    seed = secrets.randbits(53) if seed is None else whole_number(seed, "seed", 0)
    state = starting_states(initial, plain, problem.graph) if rho0 is None else None
    runs = _number_of_runs(runs, state)
    starts = None if state is None else _starts(state, runs)
    graphs = range(runs) if starts is None else [start.graph for start in starts]
    source = _sorted(_source(problem, state, n, seed), plain)
    times = stops = np.array(output_times(t, discrete=synchronous), dtype=np.float64)
    if not (np.iterable(t) or synchronous or problem.process.durations):
        # Runs depend on the last bit of each time. These are the ones that seeds have always met.
        stops = np.linspace(0.0, times[-1], len(times))
    layout, schedule = _rates(plain, source, graphs, float(times[-1]), synchronous)
    start = state or _seed_shares(problem, plain, rho0, initial)
    random_seed = start.drawer(len(plain.classes.types)) if isinstance(start, SeedShares) else None
    if isinstance(random_seed, RandomSeed):
        _warn_of_lost_seed(random_seed, problem.process.states, source.n)
    job = RunSettings(
        source=source,
        layout=layout,
        schedule=schedule,
        times=stops,
        synchronous=synchronous,
        type_fractions=plain.classes.type_weight,
        sorted_types=sorted_types(plain.classes.type_shares),
        random_seed=random_seed,
        seed=seed,
        generation=0 if state is None else state._generation,
    )
    settings = {"rho0": rho0, "n": source.n, "runs": runs, "seed": seed, "update": update}
    provenance = Provenance.of(problem, **settings)
    return Plan(problem, plain, times, job, start, graphs, starts, provenance)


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
    if isinstance(problem.network, WellMixed):
        return Population.of(n, problem.z)
    if isinstance(problem.network, RandomNetwork):
        return grouped_source(problem.network, problem.graph, n, seed)
    return graph_source(problem.network, problem.graph, n, seed)


def _sorted(source: GraphSource, plain: Problem) -> GraphSource:
    """The graph with the sort of each node, in the form that suits the number of sorts.

    Tables of rates are the quicker while they are small. They grow with the degree of every sort,
    and rates that change in time are bounded on all of them in each window.
    """
    if not isinstance(plain, SortedNodes):
        return source
    assert isinstance(source, Adjacency | GroupedGraph)
    source = replace(source, degree_index=plain.sort)
    if isinstance(source, GroupedGraph) or len(plain.examples) <= _FEW_SORTS * len(plain.degrees.k):
        return source
    if table_size(plain) <= _SMALL_TABLE and not plain.process.time_dependent:
        return source
    edges = GroupTable(pairs((source.indptr, source.indices)))
    grouped = GroupedGraph((edges,), plain.sort)
    vars(grouped)["checksum"] = source.checksum  # it is the same graph, to a run that continues
    return grouped


def _rates(
    plain: Problem, source: GraphSource, graphs: Sequence[int], end: float, synchronous: bool
) -> tuple[SlotLayout, RateSchedule | SummedRates]:
    if isinstance(source, GroupedGraph | RandomGroups | Population):
        kind: Any = MixedRates if isinstance(source, Population) else SummedRates
        summed = kind(plain, source, end, synchronous=synchronous)
        return summed.layout, summed
    everything = np.ones(len(plain.ensemble.p), dtype=bool)
    used = source.used_degrees(graphs) if isinstance(source, RandomGraphs) else everything
    layout, rates = layout_and_rates(plain, used)
    return layout, schedule_for(rates, end, synchronous=synchronous)


def _seed_shares(problem: Problem, plain: Problem, rho0: Any, initial: Any) -> SeedShares:
    if isinstance(rho0, SeedShares):
        return rho0
    names = problem.process.states
    chosen = None if initial is None else chosen_nodes(initial, names, problem.graph)
    each = rho0.values() if isinstance(rho0, Mapping) else [rho0]
    if problem.graph and any(isinstance(share, ByNode) for share in each):
        fractions = node_by_node(problem).seed(rho0 if chosen is None else Chosen(chosen, rho0))
        return SeedShares(fractions=fractions, by_node=True)
    return SeedShares(fractions=plain.seed(rho0), chosen=chosen)


def _warn_of_lost_seed(random_seed: RandomSeed, names: Sequence[str], n: int) -> None:
    if random_seed.chosen is not None:
        n = int(np.count_nonzero(random_seed.chosen < 0))
    if n and random_seed.fractions.shape[1] == 1:
        lost = (random_seed.fractions[:, 0] > 0) & (random_seed.rounded(n) == 0)
        if lost.any():
            state = names[int(np.argmax(lost))]
            warn(f"With {n:,} nodes, rho0 rounds to no node in state {state}. Raise rho0 or n.")


def _starts(state: NodeStates, runs: int) -> tuple[Start, ...]:
    each = tuple(
        Start(
            graph=state._graphs[run] if state._graphs else run,
            checksum=state._checksums[run] if state._checksums else None,
            nodes=state.nodes[run],
            types=None if state.types is None else state.types[run],
            ages=None if state._ages is None else state._ages[run],
        )
        for run in range(min(runs, len(state.nodes)))
    )
    return each * runs if len(each) == 1 else each
