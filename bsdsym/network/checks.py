"""Checks on the numbers that describe a network, and the limits on their size."""

import math
import numbers
import reprlib
from collections.abc import Hashable
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.limits import require_memory

MAX_DEGREE = 10**9
MAX_DEGREE_RANGE = 10**7
MAX_NODES = 10**8
_BYTES_A_NODE = 32


def real(value: Any, what: str) -> float:
    """Return `value` as a finite float, or raise an error that names `what`."""
    try:
        other = isinstance(value, str | bytes | bool | complex | np.complexfloating)
        number = math.nan if other else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, not {reprlib.repr(value)}.")
    return number


def degree(value: Any, what: str) -> int:
    """Return `value` as a degree: 3.0 passes, 2.5 and -1 do not."""
    number = real(value, what)
    if number < 0 or not number.is_integer():
        raise InputError(f"{what} must be a whole number, 0 or more, not {number:.15g}.")
    if number > MAX_DEGREE:
        raise InputError(f"{what} is {number:.15g}, above the limit of {MAX_DEGREE:,}.")
    return int(number)


def layer_name(value: Any) -> str:
    """Return the name of a layer as text. A whole number stands for its digits."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and value % 1 == 0:
        return str(int(float(value)))
    if not isinstance(value, str) or not value:
        raise InputError(f"A layer is named by text or a whole number, not {reprlib.repr(value)}.")
    if value in ("out", "weight"):
        raise InputError(
            f"A layer cannot be called {value!r}, since m[{value}] has a meaning of its own in "
            "rates. Rename it."
        )
    return str(value)


def block_name(value: Any) -> Hashable:
    """Return the name of a block as a value of Python's own, which a saved result can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, tuple):
        return tuple(map(block_name, value))
    if not isinstance(value, str | int | float) or value != value:
        raise InputError(
            f"A block is named by text, a number or a tuple of those, not {reprlib.repr(value)}. "
            "Convert the names with str."
        )
    return value


def require_node_count(count: int, where: str) -> None:
    """Refuse a declared number of nodes before anything is allocated for it."""
    if count > MAX_NODES:
        raise InputError(
            f"{where}: {count:,} nodes are above the limit of {MAX_NODES:,}. If that size is "
            "right, give the degree histogram instead (read_degrees, or --degrees)."
        )
    what = f"{where}: a graph of {count:,} nodes"
    require_memory(_BYTES_A_NODE * count, what, "Give its degree histogram instead.")
