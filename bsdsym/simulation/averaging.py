"""`stationary`: averages over time, with their standard errors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError, SolverError, warn
from bsdsym.limits import require_memory
from bsdsym.problem import bind, is_synchronous, output_times, public_analysis
from bsdsym.process import Dynamics, Process
from bsdsym.process.binary import are_mirror_images
from bsdsym.process.checks import as_number, states_in
from bsdsym.process.group_sums import symbols_in
from bsdsym.simulation.absorption import recurring_states, revival_of
from bsdsym.simulation.dispatch import choose_workers
from bsdsym.simulation.layout import Mask, layout_and_rates
from bsdsym.simulation.plan import Plan, make_plan
from bsdsym.simulation.runs import Run, Totals
from bsdsym.simulation.stationary_state import Stationary
from bsdsym.simulation.time_series import (
    FEWEST_TIMES,
    correlation_of,
    has_trend,
    standard_error,
    with_history,
)

MAGNETISATION = "|2 rho - 1|"

_BINS = 2048
_TRACED = 256  # stretches of time that a result keeps
_TRIED_CELLS = 2**18  # on which rates are compared with their mirror images
_LEAST_LIFETIME = 1e-12  # as a share of t, below which time no longer advances
_LAST_MOMENT = 1e-4  # of a waiting time: runs that last no longer restart only from its very end
_MANY_RESTARTS = 100
_ROUNDING = 1e-12  # of <x^2>: the variance that a frozen run may seem to have


@public_analysis
def stationary(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    n: int | None = None,
    t: float,
    rho0: Any = None,
    burn_in: float | None = None,
    runs: int | None = None,
    seed: int | None = None,
    quantity: str | None = None,
    initial: Any = None,
    update: str = "asynchronous",
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Stationary:
    """Simulate a process exactly, and average over time.

    A run that is absorbed goes on from a configuration of its own past, so the averages are then
    those of the quasi-stationary state. A warning says if the runs are too short for their errors.

    Args:
        process: A `Process` or a `MultiState`.
        network: As in `simulate`.
        params: The value of each parameter, by name or symbol.
        n: The number of nodes. A random network needs it, and a graph refuses it.
        t: The end time.
        rho0: The seed, as in `simulate`.
        burn_in: The time from which to average. By default, half of `t`.
        runs: The number of independent runs: by default 1, or as many as `initial` holds.
        seed: A whole number that fixes the result, whatever `workers` and `executor` are.
        quantity: What to average: a state, a sum such as "I+R", or "magnetisation" for
            |2 rho - 1|. By default that for a symmetric process, and otherwise the fraction in I.
        initial: Seed nodes, or the `.state` of an earlier result, as in `simulate`.
        update: "asynchronous" or "synchronous", as in `simulate`.
        workers: The number of threads. By default, one for each core, as far as memory allows.
        executor: A `concurrent.futures` executor or a `distributed.Client` to do the runs.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.

    Raises:
        InputError: If the request is impossible, or the process has no lasting activity.
    """
    problem = bind(process, network, params, stages=False)
    edges = _bin_edges(t, burn_in, is_synchronous(update))
    plan = make_plan(
        problem, rho0=rho0, initial=initial, t=edges, n=n, runs=runs, seed=seed, update=update
    )
    gauge = _gauge(plan, quantity)
    require_memory(
        24 * plan.runs * len(edges) * (len(process.states) + 6),
        f"The time series of {plan.runs:,} runs",
        "Lower runs, and raise t instead.",
    )
    plan = plan.observed(gauge)
    tally = choose_workers(plan, workers, executor).run(plan, progress)
    integrals = np.array(tally.observed)[:, 1:]
    settings = {**plan.provenance.settings, "t": float(edges[-1]), "burn_in": float(edges[0])}
    cuts = np.unique(np.linspace(0, len(edges) - 1, _TRACED + 1).round().astype(int))
    return Stationary(
        quantity=gauge.name,
        **_estimates(process, tally.n, edges, integrals),
        t=(edges[cuts[1:]] + edges[cuts[:-1]]) / 2,
        trace=np.add.reduceat(integrals[..., 1], cuts[:-1], axis=1) / np.diff(edges[cuts]),
        state=tally.state(),
        stats=tally.stats() | {"absorptions": int(integrals[..., 0].sum())},
        provenance=replace(plan.provenance, settings=settings | {"quantity": quantity}),
    )


def _bin_edges(t: Any, burn_in: Any, synchronous: bool) -> Floats:
    end = float(output_times([as_number(t, "The end time t")], synchronous)[0])
    start = end // 2 if synchronous else end / 2
    if burn_in is not None:
        start = as_number(burn_in, "burn_in")
    if not 0 <= start < end or (synchronous and start % 1):
        raise InputError(
            f"The average runs from burn_in = {start:g} to t = {end:g}, so burn_in must be "
            f"{'a whole number of steps, ' * synchronous}at least 0 and less than t."
        )
    edges = np.linspace(start, end, _BINS + 1)
    return np.unique(edges.round() if synchronous else edges)


@dataclass(frozen=True)
class Gauge:
    """Integrates x, x^2 and x^4 over the bins of each run, and keeps the run alive.

    Attributes:
        process: The process.
        name: What x is.
        counted: For each state, 1 if x counts its nodes.
        recurring: The states that a node can come back to.
    """

    process: Dynamics
    name: str
    counted: Ints
    recurring: Mask

    def observe(self, run: Run, totals: Totals) -> Floats:
        """Carry out a run. Returns a row for each bin, with the columns of mc_stationary.h."""
        job, engine, schedule = run.job, run.engine, run.job.schedule
        if run.summed:
            openings: Any = run.summed.openings
        else:
            openings = partial(job.layout.openings, schedule.possible())  # type: ignore[union-attr]
        start = np.bincount(run.states, minlength=len(self.counted)) > 0
        revival = revival_of(self.process, self.recurring, openings, start)
        folded = self.name == MAGNETISATION
        integrals: Floats = engine.integrate(
            self.counted, (1 + folded) / run.graph.n, folded, revival
        )
        waits = [wait.mean for wait in self.process.durations.values() if wait.mean < np.inf]
        least = max(_LEAST_LIFETIME * schedule.end, _LAST_MOMENT * min(waits, default=0.0))
        time, restarts = 0.0, 0
        for _ in run.pauses():
            if (count := engine.restarts - restarts) < _MANY_RESTARTS:
                continue
            if engine.time - time < least * count:
                raise SolverError(
                    "The runs are absorbed ever sooner, so there is no quasi-stationary state to "
                    "be found: the activity ends within a bounded time, or nearly so. Use simulate."
                )
            time, restarts = engine.time, engine.restarts
        return integrals


def _gauge(plan: Plan, quantity: Any) -> Gauge:
    process = plan.problem.process
    states, recurring = process.states, recurring_states(process)
    named = quantity in ("magnetisation", "magnetization", MAGNETISATION) and quantity not in states
    if len(states) == 2 and (named or (quantity is None and _is_symmetric(plan))):
        return Gauge(process, MAGNETISATION, np.arange(2, dtype=np.int64), recurring)
    chosen = states_in(_active_state(process) if quantity is None else quantity, states, "quantity")
    name = "+".join(states[state] for state in chosen)
    counted = np.isin(range(len(states)), chosen).astype(np.int64)
    is_rho = isinstance(process, Process) and name == "I"
    return Gauge(process, "rho" if is_rho else f"rho_{name}", counted, recurring)


def _active_state(process: Dynamics) -> str:
    states, read = process.states, {symbol.name for symbol in symbols_in(*process.rates)}
    counted = [state for state in states if f"m_{state}" in read]
    for choice in (["I"] * ("I" in states), states[1:], counted):
        if len(choice) == 1:
            return choice[0]
    raise InputError(
        f"Say what to average, as in quantity={states[1]!r} (--quantity {states[1]}). It takes a "
        f"state or a sum of states, out of {', '.join(states)}."
    )


def _is_symmetric(plan: Plan) -> bool:
    """Whether the two states can be swapped, at these values of the parameters."""
    plain, process = plan.plain, plan.problem.process
    if len(process.transitions) != 2 or process.durations.get(0) != process.durations.get(1):
        return False
    if plain.well_mixed:
        return plain.rates.is_symmetric()
    if not process.group_sums:
        k = plain.ensemble.k
        order = np.argsort(k, kind="stable")
        tried = np.zeros(len(k), dtype=bool)
        tried[order[: 1 + np.searchsorted(np.cumsum(k[order] + 1), _TRIED_CELLS)]] = True
        return layout_and_rates(plain, tried)[1].is_symmetric()
    numbers = {name: x for name, x in plain.params.items() if isinstance(x, float)}
    F, R = (
        rate.subs({x: numbers[x.name] for x in symbols_in(rate) if x.name in numbers})
        for rate in process.canonical
    )
    return are_mirror_images(*process.canonical) or are_mirror_images(F, R)


def _estimates(process: Dynamics, n: int, edges: Floats, integrals: Floats) -> dict[str, Any]:
    """The averages and their errors, from integrals by run, bin and column.

    A function of averages gets the error of its linearisation about them (the delta method).
    """
    widths, span = np.diff(edges), edges[-1] - edges[0]
    means = integrals.sum(axis=1).mean(axis=0) / span
    deviations = (integrals - means * widths[:, None]) / widths.mean()
    (rate, first, second, fourth, *counts) = means
    (d_rate, d_first, d_second, d_fourth, *d_counts) = np.moveaxis(deviations, 2, 0)
    variance = second - first**2 if second - first**2 > _ROUNDING * second else 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        found = {
            "order": (first, d_first),
            "susceptibility": (n * variance, n * (d_second - 2 * first * d_first)),
            "binder": (
                1 - fourth / (3 * second**2),
                (2 * fourth * d_second / second - d_fourth) / (3 * second**2),
            ),
            "lifetime": (1 / rate, d_rate / rate**2),
        }
    correlation, bins = correlation_of(d_first, variance), len(widths)
    if rate > 0 and np.isfinite(correlation.time):
        correlation = with_history(correlation, bins, rate * widths.mean(), rate * edges[-1])
    error = partial(standard_error, batch=correlation.batch, factor=correlation.unseen)
    rho: Any = dict(zip(process.states, np.array(counts) / n, strict=True))
    spread: Any = {state: error(x / n) for state, x in zip(process.states, d_counts, strict=True)}
    if isinstance(process, Process):
        rho, spread = rho["I"], spread["I"]
    time = correlation.time * widths.mean()
    converged = bool(correlation.is_resolved(bins)) and not has_trend(d_first, correlation)
    if not converged:
        _warn_of_short_run(span, time)
    return {name: value for name, (value, _) in found.items()} | {
        "rho": rho,
        "stderr": {name: error(series) for name, (_, series) in found.items()} | {"rho": spread},
        "correlation_time": time,
        "converged": converged,
    }


def _warn_of_short_run(span: float, time: float) -> None:
    if np.isnan(time):
        cause = "too little happens to tell how long x stays correlated. A run may have frozen"
    elif span < FEWEST_TIMES * time:
        cause = (
            f"x stays correlated for {time:.3g} or longer, and {FEWEST_TIMES} times that is needed"
        )
    else:
        cause = "x still drifts, or wanders slowly"
    warn(
        f"The run is too short for its standard errors: in the time of {span:g} after the burn-in, "
        f"{cause}. Raise t."
    )
