"""What `plot` does before and after a result draws itself."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from bsdsym.errors import InputError
from bsdsym.process.checks import shown
from bsdsym.results.plots.legends import place_legend
from bsdsym.results.plots.namesakes import tell_apart
from bsdsym.results.plots.ticks import separate_ticks


def spelt_out(style: Mapping[str, Any]) -> dict[str, Any]:
    """A style with `color` for `c` and so on, so that it overrides a default under either name."""
    return normalize_kwargs(dict(style), Line2D)


@contextmanager
def canvas(ax: Axes | None, kind: str, legend: bool, provenance: Any = None) -> Iterator[Axes]:
    """Axes on which to draw a result of some kind. Their legend and ticks are laid out after it."""
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(
            f"plot takes matplotlib's axes first, not {shown(ax)}. To choose what is drawn, "
            "write quantity=."
        )
    with _axes(ax) as axes:
        earlier, n_lines = axes.get_legend(), len(axes.lines)
        try:
            yield axes
        except AttributeError as error:
            if "unexpected keyword argument" not in str(error):
                raise
            option = str(error).rpartition(" ")[2]
            reason = "it shows no states" if option == "'quantity'" else "nor has matplotlib"
            raise InputError(f"The plot of this {kind} has no option {option}: {reason}.") from None
    tell_apart(axes, axes.lines[n_lines:], provenance)
    _arrange(axes, legend)
    if axes.get_legend() is None:
        axes.legend_ = earlier


@contextmanager
def _axes(given: Axes | None) -> Iterator[Axes]:
    """Those that are given, or those of a new figure, which an error does not leave open."""
    if given is not None:
        yield given
        return
    from matplotlib import pyplot

    figure, axes = pyplot.subplots(layout="constrained")
    try:
        yield axes
    except BaseException:
        pyplot.close(figure)
        raise


def _arrange(ax: Axes, legend: bool) -> None:
    """Turned tick labels and a legend outside both take room, so each is followed by a layout."""
    title = ""
    if (earlier := ax.get_legend()) is not None:
        title = earlier.get_title().get_text()
        ax.legend_ = None  # its own remove() would leave it unfit to be put back
    _lay_out(ax)
    if separate_ticks(ax):
        _lay_out(ax)
    if legend and place_legend(ax, title):
        _lay_out(ax)
        separate_ticks(ax)


def _lay_out(ax: Axes) -> None:
    """Give the axes the limits and the size that they will be drawn with."""
    ax.get_xlim()  # settles limits that are pending
    figure: Any = ax.figure.figure
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
