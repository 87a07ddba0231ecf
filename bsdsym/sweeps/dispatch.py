"""Choose where the points of a sweep run."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import Any

from bsdsym.errors import BsdsymError, InputError, SolverError
from bsdsym.executors import available_cores, check_executor, completed
from bsdsym.process.checks import whole_number
from bsdsym.sweeps.job import Job, Outcome, evaluate_all, within_a_point
from bsdsym.sweeps.local import LocalPool

_TASKS = 500  # enough to balance a cluster, and few enough to cost a scheduler little
_LARGEST_TASK = 50


def checked_workers(executor: Any, workers: Any) -> int | None:
    """The number of workers, if one is given, once the arguments that say where to run pass."""
    if executor is not None:
        check_executor(executor)
        if workers is not None:
            raise InputError("An executor brings its own workers, so leave out workers.")
    return None if workers is None else whole_number(workers, "workers")


def dispatch(
    job: Job,
    points: Sequence[int],
    record: Callable[[Outcome], None],
    executor: Any,
    workers: int | None,
) -> None:
    """Compute some points, roughly in order, and record each as it finishes."""
    if not points:
        return
    if executor is not None:
        _on_executor(job, points, record, executor)
    elif workers is None:
        helpers = 0 if within_a_point() else min(available_cores(), len(points)) - 1
        LocalPool(job, points, record).run_here(helpers)
    elif workers == 1:
        LocalPool(job, points, record).run_here(0)
    else:
        LocalPool(job, points, record).run_in_workers(min(workers, len(points)))


def _on_executor(
    job: Job, points: Sequence[int], record: Callable[[Outcome], None], executor: Any
) -> None:
    if not isinstance(executor, ThreadPoolExecutor):
        _ = job.packed  # refuse here what could not be sent
    size = min(_LARGEST_TASK, 1 + len(points) // _TASKS)
    tasks = [points[first : first + size] for first in range(0, len(points), size)]
    try:
        with closing(completed(executor, evaluate_all, job, tasks)) as results:
            for _index, outcomes in results:
                for outcome in outcomes:
                    record(outcome)
    except BsdsymError:
        raise
    except Exception as error:
        raise SolverError(
            f"The executor failed ({type(error).__name__}: {error}). Its workers need the same "
            "versions of Python and bsdsym as this process. With store=, a sweep resumes."
        ) from error
