"""`simulate`: make a plan, carry it out, and put the result together."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.problem import bind, public_analysis
from bsdsym.process import Dynamics
from bsdsym.process.checks import shown
from bsdsym.simulation.census import Replay
from bsdsym.simulation.dispatch import Workers, choose_workers
from bsdsym.simulation.events import Recorder, events_of
from bsdsym.simulation.plan import Plan, make_plan
from bsdsym.simulation.simulation import Simulation


@public_analysis
def simulate(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    rho0: Any = None,
    t: Any,
    n: int | None = None,
    runs: int | None = None,
    seed: int | None = None,
    initial: Any = None,
    update: str = "asynchronous",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    record: bool = False,
    max_events: int | None = None,
) -> Simulation:
    """Simulate a process exactly, node by node.

    Args:
        process: A `Process` or a `MultiState`.
        network: A graph, on which every run takes place, or a degree distribution, `Groups`,
            `Layers`, `Directed` or `Weighted`, from which each run draws a fresh random graph. Or
            `well_mixed()`.
        params: The value of each parameter, by name or symbol.
        rho0: The fraction of nodes that start in state I, in any form that `solve` takes. A
            number seeds round(rho0 * n) nodes, chosen at random in each run. With a `ByNode`, each
            node is drawn independently.
        t: The end time, or the increasing times wanted.
        n: The number of nodes. A graph refuses it, and any other network needs it.
        runs: The number of independent runs: by default 1, or as many as `initial` holds.
        seed: A whole number that fixes the result, whatever `workers` and `executor` are. By
            default one is drawn, and kept in `.stats["seed"]`.
        initial: The labels of the nodes that start in state I, or a dict of such lists by state.
            `rho0` may then seed the other nodes. Or the `.state` of an earlier simulation.
        update: "asynchronous" for continuous time. With "synchronous" all nodes update at once,
            the rates are probabilities, and `t` counts steps.
        workers: The number of threads. By default, one for each core, as far as memory allows.
        executor: A `concurrent.futures` executor or a `distributed.Client` to do the runs.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.
        record: Whether to keep the log of all events, as `.events`. It changes no run.
        max_events: The most that the log may hold: by default 50 million, if memory allows.

    Raises:
        InputError: If the request is impossible, or would not fit in memory.
        BsdsymError: If the simulator was not built at installation and cannot be compiled.
    """
    problem = bind(process, network, params, stages=False)
    plan = make_plan(
        problem, rho0=rho0, initial=initial, t=t, n=n, runs=runs, seed=seed, update=update
    )
    if not isinstance(record, bool | np.bool_):
        raise InputError(f"record is True or False, not {shown(record)}.")
    if max_events is not None and not record:
        raise InputError("max_events bounds the log, so it needs record=True (--record).")
    if record:
        plan = plan.observed(Recorder.of(plan, max_events))
    return carry_out(plan, choose_workers(plan, workers, executor), progress)


def carry_out(plan: Plan, pool: Workers, progress: bool | None) -> Simulation:
    """Do the runs of a plan."""
    tally = pool.run(plan, progress)
    return Simulation(
        t=plan.times,
        **tally.averages(),
        types=plan.plain.classes.types,
        events=events_of(plan, tally.observed) if plan.job.observer else None,
        state=tally.state(),
        stats=tally.stats(),
        provenance=plan.provenance,
        _replay=Replay.of(plan, tally),
    )
