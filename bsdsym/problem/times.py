"""Whether time is discrete, and the times at which a result is wanted."""

from decimal import Decimal
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.limits import require_memory
from bsdsym.process.checks import as_number, shown

GRID_POINTS = 101


def is_synchronous(update: str) -> bool:
    """Check the name of an update rule, and tell whether time is discrete."""
    if not isinstance(update, str) or update not in ("asynchronous", "synchronous"):
        raise InputError(f"update must be 'asynchronous' or 'synchronous', not {update!r}.")
    return update == "synchronous"


def output_times(t: Any, discrete: bool = False) -> Floats:
    """The checked, increasing output times.

    Args:
        t: An end time, which gives an even grid from 0, or the times themselves.
        discrete: Whether time counts steps. An end time then gives every step.
    """
    if isinstance(t, str | bytes) or not np.iterable(t):
        end = _checked(np.array([as_number(t, "The end time t")]), discrete)[0]
        if discrete:
            require_memory(8 * end, f"Output at each of {end:g} steps", "List the steps you want.")
            return np.arange(end + 1)
        return _even_grid(float(end)) if end > 1e-300 else np.unique([0.0, end])
    if isinstance(t, np.ndarray) and t.dtype == np.float64 and t.ndim == 1:
        return _checked(np.array(t), discrete)
    return _checked(np.array([as_number(x, "Each time in t") for x in t]), discrete)


def _even_grid(end: float) -> Floats:
    """Times from 0, each rounded once from its decimal value: 6.1, not 6.1000000000000005."""
    top, bottom = Decimal(repr(end)).as_integer_ratio()
    bottom *= GRID_POINTS - 1
    return np.array([top * i / bottom for i in range(GRID_POINTS)])


def _checked(times: Floats, discrete: bool) -> Floats:
    if not len(times):
        raise InputError("t is empty. Give an end time, or the increasing times that you want.")
    bad = ~(np.isfinite(times) & (times >= 0))
    if bad.any():
        raise InputError(
            f"t must be finite and not negative, since the dynamics start at 0, but it holds "
            f"{times[bad][0]:g}."
        )
    if (times[1:] <= times[:-1]).any():
        i = np.argmax(times[1:] <= times[:-1])
        raise InputError(
            f"The times in t must increase, but {times[i + 1]:g} follows {times[i]:g}."
        )
    if discrete and (times % 1).any():
        raise InputError(
            "With synchronous updates t counts steps, so it must hold whole numbers, not "
            f"{shown(float(times[times % 1 != 0][0]))}."
        )
    return times
