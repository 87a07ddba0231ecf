"""The result of a simulation."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.results import Provenance, Result, result
from bsdsym.results.places import place_tables
from bsdsym.results.plain import public_fields
from bsdsym.results.series import label_series, series_columns
from bsdsym.results.tables import Table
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
        return place_tables(per, self, None, {"t": self.t})

    def _json(self) -> dict[str, Any]:
        return {name: value for name, value in public_fields(self).items() if name != "state"}

    def _draw(self, ax: "Axes", **style: Any) -> None:
        for state in by_state(self.rho):
            self._draw_state(ax, state, **style)
        self._label_axes(ax)

    def _label_axes(self, ax: "Axes") -> None:
        synchronous = self.provenance.settings["update"] == "synchronous"
        label_series(ax, self.rho, "step" if synchronous else "time $t$")

    def _draw_state(self, ax: "Axes", state: str, label: str = "simulation", **style: Any) -> None:
        """The mean, in a band of two standard errors."""
        rho, sem = by_state(self.rho)[state], by_state(self.sem)[state]
        if len(rho) == 1:
            style.setdefault("marker", "o")
        (line,) = ax.plot(self.t, rho, label=f"{label}: {state}" if state else label, **style)
        if np.isfinite(sem).all():
            low, high = np.maximum(rho - 2 * sem, 0), np.minimum(rho + 2 * sem, 1)
            ax.fill_between(self.t, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
