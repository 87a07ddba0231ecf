"""One point of a sweep as a task: it can be sent to any process, and it never raises."""

import math
import os
import pickle
import sys
import sysconfig
import threading
import traceback
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from bsdsym.errors import BsdsymError, InputError
from bsdsym.sweeps.grid import Grid
from bsdsym.sweeps.measures import Measure
from bsdsym.sweeps.notices import Notice, collected

Value = float | dict[str, float]

_MISTAKES = (InputError, AttributeError, ImportError, KeyError, NameError, TypeError)
_here = threading.local()
_packing = threading.Lock()  # cloudpickle's list of modules is global


class Outcome(NamedTuple):
    """What became of one point.

    Attributes:
        number: The point.
        value: Its value, or None if it failed.
        notices: The warnings that it raised.
        reason: Why it failed.
        mistake: Whether the failure is of a kind that a mistake in the call would cause.
        details: Further numbers, such as "stderr", each in the form of the value.
    """

    number: int
    value: Value | None
    notices: Sequence[Notice] = ()
    reason: str = ""
    mistake: bool = False
    details: Mapping[str, Value] = {}

    @classmethod
    def of_death(cls, number: int, how: object) -> "Outcome":
        """The outcome of a point that ended the process which computed it."""
        reason = f"The worker process died ({how}), perhaps for lack of memory."
        return cls(number, None, reason=reason)


@dataclass(frozen=True)
class Job:
    """A measure on a grid. It pickles with the code of the user's functions inside.

    It is `remote` in a process that it was sent to.
    """

    measure: Measure
    grid: Grid
    remote: bool = False

    def evaluate(self, number: int) -> Outcome:
        """Compute one point."""
        outer, _here.busy = within_a_point(), True
        try:
            with collected(remote=self.remote) as notices:
                value, details = self.measure(self.grid.point(number))
                details = {name: _numbers(x) for name, x in details.items()}
                return Outcome(number, _checked(value), notices, details=details)
        except Exception as error:
            return Outcome(number, None, notices, _reason(error), isinstance(error, _MISTAKES))
        finally:
            _here.busy = outer

    @cached_property
    def packed(self) -> bytes:
        """The job as bytes. The user's own modules go by value if they can: workers lack them."""
        measure = self.measure
        functions = (measure.what, measure.network, *measure.params.values())
        for modules in (_own_modules((*functions, *measure.options.values())), ()):
            try:
                with _packing:
                    return _dumps((measure, self.grid), modules)
            except Exception as error:
                failure = error
        raise InputError(
            f"The sweep cannot be sent to other processes ({failure}). Open files and connections "
            "inside your function, or pass workers=1."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return unpack, (self.packed,)


@lru_cache(maxsize=1)
def unpack(packed: bytes) -> Job:
    """The job that was packed. A worker does this once, however many points it is sent."""
    measure, grid = pickle.loads(packed)
    job = Job(measure, grid, remote=True)
    vars(job)["packed"] = packed
    return job


def evaluate_all(job: Job, numbers: Sequence[int]) -> list[Outcome]:
    """Compute several points."""
    return [job.evaluate(number) for number in numbers]


def within_a_point() -> bool:
    """Whether this thread is computing a point of a sweep."""
    return bool(getattr(_here, "busy", False))


def is_installed(module: ModuleType | None) -> bool:
    """Whether a module is part of Python, of bsdsym or of an installed package."""
    if module is None or module.__name__ == "__main__":
        return False
    path = getattr(module, "__file__", None)
    if path is None or module.__name__.partition(".")[0] == "bsdsym":
        return True
    folders = path.split(os.sep)
    in_packages = "site-packages" in folders or "dist-packages" in folders
    return in_packages or path.startswith(sysconfig.get_path("stdlib") + os.sep)


def _own_modules(values: Sequence[Any]) -> set[ModuleType]:
    functions = (getattr(value, "func", value) for value in values if callable(value))
    modules = {sys.modules.get(getattr(function, "__module__", "")) for function in functions}
    return {module for module in modules if module is not None and not is_installed(module)}


def _dumps(value: Any, modules: Any) -> bytes:
    import cloudpickle

    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _checked(value: Any) -> Value:
    if isinstance(numbers := _numbers(value), float) and math.isnan(numbers):
        raise ArithmeticError("the measure returned NaN")
    return numbers


def _numbers(value: Any) -> Value:
    if isinstance(value, Mapping) and value:
        return {str(name): _number(item) for name, item in value.items()}
    return _number(value)


def _number(value: Any) -> float:
    try:
        if not isinstance(value, str | bytes | complex) and getattr(value, "ndim", 0) == 0:
            return float(value)
    except (TypeError, ValueError):
        pass
    kind = "None" if value is None else f"a value of type {type(value).__name__}"
    raise InputError(f"The measure must return a real number, or a dict of them, not {kind}.")


def _reason(error: Exception) -> str:
    """The message. For an error from elsewhere, also its type and the user's line."""
    if isinstance(error, BsdsymError):
        return str(error)
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if not is_installed(sys.modules.get(frame.f_globals.get("__name__", ""))):
            place = f" (line {line} of {os.path.basename(frame.f_code.co_filename)})"
    return f"{type(error).__name__}: {error}{place}"
