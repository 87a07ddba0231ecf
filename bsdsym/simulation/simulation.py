"""The result of a simulation."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.network import WellMixed, as_degrees
from bsdsym.process import Process
from bsdsym.results import Provenance, Result, record
from bsdsym.results.places import crossed, place_tables
from bsdsym.results.plain import public_fields
from bsdsym.results.plots.lines import label_time
from bsdsym.results.series import series_columns
from bsdsym.results.tables import Table
from bsdsym.results.transitions import ByTransition
from bsdsym.simulation.census import Replay
from bsdsym.simulation.events import Events
from bsdsym.simulation.plots import draw_runs
from bsdsym.simulation.states import NodeStates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An array for a `Process`, and a mapping from state to array for a `MultiState`.
ByState = Any


def by_state(values: ByState) -> Mapping[str, Floats]:
    """Values as a mapping, in which those of a `Process` have the empty name."""
    return values if isinstance(values, Mapping) else {"": values}


def subject_of(provenance: Provenance, stats: Mapping[str, Any]) -> str:
    """What was simulated, on what, and how often."""
    process, graph, runs = provenance.process, provenance.graph, stats["runs"]
    network = graph["label"] if graph else provenance.network.label
    return (
        f"{process.name or 'your rates'} on {network}, {stats['n']:,} nodes, "
        f"{runs:,} run{'' if runs == 1 else 's'}"
    )


@record("simulation")
class Simulation(Result):
    """The runs of a Monte Carlo simulation, and their averages.

    For a `MultiState`, `sem`, `runs` and each `rho...` map each state's name to what is described
    here. `edges`, `rho_k` and `rho_node` are counted when first read, by doing the runs again.

    `plot()` draws the mean in a band of two standard errors. With `quantiles=True`, or levels such
    as (0.25, 0.5, 0.75), the band shows the spread of the runs. `runs=20` adds single runs. Both
    are shown unasked if the runs split into two groups, such as extinct and large.

    Attributes:
        t: The output times.
        rho: The fraction of nodes in state I, averaged over the runs.
        sem: The standard error of `rho`. It is NaN if there is only one run.
        runs: The fraction in each run, by run and time.
        abs_magnetisation: The mean of |2 rho - 1| over the runs. None for a `MultiState`.
        survival: The fraction of runs not yet absorbed. A run is absorbed once the states that
            are left allow no transition on any graph, as at extinction or consensus.
        rho_surviving: The mean over those runs. It is NaN where there are none.
        absorbed_at: For each run the time at which it was absorbed, or NaN if it never was.
        events: With `record=True`, the `Events`. Otherwise None.
        types: The values that the mixtures give to each type of node.
        rho_type: The fraction of the nodes of each type that are in state I, by time and type.
        rho_block: On `Blocks`, that fraction at each time by the name of the block. Otherwise None.
        state: The last state of every node, which `simulate` takes as `initial=`.
        stats: The numbers of `events`, `runs` and nodes `n`, the `seed`, and the loops and
            repeated edges that stayed in the random graphs (`multi_edges`). Random networks with
            structure add the memberships that fitted in no group (`spare_stubs`).
        provenance: What was simulated.
    """

    t: Floats
    rho: ByState
    sem: ByState
    runs: ByState
    abs_magnetisation: Floats | None
    survival: Floats
    rho_surviving: ByState
    absorbed_at: Floats | None = None
    events: Events | None = None
    types: tuple[Mapping[str, float], ...]
    rho_type: ByState
    rho_block: ByState = None
    state: NodeStates
    stats: Mapping[str, Any]
    provenance: Provenance
    # Files from before these were kept have none.
    _cumulative: Floats | None = None
    _taken: Floats | None = None  # the last of those counts, by transition and run
    _replay: Replay | None = None

    @property
    def cumulative(self) -> Mapping[str, Floats] | None:
        """For each transition, such as "S->I", the mean number of events a node up to each time."""
        counts = self._cumulative
        return None if counts is None else ByTransition.of(self.provenance.process, counts)

    @property
    def edge_labels(self) -> tuple[str, ...]:
        """The kinds of edge: SS, SI and II for two states."""
        return tuple(map("".join, combinations_with_replacement(self.provenance.process.states, 2)))

    @property
    def edges(self) -> Floats | None:
        """The fraction of the edges by time and kind, averaged over the runs."""
        if self._replay is None:
            return None
        return frozen(self._replay.by_degree_and_edge[1].mean(axis=0))

    @property
    def edges_sem(self) -> Floats | None:
        """The standard error of `edges`. It is NaN if there is only one run."""
        if self._replay is None:
            return None
        each = self._replay.by_degree_and_edge[1]
        return frozen(np.sqrt(each.var(axis=0) / (len(each) - 1 or np.nan)))

    @property
    def k(self) -> Ints:
        """The degrees. A well-mixed population has only z."""
        network = self.provenance.network
        return np.array([network.mean]) if isinstance(network, WellMixed) else as_degrees(network).k

    @property
    def rho_k(self) -> ByState:
        """The fraction in state I by time and degree, over all runs. NaN if no node had it."""
        return self._replay and self._named(self._replay.by_degree_and_edge[0])

    @property
    def labels(self) -> Sequence[Hashable] | None:
        """On a graph, the label of each node. Otherwise None."""
        graph = None if self._replay is None else self._replay.graph
        return None if graph is None else graph.labels

    @property
    def rho_node(self) -> ByState:
        """On a graph, the share of the runs in state I by time and node. Otherwise None."""
        if self._replay is None or self._replay.graph is None:
            return None
        return self._named(self._replay.by_node)

    def _named(self, fractions: Floats) -> ByState:
        """Fractions whose last axis is the state, in the form of `rho`."""
        process = self.provenance.process
        named = dict(zip(process.states, np.moveaxis(fractions, -1, 0), strict=True))
        return named["I"] if isinstance(process, Process) else named

    def _summary(self) -> str:
        runs, sems = self.stats["runs"], by_state(self.sem)
        last = ", ".join(
            f"{state or 'rho'} = {rho[-1]:.6g}" + (f" ± {sems[state][-1]:.2g}" if runs > 1 else "")
            for state, rho in by_state(self.rho).items()
        )
        lines = [
            f"Simulation of {self._subject()}",
            f"  at t = {self.t[-1]:g}: {last}",
            f"  {self.stats['events']:,} events, seed {self.stats['seed']}",
        ]
        if self.survival[-1] < 1:
            lines.append(f"  absorbed: {round((1 - self.survival[-1]) * runs):,} of {runs:,}")
        if self.survival[-1] == 0 and (times := self.absorbed_at) is not None:
            error = f" ± {times.std(ddof=1) / runs**0.5:.2g} on average" if runs > 1 else ""
            lines[-1] += f", at t = {times.mean():.4g}{error}"
        return "\n".join(lines)

    def _subject(self) -> str:
        return subject_of(self.provenance, self.stats)

    def _table(self) -> dict[str, Any]:
        return {"t": self.t, **series_columns(self.rho), **series_columns(self.sem, "sem")}

    def _tables_per(self, per: str) -> Iterator[Table]:
        if per == "run":
            runs: dict[str, Any] = {"run": range(self.stats["runs"])}
            runs |= {} if self.absorbed_at is None else {"absorbed_at": self.absorbed_at}
            return crossed(runs, {"t": self.t}, series_columns(self.runs))
        if per == "event" and self.events is not None:
            return self.events._tables_per(per)
        return place_tables(per, self, self.labels, {"t": self.t})

    def _json(self) -> dict[str, Any]:
        left_out = ("state", "events") if self.events is None else ("state",)
        fields = {name: x for name, x in public_fields(self).items() if name not in left_out}
        return fields | {"cumulative": self.cumulative}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        label_time(ax, draw_runs(ax, self, **style), self._discrete)

    @property
    def _discrete(self) -> bool:
        return bool(self.provenance.settings["update"] == "synchronous")
