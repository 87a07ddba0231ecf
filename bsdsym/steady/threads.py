"""Hold BLAS to one thread: its tasks here are so small that sharing them only costs time."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")


class _Hold:
    """The limit is global, so the first caller sets it and the last one lifts it."""

    lock = threading.Lock()
    callers = 0
    limit: Any = None


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def _holding() -> Iterator[None]:
    with _Hold.lock:
        if not _Hold.callers:
            _Hold.limit = _controller().limit(limits=1, user_api="blas")
        _Hold.callers += 1
    try:
        yield
    finally:
        with _Hold.lock:
            _Hold.callers -= 1
            if not _Hold.callers:
                _Hold.limit.restore_original_limits()


def on_one_blas_thread(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """Decorate an analysis. On a busy machine this makes a diagram many times faster."""

    @wraps(function)
    def held(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        with _holding():
            return function(*args, **kwargs)

    return held
