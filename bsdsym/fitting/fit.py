"""`fit`: from an observed trajectory to parameters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.errors import InputError
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.data import Data, read_data
from bsdsym.fitting.report import report
from bsdsym.fitting.result import Fit
from bsdsym.fitting.search import Optimum, Search, with_natural_bounds
from bsdsym.fitting.steps import require_slope
from bsdsym.fitting.unknowns import Unknown, read_unknowns
from bsdsym.problem import Options, Problem, bind, is_synchronous, public_analysis, warn_if_unused
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_number, whole_number
from bsdsym.progress import Progress
from bsdsym.sweeps.notices import collected
from bsdsym.system.state import seed_or_state

_DEFAULT_RTOL = 1e-9


@public_analysis
def fit(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    t: Any,
    rho: Any,
    guess: Mapping[Any, Any],
    rho0: Any = None,
    initial: Any = None,
    sigma: Any = None,
    bounds: Mapping[Any, Any] | None = None,
    theory: str = "ame",
    update: str = "asynchronous",
    rtol: float | None = None,
    atol: float | None = None,
    backend: str = "auto",
    compress: float | None = None,
    max_evaluations: int = 500,
    progress: bool | None = None,
) -> Fit:
    """Fit parameters, and optionally the seed, to an observed trajectory by least squares.

    Args:
        process: The rates.
        network: A degree distribution, anything that has one, or a function of parameters.
        params: The values of the parameters that are not fitted.
        t: The time of each observation, counted from the seed. Times may repeat, in any order.
        rho: The observed active fraction at each, with NaN for a gap. For a `MultiState`
            process, a dict with such a series for each observed state.
        guess: A starting value for each quantity to fit: parameters, and "rho0" for the seed
            (a dict by state for a `MultiState` process). It overrides `params` and `rho0`.
        rho0: The seed, as in `solve`, unless it is fitted.
        initial: On the structure "nodes", chosen nodes as in `solve`. A seed goes to the others.
        sigma: The standard deviation of the observations: one number, one for each time, or a
            dict of those by state. Without it, one is estimated from the residuals.
        bounds: `{name: (low, high)}` for fitted quantities, with None for an open end. The
            rates are kept valid in any case.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        update: "asynchronous" or "synchronous", as in `solve`.
        rtol: The relative tolerance of each solve; by default 1e-9.
        atol: Its absolute tolerance, as in `solve`.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.
        max_evaluations: How many trial values the search may use.
        progress: Whether to count the trials. By default, on a terminal during long work.

    Raises:
        InputError: If the data, a guess or an option cannot be used.
        SolverError: If the search does not end at a minimum.
    """
    unknowns = read_unknowns(process, guess, bounds) if isinstance(process, Dynamics) else []
    starts = {unknown.name: unknown.guess for unknown in unknowns if not unknown.is_seed}
    problem = bind(process, network, by_name(params) | starts)
    data = read_data(process, t, rho, sigma, is_synchronous(update))
    rho0 = _seed(problem, rho0, initial)
    _check(problem, unknowns, data, rho0)
    max_evaluations = whole_number(max_evaluations, "max_evaluations")
    rtol = _DEFAULT_RTOL if rtol is None else as_number(rtol, "rtol")
    warn_if_unused(update, atol=atol)
    options = Options(
        theory=theory,
        update=update,
        backend=backend,
        rtol=rtol,
        atol=atol,
        compress=compress,
        progress=False,
    )
    curve = FittedCurve(problem, unknowns, data, options, rho0)
    with collected(), one_blas_thread, Progress(None, "fit", progress, unit="trial") as bar:
        curve.unknowns = with_natural_bounds(curve)
        found = _search(curve, lambda: Search(curve, rtol, max_evaluations, bar))
    return report(curve, found, options)


def _seed(problem: Problem, rho0: Any, initial: Any) -> Any:
    rho0, state = seed_or_state(problem, rho0, initial)
    if state is not None:
        raise InputError(
            "In fit, initial takes the labels of nodes, on structure(graph, 'nodes'). A fit cannot "
            "start from an earlier state: give rho0."
        )
    return rho0


def _check(problem: Problem, unknowns: list[Unknown], data: Data, rho0: Any) -> None:
    if rho0 is None and not any(unknown.is_seed for unknown in unknowns):
        raise InputError("Give the seed as rho0=, or fit it by adding 'rho0' to guess.")
    needed = len(unknowns) + (data.sigma is None)
    if len(data.values) < needed:
        raise InputError(
            f"Fitting {', '.join(unknown.label for unknown in unknowns)}"
            f"{' without sigma' * (data.sigma is None)} takes at least {needed} observations, "
            f"but there are {len(data.values)}. Add some, or fit fewer quantities."
        )
    for unknown in unknowns:
        if not unknown.is_seed:
            require_slope(problem, unknown.name)


def _search(curve: FittedCurve, new_search: Callable[[], Search]) -> Optimum:
    """Search on one merged network, and again if the values found call for a finer one."""
    x = np.ones(len(curve.unknowns))
    cells = curve.merge_for(x)
    while True:
        found, coarsen = new_search().run(x), curve.coarsen
        x, needed = found.x, curve.merge_for(found.x)
        if needed <= cells:
            curve.coarsen = coarsen
            return found
        cells = needed
