"""`simulate`: make a plan, carry it out, and put the result together."""

from collections.abc import Mapping
from typing import Any

from bsdsym.errors import warn
from bsdsym.problem import bind, public_analysis
from bsdsym.process import Dynamics
from bsdsym.simulation.dispatch import Workers, choose_workers
from bsdsym.simulation.ensembles import RandomGroups
from bsdsym.simulation.plan import Plan, make_plan
from bsdsym.simulation.simulation import Simulation

_NEGLIGIBLE = 0.01  # the share of the stubs that may be left out without a warning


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
) -> Simulation:
    """Simulate a process exactly, node by node.

    Args:
        process: A `Process` or a `MultiState`.
        network: A graph, on which every run takes place, or a degree distribution, `Groups`,
            `Layers`, `Directed` or `Weighted`, from which each run draws a fresh random graph.
        params: The value of each parameter, by name or symbol.
        rho0: The fraction of nodes that start in state I, in any form that `solve` takes. A
            number seeds round(rho0 * n) nodes, chosen at random in each run. With a `ByNode`, each
            node is drawn independently.
        t: The end time, or the increasing times wanted.
        n: The number of nodes. A random network needs it, and a graph refuses it.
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

    Raises:
        InputError: If the request is impossible, or would not fit in memory.
        BsdsymError: If the simulator was not built at installation and cannot be compiled.
    """
    problem = bind(process, network, params)
    plan = make_plan(
        problem, rho0=rho0, initial=initial, t=t, n=n, runs=runs, seed=seed, update=update
    )
    return carry_out(plan, choose_workers(plan, workers, executor), progress)


def carry_out(plan: Plan, pool: Workers, progress: bool | None) -> Simulation:
    """Do the runs of a plan."""
    tally = pool.run(plan, progress)
    if tally.faults:
        warn(
            f"{tally.faults / plan.runs:.3g} loops or repeated edges a graph could not be rewired, "
            "and stayed in: these degrees are too large for a simple graph. Raise n or lower k_max."
        )
    stats = {"events": tally.events, "runs": plan.runs, "n": tally.n, "seed": plan.job.seed}
    if isinstance(source := plan.job.source, RandomGroups):
        stats["spare_stubs"] = tally.spare
        if (lost := tally.spare / plan.runs) > _NEGLIGIBLE * source.stubs:
            warn(
                f"{lost:.3g} of about {source.stubs:.3g} memberships a graph did not fit into "
                "whole groups or edges, and were left out. Raise n, or choose one that the sizes "
                "divide."
            )
    return Simulation(
        t=plan.job.times,
        **tally.averages(),
        types=plan.types,
        state=tally.state(),
        stats=stats | {"multi_edges": tally.faults},
        provenance=plan.provenance,
    )
