"""Array types shared by every layer."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """Mark an array that the package owns as read-only, and return it."""
    array.flags.writeable = False
    return array


def summed_by(values: Any, keys: Sequence[Any], wanted: Sequence[Any], axis: int) -> Any:
    """Sums along an axis whose positions have keys: one for each key that is wanted."""
    chosen = np.array([[key == own for key in keys] for own in wanted], np.int64)
    return np.moveaxis(np.tensordot(chosen, values, (1, axis)), 0, axis)
