"""The range over which an analysis varies a parameter."""

from collections.abc import Mapping, Set
from typing import Any

from bsdsym.errors import InputError
from bsdsym.process.checks import as_number, shown

Bracket = tuple[float, float]


def checked_bracket(bracket: Any, least_width: float = 0.0) -> Bracket:
    """Two finite numbers in increasing order, more than a relative `least_width` apart."""
    try:
        first, second = [] if isinstance(bracket, str | bytes | Mapping | Set) else bracket
    except (TypeError, ValueError):
        raise InputError(
            f"bracket must be a pair of two numbers, such as (0.1, 2), not {shown(bracket)}."
        ) from None
    low, high = sorted(as_number(end, "Each end of the bracket") for end in (first, second))
    if not high - low > least_width * max(abs(low), abs(high)):
        raise InputError(f"The ends of the bracket must differ, but it is {shown(bracket)}.")
    return low, high
