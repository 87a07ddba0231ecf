"""The result of `stationary`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.results import Provenance, Result, record
from bsdsym.results.plain import public_fields
from bsdsym.results.plots.lines import draw_line, label_time, plain
from bsdsym.results.series import require_own, series_columns
from bsdsym.simulation.simulation import ByState, subject_of
from bsdsym.simulation.states import NodeStates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MEASURES = ("order", "susceptibility", "binder", "lifetime")


@record("stationary")
class Stationary(Result):
    """Averages <...> over time and over the runs, of a quantity x in a system of N nodes.

    Attributes:
        quantity: What x is: "|2 rho - 1|", or the fraction in a state or in a sum of states.
        order: <x>.
        susceptibility: N (<x^2> - <x>^2).
        binder: The Binder cumulant, 1 - <x^4> / (3 <x^2>^2).
        lifetime: One over the rate of absorption. It is infinite if no run was absorbed.
        rho: The average fraction in state I or, for a `MultiState`, in each state by name.
        stderr: The standard error of each of those five, by its name.
        correlation_time: The integrated autocorrelation time of x.
        converged: Whether the runs were long enough for the standard errors to be trusted.
        t: The middles of some consecutive stretches of time after the burn-in.
        trace: The mean of x in each, by run and stretch.
        state: The last state of every node, which `simulate` and `stationary` take as `initial=`.
        stats: As for a `Simulation`, and the `absorptions` after the burn-in.
        provenance: What was simulated.
    """

    quantity: str
    order: float
    susceptibility: float
    binder: float
    lifetime: float
    rho: ByState
    stderr: Mapping[str, Any]
    correlation_time: float
    converged: bool
    t: Floats
    trace: Floats
    state: NodeStates
    stats: Mapping[str, Any]
    provenance: Provenance

    def _summary(self) -> str:
        settings, stats = self.provenance.settings, self.stats
        lines = [
            f"Stationary state of {subject_of(self.provenance, stats)}",
            f"  x = {self.quantity}, from t = {settings['burn_in']:g} to {settings['t']:g}",
        ]
        shown = MEASURES if stats["absorptions"] else MEASURES[:-1]
        lines += [f"  {x:<15}{getattr(self, x):.6g} ± {self.stderr[x]:.2g}" for x in shown]
        lines.append(
            f"  {stats['events']:,} events, {stats['absorptions']:,} absorptions, correlation time "
            f"{self.correlation_time:.3g}, seed {stats['seed']}"
        )
        return "\n".join(lines + ["  too short for its standard errors"] * (not self.converged))

    def _table(self) -> dict[str, Any]:
        row = {"n": self.stats["n"]}
        for name in (*MEASURES, "rho"):
            row |= series_columns(getattr(self, name), name)
            row |= series_columns(self.stderr[name], f"{name}_stderr")
        return {name: np.array([value]) for name, value in row.items()}

    def _json(self) -> dict[str, Any]:
        return {name: value for name, value in public_fields(self).items() if name != "state"}

    def _draw(self, ax: "Axes", quantity: Any = None, **style: Any) -> None:
        name = "I" if self.quantity == "rho" else self.quantity.removeprefix("rho_")
        require_own(None if quantity == self.quantity else quantity, name, "stationary")
        settings = self.provenance.settings
        stretch = float(f"{(settings['t'] - settings['burn_in']) / len(self.t):.2g}")
        label = f"first run, in means over $\\Delta t$ = {stretch:g}"
        draw_line(ax, self.t, self.trace[0], {"label": label, "linewidth": 0.6}, style)
        label = f"average, {self.order:.4g} ± {self.stderr['order']:.2g}"
        ax.axhline(self.order, color="black", linestyle="--", label=label)
        label_time(ax, [""], settings["update"] == "synchronous")
        if self.quantity != "rho":
            ax.set_ylabel(r"$|2\rho - 1|$" if name[0] == "|" else f"fraction in {plain(name)}")
