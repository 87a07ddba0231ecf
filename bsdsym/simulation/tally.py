"""Collecting batches of runs, and averaging over them."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import frozen
from bsdsym.errors import warn
from bsdsym.process import Process
from bsdsym.simulation.ensembles import GroupedGraph, RandomGroups
from bsdsym.simulation.graphs import Adjacency
from bsdsym.simulation.plan import Plan
from bsdsym.simulation.runs import Ending, Totals
from bsdsym.simulation.seeding import small_type
from bsdsym.simulation.states import NodeStates
from bsdsym.simulation.summed import SummedRates

_NEGLIGIBLE = 0.01  # the share of the stubs that may be left out without a warning


class Tally:
    """The runs of a job. Only integers are added up, so the order of arrival changes nothing."""

    def __init__(self, plan: Plan) -> None:
        job, runs = plan.job, plan.runs
        self.process, self.graphs = plan.problem.process, plan.graphs
        self.job, self.n, self.blocks = job, job.source.n, plan.problem.blocks
        n_states, n_types = job.layout.n_states, len(job.type_fractions)
        self.counts = np.empty((runs, len(job.times), n_states), dtype=np.int32)
        self.nodes = np.empty((runs, self.n), dtype=small_type(n_states))
        self.types = np.empty((runs, self.n), dtype=small_type(n_types)) if n_types > 1 else None
        self.ages = np.empty((runs, self.n)) if job.layout.durations else None
        self.taken = np.empty((runs, len(job.layout.moves)), dtype=np.int64)
        self.checksums = [0] * runs
        self.alive: list[Any] = [None] * runs
        self.observed: list[Any] = [None] * runs
        self.last_event, self.totals = np.empty(runs), Totals()

    def add(self, runs: range, endings: list[Ending], totals: Totals) -> None:
        """Take in a batch."""
        rows = slice(runs.start, runs.stop)
        each: Any = Ending._make(zip(*endings, strict=True))  # each field is a tuple over the runs
        self.counts[rows], self.nodes[rows] = each.counts, each.nodes
        if self.types is not None:
            self.types[rows] = each.types
        if self.ages is not None:
            self.ages[rows] = each.ages
        self.checksums[rows], self.alive[rows] = each.checksum, each.alive
        self.last_event[rows], self.observed[rows] = each.last_event, each.observed
        self.taken[rows] = each.taken
        self.totals.add(totals)

    @property
    def checksum(self) -> int:
        """A number that tells these runs from others."""
        return zlib.crc32(self.counts[:, -1].tobytes(), zlib.crc32(self.totals.tallies.data))

    def stats(self) -> dict[str, Any]:
        """The `stats` of a result. It warns of random graphs that are not what was asked for."""
        runs, totals, source = len(self.counts), self.totals, self.job.source
        if totals.faults:
            warn(
                f"{totals.faults / runs:.3g} loops or repeated edges a graph could not be rewired, "
                "and stayed in: these degrees are too large for a simple graph. Raise n or lower "
                "k_max."
            )
        stats = {"events": totals.events, "runs": runs, "n": self.n, "seed": self.job.seed}
        if isinstance(source, RandomGroups):
            stats["spare_stubs"] = totals.spare
            if (lost := totals.spare / runs) > _NEGLIGIBLE * source.stubs:
                warn(
                    f"{lost:.3g} of about {source.stubs:.3g} memberships a graph did not fit into "
                    "whole groups or edges, and were left out. Raise n, or choose one that the "
                    "sizes divide."
                )
        return stats | {"multi_edges": totals.faults}

    def state(self) -> NodeStates:
        """The last states."""
        given = isinstance(self.job.source, Adjacency | GroupedGraph)
        return NodeStates(
            names=self.process.states,
            nodes=frozen(self.nodes),
            types=None if self.types is None else frozen(self.types),
            _graph_seed=None if given else getattr(self.job.source, "seed", 0),
            _graphs=tuple(self.graphs),
            _checksums=tuple(self.checksums),
            _type_fractions=tuple(self.job.type_fractions.tolist()),
            _generation=self.job.generation + 1,
            _ages=None if self.ages is None else frozen(self.ages),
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
        taken = self.totals.tallies[:, -len(process.transitions) :]
        return arrays | {
            "survival": alive.mean(axis=0),
            "abs_magnetisation": magnetisation,
            "absorbed_at": np.where(alive[:, -1], np.nan, self.last_event),
            "_cumulative": taken.T / (len(alive) * self.n),
            "_taken": self.taken.T / self.n,
        }

    def _of_state(self, state: int, alive: NDArray[np.bool_]) -> dict[str, Any]:
        counts = self.counts[:, :, state]
        runs, fractions = len(counts), counts / self.n
        spread = counts.std(axis=0, ddof=1) if runs > 1 else np.full(counts.shape[1], np.nan)
        layout, tallies = self.job.layout, self.job.nodes_in(self.totals.tallies)
        tallies = tallies.reshape(len(tallies), layout.n_blocks, -1, layout.n_states)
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
        alive = np.array([bool(self.job.layout.openings(possible, own)) for own in examples])
        return alive[which].reshape(present.shape[:2])
