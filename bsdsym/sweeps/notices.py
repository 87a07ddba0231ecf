"""Collect the warnings of one thread, while other threads may be collecting theirs."""

import builtins
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from bsdsym.errors import BsdsymWarning, warn
from bsdsym.progress import LONG_WORK

Notice = tuple[str, str]
"""The name of a warning's category, and its message."""


class _Switchboard:
    """The filters are global, so the first collector replaces them and the last restores them.

    The warning before long work is of no use after it. It keeps the user's filters, and is shown
    at once unless the thread works for another process.
    """

    def __init__(self) -> None:
        self.lock, self.own = threading.Lock(), threading.local()
        self._users, self._undo = 0, ExitStack()

    def join(self) -> None:
        with self.lock:
            if not self._users:
                self._show = warnings.showwarning
                self._undo.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("always", f"(?!{LONG_WORK})")
                warnings.showwarning = self._route
            self._users += 1

    def leave(self) -> None:
        with self.lock:
            self._users -= 1
            if not self._users:
                self._undo.close()

    def _route(self, message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
        notices = getattr(self.own, "notices", None)
        if notices is None or (not self.own.remote and str(message).startswith(LONG_WORK)):
            self._show(message, category, *place, **more)
        elif (notice := (_family(category), str(message))) not in notices:
            notices.append(notice)


_switchboard = _Switchboard()


@contextmanager
def collected(*, remote: bool = False) -> Iterator[list[Notice]]:
    """Put this thread's distinct warnings in a list instead of showing them.

    Args:
        remote: Whether the work was sent here by another process, which will show them.
    """
    own, notices = _switchboard.own, list[Notice]()
    outer = getattr(own, "notices", None), getattr(own, "remote", False)
    _switchboard.join()
    own.notices, own.remote = notices, remote or outer[1]
    try:
        yield notices
    finally:
        own.notices, own.remote = outer
        _switchboard.leave()


def reissue(notice: Notice) -> None:
    """Issue a warning that was collected, perhaps in another process."""
    category = getattr(builtins, notice[0], None)
    if isinstance(category, type) and issubclass(category, Warning):
        warnings.warn(notice[1], category, stacklevel=4)  # the caller of `sweep`
    else:
        warn(notice[1])


def _family(category: type[Warning]) -> str:
    """The nearest category that every process knows."""
    known = (c for c in category.__mro__ if c is BsdsymWarning or c.__module__ == "builtins")
    return next(known).__name__
