"""The result of a simulation."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from bsdsym.arrays import Floats
from bsdsym.results import Provenance, Result, result
from bsdsym.results.places import crossed, place_tables
from bsdsym.results.plain import public_fields
from bsdsym.results.plots.lines import label_time
from bsdsym.results.series import series_columns
from bsdsym.results.tables import Table
from bsdsym.simulation.plots import draw_runs
from bsdsym.simulation.states import NodeStates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An array for a `Process`, and a mapping from state to array for a `MultiState`.
ByState = Any


def by_state(values: ByState) -> Mapping[str, Floats]:
    """Values as a mapping, in which those of a `Process` have the empty name."""
    return values if isinstance(values, Mapping) else {"": values}


@result("simulation")
class Simulation(Result):
    """The runs of a Monte Carlo simulation, and their averages.

    For a `MultiState`, `rho`, `sem`, `runs`, `rho_surviving`, `rho_type` and `rho_block` map
    each state's name to what is described here.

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
    types: tuple[Mapping[str, float], ...]
    rho_type: ByState
    rho_block: ByState = None
    state: NodeStates
    stats: Mapping[str, Any]
    provenance: Provenance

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
        return "\n".join(lines)

    def _subject(self) -> str:
        """What was simulated, on what, and how often."""
        process, graph, runs = self.provenance.process, self.provenance.graph, self.stats["runs"]
        network = graph["label"] if graph else self.provenance.network.label
        return (
            f"{process.name or 'your rates'} on {network}, {self.stats['n']:,} nodes, "
            f"{runs:,} run{'' if runs == 1 else 's'}"
        )

    def _table(self) -> dict[str, Any]:
        return {"t": self.t, **series_columns(self.rho), **series_columns(self.sem, "sem")}

    def _tables_per(self, per: str) -> Iterator[Table]:
        if per == "run":
            runs = {"run": range(self.stats["runs"])}
            return crossed(runs, {"t": self.t}, series_columns(self.runs))
        return place_tables(per, self, getattr(self, "labels", None), {"t": self.t})

    def _json(self) -> dict[str, Any]:
        return {name: value for name, value in public_fields(self).items() if name != "state"}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        label_time(ax, draw_runs(ax, self, **style), self._discrete)

    @property
    def _discrete(self) -> bool:
        return bool(self.provenance.settings["update"] == "synchronous")
