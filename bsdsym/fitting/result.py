"""The result of `fit`."""

import math
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, warn
from bsdsym.fitting.calendar import Start, dates_at, since_start
from bsdsym.fitting.data import Data, counted_since
from bsdsym.fitting.intervals import LEVEL, Interval, Spread, read_level
from bsdsym.fitting.model import FittedModel
from bsdsym.fitting.noise import NOISES, Counting, Gaussian, Noise, multiplier
from bsdsym.fitting.observations import read_period, read_times
from bsdsym.fitting.prediction import Prediction, draw_fit
from bsdsym.fitting.profiles import Profile
from bsdsym.fitting.series import Series
from bsdsym.fitting.unknowns import nested
from bsdsym.integrate import Solution
from bsdsym.limits import require_memory
from bsdsym.network.io.tables.dates import Dates
from bsdsym.problem import is_synchronous, output_times
from bsdsym.process.checks import shown, suggestion
from bsdsym.results import Provenance, Result, record
from bsdsym.sweeps.measures import PointParams
from bsdsym.sweeps.notices import collected
from bsdsym.theory.registry import label_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@record("fit")
class Fit(Result):
    """Fitted values, with their standard errors.

    If the observations were a dict, so are `rho` or `counts`, `sigma` and `residuals`. The
    entries "rho0" and "reporting" of `params` and `stderr` are dicts if their guesses were.

    Attributes:
        params: The best value of each entry of `guess`, and of a fitted "dispersion".
        stderr: The standard error of each. It is infinite where the data leave the value open.
        names: The fitted quantities, in the order of `covariance`.
        covariance: Their covariance matrix.
        derived: The `value`, and the ends `low` and `high` of the 95% interval, of each function
            that `fit` was given under this name.
        t: The times of the observations, since the seed.
        start: The date or the time of the seed, if one was given.
        rho: The observations if they are fractions, and otherwise None.
        counts: The same for counts. Running totals have become their increases.
        population: The number of nodes, for counts.
        noise: "gaussian", "poisson" or "negative_binomial".
        sigma: The standard deviations of Gaussian noise, if those were given.
        dispersion: The k of negative binomial noise. It is infinite if the counts scatter no more
            than Poisson counts do.
        log_likelihood: Its maximum, with all constant terms.
        residuals: The observations minus the fitted curve.
        solution: The solution at the best values, at the distinct observed times.
        stats: The numbers of `observations` and degrees of freedom (`dof`), the root mean square
            residual (`rms`), `chi_square` (None without sigma), the `deviance` of counts, the
            numbers of `solves` and `gradients`, the quantities differentiated `by_differences`,
            and those `at_bound`.
        provenance: What this was computed from, with every parameter at its best value.
    """

    params: Mapping[str, Any]
    stderr: Mapping[str, Any]
    names: tuple[str, ...]
    covariance: Floats
    derived: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    t: Floats
    start: Start = None
    rho: Any
    counts: Any = None
    population: float | None = None
    noise: str = "gaussian"
    sigma: Any
    dispersion: float | None = None
    log_likelihood: float | None = None
    residuals: Any
    solution: Solution
    stats: Mapping[str, Any]
    provenance: Provenance
    _curve_t: Floats
    _curve: Any
    _since: Floats | None = None
    _errors: Floats | None = None  # of the curve, by series and row
    _scatter: float | None = None  # the sigma that was estimated
    _spread: Spread | None = None
    _model: FittedModel | None = None
    _profiled: Mapping[str, tuple[float, ...]] | None = None  # the ends of the 95% intervals

    @property
    def correlation(self) -> Floats:
        """The correlation matrix of the fitted quantities, in the order of `names`."""
        errors = np.sqrt(np.diag(self.covariance))
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.asarray(self.covariance / np.outer(errors, errors))

    @property
    def aic(self) -> float | None:
        """Akaike's criterion. Of two fits to the same data, that with the lower one is better."""
        if self.log_likelihood is None:
            return None
        return 2 * (len(self.names) + (self._scatter is not None) - self.log_likelihood)

    @property
    def dates(self) -> Dates | None:
        """The date of each observation, if `start` is a date."""
        return dates_at(self.t, self.start)

    def interval(
        self,
        quantity: str | Callable[[dict[str, Any]], float],
        level: float = LEVEL,
        *,
        profile: bool | None = None,
    ) -> Interval:
        """A confidence interval: the pair (low, high), which also has the best `.value`.

        Args:
            quantity: One of `names`, or a function of a dict of all parameters, fixed and fitted.
                That dict can be passed on as `params`. It also answers to "rho0", "reporting" and
                "dispersion", if those were fitted.
            level: The share of all data sets in which the interval covers the truth.
            profile: Whether to take it from the profile likelihood, which costs a few fits, and
                not from the standard errors. By default, as `fit` was told.
        """
        spread, level = self._kept(self._spread), read_level(level)
        profile = self._profiled is not None if profile is None else profile
        if isinstance(quantity, str) and quantity in self.names:
            i = self.names.index(quantity)
            first = spread.own_interval(i, level)
            if profile and self._profiled and level == LEVEL:
                return Interval(first.value, *self._profiled[quantity])
            return self._profile(lambda values: values[i], first, level) if profile else first
        if not callable(quantity):
            raise InputError(
                f"interval takes a function of the parameters, or one of {', '.join(self.names)}, "
                f"not {shown(quantity)}.{suggestion(str(quantity), self.names)}"
            )

        def at(values: Floats) -> float:
            every = dict(self.provenance.params) | nested(spread.unknowns, values)
            found = quantity(
                PointParams({name: every[name] for name in self.provenance.params}, every)
            )
            try:
                return float(found)
            except (TypeError, ValueError):
                raise InputError(
                    f"The function must return one number, not {shown(found)}."
                ) from None

        first = spread.interval(at, level)
        return self._profile(at, first, level) if profile else first

    def _profile(
        self, function: Callable[[Floats], float], first: Interval, level: float
    ) -> Interval:
        model, spread, data = self._kept(self._model), self._kept(self._spread), self._data()
        noise = self._noise(0, self.t)
        if self.sigma is not None:
            rows = list(self.sigma.values()) if data.named else [self.sigma]
            noise = Gaussian(np.array(rows)[data.seen])
        with collected():  # the fit has given the warnings of the rates
            profile = Profile(model.curve(data, self.provenance, spread), noise, spread, model.x)
            found = profile.interval(function, first, level)
        if profile.higher:
            warn(f"The likelihood is higher at {profile.higher}. Fit again from there.")
        return found

    def predict(
        self, t: Any = None, *, level: float = LEVEL, period: float | None = None
    ) -> Prediction:
        """The fitted curve, with the band in which new observations are expected.

        Args:
            t: Times or dates, as `fit` takes them. A single one is an end, up to which the rows
                of the data are continued. By default, the observed times.
            level: The share of the observations that the band is to hold.
            period: The time over which a transition is counted. By default that of the fit if it
                had one, and otherwise the time since the row before.
        """
        model, spread, level = self._kept(self._model), self._kept(self._spread), read_level(level)
        own = self._data()
        data = self._rows_for(t, read_period(period, own.series), own)
        mean, error = (
            x.reshape(data.rows.shape) for x in model.evaluate(data, self.provenance, spread)
        )
        bands = [
            self._bands(i, data.t, *pair, level)
            for i, pair in enumerate(zip(mean, error, strict=True))
        ]
        ends = dict(
            zip(("low", "high", "mean_low", "mean_high"), np.swapaxes(bands, 0, 1), strict=True)
        )
        columns = {"mean": mean, "observed": own.matching(data), **ends}
        return Prediction(
            t=data.t,
            **{name: data.as_given(rows) for name, rows in columns.items()},
            level=level,
            start=self.start,
            provenance=self.provenance,
            _captions=self._captions(),
            _data=(self.t, self._observed, self.sigma),
        )

    @property
    def _observed(self) -> Any:
        return self.rho if self.counts is None else self.counts

    @staticmethod
    def _kept(part: Any) -> Any:
        if part is None:
            raise InputError(
                "This fit was saved before bsdsym gave intervals and predictions. Fit again, with "
                "its .params as the guess."
            )
        return part

    def _data(self) -> Data:
        process, named = self.provenance.process, isinstance(self._observed, Mapping)
        given = self._observed if named else {process.states[1]: self._observed}
        rows = np.array(list(given.values()))
        return Data(
            series=tuple(Series.of(key, process, "counts") for key in given),
            named=named,
            t=self.t,
            since=0 * rows if self._since is None else self._since,
            rows=rows,
            population=self.population,
            start=self.start,
            period=self.provenance.settings.get("period"),
        )

    def _rows_for(self, t: Any, period: float | None, own: Data) -> Data:
        """What to predict. The first row covers as long as the second, unless the data say."""
        discrete, times = is_synchronous(self.provenance.settings["update"]), own.t
        if t is not None and (end := since_start(t, self.start)).ndim == 0:
            times = _continued(own.t, float(output_times(end[None], discrete)[0]))
        elif t is not None:
            times = read_times(t, self.start, own.has_flows, discrete)
        before = max(2 * times[0] - times[1], 0.0) if len(times) > 1 else 0.0
        since = np.tile(counted_since(times, period or own.period, before), (len(own.series), 1))
        shared = min(len(times), len(own.t))
        if period is None and np.array_equal(times[:shared], own.t[:shared]):
            since[:, :shared] = own.since[:, :shared]
        return replace(own, t=times, since=since, rows=np.zeros(since.shape))

    def _noise(self, series: int, t: Floats) -> Noise:
        if self.noise != "gaussian":
            return Counting(self.dispersion or math.inf)
        if self.sigma is None:
            return Gaussian(self._scatter)
        sigma = list(self.sigma.values())[series] if isinstance(self.sigma, Mapping) else self.sigma
        return Gaussian(_between(t, self.t, np.where(self._data().seen[series], sigma, np.nan)))

    def _bands(self, series: int, t: Floats, mean: Floats, error: Floats, level: float) -> Floats:
        """The two ends of the prediction band, and those of the curve's own."""
        noise, dof = self._noise(series, t), self._kept(self._spread).dof
        most = math.inf if self._data().series[series].is_flow else self.population or 1.0
        band = noise.band(mean, error, level, dof, most)
        band = band if self.noise == "gaussian" else np.minimum(band, most)
        return np.vstack([band, noise.mean_band(mean, multiplier(level, dof) * error, most)])

    def _captions(self) -> dict[str, str]:
        """What each series measures, for the axis of a plot."""
        data, counted, found = self._data(), self.population is not None, {}
        if not data.named:
            return {"": r"active fraction $\rho$"}
        for series, since, seen in zip(data.series, data.since, data.seen, strict=True):
            if series.is_flow:
                span = _span((data.t - since)[seen], isinstance(self.start, str))
                found[series.name] = f"transitions {'' if counted else 'per node '}{span}"
            else:
                found[series.name] = f"{'number' if counted else 'fraction'} of nodes"
        return found

    def _summary(self) -> str:
        source, stats, table = self.provenance, self.stats, self._whole_table()
        lines = [
            f"Fit: {label_of(source.settings['theory'])}, {source.process.name or 'your rates'} "
            f"on {source.network.label}"
        ]
        width = max(map(len, table["parameter"]))
        for name, value, error, *ends in zip(*table.values(), strict=True):
            line = f"  {name:<{width}} = {value:.6g}" + (
                f" ± {error:.2g}" if error is not None else ""
            )
            if name in stats["at_bound"]:
                line += " (at a bound)"
            if error == np.inf:
                line += " (not determined)" if value < np.inf else " (no more scatter than Poisson)"
            elif ends and (self.counts is not None or self._profiled or error is None):
                line += f" (95%: {ends[0]:.4g} to {ends[1]:.4g})"
            lines.append(line)
        lines.append(f"  {stats['observations']:,} observations, rms residual {stats['rms']:.2g}")
        if stats["chi_square"] is not None:
            lines[-1] += f", chi-square {stats['chi_square']:.4g} on {stats['dof']:,} dof"
        if self.counts is not None:
            lines.append(
                f"  {NOISES[self.noise]} noise, log-likelihood {self.log_likelihood:.2f}, "
                f"AIC {self.aic:.2f}"
            )
        return "\n".join(lines)

    def _table(self) -> dict[str, Any]:
        """The CSV of a fit to fractions keeps the three columns that programs read."""
        if self.counts is not None or self.derived or self._profiled:
            return self._whole_table()
        return {"parameter": self.names, "value": _flat(self.params), "stderr": _flat(self.stderr)}

    def _whole_table(self) -> dict[str, Any]:
        more = self.derived.values()
        table = {
            "parameter": [*self.names, *self.derived],
            "value": _flat(self.params) + [own["value"] for own in more],
            "stderr": _flat(self.stderr) + [None] * len(more),
        }
        if self._spread is not None:
            pairs = [*map(self.interval, self.names), *((own["low"], own["high"]) for own in more)]
            table["low"], table["high"] = map(list, zip(*pairs, strict=True))
        return table

    def _json(self) -> dict[str, Any]:
        more: dict[str, Any] = {"correlation": self.correlation, "aic": self.aic}
        if self._spread is not None:
            more["intervals"] = {name: self.interval(name) for name in self.names}
        if (dates := self.dates) is not None:
            more["dates"] = dates.astype(str)
        return (
            super()._json() | more | {"solution": {"t": self.solution.t, "rho": self.solution.rho}}
        )

    def _draw(self, ax: "Axes", **style: Any) -> None:
        data, curves = self._data(), {}
        residuals = list(self.residuals.values()) if data.named else [self.residuals]
        for i, (series, seen) in enumerate(zip(data.series, data.seen, strict=True)):
            if series.is_flow:
                t, mean = data.t[seen], (data.rows[i] - residuals[i])[seen]
            else:
                t, mean = self._curve_t, self._curve[series.name] if data.named else self._curve
            curve: tuple[Floats, ...] = t, mean
            if self._errors is not None and np.isfinite(self._errors[i, seen]).all():
                # The error is known at the observations, and a plot needs no more than that.
                within = (data.t[seen].min() <= t) & (t <= data.t[seen].max())
                band = self._bands(i, t, mean, _between(t, data.t, self._errors[i]), LEVEL)[:2]
                curve += tuple(np.where(within, band, np.nan))
            curves[series.name if data.named else ""] = curve
        points = self.t, self._observed, self.sigma
        draw_fit(ax, curves, points, LEVEL, self.start, self._captions(), self.provenance, style)


def _continued(times: Floats, end: float) -> Floats:
    """The distinct times up to an end, and after the last more at their usual distance."""
    times = np.unique(times)
    step = float(np.median(np.diff(times))) if len(times) > 1 else times[0]
    count = max((end - times[-1]) / step, 0.0)
    require_memory(2000 * count, f"A prediction at {count:g} times", "List the times you want.")
    times = np.append(times, times[-1] + step * np.arange(1, int(count + 1e-9) + 1))
    return times[times <= end + 1e-9 * step] if end >= times[0] else np.array([end])


def _span(lengths: Floats, in_days: bool) -> str:
    length = float(f"{lengths[0]:g}")
    if not np.allclose(lengths, length, rtol=1e-5):
        return "since the count before"
    names: dict[float, str] = {1: "per day", 7: "per week"} if in_days else {1: "per unit of time"}
    return names.get(length, f"in {length:g} {'days' if in_days else 'units of time'}")


def _between(t: Floats, known_t: Floats, values: Floats) -> Floats:
    """Interpolate between the values that are not NaN."""
    order = [i for i in np.argsort(known_t) if not np.isnan(values[i])]
    return np.interp(t, known_t[order], values[order])


def _flat(values: Mapping[str, Any]) -> list[float]:
    groups = (x.values() if isinstance(x, Mapping) else [x] for x in values.values())
    return [value for group in groups for value in group]
