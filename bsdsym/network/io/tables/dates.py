"""A column of dates, read in the one way that fits all of them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from dateutil import parser
from dateutil.relativedelta import relativedelta
from numpy.typing import NDArray

from bsdsym.errors import RowError
from bsdsym.network.io.files import shown

Dates = NDArray[np.datetime64]

DATE_ORDERS = ("dmy", "mdy", "ymd")

_THREE_NUMBERS = re.compile(r"(?<![\d:])(\d{1,4})[-/.] ?(\d{1,2})[-/.] ?(\d{1,4})\.?(?![\d:])")
_WEEK = re.compile(r"(\d{4})[- ]?W(\d{1,2})", re.I)
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_WITH_UNITS = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_YEAR_LAST = re.compile(r"(\d\d?)(\d\d)((?:19|20)\d\d)")
_YEAR_FIRST = re.compile(r"(1[6-9]|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
_RANGE = re.compile(r".*\d{4}.*(?: - | to | ?– ?|/(?=\d{4}-))(.*\d{4}.*)")
# In English, German, French, Spanish, Italian, Portuguese and Dutch, in lower case.
_MONTHS = (
    "jan january januar jänner janvier janv enero ene gennaio gen janeiro januari",
    "feb february februar février févr febrero febbraio fevereiro fev februari",
    "mar march märz mär mrz mars marzo março maart mrt",
    "apr april avril avr abril abr aprile",
    "may mai mayo maggio mag maio mei",
    "jun june juni juin junio giugno giu junho",
    "jul july juli juillet juil julio luglio lug julho",
    "aug august août agosto ago augustus",
    "sep sept september septembre septiembre settembre set setembro",
    "oct october oktober okt octobre octubre ottobre ott outubro out",
    "nov november novembre noviembre novembro",
    "dec december dezember dez décembre déc diciembre dic dicembre dezembro",
)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# dateutil takes what a text lacks from a default, so two defaults show what that is.
_DEFAULTS = datetime(2000, 1, 1), datetime(2004, 3, 2)


class _Words(parser.parserinfo):
    MONTHS: Any = tuple(tuple(names.split()) for names in _MONTHS)
    JUMP: Any = (*parser.parserinfo.JUMP, "de", "er")


_WORDS = _Words()


def is_like_a_date(text: str) -> bool:
    """Whether a text that is no number may be meant as one, even if it lacks a part."""
    months = any(_WORDS.month(word) for word in re.findall(r"[^\W\d]+", text))
    return bool(re.search(r"\d" if months else r"\d\D+\d", text))


def read_dates(texts: Sequence[str], order: str | None = None, remedy: str = "") -> Dates:
    """Read dates, with any time of day as the clock showed it.

    A week (2020-W10), a month or a range of dates stands for its last day, and five digits for the
    day that spreadsheets give that number.

    Args:
        texts: The dates.
        order: One of `DATE_ORDERS`, for dates in numbers that do not start with a whole year.
        remedy: What to say if more than one order fits.
    """
    plain = [unicodedata.normalize("NFKC", text).strip() for text in texts]
    readings, failures = {}, []
    for tried in [order] if order else DATE_ORDERS:
        try:
            readings[tried] = _all(plain, tried)
        except RowError as error:
            failures.append(error)
    if not readings:
        raise max(failures, key=lambda error: error.row)
    # 20/03/15 is rarely a day of 2020, and is not meant so if the rows then lie years apart.
    if "ymd" in readings and any(np.ptp(x) < np.ptp(readings["ymd"]) for x in readings.values()):
        del readings["ymd"]
    first, *others = readings.values()
    for other in others:
        for row in np.flatnonzero(first != other)[:1].tolist():
            ways = (f"{x[row].item():%d %B %Y} in the order {name}" for name, x in readings.items())
            raise RowError(row, f"{shown(texts[row])} is {', or '.join(ways)}. {remedy}".strip())
    return first


def date_text(moment: Any) -> str:
    """A date as 2020-03-01, with the time of day only if it has one."""
    return str(np.datetime64(moment, "s")).removesuffix("T00:00:00")


def _all(texts: Sequence[str], order: str) -> Dates:
    found = np.empty(len(texts), "M8[s]")
    for row, text in enumerate(texts):
        try:
            moment = _date(text, order)
        except (ValueError, OverflowError):
            what = (
                f"{shown(text)} is not a date, or not one like those above" if text else "no date"
            )
            raise RowError(row, f"{what}. Write it like 2020-03-31.") from None
        if moment is None:
            raise RowError(row, f"{shown(text)} is not a whole date. Write it like 2020-03-31.")
        found[row] = moment
    return found


def _date(text: str, order: str) -> date | None:
    """One date, or None if it lacks the year or the month."""
    if week := _WEEK.fullmatch(text):
        return date.fromisocalendar(int(week[1]), int(week[2]), 7)
    if _SERIAL.fullmatch(text):
        return _SPREADSHEET_EPOCH + timedelta(seconds=round(float(text) * 86_400))
    text = _WITH_UNITS.sub(r"\1-\2-\3", ends[1] if (ends := _RANGE.fullmatch(text)) else text)
    if not _YEAR_FIRST.fullmatch(text) and (digits := _YEAR_LAST.fullmatch(text)):
        text = "/".join(digits.groups())
    if len(_THREE_NUMBERS.findall(text)) > 1:
        raise ValueError(text)  # dateutil would take the second for a time of day
    text = _THREE_NUMBERS.sub(lambda numbers: _year_first(numbers.groups(), order), text)
    one, other = (parser.parse(text, _WORDS, default=x, ignoretz=True) for x in _DEFAULTS)
    if (one.year, one.month) != (other.year, other.month):
        return None
    return one if one.day == other.day else one + relativedelta(day=31)


def _year_first(numbers: Sequence[str], order: str) -> str:
    """Left alone, dateutil would change the order for each date that does not fit it."""
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    if len(parts["y"]) not in (2, 4):
        raise ValueError(parts["y"])
    year = parser.parserinfo().convertyear(int(parts["y"]))
    return date(year, int(parts["m"]), int(parts["d"])).isoformat()
