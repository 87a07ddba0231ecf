"""Numbers as they are typed, with either decimal mark, grouped thousands or a per cent sign."""

import math
import re
import unicodedata
from collections.abc import Iterable

_GROUP = {".": "[, '’]", ",": "[. '’]"}
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in _GROUP.items()
}


def parse_number(text: str, decimal: str = ".") -> float | None:
    """Return the finite number that `text` spells with this decimal mark, or None."""
    if not text.isascii():
        # Full-width digits and odd spaces become plain. Superscripts must not: 10² is not 102.
        text = "".join(
            unicodedata.normalize("NFKC", c) if c.isspace() or c >= "\uff00" else c for c in text
        ).replace("\N{MINUS SIGN}", "-")
    text = text.strip()
    if text.endswith("%") and "%" not in text[:-1]:
        share = parse_number(text[:-1], decimal)
        return None if share is None else share / 100
    if not _NUMBER[decimal].fullmatch(text):
        return None
    number = float(re.sub(_GROUP[decimal], "", text).replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(text: str) -> bool:
    """Tell whether `text` is a number with either decimal mark."""
    return parse_number(text) is not None or parse_number(text, ",") is not None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark of the numbers that can be read in one way only, if they agree on one."""
    marks: set[str] = set()
    for text in set(cells):
        if "." in text or "," in text:
            readable = [mark for mark in ".," if parse_number(text, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks.pop() if len(marks) == 1 else None
