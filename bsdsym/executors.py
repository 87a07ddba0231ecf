"""One way to run tasks on a `concurrent.futures` executor or on a Dask client."""

import os
import queue
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, TypeVar

from bsdsym.errors import InputError

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10


def available_cores() -> int:
    """The number of cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def is_dask_client(executor: object) -> bool:
    """Whether this is a `distributed.Client`. Dask is never imported to find out."""
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def check_executor(executor: object) -> None:
    """Raise an `InputError` unless tasks can be run on this object."""
    if not (isinstance(executor, Executor) or is_dask_client(executor)):
        raise InputError(
            "executor must be a concurrent.futures executor or a distributed.Client, "
            f"not {executor!r}"
        )


def completed(
    executor: Any,
    function: Callable[[_Shared, _Item], _Value],
    shared: _Shared,
    items: Iterable[_Item],
    tick: Callable[[], None] | None = None,
) -> Generator[tuple[int, _Value], None, None]:
    """Run `function(shared, item)` for each item, and yield the results as they come.

    An exception in a task is raised here. Tasks that have not started are cancelled when the
    generator is closed, so use it inside `contextlib.closing`. The executor stays open.

    Args:
        executor: A `concurrent.futures` executor or a `distributed.Client`.
        function: The task. Workers in other processes must be able to import it.
        shared: What every task needs. A Dask cluster is sent it once.
        items: What differs between the tasks.
        tick: Called in this thread after each result, and ten times a second while waiting.

    Yields:
        The position of an item, and its result.
    """
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()
    submit = _submitter(executor, function, shared)
    pending = {}
    try:
        for index, item in enumerate(items):
            pending[index] = submit(item)
            pending[index].add_done_callback(lambda _, index=index: finished.put(index))
        while pending:
            try:
                index = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                pass
            else:
                yield index, pending.pop(index).result()
            if tick is not None:
                tick()
    finally:
        for future in pending.values():
            future.cancel()


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'bsdsym[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); "
            "give the address that `dask scheduler` prints"
        ) from None
    with client:
        yield client


class _Sealed:
    """Hides a value from Dask, which would search containers for tasks and rebuild them."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _keep(sealed: _Sealed) -> _Sealed:
    return sealed


def _call(function: Callable[[Any, Any], Any], shared: _Sealed, item: _Sealed) -> Any:
    return function(shared.value, item.value)


def _submitter(executor: Any, function: Callable[[Any, Any], Any], shared: Any) -> Any:
    """A function that submits one item and returns its future."""
    if not is_dask_client(executor):
        return lambda item: executor.submit(function, shared, item)
    # As the result of a task, unlike scattered data, it survives the death of a worker.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Sending large graph")
        remote = executor.submit(_keep, _Sealed(shared), pure=False)
    return lambda item: executor.submit(_call, function, remote, _Sealed(item), pure=False)
