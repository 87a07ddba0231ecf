"""Times as users give them, in numbers or in dates, as times since the seed."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, RowError
from bsdsym.network.io.tables.dates import Dates, date_text, read_dates
from bsdsym.network.io.tables.numerals import is_number
from bsdsym.process.checks import as_number, shown

Start = str | float | None
"""When the seed is placed: a date as text, a number, or None for time 0."""

DAY = np.timedelta64(1, "D")


def read_start(start: Any) -> Start:
    """Check the argument `start`."""
    if start is None:
        return None
    try:
        dates = _as_dates([start])
    except RowError as error:
        raise InputError(f"start: {error.reason}") from None
    return as_number(start, "start") if dates is None else date_text(dates[0])


def since_start(t: Any, start: Start) -> Floats:
    """The times since the seed. Dates count in days."""
    items = list(t) if np.iterable(t) and not isinstance(t, str | bytes) else [t]
    if any(isinstance(item, timedelta | np.timedelta64) for item in items):
        raise _needs_start(None)
    dates = _as_dates(items)
    if dates is None:
        times = vector(t, "t")
        return times if start is None or isinstance(start, str) else times - start
    if not isinstance(start, str):
        raise _needs_start(dates.min() - DAY)
    days = (dates - np.datetime64(start)) / DAY
    return days if np.ndim(t) else np.array(days[0])


def holds_dates(t: Any) -> bool:
    """Whether a list of times is one of dates."""
    return np.iterable(t) and any(map(_is_date, t))


def dates_at(t: Floats, start: Start) -> Dates | None:
    """The date at each time, if the start is one."""
    if not isinstance(start, str):
        return None
    dates = np.datetime64(start, "s") + np.round(t * 86_400).astype("m8[s]")
    days = dates.astype("M8[D]")
    return days if (days == dates).all() else dates


def time_text(t: float, start: Start) -> str:
    """A time as the user wrote it, for messages."""
    if isinstance(start, str):
        return date_text(np.datetime64(start, "s") + np.timedelta64(round(t * 86_400), "s"))
    return f"t = {t + (start or 0):g}"


def vector(given: Any, name: str) -> Floats:
    """A copy as floats, with NaN for what is masked."""
    try:
        if not np.iscomplexobj(given):
            values: Floats = np.array(np.ma.filled(np.ma.asarray(given, dtype=float), np.nan))
            if values.ndim <= 1:
                return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a flat list of real numbers, not {shown(given)}.")


def _is_date(item: Any) -> bool:
    if isinstance(item, str):
        return not is_number(item)
    return isinstance(item, date | np.datetime64) or hasattr(item, "to_timestamp")


def _as_dates(items: Sequence[Any]) -> Dates | None:
    """Dates of any kind, or None if there are none. A period of pandas stands for its last day."""
    if not any(map(_is_date, items)):
        return None

    def text(item: Any) -> str:
        if hasattr(item, "to_timestamp"):
            item = item.to_timestamp(how="end").date()
        return item.isoformat() if isinstance(item, datetime) else str(item)

    return read_dates([text(item) for item in items], remedy="Write it like 2020-03-31.")


def _needs_start(suggested: Any) -> InputError:
    example = "" if suggested is None else f", such as start={date_text(suggested)!r}"
    return InputError(
        "t holds dates or durations. Give numbers counted from the seed, or dates with the date "
        f"of the seed{example}. The rates are then per day."
    )
