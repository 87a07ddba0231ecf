"""The options that every analysis shares."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from bsdsym.errors import InputError, warn
from bsdsym.problem.cells import REMEDY
from bsdsym.problem.times import is_synchronous
from bsdsym.process.checks import suggestion

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class UnknownOption(InputError, TypeError):
    """A keyword that an analysis does not take. Python's own error for that is a `TypeError`."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """Which equations to solve, and how. `solve` documents each option."""

    theory: str = "ame"
    update: str = "asynchronous"
    integrator: str = "auto"
    backend: str = "auto"
    rtol: float | None = None
    atol: float | None = None
    compress: float | None = None
    progress: bool | None = None


def public_analysis(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Mark a public analysis, so that it words what Python would not.

    An option that it lacks, and memory that runs out although every estimate passed, become an
    `InputError`. One without `update` is in continuous time, and so accepts "asynchronous".
    """
    name = function.__qualname__.removesuffix(".__init__")
    taken = inspect.signature(function).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
    options = [key for key, each in taken.items() if each.kind is each.KEYWORD_ONLY]

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        for key in [key for key in kwargs if key not in taken and not takes_any]:
            if key != "update":
                raise UnknownOption(
                    f"{name} has no option {key!r}.{suggestion(key, taken)} Its options are: "
                    f"{', '.join(options)}."
                )
            if is_synchronous(str(kwargs.pop(key))):
                raise UnknownOption(
                    f"{name} is for continuous time only. With update='synchronous', use solve "
                    "or final_state, and sweep the final state to locate a transition."
                )
        try:
            return function(*args, **kwargs)
        except MemoryError as error:
            detail = f" ({error})" if str(error) else ""
        # Outside the handler, so that the error does not keep the large arrays alive.
        raise InputError(f"{name} ran out of memory{detail}. Make the problem smaller. {REMEDY}")

    return checked


def warn_if_unused(update: str, **given: Any) -> None:
    """Warn of options of the integrator that were set, if updates are synchronous."""
    names = [f"{key}=" for key, value in given.items() if value != getattr(Options, key)]
    if names and is_synchronous(update):
        warn(
            f"Synchronous updates take whole steps, with no integrator and no error to control. "
            f"Leave out {' and '.join(names)}, which would change nothing."
        )
