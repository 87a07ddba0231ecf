"""The errors and warnings that the package raises on purpose."""

import contextlib
import functools
import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep
# Cached properties and decorators put frames of the standard library between the package's own.
_INSIDE = (_PACKAGE, contextlib.__file__, functools.__file__)


class BsdsymError(Exception):
    """Base class of every error that bsdsym raises on purpose."""


class InputError(BsdsymError, ValueError):
    """Bad rates, parameters, networks or files."""


class RowError(InputError):
    """A fault in one row of some data. Whoever knows where they came from can name the place.

    Attributes:
        row: The position of the row, from 0.
        reason: The fault and its remedy.
        series: The name of the series at fault, or None for the times.
    """

    def __init__(self, row: int, reason: str, series: str | None = None) -> None:
        super().__init__(row, reason, series)
        self.row, self.reason, self.series = row, reason, series

    def __str__(self) -> str:
        column = "t" if self.series is None else repr(self.series)
        return f"Row {self.row} of {column}, counting from 0: {self.reason}"


class SolverError(BsdsymError):
    """A computation that failed, or that has no answer."""


class BsdsymWarning(UserWarning):
    """Something the user should know about a result."""


def warn(message: str) -> None:
    """Issue a `BsdsymWarning` that points at the caller's line outside the package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BsdsymWarning, stacklevel=level)
