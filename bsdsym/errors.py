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
