"""`fit`: from an observed trajectory to parameters."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, warn
from bsdsym.fitting import uncertainty
from bsdsym.fitting.curve import Curve
from bsdsym.fitting.data import Data, read_data
from bsdsym.fitting.result import Fit
from bsdsym.fitting.search import Optimum, Search, with_natural_bounds
from bsdsym.fitting.steps import jump_near, require_slope
from bsdsym.fitting.unknowns import Unknown, nested, read_unknowns
from bsdsym.integrate import Solution, solve
from bsdsym.integrate.solve import Request, is_synchronous
from bsdsym.problem import Problem, bind
from bsdsym.problem.parameters import by_name
from bsdsym.process import Dynamics
from bsdsym.process.checks import shown
from bsdsym.progress import Progress
from bsdsym.results import Provenance
from bsdsym.sweeps.notices import collected

_DEFAULT_RTOL = 1e-9
_CURVE_POINTS = 301


def fit(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    t: Any,
    rho: Any,
    guess: Mapping[Any, Any],
    rho0: Any = None,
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
    _check(problem, unknowns, data, rho0, max_evaluations)
    rtol = _DEFAULT_RTOL if rtol is None else rtol
    options: dict[str, Any] = {"theory": theory, "update": update, "backend": backend}
    options |= {"rtol": rtol, "atol": atol, "progress": False}
    curve = Curve(problem, unknowns, data, Request(data.times, rho0, **options))
    # The products here are too thin for threads to help, and on a busy machine they do harm.
    with collected(), threadpool_limits(1), Progress(None, "fit", progress, unit="trial") as bar:
        curve.unknowns = with_natural_bounds(curve)
        found = _search(curve, lambda: Search(curve, rtol, max_evaluations, bar), compress)
    return _report(curve, found, options | {"compress": compress})


def _check(
    problem: Problem, unknowns: list[Unknown], data: Data, rho0: Any, max_evaluations: Any
) -> None:
    if rho0 is None and not any(unknown.is_seed for unknown in unknowns):
        raise InputError("Give the seed as rho0=, or fit it by adding 'rho0' to guess.")
    if not isinstance(max_evaluations, int | np.integer) or max_evaluations < 1:
        raise InputError(
            f"max_evaluations must be a positive whole number, not {shown(max_evaluations)}."
        )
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


def _search(curve: Curve, new_search: Callable[[], Search], compress: float | None) -> Optimum:
    """Search on one merged network, and again if the values found call for a finer one."""
    x = np.ones(len(curve.unknowns))
    cells = curve.merge_for(x, compress)
    while True:
        found, coarsen = new_search().run(x), curve.coarsen
        x, needed = found.x, curve.merge_for(found.x, compress)
        if needed <= cells:
            curve.coarsen = coarsen
            return found
        cells = needed


def _report(curve: Curve, found: Optimum, options: dict[str, Any]) -> Fit:
    data, unknowns, values = curve.data, curve.unknowns, np.array(curve.values(found.x))
    problem, seed = curve.setting(found.x)
    names = tuple(unknown.label for unknown in unknowns)
    jacobian = found.jacobian / [u.unit(value) for u, value in zip(unknowns, values, strict=True)]
    stats = _stats(curve, found)
    variance = 1.0
    if data.sigma is None:  # exact data are matched only as well as the equations are solved
        floor = options["rtol"] * abs(data.values).max()
        variance = max(found.residuals @ found.residuals / stats["dof"], floor**2)
    covariance = uncertainty.covariance(jacobian, variance)

    solution, grid = _solve(problem, seed, data.times, options), _grid(data, options["update"])
    with collected():
        smooth = _solve(problem, seed, grid, options).rho
        cautions = list(_cautions(curve, problem, values, stats))
    for message in (*uncertainty.doubts(names, values, jacobian, variance), *cautions):
        warn(message)
    residuals = np.full(data.rho.shape, np.nan)
    residuals[~np.isnan(data.rho)] = -found.residuals / data.weights
    settings = dict(solution.provenance.settings) | {
        "guess": nested(unknowns, [unknown.guess for unknown in unknowns]),
        "bounds": {unknown.label: (unknown.low, unknown.high) for unknown in unknowns},
    }
    merging = {name: x for name, x in solution.stats.items() if name.startswith("compression")}
    return Fit(
        params=nested(unknowns, values),
        stderr=nested(unknowns, np.sqrt(np.diag(covariance))),
        names=names,
        covariance=covariance,
        t=data.t,
        rho=data.as_given(problem.process, data.rho),
        sigma=None if data.sigma is None else data.as_given(problem.process, data.sigma),
        residuals=data.as_given(problem.process, residuals),
        solution=solution,
        stats=stats | merging,
        provenance=Provenance.of(problem, **settings),
        _curve_t=grid,
        _curve=smooth,
    )


def _stats(curve: Curve, found: Optimum) -> dict[str, Any]:
    data, labels = curve.data, [unknown.label for unknown in curve.unknowns]
    return {
        "observations": len(found.residuals),
        "dof": len(found.residuals) - len(labels),
        "rms": float(np.sqrt(np.mean((found.residuals / data.weights) ** 2))),
        "chi_square": None if data.sigma is None else float(found.residuals @ found.residuals),
        **curve.counts,
        "by_differences": tuple(label for label in labels if label in curve.by_differences),
        "at_bound": tuple(label for label, held in zip(labels, found.held, strict=True) if held),
    }


def _cautions(
    curve: Curve, problem: Problem, values: Floats, stats: Mapping[str, Any]
) -> Iterator[str]:
    """What else weakens the standard errors: bounds, jumps and a poor match."""
    for unknown, value in zip(curve.unknowns, values, strict=True):
        if unknown.label in stats["at_bound"]:
            yield (
                f"{unknown.label} = {value:.6g} lies at a bound, or at the edge of the valid "
                "rates, and the data would take it further. The standard errors are only rough."
            )
        reach = max(abs(value), unknown.unit(value)) / 2
        span = max(value - reach, unknown.low), min(value + reach, unknown.high)
        jump = jump_near(curve.coarsen(problem), unknown.name, *span, curve.data.times[-1])
        if jump is not None:
            yield (
                f"The rates jump as {unknown.name!r} changes, for one at {jump:.6g}, and gradients "
                "do not see that. Its value and its standard error hold only between two jumps. "
                "Try other guesses, or scan it with sweep."
            )
    if stats["chi_square"] and (message := uncertainty.misfit(stats["chi_square"], stats["dof"])):
        yield message


def _solve(problem: Problem, seed: Any, times: Floats, options: Mapping[str, Any]) -> Solution:
    network = problem.network_function or problem.graph or problem.degrees
    return solve(problem.process, network, problem.given, rho0=seed, t=times, **options)


def _grid(data: Data, update: str) -> Floats:
    """The times at which the curve is drawn."""
    grid = np.linspace(0, data.times[-1], _CURVE_POINTS)
    return np.union1d(grid.round() if is_synchronous(update) else grid, data.times)
