"""One way to run tasks on a `concurrent.futures` executor or on a Dask client."""

import itertools
import os
import queue
import sys
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from typing import Any, TypeVar

from bsdsym.errors import InputError, SolverError, warn

_Shared = TypeVar("_Shared")
_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_POLL_SECONDS = 0.1
_CONNECT_SECONDS = 10
_COUNT_SECONDS = 1.0  # between two counts of a cluster's workers
_PATIENCE_SECONDS = 60.0  # a worker that is restarted is back within a few
_PATIENCE_SETTING = "distributed.scheduler.no-workers-timeout"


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
    died: Callable[[int], None] | None = None,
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
        died: Called with the position of each item that Dask gives up on, because one worker
            after another died while it held the item. By default that is an error.

    Yields:
        The position of an item, and its result.

    Raises:
        SolverError: If the workers of a Dask cluster die.
    """
    finished: queue.SimpleQueue[int] = queue.SimpleQueue()
    pool = (_Cluster if is_dask_client(executor) else _Pool)(executor, function, shared)
    pending = {}
    try:
        for index, item in enumerate(items):
            pending[index] = pool.submit(item)
            pending[index].add_done_callback(lambda _, index=index: finished.put(index))
        while pending:
            try:
                index = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                pool.check()
            else:
                try:
                    value = pool.result(pending.pop(index))
                except _Killed:
                    if died is None:
                        raise
                    died(index)
                else:
                    yield index, value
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


def _last_arrival(client: Any) -> float:
    """When a worker last joined a Dask cluster, by the scheduler's log and its clock."""
    events = client.get_events("all")
    return max((when for when, event in events if event.get("action") == "add-worker"), default=0.0)


class _Killed(SolverError):
    """Every worker that was given a task died."""


class _Pool:
    """Tasks on a `concurrent.futures` executor."""

    def __init__(self, executor: Any, function: Callable[[Any, Any], Any], shared: Any) -> None:
        self._executor, self._function, self._shared = executor, function, shared

    def submit(self, item: Any) -> Any:
        """The future of one item."""
        return self._executor.submit(self._function, self._shared, item)

    def result(self, future: Any) -> Any:
        """The value of a future that is done."""
        return future.result()

    def check(self) -> None:
        """Raise if waiting is in vain. Such an executor fails its futures by itself."""


class _Cluster(_Pool):
    """Tasks on a Dask client, whose scheduler would wait for ever for workers that are gone."""

    def __init__(self, client: Any, function: Callable[[Any, Any], Any], shared: Any) -> None:
        from dask import config, utils

        self._patience = utils.parse_timedelta(config.get(_PATIENCE_SETTING, None))
        self._patience = self._patience or _PATIENCE_SECONDS
        self._had_workers, self._warned = bool(client.nthreads()), False
        self._counted = self._manned = time.monotonic()
        self._arrival = _last_arrival(client)
        # As the result of a task, unlike scattered data, it survives the death of a worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            super().__init__(client, function, client.submit(_keep, _Sealed(shared), pure=False))

    def submit(self, item: Any) -> Any:
        """The future of one item."""
        return self._executor.submit(_call, self._function, self._shared, _Sealed(item), pure=False)

    def result(self, future: Any) -> Any:
        """The value of a future that was done. It is computed again if its worker has died."""
        from distributed import KilledWorker

        self._had_workers, self._manned = True, time.monotonic()
        for attempt in itertools.count():
            try:
                return future.result(timeout=self._patience * 2**attempt)
            except KilledWorker as error:
                raise _Killed(
                    "Each worker that was given a task died, perhaps for lack of memory. Give "
                    "the workers more, or make the problem smaller."
                ) from error
            except TimeoutError:
                if future.status == "error":  # the task's own
                    raise
                self.check()

    def check(self) -> None:
        """Raise if all workers have gone for good. The first may yet be in a batch queue."""
        now = time.monotonic()
        if now - self._counted < _COUNT_SECONDS:
            return
        self._counted = now
        if self._executor.nthreads() or self._one_has_joined():
            self._had_workers, self._manned = True, now
        elif now - self._manned < self._patience:
            return
        elif self._had_workers:
            raise SolverError(
                f"The Dask cluster has lost all its workers, and none has returned in "
                f"{self._patience:g} s. They may have run out of memory. Start new ones or, to "
                f"wait longer, set {_PATIENCE_SETTING} in Dask's configuration."
            )
        elif not self._warned:
            self._warned = True
            warn("The Dask cluster has no workers, so nothing runs until one joins.")

    def _one_has_joined(self) -> bool:
        """Whether the log has a new worker, since one can come and go between two counts."""
        before, self._arrival = self._arrival, _last_arrival(self._executor)
        return self._arrival > before
