"""Choose where the points of a sweep run."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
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

    def run(points: Sequence[int], size: int) -> list[int]:
        """Compute points in tasks of a size, and return those of the tasks whose workers died."""
        tasks = [points[first : first + size] for first in range(0, len(points), size)]
        lost: list[int] = []
        results = completed(executor, evaluate_all, job, tasks, died=lost.append)
        with closing(results):
            for _index, outcomes in results:
                for outcome in outcomes:
                    record(outcome)
        return [point for index in sorted(lost) for point in tasks[index]]

    size = min(_LARGEST_TASK, 1 + len(points) // _TASKS)
    try:
        # Dask blames every task that a dead worker held, so a point is guilty only if it is alone.
        suspects = run(points, size)
        if size > 1 and len(suspects) > 1:
            suspects = run(suspects, 1)
        for point in suspects:
            if len(suspects) == 1 or run([point], 1):
                record(Outcome.of_death(point, "each time that Dask tried it"))
    except BsdsymError:
        raise
    except Exception as error:
        cause = (
            "A worker died, perhaps for lack of memory. With workers= in place of executor=, "
            "only its point would fail."
            if isinstance(error, BrokenExecutor)
            else "Its workers need the same versions of Python and bsdsym as this process."
        )
        raise SolverError(
            f"The executor failed ({type(error).__name__}: {error}). {cause} With store=, a sweep "
            "resumes."
        ) from error
