"""Spreading runs over threads or an executor, within the memory that there is."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bsdsym.errors import InputError
from bsdsym.executors import available_cores, check_executor, completed, is_dask_client
from bsdsym.limits import SMALL_REQUEST, available_memory, require_memory
from bsdsym.process.checks import whole_number
from bsdsym.progress import Progress
from bsdsym.simulation.graphs import RandomGraphs, native
from bsdsym.simulation.plan import Plan
from bsdsym.simulation.runs import Batch, RunSettings, run_batch
from bsdsym.simulation.summed import SummedRates
from bsdsym.simulation.tally import Tally

_BATCHES_A_THREAD = 32
_REMOTE_BATCHES = 256


@dataclass(frozen=True)
class Workers:
    """Who does the runs: the user's executor, or else this many threads."""

    executor: Any
    threads: int

    def run(self, plan: Plan, progress: bool | None) -> Tally:
        """Do all the runs. This thread only waits, so that Ctrl-C reaches it at once."""
        job, batches = plan.job, self._batches(plan)
        tally, finished = Tally(plan), dict[int, float]()
        with ExitStack() as stack:
            executor = self.executor
            if executor is None:
                executor = stack.enter_context(ThreadPoolExecutor(self.threads, "bsdsym"))
            stack.callback(job.stop.fill, 1)
            bar = stack.enter_context(Progress(float(plan.runs), "simulating", progress))

            def tick() -> None:
                bar.advance_to(sum((job.progress.copy() | finished).values()))

            outcomes = completed(executor, run_batch, job, batches, tick)
            for index, outcome in stack.enter_context(closing(outcomes)):
                runs = batches[index].runs
                tally.add(runs, *outcome)
                finished[runs.start] = len(runs)
        return tally

    def _batches(self, plan: Plan) -> list[Batch]:
        most = _BATCHES_A_THREAD * self.threads if self.executor is None else _REMOTE_BATCHES
        count = min(plan.runs, most)
        cuts = (plan.runs * i // count for i in range(count + 1))
        return [Batch(range(a, b), plan.starts and plan.starts[a:b]) for a, b in pairwise(cuts)]


def choose_workers(plan: Plan, workers: Any, executor: Any) -> Workers:
    """The workers that these arguments of `simulate` ask for, if the memory will do."""
    if executor is not None:
        check_executor(executor)
        if workers is not None:
            raise InputError("An executor has its own workers, so leave out workers.")
    job, runs = plan.job, plan.runs
    kept, each = _result_bytes(job, runs), 0 if is_dask_client(executor) else _run_bytes(job)
    if workers is not None:
        threads = min(runs, whole_number(workers, "workers", 1))
    else:
        threads = min(runs, available_cores()) if executor is None else 1
        if threads > 1 and threads * each >= SMALL_REQUEST:
            threads = max(1, min(threads, int((available_memory() - kept) // each)))
    require_memory(
        kept + threads * each,
        f"Simulating {job.source.n:,} nodes (runs: {runs:,}, output times: {len(job.times):,})",
        "Lower n, runs or workers, or ask for fewer times.",
    )
    if not is_dask_client(executor):
        native()  # so that a failure to compile comes now, and once
    return Workers(executor, threads)


def _result_bytes(job: RunSettings, runs: int) -> float:
    """The last states and types, in their batches and collected, and the arrays of averages."""
    node_bytes = 1.5 if len(job.type_fractions) == 1 else 4.5
    node_bytes += 12 * bool(job.layout.durations)
    per_time = 20.0 * job.layout.n_states + 40
    return runs * (node_bytes * job.source.n + per_time * len(job.times) + 300)


def _run_bytes(job: RunSettings) -> float:
    """The most that one run holds at a time."""
    source, layout = job.source, job.layout
    graph = (
        source.n * (16 + 8 * float(source.p @ source.k)) if isinstance(source, RandomGraphs) else 0
    )
    if isinstance(job.schedule, SummedRates):
        graph = job.schedule.run_bytes
    pooled = job.random_seed is not None and job.random_seed.fractions.shape[1] > 1
    tallies = 24.0 * len(job.times) * job.n_tallies * layout.n_states
    slots = 11.0 * (len(layout.cell_type) << layout.state_bits)
    a_node = (40 if pooled else 24) + 8 * job.synchronous + 100 * bool(layout.durations)
    return graph + source.n * a_node + slots + tallies
