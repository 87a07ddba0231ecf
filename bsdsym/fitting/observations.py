"""Check the arguments that hold the observations. A fault in one row is named by that row."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, RowError, warn
from bsdsym.fitting.calendar import Start, holds_dates, read_start, since_start, time_text, vector
from bsdsym.fitting.data import Data, counted_since
from bsdsym.fitting.series import Series, series_name
from bsdsym.problem import output_times
from bsdsym.process import Dynamics, Process
from bsdsym.process.checks import as_number, shown

_NOISE_MARGIN = 0.5  # how far outside [0, 1] noise may take a fraction
_ROUNDING = 1e-9  # a count that was computed may miss a whole number by this share
_ROWS_TO_TELL = 8  # fewer new cases than this may well rise all the way
_FALLS = 0.05  # the share of the rows in which running totals are corrected downwards


def read_data(
    process: Dynamics,
    t: Any,
    *,
    rho: Any = None,
    counts: Any = None,
    population: Any = None,
    sigma: Any = None,
    start: Any = None,
    period: Any = None,
    cumulative: Any = None,
    whole: bool = False,
    discrete: bool = False,
) -> Data:
    """The observations, from the arguments of `fit`.

    `whole` says that the noise needs whole numbers, and `discrete` that time counts steps.
    """
    population = _population(rho, counts, population)
    what, given = ("rho", rho) if counts is None else ("counts", counts)
    named = counts is not None or isinstance(rho, Mapping) or not isinstance(process, Process)
    given = _by_key(process, what, given) if named else {process.states[1]: given}
    series = tuple(Series.of(key, process, what) for key in given)
    start, period = read_start(start), read_period(period, series)
    times = read_times(t, start, any(own.is_flow for own in series), discrete)
    if not times.any():
        raise InputError("Every observation is at t = 0. A fit needs some at later times.")
    rows = np.array(
        [_row(given[key], f"{what}[{key!r}]" if named else what, times) for key in given]
    )
    if not (filled := ~np.isnan(rows).all(axis=1)).any():
        raise InputError(f"{what} has no observations, only gaps.")
    series, rows = tuple(compress(series, filled)), rows[filled]
    data = Data(
        series=series,
        named=named,
        t=times,
        since=np.tile(counted_since(times, period), (len(series), 1)),
        rows=rows,
        population=population,
        start=start,
        period=period,
    )
    for own, row in zip(series, rows, strict=True):
        for at, fault in _faults(own, row, data, whole):
            raise _row_error(data, own, at, f"{row[at]:.15g} {fault}")
    data = _as_new_counts(data, cumulative)
    data = replace(data, rows=data.rows.round() if whole else data.rows)
    output_times(data.times, discrete)
    return data if sigma is None else replace(data, sigma=_sigmas(sigma, data))


def read_times(t: Any, start: Start, flows: bool, discrete: bool) -> Floats:
    """The time of each row. Dates must be in order, as must any times between counts of flows."""
    times = since_start(t, start)
    if times.ndim != 1:
        raise InputError("t must list the time of each observation, not be an end time.")
    if flows or holds_dates(t):
        steps = np.diff(times)
        for row in (np.flatnonzero(steps <= 0 if flows else steps < 0)[:1] + 1).tolist():
            now, before = (time_text(times[at], start) for at in (row, row - 1))
            if now == before:
                raise RowError(row, f"{now} comes twice. Add up its counts in one row.")
            raise RowError(row, f"{now} is out of order: it follows {before}. Sort or correct it.")
    for row in np.flatnonzero(times < 0)[: start is not None].tolist():
        seed, now = time_text(0, start), time_text(times[row], start)
        raise RowError(row, f"{now} is before the start, {seed}. Start earlier, or leave it out.")
    output_times(np.unique(times), discrete)
    return times


def read_period(period: Any, series: Collection[Series]) -> float | None:
    """Check the time that a count covers."""
    if period is None:
        return None
    if not any(own.is_flow for own in series):
        raise InputError("period is the time over which a transition is counted, but none is.")
    if (length := as_number(period, "period")) <= 0:
        raise InputError(f"period must be positive, not {length:g}.")
    return length


def looks_cumulative(values: Floats) -> bool:
    """Whether a series rises as running totals do."""
    seen = values[~np.isnan(values)]
    falls = np.count_nonzero(np.diff(seen) < 0)
    rises = len(seen) >= _ROWS_TO_TELL and falls <= _FALLS * len(seen)
    return bool(rises and seen[-1] > seen.mean())


def _population(rho: Any, counts: Any, population: Any) -> float | None:
    if (rho is None) == (counts is None):
        raise InputError(
            "Give the observations either as rho=, fractions of the nodes, or as counts= with "
            "population=."
        )
    if (counts is None) != (population is None):
        raise InputError(
            "counts and population go together: population is the number of nodes among which "
            "they were counted. Fractions go in rho, without it."
        )
    if population is not None and (population := as_number(population, "population")) < 1:
        raise InputError(f"population is a number of nodes, 1 or more, not {population:g}.")
    return population  # type: ignore[no-any-return]


def _by_key(process: Dynamics, what: str, given: Any) -> Mapping[Any, Any]:
    given = dict(given.items()) if hasattr(given, "columns") else given  # a DataFrame
    if not isinstance(given, Mapping) or not given:
        first, second = process.states[:2]
        raise InputError(
            f"{what} must be a dict of the observed states or transitions, such as {{{second!r}: "
            f"[...]}} or {{'{first}->{second}': [...]}}. The states are: "
            f"{', '.join(process.states)}."
        )
    return given


def _row(given: Any, name: str, t: Floats) -> Floats:
    values = vector(given, name)
    if values.shape != t.shape:
        raise InputError(f"{name} has {values.size} values, but t has {t.size}. Give one a time.")
    return values


def _faults(series: Series, row: Floats, data: Data, whole: bool) -> Iterator[tuple[int, str]]:
    """The first row with each kind of fault, and what to say after its value."""
    with np.errstate(invalid="ignore"):
        fractional = abs(row - row.round()) > _ROUNDING * np.maximum(row, 1)
    tests = [(np.isinf(row), "is not an observation. Mark a gap with NaN.")]
    if data.population is None:
        outside = abs(row - 0.5) > 0.5 + _NOISE_MARGIN
        remedy = "Divide percentages by 100, and give counts as counts, with their population."
        tests.append((outside & (not series.is_flow), f"is no fraction of the nodes. {remedy}"))
    elif not series.is_flow:
        fault = f"is more than the whole population, {data.population:.15g}. Correct one of them."
        tests.append((row > data.population, fault))
    if whole:
        other = "or choose the noise 'gaussian'"
        tests.append((row < 0, f"is a negative count. Correct it, make it a gap, {other}."))
        tests.append((fractional, f"is not a whole number. Give counts and not means, {other}."))
    if series.is_flow:
        fault = "transitions cannot have happened when the seed is placed. Give an earlier start."
        tests.append(((data.t == 0) & (row > 0), fault))
    return ((int(bad.argmax()), fault) for bad, fault in tests if bad.any())


def _as_new_counts(data: Data, cumulative: Any) -> Data:
    """Running totals share their errors, so it is their increases that are fitted."""
    totals = _running_totals(data, cumulative)
    rows, since = data.rows.copy(), data.since.copy()
    for series, row, starts in zip(data.series, rows, since, strict=True):
        if series.name in totals:
            at = np.flatnonzero(~np.isnan(row))
            new = np.diff(row[at], prepend=0.0)
            for i in np.flatnonzero(new[1:] < 0)[: data.population is not None] + 1:
                fault = f"the total falls from {row[at[i - 1]]:.15g} to {row[at[i]]:.15g}."
                raise _row_error(data, series, at[i], f"{fault} Make the wrong one a gap.")
            row[at], starts[at] = new, counted_since(data.t[at], None)
        elif series.is_flow and cumulative is None and looks_cumulative(row):
            warn(
                f"{series.name!r} keeps rising, as running totals do, but is taken as the new "
                "transitions in each row. Say which it is with cumulative=True or False."
            )
        row[series.is_flow & (data.t == 0)] = np.nan
    return replace(data, rows=rows, since=since)


def _running_totals(data: Data, cumulative: Any) -> list[str]:
    flows = [series.name for series in data.series if series.is_flow]
    if cumulative is None or isinstance(cumulative, bool | np.bool_):
        chosen = (flows or [data.series[0].name]) if cumulative else []
    else:
        listed = isinstance(cumulative, list | set)
        chosen = [series_name(key) for key in (cumulative if listed else [cumulative])]
    for name in set(chosen).difference(flows):
        raise InputError(
            f"cumulative is for the transitions that are observed, and {shown(name)} is not one. "
            "Give the running total of cases as a transition, such as 'S->I'."
        )
    return chosen


def _row_error(data: Data, series: Series, row: int, fault: str) -> RowError:
    return RowError(int(row), f"at {time_text(data.t[row], data.start)}, {fault}", series.name)


def _sigmas(sigma: Any, data: Data) -> Floats:
    rows = np.empty(data.rows.shape)
    if isinstance(sigma, Mapping):
        sigma = {series_name(key): values for key, values in sigma.items()}
    for row, (name, *_) in zip(rows, data.series, strict=True):
        if isinstance(sigma, Mapping) and name not in sigma:
            raise InputError(f"sigma has nothing for {name!r}. Give it for all that is observed.")
        values = vector(sigma[name] if isinstance(sigma, Mapping) else sigma, "sigma")
        if values.shape not in ((), row.shape):
            raise InputError(
                f"sigma has {values.size} values, but t has {row.size}. "
                "Give one number, or one a time."
            )
        row[:] = values
    bad = data.seen & ~(np.isfinite(rows) & (rows > 0))
    if bad.any():
        when = time_text(data.t[np.argwhere(bad)[0, 1]], data.start)
        raise InputError(
            f"sigma must be positive and finite, but it holds {rows[bad][0]:g} at {when}. Leave "
            "out observations that are exact, such as the seed at t = 0, or give them a small one."
        )
    return rows
