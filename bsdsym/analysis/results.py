"""The results of `final_state` and `steady_states`, and what other results share with them."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.problem.compression import Refined
from bsdsym.results import Provenance, on_first_use, record
from bsdsym.results.labelled import LabelledResult
from bsdsym.results.places import place_tables
from bsdsym.results.plots.lines import caption, draw_lines, whole_ticks
from bsdsym.results.series import chosen_series, series_columns
from bsdsym.results.tables import Table
from bsdsym.system import State, System, state_of
from bsdsym.system.shares import shares
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKERS = 60
_LOG_AXIS_RATIO = 50  # degrees that span this ratio are plotted on a logarithmic axis


def subject(source: Provenance) -> str:
    """The theory, the process and the network, in a few words."""
    theory, name = label_of(source.settings["theory"]).upper(), source.process.name or "your rates"
    return f"{theory}, {name} on {source.settings.get('network') or source.network.label}"


def system_stats(system: System) -> dict[str, Any]:
    """The backend, and the number of equations that drive something."""
    return {
        "backend": system.backend,
        "equations": system.layout.n_equations,
    } | system.problem.approximations


def state_fields(
    refined: Refined[Any], system: System, y: Floats, stats: dict[str, Any]
) -> dict[str, Any]:
    """The fractions, `state` and `stats` of a result, from variables on perhaps merged degrees."""
    fractions = refined.widen(np.clip(system.observe(y[None])[0][0], 0.0, 1.0))
    stats = system_stats(system) | stats | refined.stats
    return shares(refined.original, fractions) | {"state": state_of(system, y), "stats": stats}


def _one_fraction(rho: Any) -> float:
    if isinstance(rho, Mapping):
        last = list(rho)[-1]
        raise InputError(f"There is a fraction for each state. Pick one, as in .rho[{last!r}].")
    return float(rho)


def described(rho: Any) -> str:
    """The fraction, or that of each state, in a few words."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in series_columns(rho).items())


def _draw_by_degree(ax: "Axes", source: Any, name: str, quantity: Any = None, **style: Any) -> None:
    series, k = chosen_series(source.rho_k, quantity), source.k
    marks = {"marker": "o", "markersize": 4} if len(k) <= _MOST_MARKERS else {}
    draw_lines(ax, k, series, name, marks | style)
    if not np.ptp(list(series.values())):  # or matplotlib would show negative fractions
        ax.update_datalim([(k[0], 0), (k[0], 1)])
    if 0 < _LOG_AXIS_RATIO * k[0] <= k[-1]:
        ax.set_xscale("log")
    whole_ticks(ax.xaxis)
    ax.set(xlabel="degree $k$", ylabel=caption(series, r"\rho_k"))


@record("final_state")
class FinalState(LabelledResult):
    """Where a seed ends up. `float()` gives `rho`, and `.plot()` draws `rho_k`.

    For a `MultiState` process, each `rho...` maps the name of a state to what is described here.

    Attributes:
        rho: The active fraction.
        k: The degrees.
        rho_k: The active fraction of each degree.
        types: The parameter values of each node type: one empty dict if there are no types.
        rho_type: The active fraction of each type.
        rho_node: On the structure "nodes", the chance that each node is active, in the
            order of `labels`. Otherwise None.
        rho_block: On `Blocks`, the active fraction of each block, by its name. Otherwise None.
        state: Every variable, to pass on as `initial=`.
        stats: The `backend`, the number of `equations`, and the `steps` taken and the `time`
            reached before the limit was clear. `reduced_to` names a smaller theory that stood in.
        provenance: What this was computed from.
    """

    rho: Any
    k: Ints
    rho_k: Any
    types: tuple[Mapping[str, float], ...]
    rho_type: Any
    rho_node: Any = None
    rho_block: Any = None
    state: State = on_first_use()
    stats: Mapping[str, Any]
    provenance: Provenance

    def __float__(self) -> float:
        return _one_fraction(self.rho)

    def _summary(self) -> str:
        return f"Final state: {subject(self.provenance)}\n  {described(self.rho)}"

    def _table(self) -> dict[str, Any]:
        return {name: [value] for name, value in series_columns(self.rho).items()}

    def _tables_per(self, per: str) -> Iterator[Table]:
        return place_tables(per, self, self.labels, {})

    def _draw(self, ax: "Axes", **style: Any) -> None:
        _draw_by_degree(ax, self, label_of(self.provenance.settings["theory"]).upper(), **style)


@record("steady_state")
class SteadyState(LabelledResult):
    """A state that does not change. `float()` gives `rho`, and `.plot()` draws `rho_k`.

    For a `MultiState` process, each `rho...` maps the name of a state to what is described here.

    Attributes:
        rho: The active fraction.
        stable: Whether every small disturbance dies out.
        growth_rate: The rate at which the most dangerous one grows: negative if stable.
        frequency: Its angular frequency, which is 0 unless it oscillates.
        k: The degrees.
        rho_k: The active fraction of each degree.
        types: The parameter values of each node type: one empty dict if there are no types.
        rho_type: The active fraction of each type.
        rho_node: On the structure "nodes", the chance that each node is active, in the
            order of `labels`. Otherwise None.
        rho_block: On `Blocks`, the active fraction of each block, by its name. Otherwise None.
        state: Every variable, to pass on as `initial=`.
        stats: The `backend` and the number of `equations`.
        provenance: What this was computed from.
    """

    rho: Any
    stable: bool
    growth_rate: float
    frequency: float
    k: Ints
    rho_k: Any
    types: tuple[Mapping[str, float], ...]
    rho_type: Any
    rho_node: Any = None
    rho_block: Any = None
    state: State
    stats: Mapping[str, Any]
    provenance: Provenance

    def __float__(self) -> float:
        return _one_fraction(self.rho)

    @property
    def _verdict(self) -> str:
        return "stable" if self.stable else "unstable"

    def _summary(self) -> str:
        turning = f", angular frequency {self.frequency:.4g}" if self.frequency else ""
        return (
            f"Steady state: {described(self.rho)}, {self._verdict} "
            f"(growth rate {self.growth_rate:.4g}{turning})"
        )

    def _table(self) -> dict[str, Any]:
        columns = series_columns(self.rho) | {
            "stable": self.stable,
            "growth_rate": self.growth_rate,
        }
        return {name: np.array([value]) for name, value in columns.items()}

    def _tables_per(self, per: str) -> Iterator[Table]:
        return place_tables(per, self, self.labels, {"stable": [self.stable]})

    def _draw(self, ax: "Axes", **style: Any) -> None:
        style = {"linestyle": "-" if self.stable else "--"} | style
        level = "" if isinstance(self.rho, Mapping) else rf"$\rho$ = {self.rho:.4g}, "
        _draw_by_degree(ax, self, level + self._verdict, **style)
