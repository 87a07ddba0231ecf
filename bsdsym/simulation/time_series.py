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
_GROWING, _DRIFTING = 2.0, 3.0
#: The measured correlation time includes the feedback, so a larger ratio overstates it.
_MOST_FEEDBACK = 0.6


class Correlation(NamedTuple):
    """What a series shows of its own correlation.

    Attributes:
        time: The integrated autocorrelation time, in bins.
        batch: The length of the batches that it calls for.
        resolved: Whether the series is long enough for that to be trusted.
    """

    time: float
    batch: int
    resolved: bool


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
    short, long = (long_run_variance(series, bins // parts) for parts in (64, 8))
    if bins < FEWEST_TIMES or not (variance > 0 and short > 0):
        return Correlation(np.nan, int(bins * _LONGEST), False)
    batch = bins // 8 if long > _GROWING * short else int(bins * _SHORTEST)
    while True:
        time = long_run_variance(series, batch) / (2 * variance)
        longer = int(min(_BATCH_TIMES * time, bins * _LONGEST))
        if longer <= batch:
            return Correlation(
                time, batch, bins >= FEWEST_TIMES * time and long < _DRIFTING * short
            )
        batch = longer


def with_history(
    correlation: Correlation, bins: int, rate: float, absorptions: float
) -> tuple[int, float]:
    """The batches for a run that restarts from its past, and the factor by which they fall short.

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
    seen = 1 + math.expm1(-batch / slow) * slow / batch
    return batch, gain / (1 + (gain - 1) * seen)


def standard_error(series: Floats, batch: int, factor: float = 1.0) -> float:
    """That of the mean of all runs: the larger of what time and the spread of the runs give."""
    within = factor * long_run_variance(series, batch) / series.size
    between = series.mean(axis=1).var(ddof=1) / len(series) if len(series) > 1 else np.nan
    return float(np.sqrt(np.fmax(within, between)))
