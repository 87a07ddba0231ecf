"""Standard errors of averages over time, from the means of many short bins.

They come from overlapping batch means (Meketon and Schmeiser), with batches that are long beside
the time over which the series is correlated.
"""

import math
from typing import NamedTuple

import numpy as np

from bsdsym.arrays import Floats

#: A batch of this many correlation times misses a tenth of the variance, or 5% of the error.
_BATCH_TIMES = 10
#: Between these shares of a run. The first leaves about 45 degrees of freedom, and the second 5.
_SHORTEST, _LONGEST = 1 / 32, 1 / 4
#: A run of fewer correlation times cannot show how long those are.
FEWEST_TIMES = 50
#: Growth of the variance from batches of 1/64 of a run to 1/8. Chance gives 2 once in 40, and 3
#: once in 2,000. A run of the fewest correlation times gives about 3.
_PARTS, _GROWING, _DRIFTING = (64, 8), 2.0, 3.0
#: The standard errors of a slope that is not put down to chance.
_TREND = 3.5
#: The measured correlation time includes the feedback, so a larger ratio overstates it.
_MOST_FEEDBACK = 0.6


class Correlation(NamedTuple):
    """What a series shows of its own correlation.

    Attributes:
        time: The integrated autocorrelation time, in bins.
        batch: The length of the batches that it calls for.
        growth: That of the variance from short batches to long ones, beyond what is expected.
        unseen: The factor by which the variance of the batches falls short.
    """

    time: float
    batch: int
    growth: float
    unseen: float = 1.0

    def is_resolved(self, bins: int) -> bool:
        """Whether a series of this length is long enough for all that to be trusted."""
        return bins >= FEWEST_TIMES * self.time and self.growth < _DRIFTING


def long_run_variance(series: Floats, batch: int) -> float:
    """The number of bins times the variance of the mean of one run. Each row is a run."""
    bins, batch = series.shape[1], max(1, batch)
    if batch >= bins:
        return np.nan
    sums = np.cumsum(series - series.mean(axis=1, keepdims=True), axis=1)
    batches = sums[:, batch - 1 :] - np.pad(sums[:, :-batch], ((0, 0), (1, 0)))
    return float(np.mean(batches**2) * bins / (batch * (bins - batch)))


def correlation_of(series: Floats, variance: float) -> Correlation:
    """That of the means of a quantity over bins, given its variance at one instant."""
    bins = series.shape[1]
    short, long = (long_run_variance(series, bins // parts) for parts in _PARTS)
    if bins < FEWEST_TIMES or not (variance > 0 and short > 0):
        return Correlation(np.nan, int(bins * _LONGEST), np.nan)
    batch = bins // 8 if long > _GROWING * short else int(bins * _SHORTEST)
    while True:
        time = long_run_variance(series, batch) / (2 * variance)
        longer = int(min(_BATCH_TIMES * time, bins * _LONGEST))
        if longer <= batch:
            return Correlation(time, batch, long / short)
        batch = longer


def with_history(
    correlation: Correlation, bins: int, rate: float, absorptions: float
) -> Correlation:
    """The correlation of a run that restarts from its past.

    A fluctuation of the history comes back through the restarts, scaled by the ratio of the
    correlation time to the lifetime. With that feedback f, the variance grows by 1/(1 - f)^2, over
    1/(1 - f) times the mean age of the history, which may be more than a batch can show.

    Args:
        correlation: What the series shows.
        bins: Its length.
        rate: The absorptions in a bin.
        absorptions: Those of a whole run.
    """
    feedback = min(correlation.time * rate, _MOST_FEEDBACK)
    age = (4 + math.sqrt(absorptions)) / rate  # half of the lifetimes in mc_prune
    slow, gain = age / (1 - feedback), (1 - feedback) ** -2
    batch = int(max(correlation.batch, min(_BATCH_TIMES * feedback * slow, bins * _LONGEST)))

    def seen(length: float) -> float:
        """The part of the gain that batches of this length show."""
        return 1 + (gain - 1) * (1 + math.expm1(-length / slow) * slow / length)

    short, long = (seen(bins / parts) for parts in _PARTS)
    growth = correlation.growth * short / long
    return Correlation(correlation.time, batch, growth, gain / seen(batch))


def has_trend(series: Floats, correlation: Correlation) -> bool:
    """Whether the runs together rise or fall by more than their noise explains.

    With a regressor of unit variance, the slope has about the standard error of the mean.
    """
    ramp = np.arange(series.shape[1]) - (series.shape[1] - 1) / 2
    ramp /= ramp.std()
    slope = np.mean(series * ramp)
    variance = long_run_variance(series - slope * ramp, correlation.batch) / series.size
    return bool(slope**2 > _TREND**2 * correlation.unseen * variance)


def standard_error(series: Floats, batch: int, factor: float = 1.0) -> float:
    """That of the mean of all runs: the larger of what time and the spread of the runs give."""
    within = factor * long_run_variance(series, batch) / series.size
    between = series.mean(axis=1).var(ddof=1) / len(series) if len(series) > 1 else np.nan
    return float(np.sqrt(np.fmax(within, between)))
