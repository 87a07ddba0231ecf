"""Drawing the waiting times of one run, for the clocks of `native/mc_events.h`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.process.durations import Duration

# A call to scipy costs as much as a thousand gamma variates, but some distributions find each
# variate by a search. So a batch starts small, and doubles.
_FEWEST, _MOST = 32, 1 << 16


class Waits:
    """Supplies the engine with waiting times, in batches.

    Args:
        durations: By the engine's transition.
        ages: For each of those, how long its first nodes have already waited, in their order.
        rng: The random numbers.
    """

    def __init__(
        self, durations: Mapping[int, Duration], ages: dict[int, Floats], rng: np.random.Generator
    ) -> None:
        self._durations, self._ages, self._rng = durations, ages, rng
        self._sizes = dict.fromkeys(durations, _FEWEST)

    def __call__(self, move: int) -> Floats:
        """The next waiting times of a transition."""
        duration, size = self._durations[move], self._sizes[move]
        self._sizes[move] = min(2 * size, _MOST)
        ages = np.append(self._ages.pop(move, ()), np.zeros(size))
        waits = duration.mean - ages if duration.fixed else self._drawn(duration.distribution, ages)
        if np.isnan(waits).any():
            raise InputError(f"{duration!r} drew a waiting time that is not a number.")
        return np.maximum(waits, 0.0)

    def _drawn(self, distribution: Any, ages: Floats) -> Floats:
        """What is left of waits that have lasted so long. One that cannot have, ends at once."""
        waits, fresh = np.zeros(len(ages)), ages == 0
        waits[fresh] = distribution.rvs(size=np.count_nonzero(fresh), random_state=self._rng)
        if not fresh.all():
            tail = distribution.sf(ages[~fresh]) * (1 - self._rng.random(np.count_nonzero(~fresh)))
            waits[~fresh] = np.where(tail == 0, 0.0, distribution.isf(tail) - ages[~fresh])
        return waits
