"""`sweep`: one quantity at every point of a grid."""

import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from bsdsym.errors import InputError
from bsdsym.network import Degrees, Graph, RandomNetwork, as_degrees, as_network
from bsdsym.network.well_mixed import WellMixed
from bsdsym.problem import public_analysis
from bsdsym.problem.parameters import tabulated
from bsdsym.process import Dynamics, Mixture, Placed
from bsdsym.process.checks import is_function, shown
from bsdsym.progress import Progress
from bsdsym.results import Provenance
from bsdsym.results.files import PathLike
from bsdsym.sweeps.dispatch import checked_workers, dispatch
from bsdsym.sweeps.grid import Grid
from bsdsym.sweeps.job import Job, Outcome
from bsdsym.sweeps.ledger import Ledger
from bsdsym.sweeps.measures import Measure
from bsdsym.sweeps.readings import SIMULATORS, analysis_of
from bsdsym.sweeps.result import Sweep
from bsdsym.sweeps.store import Store


@public_analysis
def sweep(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    over: Mapping[Any, Any],
    measure: str | Callable[..., Any] = "final_state",
    executor: Any = None,
    workers: int | None = None,
    store: PathLike | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Sweep:
    """Measure a quantity at every combination of some values.

    A point that fails is NaN, is listed in `.failures`, and is warned about.

    Args:
        process: The rates.
        network: Any network. To vary it, a function whose arguments are parameters.
        params: The values of the parameters that stay fixed.
        over: The values along each axis, by the name of a parameter or else of one of the options
            "rho0", "initial" (sets of seed nodes), "n" and "seed". They override `params` and
            `options`.
        measure: "final_state", "threshold", "growth_rate", "reproduction_number", "stationary", or
            "solve" or "simulate" for rho at the last time. Or something that the last three give:
            "peak", "peak_time", "cumulative", "edges", "rho_k", "rho_node", "absorbed_at",
            "survival", "abs_magnetisation", "order", "susceptibility", "binder" or "lifetime". What
            both the equations and the simulator give is simulated if `n`, `runs` or `seed` is
            given, or if it is written as "simulate.edges". Or a function of (process, network,
            params) that returns a number or a dict of numbers. An axis that it has a keyword
            argument for is passed as that.
        executor: A `concurrent.futures` executor or a `distributed.Client`. It stays open.
        workers: The number of worker processes; with 1, everything runs in this process. By
            default the work starts here, and the other cores join if there is enough of it.
        store: A file that keeps each point as it finishes. The same call then resumes from it.
        progress: Whether to show a progress bar. By default, on a terminal during long work.
        **options: Passed to the measure, such as `rho0`, `vary` or `theory`. `quantity` picks a
            state, a kind of edge or a transition, or a sum of these.

    Raises:
        InputError: If the call is mistaken at every point, or the store is of another problem.
        SolverError: If the executor breaks down.
    """
    started, grid = time.monotonic(), Grid.of(over)
    workers = checked_workers(executor, workers)
    task = Measure.of(process, network, params, measure, options, grid.axes)
    option_axes = task.keywords if isinstance(task.what, str) else ()
    job = Job(task, grid := grid.with_options(option_axes))
    file = None if store is None else Store(store, job)
    stored = file.read() if file else {}
    ledger = Ledger(grid, stored)
    missing = ledger.missing()
    with ExitStack() as stack:
        bar = stack.enter_context(Progress(len(missing), "sweep", progress, unit="point"))
        if file:
            stack.callback(file.close)

        def record(outcome: Outcome) -> None:
            if file and outcome.value is not None:
                file.add(outcome)
            ledger.add(outcome)
            bar.update()

        dispatch(job, missing, record, executor, workers)
    ledger.announce()
    stats = {"points": len(grid), "computed": len(missing), "resumed": len(stored)}
    return Sweep(
        over=grid.arrays(),
        values=ledger.values(),
        **_details(task, ledger),
        failures=ledger.failures(),
        measure=job.measure.name,
        quantity=job.measure.quantity,
        stats=stats | {"seconds": time.monotonic() - started},
        provenance=_provenance(job.measure),
        _options=tuple(sorted(option_axes)),
    )


def _details(measure: Measure, ledger: Ledger) -> dict[str, Any]:
    """The further fields of the result. Points from an older store have none, and get NaN."""
    if measure.what == "threshold":
        continuous = ledger.details("continuous")
        return {
            "continuous": np.where(np.isnan(continuous), None, continuous == 1),  # type: ignore[call-overload]
            "spinodal": ledger.details("spinodal") == 1,
        }
    if not isinstance(measure.what, str) or analysis_of(measure.what) not in SIMULATORS:
        return {}
    values, errors = ledger.values(), ledger.details("stderr")
    if isinstance(values, Mapping) and not isinstance(errors, Mapping):
        errors = dict.fromkeys(values, errors)
    return {"stderr": errors}


def _provenance(measure: Measure) -> Provenance:
    """A network that varies, or that only the user's function reads, is recorded by name."""
    network = measure.network
    random = as_network(network) if isinstance(network, Graph) else network
    settings = {name: _storable(value) for name, value in measure.options.items()}
    if not isinstance(random, Degrees | RandomNetwork | WellMixed):
        name = "varying networks" if is_function(network) else type(network).__name__
        random, settings["network"] = None, getattr(network, "spec", name)
    degrees = as_degrees(random) if isinstance(random, Degrees | RandomNetwork) else None
    params = {name: _tabulated(value, degrees) for name, value in measure.params.items()}
    return Provenance(process=measure.process, network=random, params=params, settings=settings)


def _tabulated(value: Any, degrees: Degrees | None) -> Any:
    if is_function(value) and degrees is not None:
        with suppress(InputError):
            return tabulated(value, degrees.k, "A parameter")
    return _storable(value)


def _storable(value: Any) -> Any:
    """The value if a saved file can hold it, or else its description."""
    if isinstance(value, Mapping):
        return {_storable(key): _storable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(_storable, value))
    if value is None or isinstance(value, str | int | float | np.generic | Mixture | Placed):
        return value
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value
    return f"<function {value.__name__}>" if hasattr(value, "__name__") else shown(value)
