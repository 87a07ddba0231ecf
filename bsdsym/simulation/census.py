"""Counts by node, degree, edge or run, for which the runs of a simulation are done again.

They cost memory, or a pass over the graph at each output time, and most are never read. So a
simulation keeps only what it takes to repeat it.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import BsdsymWarning, SolverError
from bsdsym.limits import require_memory
from bsdsym.network import Graph
from bsdsym.network.merging import pairs
from bsdsym.problem import bind
from bsdsym.process import Dynamics
from bsdsym.results import record
from bsdsym.simulation.dispatch import choose_workers
from bsdsym.simulation.graphs import Adjacency, degree_positions, native
from bsdsym.simulation.plan import Plan, make_plan
from bsdsym.simulation.runs import Run, Totals
from bsdsym.simulation.seeding import SeedShares
from bsdsym.simulation.states import NodeStates
from bsdsym.simulation.tally import Tally


@dataclass(frozen=True)
class Census:
    """Counts the nodes by kind and, for each run, the pairs of neighbours by their states.

    Attributes:
        kind: That of each node of the one graph. If None, the position of its degree.
        n_kinds: How many there are.
        with_pairs: Whether to count those.
    """

    kind: NDArray[np.int32] | None
    n_kinds: int
    with_pairs: bool

    def observe(self, run: Run, totals: Totals) -> tuple[Ints, Ints] | None:
        """Carry out a run.

        Returns:
            If pairs are counted, those by time and two states, each in either order, and its own
            nodes at the last time, by kind and state.
        """
        graph, shape = run.graph, (len(run.job.times), run.job.layout.n_states)
        if not np.ndim(totals.observed):
            totals.observed = np.zeros((shape[0], self.n_kinds, shape[1]), np.int64)
        found = np.zeros((*shape, shape[1]), np.int64)
        kind = graph.degree_index if self.kind is None else self.kind
        tables = _members(graph) if self.with_pairs else []
        run.engine.census = native().Census(kind, totals.observed, tables, found)
        before = totals.observed[-1].copy() if self.with_pairs else None
        run.complete()
        return None if before is None else (found, totals.observed[-1] - before)


class Transitions:
    """Keeps the counts of transitions of each run, which are otherwise only summed."""

    def observe(self, run: Run, totals: Totals) -> Ints:
        """Carry out a run. Returns its events so far, by time and transition."""
        run.complete()
        return run.taken.copy()


def _members(graph: Any) -> list[NDArray[np.int32]]:
    if not isinstance(graph, Adjacency):
        return [np.ascontiguousarray(table.members) for table in graph.tables]
    return [pairs((graph.indptr, graph.indices))]


@record("simulation_recipe")
class Replay:
    """How to do the runs of a simulation again. It holds data only, so it can be saved.

    Attributes:
        process: The process.
        network: The graph, or the random network.
        params: The values of the process's parameters.
        start: What the first states were drawn from, or those states.
        settings: The `t`, `n`, `runs`, `seed` and `update` of `simulate`.
        checksum: That of the runs, which must come out the same.
    """

    process: Dynamics
    network: Any
    params: Mapping[str, Any]
    start: SeedShares | NodeStates
    settings: Mapping[str, Any]
    checksum: int

    @classmethod
    def of(cls, plan: Plan, tally: Tally) -> Self:
        """Note a plan that has been carried out."""
        problem, given = plan.problem, plan.provenance.settings
        settings = {name: given[name] for name in ("runs", "seed", "update")}
        return cls(
            process=problem.process,
            network=problem.graph or problem.network,
            params=problem.own_params,
            start=plan.start,
            settings=settings | {"t": plan.job.times, "n": None if problem.graph else given["n"]},
            checksum=tally.checksum,
        )

    @property
    def graph(self) -> Graph | None:
        """The graph of all runs, if there is one."""
        return self.network if isinstance(self.network, Graph) else None

    @cached_property
    def by_degree_and_edge(self) -> tuple[Floats, Floats, Ints]:
        """Fractions by time, degree and state, and those by run, time and pair of states.

        The third array has the nodes at the last time, by run, degree and state.
        """
        plan = self._plan()
        if plan.problem.well_mixed:  # every pair of nodes counts as an edge
            counts = self._again(plan).counts.astype(np.int64)
            nodes, last = counts.sum(axis=0)[:, None], counts[:, -1:]
            ordered = counts[..., None] * (
                counts[..., None, :] - np.eye(counts.shape[2], dtype=int)
            )
        else:
            degrees, graph = plan.problem.degrees, self.graph
            kind = None if graph is None else degree_positions(degrees, graph.node_degrees)
            tally = self._counted(plan, Census(kind, len(degrees.k), with_pairs=True))
            nodes = tally.totals.observed
            ordered, last = map(np.array, zip(*tally.observed, strict=True))
        first, second = np.triu_indices(ordered.shape[-1])
        edges = ordered[..., first, second] + ordered[..., second, first] * (first != second)
        return _shares(nodes), _shares(edges), last

    @cached_property
    def by_node(self) -> Floats:
        """Fractions by time, node and state."""
        assert self.graph is not None
        nodes = np.arange(self.graph.n_nodes, dtype=np.int32)
        census = Census(nodes, len(nodes), with_pairs=False)
        return _shares(self._counted(self._plan(), census).totals.observed)

    @cached_property
    def by_transition(self) -> Floats:
        """The events a node so far, by transition, run and time."""
        plan = self._plan()
        require_memory(
            24.0 * plan.runs * len(plan.times) * len(self.process.transitions),
            f"Counting the transitions of {plan.runs:,} runs at {len(plan.times):,} times",
            "Simulate with fewer output times.",
        )
        tally = self._again(plan.observed(Transitions()))
        return frozen(np.moveaxis(np.array(tally.observed), 2, 0) / tally.n)

    def _plan(self) -> Plan:
        rho0 = self.start if isinstance(self.start, SeedShares) else None
        with warnings.catch_warnings():  # they have all been given
            warnings.simplefilter("ignore", BsdsymWarning)
            problem = bind(self.process, self.network, self.params, stages=False)
            return make_plan(
                problem, rho0=rho0, initial=None if rho0 else self.start, **self.settings
            )

    def _counted(self, plan: Plan, census: Census) -> Tally:
        job, threads = plan.job, choose_workers(plan, None, None).threads
        rows = (threads + 3) * census.n_kinds + 4 * plan.runs * job.layout.n_states
        require_memory(
            8.0 * len(job.times) * job.layout.n_states * rows,
            f"Counting by node, degree or edge at {len(job.times):,} times",
            "Simulate with fewer output times.",
        )
        return self._again(plan.observed(census))

    def _again(self, plan: Plan) -> Tally:
        tally = choose_workers(plan, None, None).run(plan, None)
        if tally.checksum != self.checksum:
            raise SolverError(
                "This is counted by doing the runs again, and they came out differently, as they "
                "may under another version of NumPy, SciPy or bsdsym, or if a Duration was saved "
                "as a histogram. Simulate anew."
            )
        return tally


def _shares(counts: Ints) -> Floats:
    """Along the last axis. They are NaN where there is nothing to share."""
    with np.errstate(invalid="ignore"):
        return frozen(counts / counts.sum(axis=-1, keepdims=True))
