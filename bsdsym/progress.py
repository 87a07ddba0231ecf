"""Long work: a warning before it, and progress bars that cost nothing when nobody is watching."""

import sys
import time
import warnings
from contextvars import ContextVar
from typing import Any, Self

from bsdsym.errors import warn

#: Seconds of work after which a bar that was not asked for appears.
DELAY = 2.0

#: How the warning before long work begins.
LONG_WORK = "This may take minutes or more: "

#: What inner loops report by `pulse`: a step of a solver, and a value of a parameter.
STEP, VALUE = "step", "value"

_announced: set[str] = set()
_outermost: ContextVar["Progress | None"] = ContextVar("outermost", default=None)


def warn_of_long_work(reason: str) -> None:
    """Warn once for each reason, since one analysis integrates the same system many times."""
    if reason not in _announced:
        warn(LONG_WORK + reason)
        _announced.add(reason)


def pulse(unit: str = STEP) -> None:
    """Keep the bar of the work around an inner loop live. It counts the pulses of its own unit."""
    if (bar := _outermost.get()) is not None and (bar.unit == unit or bar.may_show):
        bar.advance_to(bar.done + (bar.unit == unit))


class Progress:
    """A progress bar, used as a context manager.

    Args:
        total: The amount of work. A float is shown as a percentage only, an int also as a count.
        label: What is being done.
        show: True or False, or None to show it on a terminal or in a notebook after `DELAY`.
        unit: What is being counted.

    Attributes:
        may_show: Whether anyone will see it.
    """

    def __init__(
        self, total: float | None, label: str, show: bool | None = None, *, unit: str = "it"
    ) -> None:
        self.done: float = 0
        self.unit = unit
        self._options: dict[str, Any] = {"total": total, "desc": label, "unit": unit, "miniters": 0}
        self._bar: Any = None
        self._due: float | None = None
        self.may_show = _watched() if show is None else show
        if show:
            self._open()
        elif self.may_show:
            self._due = time.monotonic() + DELAY

    def update(self, amount: float = 1) -> None:
        """Record that `amount` more of the work is done."""
        self.advance_to(self.done + amount)

    def advance_to(self, done: float) -> None:
        """Record that `done` of the work is done in all."""
        total = self._options["total"]
        self.done = done if total is None else min(done, total)
        if self._bar is not None:
            self._bar.update(self.done - self._bar.n)
        elif self._due is not None and time.monotonic() >= self._due:
            self._due = None
            self._open()

    def close(self) -> None:
        """Remove the bar."""
        if self._bar is not None:
            self._bar.close()
        self._bar = self._due = None

    def __enter__(self) -> Self:
        self._token = _outermost.set(_outermost.get() or self)
        return self

    def __exit__(self, *exception: object) -> None:
        _outermost.reset(self._token)
        self.close()

    def _open(self) -> None:
        with warnings.catch_warnings():  # a notebook without ipywidgets gets a text bar, quietly
            warnings.filterwarnings("ignore", "IProgress not found")
            from tqdm.auto import tqdm

        continuous = isinstance(self._options["total"], float)
        layout = "{l_bar}{bar}| [{elapsed}<{remaining}]" if continuous else None
        self._bar = tqdm(initial=self.done, leave=False, bar_format=layout, **self._options)


def _watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # it is missing, closed, or a logger's bare stand-in
        return False
