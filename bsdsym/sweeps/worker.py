"""A local worker process. It reads pickles from standard input, and answers on standard output."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

import bsdsym
from bsdsym.sweeps.job import unpack
from bsdsym.sweeps.readings import analysis_of

_COMMAND = ("-P", "-c", "from bsdsym.sweeps.worker import serve; serve()")
_THREAD_LIMITS = (
    *("BSDSYM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"),
    *("MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)


class Died(Exception):
    """A worker process is gone."""


class Worker:
    """A worker process, as its parent sees it."""

    def __init__(self) -> None:
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        self._process = subprocess.Popen(
            [sys.executable, *_COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C goes to this process alone, which ends the workers
        )

    def send(self, value: Any) -> None:
        """Send a job, or a list of points."""
        assert self._process.stdin is not None
        with suppress(OSError):  # `receive` reports it
            pickle.dump(value, self._process.stdin)
            self._process.stdin.flush()

    def receive(self) -> Any:
        """Wait for the next answer."""
        assert self._process.stdout is not None
        try:
            return pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            status = self._process.wait()
            raise Died(f"signal {-status}" if status < 0 else f"exit status {status}") from None

    def kill(self) -> None:
        """End the process. Any thread may call this."""
        self._process.kill()

    def close(self) -> None:
        """End the process, and release its pipes."""
        with suppress(OSError), self._process:
            self.kill()


def serve() -> None:
    """Take a job, say whether it could be loaded, then compute each list of points that comes."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what the user's code prints must not get among the answers
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def answer(value: Any) -> None:
        sys.stdout.flush()
        pickle.dump(value, answers)
        answers.flush()

    with suppress(BrokenPipeError):
        try:
            job = _load(inbox.get())
        except Exception as error:
            answer(f"{type(error).__name__}: {error}")
        else:
            answer(None)
            while True:
                for number in inbox.get():
                    answer(job.evaluate(number))
    os._exit(0)


def _load(packed: bytes) -> Any:
    """Unpack a job, and import its analysis before any point waits for that."""
    job = unpack(packed)
    getattr(bsdsym, analysis_of(job.measure.what) if isinstance(job.measure.what, str) else "solve")
    return job


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """End the process as soon as its parent is gone, even in the middle of a point."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)
