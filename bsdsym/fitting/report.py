"""From the end of a search to the result, with a warning for whatever weakens it."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import warn
from bsdsym.fitting import uncertainty
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.data import Data
from bsdsym.fitting.result import Fit
from bsdsym.fitting.search import Optimum
from bsdsym.fitting.steps import jump_near
from bsdsym.fitting.unknowns import nested
from bsdsym.pipeline import solve_problem
from bsdsym.problem import Options, Problem, is_synchronous
from bsdsym.results import Provenance
from bsdsym.sweeps.notices import collected

_CURVE_POINTS = 301
_SMALL_VALUE = 1e-4  # of its guess: a value below this is as good as 0
_CLOSE_FIT = 1e-5  # residuals below this share of the data may be the solver's own


def report(curve: FittedCurve, found: Optimum, options: Options) -> Fit:
    """The result of a search."""
    data, unknowns, stats = curve.data, curve.unknowns, _stats(curve, found)
    problem, seed = curve.setting(found.x)
    process, grid = problem.process, _grid(data, options.update)
    solution = solve_problem(problem, data.times, options, seed)
    merging = {name: x for name, x in solution.stats.items() if name == "compression_error"}
    reduction = {name: x for name, x in solution.stats.items() if name == "reduced_to"}
    accuracy = (options.rtol or 0) * abs(data.values).max() + sum(merging.values())
    with collected():  # the rates' own warnings came with the solution
        smooth = solve_problem(problem, grid, options, seed).rho
        covariance, doubts = _errors(curve, found, accuracy)
        doubts += _cautions(curve, problem, curve.values(found.x), stats)
    for message in (*doubts, *_mismatch(data, found, stats, options.compress)):
        warn(message)
    settings = dict(solution.provenance.settings) | {
        "guess": nested(unknowns, [unknown.guess for unknown in unknowns]),
        "bounds": {unknown.label: (unknown.low, unknown.high) for unknown in unknowns},
    }
    return Fit(
        params=nested(unknowns, curve.values(found.x)),
        stderr=nested(unknowns, np.sqrt(np.diag(covariance))),
        names=tuple(unknown.label for unknown in unknowns),
        covariance=covariance,
        t=data.t,
        rho=data.as_given(process, data.rho),
        sigma=None if data.sigma is None else data.as_given(process, data.sigma),
        residuals=data.as_given(process, data.spread(-found.residuals / data.weights)),
        solution=solution,
        stats=stats | merging | reduction,
        provenance=Provenance.of(problem, **settings),
        _curve_t=grid,
        _curve=smooth,
    )


def _errors(curve: FittedCurve, found: Optimum, accuracy: float) -> tuple[Floats, list[str]]:
    """The covariance, and a message for whatever the data leave open."""
    pairs = list(zip(curve.unknowns, curve.values(found.x), strict=True))
    jacobian = found.jacobian / [unknown.unit(value) for unknown, value in pairs]
    variance = 1.0
    if curve.data.sigma is None:  # exact data are matched only as well as the equations are solved
        estimate = float(found.residuals @ found.residuals) / (len(found.residuals) - len(pairs))
        variance = max(estimate, accuracy**2)
    labels = [unknown.label for unknown in curve.unknowns]
    sizes = np.array([max(abs(value), _SMALL_VALUE * abs(u.guess)) for u, value in pairs])
    doubts = list(uncertainty.doubts(labels, sizes, jacobian, variance))
    return uncertainty.covariance(jacobian, variance), doubts


def _stats(curve: FittedCurve, found: Optimum) -> dict[str, Any]:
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
    curve: FittedCurve, problem: Problem, values: list[float], stats: Mapping[str, Any]
) -> Iterator[str]:
    """What else weakens the standard errors: bounds and jumps."""
    for unknown, value in zip(curve.unknowns, values, strict=True):
        if unknown.label in stats["at_bound"]:
            yield (
                f"{unknown.label} = {value:.6g} lies at a bound, or at the edge of the valid "
                "rates, and the data would take it further. The standard errors are only rough."
            )
        reach = abs(value) / 2
        span = max(value - reach, unknown.low), min(value + reach, unknown.high)
        jump = jump_near(curve.coarsen(problem), unknown.name, *span, curve.data.times[-1])
        if jump is not None:
            yield (
                f"The rates jump as {unknown.name!r} changes, for one at {jump:.6g}, and gradients "
                "do not see that. Its value and its standard error hold only between two jumps. "
                "Try other guesses, or scan it with sweep."
            )


def _mismatch(data: Data, found: Optimum, stats: Any, compress: float | None) -> Iterator[str]:
    """At most one message on residuals that are too large, or not independent."""
    message = stats["chi_square"] and uncertainty.misfit(stats["chi_square"], stats["dof"])
    close = stats["rms"] <= _CLOSE_FIT * abs(data.values).max() + (compress or 0)
    if not (message or close or stats["at_bound"]):
        rows = data.spread(found.residuals)[:, np.argsort(data.t, kind="stable")]
        message = uncertainty.trend([row[~np.isnan(row)] for row in rows])
    if message:
        yield message


def _grid(data: Data, update: str) -> Floats:
    """The times at which the curve is drawn."""
    grid = np.linspace(0, data.times[-1], _CURVE_POINTS)
    return np.union1d(grid.round() if is_synchronous(update) else grid, data.times)
