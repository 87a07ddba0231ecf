"""A time limit on symbolic work that holds in any thread, and needs no signal or subprocess."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class _Stop(BaseException):
    """Raised inside the worker. It is no `Exception`, which sympy catches in many places."""


def within(seconds: float, work: Callable[[], T]) -> T | None:
    """The result of `work()`, or None if it takes longer than `seconds`.

    The work runs in a thread of its own, which is stopped by raising an exception in it. The
    caller's thread is never interrupted, and an error of the work is raised again there.
    """
    if seconds <= 0:
        return None
    results: list[T] = []
    errors: list[Exception] = []

    def run() -> None:
        try:
            try:
                results.append(work())
            except Exception as error:
                errors.append(error)
        except _Stop:
            pass

    worker = threading.Thread(target=run, name="bsdsym-formula", daemon=True)
    worker.start()
    try:
        worker.join(min(seconds, threading.TIMEOUT_MAX))
    finally:
        _stop(worker, lambda: bool(results or errors))
    if errors:
        raise errors[0]
    return results[0] if results else None


def _stop(worker: threading.Thread, finished: Callable[[], bool]) -> None:
    """Raise `_Stop` in the worker, again if it was swallowed by a bare `except`."""
    for _ in range(20):
        if finished() or not worker.is_alive():
            return
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(worker.ident or 0), ctypes.py_object(_Stop)
        )
        worker.join(0.1)
