"""The result of `Fit.predict`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.fitting.calendar import Start, dates_at, time_text
from bsdsym.network import WellMixed
from bsdsym.network.io.tables.dates import Dates
from bsdsym.process.checks import shown
from bsdsym.results import Provenance, Result, record
from bsdsym.results.plots.lines import draw_band, draw_lines, looks, titled
from bsdsym.results.series import quantities_in
from bsdsym.results.tables import Header
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = ("observed", "mean", "low", "high", "mean_low", "mean_high")
_MARKS: dict[str, Any] = {"fmt": "o", "ms": 4, "mfc": "none", "elinewidth": 0.8, "alpha": 0.7}


@record("prediction")
class Prediction(Result):
    """What a fit expects to be observed, in the units of its data.

    If the data were a dict, each array of values is a dict with the same keys.

    Attributes:
        t: The times since the seed.
        mean: The fitted curve, at the fraction that is reported.
        low: The lower end of the prediction band, which holds a share `level` of new observations.
            It allows for the noise, and for the errors of the fitted values.
        high: Its upper end.
        mean_low: The lower end of the confidence band of the curve itself.
        mean_high: Its upper end.
        observed: The observation at each time if there is just one, and otherwise NaN.
        level: The share, such as 0.95.
        start: The date or the time of the seed, if the fit was given one.
        provenance: That of the fit.
    """

    t: Floats
    mean: Any
    low: Any
    high: Any
    mean_low: Any
    mean_high: Any
    observed: Any
    level: float
    start: Start
    provenance: Provenance
    _captions: Mapping[str, str]
    _data: tuple[Floats, Any, Any]

    @property
    def dates(self) -> Dates | None:
        """The date at each time, if the fit had dates."""
        return dates_at(self.t, self.start)

    def _summary(self) -> str:
        first, last = (time_text(t, self.start) for t in (self.t.min(), self.t.max()))
        lines = [f"Prediction from {first} to {last}, with a {100 * self.level:g}% band"]
        for name in _named(self.mean):
            mean, low, high = (
                _named(x)[name][self.t.argmax()] for x in (self.mean, self.low, self.high)
            )
            lines.append(f"  {name or 'rho'} = {mean:.4g} ({low:.4g} to {high:.4g}) at the end")
        return "\n".join(lines)

    def _table(self) -> dict[str, Any]:
        table: dict[str, Any] = {"t": self.t}
        if (dates := self.dates) is not None:
            table["date"] = dates
        for series in _named(self.mean):
            for column in _COLUMNS:
                name = Header.of(f"{column}_{series}", column, series=series) if series else column
                table[name] = _named(getattr(self, column))[series]
        return table

    def _json(self) -> dict[str, Any]:
        return super()._json() | ({} if self.dates is None else {"dates": self.dates.astype(str)})

    def _draw(self, ax: "Axes", **style: Any) -> None:
        order = np.argsort(self.t)
        curves = {
            name: (
                self.t[order],
                *(_named(x)[name][order] for x in (self.mean, self.low, self.high)),
            )
            for name in _named(self.mean)
        }
        draw_fit(
            ax, curves, self._data, self.level, self.start, self._captions, self.provenance, style
        )


def draw_fit(
    ax: "Axes",
    curves: Mapping[str, tuple[Any, ...]],
    data: tuple[Floats, Any, Any],
    level: float,
    start: Start,
    captions: Mapping[str, str],
    source: Provenance,
    style: dict[str, Any],
) -> None:
    """Draw each series.

    Args:
        ax: The axes.
        curves: By series: the times, the curve, and the two ends of its band if it has one.
        data: The times of the observations, their values and their standard deviations.
        level: That of the bands.
        start: The date or the time of the seed.
        captions: What each series measures.
        source: What was fitted.
        style: The user's options.
    """

    def shown_as(t: Floats) -> Any:
        return dates_at(t, start) if isinstance(start, str) else t + (start or 0)

    alike = isinstance(source.network, WellMixed)  # in which all theories are one
    style.setdefault("label", "fit" if alike else f"{label_of(source.settings['theory'])} fit")
    chosen = _chosen(curves, style.pop("quantity", None), source)
    times, observed, sigma = data
    for name, look in zip(chosen, looks(ax, chosen, style), strict=True):
        t, mean, *band = curves[name]
        (line,) = draw_lines(ax, shown_as(t), {name: mean}, "", look)
        seen, colour = _named(observed)[name], line.get_color()
        errors = None if sigma is None else np.where(np.isnan(seen), np.nan, _named(sigma)[name])
        ax.errorbar(
            shown_as(times), seen, errors, color=colour, label=titled("data", name), **_MARKS
        )
        if band:
            low, high = band
            label = f"{100 * level:g}% prediction band"
            draw_band(ax, shown_as(t), low, high, colour, label, alpha=0.2)
    steps = source.settings["update"] == "synchronous"
    ax.set(
        xlabel="date" if isinstance(start, str) else "step" if steps else "time $t$",
        ylabel=";\n".join(dict.fromkeys(captions[name] for name in chosen)),
    )
    if isinstance(start, str):
        _tick_dates(ax)


def _tick_dates(ax: "Axes") -> None:
    """Evenly, each day with its month: matplotlib's own would put "31" right beside "Feb"."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    locator = AutoDateLocator(minticks=3, maxticks=8, interval_multiples=False)
    formats = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%S.%f"]
    firsts, shared = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"], ["", *["%Y"] * 3, "%F", "%F"]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator, None, formats, shared, firsts))


def _chosen(curves: Mapping[str, Any], quantity: Any, source: Provenance) -> list[str]:
    if quantity is None:
        return list(curves)
    known = {"".join(name.split()) or source.process.states[1]: name for name in curves}
    wanted = ["".join(name.replace("→", "->").split()) for name in quantities_in(quantity)]
    for name in set(wanted).difference(known):
        raise InputError(
            f"quantity takes what was observed ({', '.join(known)}), not {shown(name)}. For the "
            "rest of the model, plot the fit's .solution."
        )
    return [known[name] for name in wanted]


def _named(values: Any) -> Mapping[str, Any]:
    return values if isinstance(values, Mapping) else {"": values}
