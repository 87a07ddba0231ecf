"""Show fractions over time: one array for two states, or one for each state by name."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bsdsym.arrays import Floats
from bsdsym.process.checks import states_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def series_columns(rho: Any, name: str = "rho") -> dict[str, Any]:
    """The columns of a table: `rho`, or `rho_S`, `rho_I` and so on."""
    if isinstance(rho, Mapping):
        return {f"{name}_{state}": values for state, values in rho.items()}
    return {name: rho}


def chosen_series(rho: Any, quantity: str | None = None) -> dict[str, Any]:
    """What to draw, by name: each state, or a sum such as "I+R". With two states it has no name."""
    if quantity is None:
        return dict(rho) if isinstance(rho, Mapping) else {"": rho}
    named = dict(rho) if isinstance(rho, Mapping) else {"S": 1 - rho, "I": rho}
    columns = list(named.values())
    return {quantity: sum(columns[at] for at in states_in(quantity, list(named), "quantity"))}


def describe_end(t: Floats, rho: Any) -> str:
    """A line on the last values."""
    values = ", ".join(f"{name} = {values[-1]:.6g}" for name, values in series_columns(rho).items())
    return f"{values} at t = {t[-1]:g} (the last of {len(t):,} times)"


def draw_series(ax: "Axes", t: Floats, rho: Any, source: str, **style: Any) -> None:
    """Draw a line for each series, labelled by its source and its state."""
    source, named = style.pop("label", source), isinstance(rho, Mapping)
    for state, values in rho.items() if named else [(None, rho)]:
        plain = str(state).replace("$", r"\$")
        ax.plot(t, values, label=f"{source}: {plain}" if named else source, **style)
    label_series(ax, rho)


def label_series(ax: "Axes", rho: Any, time: str = "time $t$") -> None:
    """Name the axes of a plot of these series, and add its legend."""
    named = isinstance(rho, Mapping)
    ax.set(xlabel=time, ylabel="fraction of nodes" if named else r"active fraction $\rho$")
    ax.legend()
