"""The observations of a fit, laid out as one vector."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bsdsym.arrays import Floats
from bsdsym.fitting.calendar import Start
from bsdsym.fitting.series import Series


@dataclass(frozen=True, kw_only=True)
class Data:
    """Observed fractions or counts.

    Attributes:
        series: What is observed.
        named: Whether users see the series in a dict, and not as one array.
        t: The time of each row, counted from the seed.
        since: By series and row, the time from which transitions are counted.
        rows: The observations likewise; NaN where there is none.
        sigma: Their standard deviations likewise, if they are known.
        population: The number of nodes, if the observations are counts.
        start: The date or the number at which the seed is placed.
        period: The time that each count of a transition covers, if the user gave one.
    """

    series: tuple[Series, ...]
    named: bool
    t: Floats
    since: Floats
    rows: Floats
    sigma: Floats | None = None
    population: float | None = None
    start: Start = None
    period: float | None = None

    @cached_property
    def seen(self) -> NDArray[np.bool_]:
        """Where there is an observation."""
        return ~np.isnan(self.rows)

    @property
    def values(self) -> Floats:
        """The observations as a vector."""
        return self.rows[self.seen]

    @property
    def has_flows(self) -> bool:
        """Whether any transition is counted."""
        return any(series.is_flow for series in self.series)

    @cached_property
    def times(self) -> Floats:
        """The increasing times at which the theory is needed."""
        starts = self.since[[series.is_flow for series in self.series]]
        return np.union1d(self.t, starts)

    def pick(self, fractions: Floats, cumulative: Floats | None) -> Floats:
        """The entry that matches each observation, if all are reported.

        Args:
            fractions: By state and `times`, and any further axes.
            cumulative: The same by transition, if any is counted.
        """
        at, rows = np.searchsorted(self.times, self.t), []
        for series, since in zip(self.series, self.since, strict=True):
            if cumulative is not None and series.is_flow:
                total = cumulative[series.members].sum(axis=0)
                rows.append(total[at] - total[np.searchsorted(self.times, since)])
            else:
                rows.append(fractions[series.members].sum(axis=0)[at])
        return np.asarray((self.population or 1.0) * np.array(rows)[self.seen])

    def by_series(self, number: Callable[[str], float]) -> Floats:
        """A number for each observation, from the name of its series."""
        return np.repeat([number(series.name) for series in self.series], self.seen.sum(axis=1))

    def spread(self, vector: Floats) -> Floats:
        """A number for each observation, laid out like `rows`."""
        rows = np.full(self.rows.shape, np.nan)
        rows[self.seen] = vector
        return rows

    def matching(self, other: "Data") -> Floats:
        """For each row of other data, the one observation of the same thing, or NaN."""
        found = np.full(other.rows.shape, np.nan)
        for i, series in enumerate(self.series):
            for row, (t, since) in enumerate(zip(other.t, other.since[i], strict=True)):
                same = (self.t == t) & ((self.since[i] == since) | (not series.is_flow))
                if len(values := self.rows[i, same & self.seen[i]]) == 1:
                    found[i, row] = values[0]
        return found

    def as_given(self, rows: Any) -> Any:
        """Rows by series as users see them: one array, or a dict."""
        if not self.named:
            return rows[0]
        return {series.name: row for series, row in zip(self.series, rows, strict=True)}


def counted_since(t: Floats, period: float | None, first: float = 0.0) -> Floats:
    """The time from which the transitions of each row are counted."""
    return np.append(first, t[:-1]) if period is None else np.maximum(t - period, 0.0)
