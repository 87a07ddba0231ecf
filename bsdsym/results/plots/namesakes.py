"""Tell apart the curves of several results that would share one name in a legend."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D

from bsdsym.results.plots.lines import plain


class _Origin(NamedTuple):
    """A line's first label, and what its result was computed from. Each plot has its own dict."""

    label: str
    traits: Mapping[str, str]


_ORIGINS: WeakKeyDictionary[Line2D, _Origin] = WeakKeyDictionary()


def tell_apart(ax: Axes, drawn: Iterable[Line2D], provenance: Any) -> None:
    """Where lines just drawn have the name but not the look of earlier ones, say what differs."""
    traits = _traits(provenance)
    _ORIGINS.update({line: _Origin(str(line.get_label()), traits) for line in drawn})
    namesakes: dict[str, dict[int, list[Line2D]]] = {}
    for line in ax.lines:
        label, own = _ORIGINS.get(line, ("_", None))
        if not label.startswith("_") and str(line.get_label()).startswith(label):
            namesakes.setdefault(label, {}).setdefault(id(own), []).append(line)
    for label, by_plot in namesakes.items():
        plots = list(by_plot.values())
        if len({(to_rgba(x[0].get_color()), x[0].get_linestyle()) for x in plots}) > 1:
            notes = _differences([_ORIGINS[lines[0]].traits for lines in plots])
            for lines, note in zip(plots, notes, strict=True):
                for line in lines:
                    line.set_label(f"{label} ({plain(note)})")


def _traits(provenance: Any) -> dict[str, str]:
    """The process, the network and each single number that a result was computed from, in words."""
    if provenance is None:
        return {}
    seed = provenance.settings.get("rho0")
    seeds = {f"rho0 {x}": seed[x] for x in seed} if isinstance(seed, Mapping) else {"rho0": seed}
    numbers = {**provenance.params, **seeds}
    return {
        "the process": getattr(provenance.process, "name", None) or "",
        "the network": getattr(provenance.network, "label", ""),
    } | {name: f"{name} = {x:g}" for name, x in numbers.items() if isinstance(x, int | float)}


def _differences(traits: list[Mapping[str, str]]) -> list[str]:
    """For each result what sets it apart, or else its number."""
    shared = [name for name in traits[0] if all(name in own for own in traits)]
    differing = [name for name in shared if len({own[name] for own in traits}) > 1]
    notes = [", ".join(filter(None, (own[name] for name in differing))) for own in traits]
    if all(notes) and len(set(notes)) == len(notes):
        return notes
    return [str(number + 1) for number in range(len(notes))]
