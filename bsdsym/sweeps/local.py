"""Share the points of a sweep among this machine's cores.

Workers are fresh interpreters that never import the user's script, so it needs no guard. A thread
here looks after each. Unlike with a `ProcessPoolExecutor`, a worker that dies costs one point.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from bsdsym.errors import BsdsymError, InputError, SolverError, warn
from bsdsym.sweeps.job import Job, Outcome
from bsdsym.sweeps.worker import Died, Worker

WORTHWHILE_SECONDS = 2.0
"""The work that must remain, for each worker that is started without being asked for."""

_POLL_SECONDS = 0.05
_BATCH_SECONDS = 0.25


class LocalPool:
    """Works through some points, and hands each outcome to `record`, one call at a time."""

    def __init__(self, job: Job, numbers: Sequence[int], record: Callable[[Outcome], None]) -> None:
        self._job, self._waiting, self._record = job, deque(numbers), record
        self._lock, self._over = threading.RLock(), threading.Event()
        self._workers: list[Worker] = []
        self._unfinished, self._size = len(numbers), 1
        self._error: BaseException | None = None
        self._trouble: BsdsymError | None = None
        self._times: list[float] = []
        self._since = time.monotonic()

    def run_in_workers(self, count: int) -> None:
        """Use this many worker processes, and do no point here."""
        _ = self._job.packed
        with self._hired(count, wait=False) as threads:
            while not self._over.wait(_POLL_SECONDS):
                if not any(thread.is_alive() for thread in threads) and self._unfinished:
                    raise self._error or self._trouble or SolverError("The workers have stopped.")

    def run_here(self, helpers: int) -> None:
        """Work in this thread, joined by up to so many workers if there is enough to do."""
        with self._hired(helpers, wait=True), ExitStack() as limits:
            self._size, alone = helpers + 1, True
            while not self._over.is_set():
                if alone and self._workers:
                    alone = False
                    limits.enter_context(_one_thread())
                for number in (taken := self._take(1)):
                    self._since = time.monotonic()
                    outcome = self._job.evaluate(number)
                    self._times.append(time.monotonic() - self._since)
                    self._finish(outcome)
                if not taken:
                    self._over.wait(_POLL_SECONDS)
        if self._trouble is not None:
            warn(f"The sweep could not use the other cores. {self._trouble}")

    @contextmanager
    def _hired(self, count: int, wait: bool) -> Iterator[list[threading.Thread]]:
        self._size = count
        threads = [
            threading.Thread(target=self._supervise, args=(rank * wait,), daemon=True)
            for rank in range(1, count + 1)
        ]
        try:
            for thread in threads:
                thread.start()
            yield threads
        finally:
            with self._lock:
                self._over.set()
                for worker in self._workers:
                    worker.kill()
            for thread in filter(threading.Thread.is_alive, threads):
                thread.join()
        if self._error is not None:
            raise self._error

    def _take(self, most: int) -> list[int]:
        """The next points: fewer towards the end, so that all workers finish together."""
        with self._lock:
            count = min(most, -(-len(self._waiting) // (4 * self._size)))
            return [self._waiting.popleft() for _ in range(count)]

    def _finish(self, outcome: Outcome) -> None:
        with self._lock:
            if not self._over.is_set():
                self._record(outcome)
                self._unfinished -= 1
                if not self._unfinished:
                    self._over.set()

    def _remaining_seconds(self) -> float:
        """An estimate. The first point also loads or compiles code, so it is given a head start."""
        times, running = self._times[1:][-50:], time.monotonic() - self._since
        if not self._times:
            return (running > 1.0) * running * len(self._waiting)
        spent = sum(times) + running
        return (spent > 0.1) * spent / (len(times) + 1) * len(self._waiting)

    def _supervise(self, rank: int) -> None:
        """Once the work repays `rank` workers, keep one going."""
        try:
            while rank and self._remaining_seconds() < WORTHWHILE_SECONDS * rank**0.5:
                if self._over.wait(_POLL_SECONDS):
                    return
            while self._waiting and (worker := self._start()) is not None:
                try:
                    self._feed(worker)
                finally:
                    worker.close()
        except BaseException as error:
            self._error = error
            self._over.set()

    def _start(self) -> Worker | None:
        """A worker that has loaded the job, or None, with the reason noted."""
        worker = None
        try:
            packed = self._job.packed
            with self._lock:
                if self._over.is_set():
                    return None
                self._workers.append(worker := Worker())
            worker.send(packed)
            if (complaint := worker.receive()) is None:
                return worker
            raise InputError(f"A worker cannot load the sweep ({complaint}). Pass workers=1.")
        except InputError as error:
            self._trouble = error
        except (OSError, Died) as error:
            if not self._over.is_set():
                self._trouble = SolverError(f"A worker did not start ({error}). Pass workers=1.")
        if worker is not None:
            worker.close()
        return None

    def _feed(self, worker: Worker) -> None:
        """Send batches until none is left, or the worker dies."""
        size = 1
        while batch := deque(self._take(size)):
            started, count = time.monotonic(), len(batch)
            worker.send(list(batch))
            try:
                while batch:
                    self._finish(worker.receive())
                    batch.popleft()
            except Died as death:
                self._finish(Outcome.of_death(batch.popleft(), death))
                with self._lock:
                    self._waiting.extendleft(reversed(batch))
                return
            pace = (time.monotonic() - started + 1e-6) / count
            size = max(1, min(4 * count, int(_BATCH_SECONDS / pace)))


@contextmanager
def _one_thread() -> Iterator[None]:
    """Keep this process to one core, while workers use the others."""
    from threadpoolctl import threadpool_limits

    from bsdsym.system.backends import load_core

    compiled = load_core.cache_info().currsize > 0
    if compiled:
        load_core().use_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        if compiled:
            load_core.__wrapped__()  # sets the usual number again
