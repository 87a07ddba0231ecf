"""Checks on the counts that a simulation is given."""

import numbers
import reprlib
from typing import Any

from bsdsym.errors import InputError


def whole_number(value: Any, name: str, least: int) -> int:
    """Return `value` as an int: 1e5 passes, while 2.5, True and "3" do not."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and value >= least and value % 1 == 0):
        raise InputError(
            f"{name} must be a whole number, {least} or more, not {reprlib.repr(value)}."
        )
    return int(value)
