"""Collecting batches of runs, and averaging over them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import frozen
from bsdsym.process import Process
from bsdsym.simulation.ensembles import RandomGroups
from bsdsym.simulation.graphs import RandomGraphs
from bsdsym.simulation.plan import Plan
from bsdsym.simulation.runs import BatchCounts
from bsdsym.simulation.seeding import small_type
from bsdsym.simulation.states import NodeStates
from bsdsym.simulation.summed import SummedRates


class Tally:
    """The runs of a job. It holds integers only, so the order of arrival changes nothing."""

    def __init__(self, plan: Plan) -> None:
        job, runs = plan.job, plan.runs
        self.process, self.graphs = plan.problem.process, plan.graphs
        self.job, self.n, self.blocks = job, job.source.n, plan.problem.blocks
        n_states, n_types = job.layout.n_states, len(job.type_fractions)
        self.counts = np.empty((runs, len(job.times), n_states), dtype=np.int32)
        self.by_type = np.zeros((len(job.times), job.n_tallies, n_states), dtype=np.int64)
        self.nodes = np.empty((runs, self.n), dtype=small_type(n_states))
        self.types = np.empty((runs, self.n), dtype=small_type(n_types)) if n_types > 1 else None
        self.checksums = [0] * runs
        self.alive: list[Any] = [None] * runs
        self.events = self.faults = self.spare = 0

    def add(self, runs: range, outcome: BatchCounts) -> None:
        """Take in a batch."""
        rows = slice(runs.start, runs.stop)
        self.counts[rows], self.nodes[rows] = outcome.counts, outcome.nodes
        if self.types is not None:
            self.types[rows] = outcome.types
        self.checksums[rows], self.alive[rows] = outcome.checksums, outcome.alive
        self.by_type += outcome.by_type
        self.events += outcome.events
        self.faults += outcome.faults
        self.spare += outcome.spare

    def state(self) -> NodeStates:
        """The last states."""
        source = self.job.source
        return NodeStates(
            names=self.process.states,
            nodes=frozen(self.nodes),
            types=None if self.types is None else frozen(self.types),
            _graph_seed=source.seed if isinstance(source, RandomGraphs | RandomGroups) else None,
            _graphs=tuple(self.graphs),
            _checksums=tuple(self.checksums),
            _type_fractions=tuple(self.job.type_fractions.tolist()),
            _generation=self.job.generation + 1,
        )

    def averages(self) -> dict[str, Any]:
        """The arrays of a `Simulation`, by the name of the attribute."""
        process, alive = self.process, self._alive()
        binary = isinstance(process, Process)
        wanted = [1] if binary else range(len(process.states))
        each = {process.states[state]: self._of_state(state, alive) for state in wanted}
        arrays: dict[str, Any] = {
            name: values if binary else {state: each[state][name] for state in each}
            for name, values in next(iter(each.values())).items()
        }
        magnetisation = np.abs(2 * arrays["runs"] - 1).mean(axis=0) if binary else None
        return arrays | {"survival": alive.mean(axis=0), "abs_magnetisation": magnetisation}

    def _of_state(self, state: int, alive: NDArray[np.bool_]) -> dict[str, Any]:
        counts = self.counts[:, :, state]
        runs, fractions = len(counts), counts / self.n
        spread = counts.std(axis=0, ddof=1) if runs > 1 else np.full(counts.shape[1], np.nan)
        layout = self.job.layout
        tallies = self.by_type.reshape(len(self.by_type), layout.n_blocks, -1, layout.n_states)
        by_type, by_block = tallies.sum(axis=1), tallies.sum(axis=2)
        with np.errstate(invalid="ignore"):
            in_blocks = (by_block[:, :, state] / by_block.sum(axis=2)).T
            blocks = self.blocks and {"rho_block": dict(zip(self.blocks, in_blocks, strict=True))}
            return (blocks or {}) | {
                "rho": counts.sum(axis=0, dtype=np.int64) / (runs * self.n),
                "sem": spread / (self.n * np.sqrt(runs)),
                "runs": frozen(fractions),
                "rho_surviving": np.sum(fractions, axis=0, where=alive) / alive.sum(axis=0),
                "rho_type": by_type[:, :, state] / by_type.sum(axis=2),
            }

    def _alive(self) -> NDArray[np.bool_]:
        """By run and time, whether the states that are present allow any transition."""
        if isinstance(self.job.schedule, SummedRates):
            return np.array(self.alive)
        present = self.counts > 0
        packed = np.packbits(present, axis=2)
        keys = packed.view(f"V{packed.shape[2]}" if packed.shape[2] > 1 else np.uint8).ravel()
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        possible = self.job.schedule.possible()
        examples = present.reshape(len(keys), -1)[first]
        alive = np.array([self.job.layout.can_change(states, possible) for states in examples])
        return alive[which].reshape(present.shape[:2])
