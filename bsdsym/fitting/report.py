"""From the end of a search to the result, with a warning for whatever weakens it."""

import math
from collections.abc import Iterator, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from bsdsym.arrays import Floats
from bsdsym.errors import warn
from bsdsym.fitting import uncertainty
from bsdsym.fitting.calendar import time_text
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.data import Data
from bsdsym.fitting.intervals import Spread
from bsdsym.fitting.model import FittedModel
from bsdsym.fitting.noise import LEAST_MEAN, Counting, Gaussian, Noise
from bsdsym.fitting.profiles import Profile
from bsdsym.fitting.result import Fit
from bsdsym.fitting.search import Optimum, bound_to_set, has_run_away
from bsdsym.fitting.steps import jump_near
from bsdsym.fitting.unknowns import Unknown, nested
from bsdsym.pipeline import solve_problem
from bsdsym.problem import Problem, is_synchronous
from bsdsym.results import Provenance
from bsdsym.sweeps.notices import collected

_CURVE_POINTS = 301
_SMALL_VALUE = 1e-4  # of its guess: a value below this is as good as 0
_CLOSE_FIT = 1e-5  # residuals below this share of the data may be the solver's own
_OUTLIER = 4.0  # standard deviations
_LONGER = 1.5  # than the others: the time of a first count that may not have been meant
_LEAST_SIGMA = 1e-100  # for data that are all 0, and matched exactly
_AT_BOUND = 1e-4  # the relative accuracy of a dispersion


def report(
    curve: FittedCurve,
    found: Optimum,
    name: str,
    noise: Noise,
    dispersion: Unknown | None,
    derived: Mapping[str, Any],
    profile: bool,
) -> Fit:
    """The result of a search.

    Args:
        curve: What was fitted.
        found: Where the search ended.
        name: That of the noise.
        noise: The noise, with its best dispersion.
        dispersion: Its guess and its bounds, if it was fitted.
        derived: The user's functions of the parameters.
        profile: Whether the intervals are those of the profile likelihood.
    """
    data, options, mean = curve.data, curve.options, found.predicted
    problem, seed = curve.setting(found.x)
    solution = solve_problem(problem, np.unique(data.t), options, seed)
    merging = {name: x for name, x in solution.stats.items() if name == "compression_error"}
    reduction = {name: x for name, x in solution.stats.items() if name == "reduced_to"}
    scatter, likelihood = None, noise.log_likelihood(mean, data.values)
    if name == "gaussian" and data.sigma is None:
        scatter, likelihood = _estimated_sigma(curve, found, sum(merging.values()))
        noise = Gaussian(scatter)
    spread, doubts = _spread(curve, found, noise, dispersion, scatter is not None)
    stats = _stats(curve, found, noise, spread)
    with collected():  # the rates' own warnings came with the solution
        grid, smooth = _smooth(curve, found.x)
        doubts += _cautions(curve, problem, spread)
        if data.population is not None and not (profile or doubts):
            doubts += _flatness(Profile(curve, noise, spread, found.x), found)
    for message in (*doubts, *_mismatch(curve, found, noise, stats, dispersion is not None)):
        warn(message)
    unknowns, covariance = spread.unknowns, uncertainty.covariance(spread.axes, spread.flat)
    settings = dict(solution.provenance.settings) | {
        "guess": nested(unknowns, [unknown.guess for unknown in unknowns]),
        "bounds": {unknown.label: (unknown.low, unknown.high) for unknown in unknowns},
        "reporting": curve.reported(found.x),
        "period": data.period,
    }
    observed = data.as_given(data.rows)
    result = Fit(
        params=nested(unknowns, spread.values),
        stderr=nested(unknowns, np.sqrt(np.diag(covariance))),
        names=tuple(unknown.label for unknown in unknowns),
        covariance=covariance,
        t=data.t,
        start=data.start,
        rho=observed if data.population is None else None,
        counts=None if data.population is None else observed,
        population=data.population,
        noise=name,
        sigma=None if data.sigma is None else data.as_given(data.sigma),
        dispersion=noise.dispersion if isinstance(noise, Counting) and name != "poisson" else None,
        log_likelihood=likelihood,
        residuals=data.as_given(data.spread(data.values - mean)),
        solution=solution,
        stats=stats | merging | reduction | problem.approximations,
        provenance=Provenance.of(problem, **settings),
        _curve_t=grid,
        _curve=smooth,
        _since=data.since,
        _errors=data.spread(spread.errors(found.gradient, mean)),
        _scatter=scatter,
        _spread=spread,
        _model=FittedModel.of(curve, found.x),
    )
    if profile:
        ends = {name: tuple(result.interval(name, profile=True)) for name in result.names}
        result = replace(result, _profiled=ends)
    pairs = {str(name): result.interval(function) for name, function in derived.items()}
    table = {name: {"value": x.value, "low": x.low, "high": x.high} for name, x in pairs.items()}
    return replace(result, derived=table)


def _estimated_sigma(curve: FittedCurve, found: Optimum, merging: float) -> tuple[float, float]:
    """The unbiased estimate, and the log-likelihood at the most likely sigma."""
    data, total = curve.data, float(found.residuals @ found.residuals)
    # Exact data are matched only as well as the equations are solved.
    least = (curve.options.rtol or 0) * abs(data.values).max() + merging * (data.population or 1)
    counts = len(data.values) - len(found.x), len(data.values)
    unbiased, likeliest = (max(math.sqrt(total / n), least, _LEAST_SIGMA) for n in counts)
    return unbiased, Gaussian(likeliest).log_likelihood(found.predicted, data.values)


def _spread(
    curve: FittedCurve, found: Optimum, noise: Noise, dispersion: Unknown | None, scaled: bool
) -> tuple[Spread, list[str]]:
    """The errors that the Fisher information gives, and a message for whatever is left open."""
    unknowns, values, held = list(curve.unknowns), curve.values(found.x), found.held.tolist()
    pairs = list(zip(unknowns, values, strict=True))
    jacobian = found.gradient / [unknown.unit(value) for unknown, value in pairs]
    jacobian /= np.sqrt(noise.variance(found.predicted))[:, None]
    sizes = np.array([max(abs(value), _SMALL_VALUE * abs(u.guess)) for u, value in pairs])
    doubts = list(uncertainty.doubts([unknown.label for unknown in unknowns], sizes, jacobian))
    axes, flat = uncertainty.axes(jacobian)
    dof = len(jacobian) - len(unknowns) if scaled or dispersion else math.inf
    if dispersion and isinstance(noise, Counting):
        k, error = noise.dispersion, noise.dispersion_error(found.predicted, curve.data.values)
        known = math.isfinite(error)
        axes = block_diag(axes, np.full((int(known), 1), error))
        flat = block_diag(flat, np.ones((int(not known), 1)))
        at_bound = (
            k < math.inf and np.isclose(k, [dispersion.low, dispersion.high], _AT_BOUND, 0).any()
        )
        unknowns, values, held = [*unknowns, dispersion], [*values, k], [*held, at_bound]
    spread = Spread(
        unknowns=tuple(unknowns),
        values=np.array(values),
        held=np.array(held),
        axes=axes,
        flat=flat,
        dof=dof,
    )
    return spread, doubts


def _stats(curve: FittedCurve, found: Optimum, noise: Noise, spread: Spread) -> dict[str, Any]:
    data, labels = curve.data, [unknown.label for unknown in spread.unknowns]
    total = float(np.sum(noise.residuals(found.predicted, data.values) ** 2))
    return {
        "observations": len(found.residuals),
        "dof": len(found.residuals) - len(found.x),
        "rms": float(np.sqrt(np.mean((found.predicted - data.values) ** 2))),
        "chi_square": None if data.sigma is None else total,
        **({"deviance": total} if isinstance(noise, Counting) else {}),
        **curve.counts,
        "by_differences": tuple(label for label in labels if label in curve.by_differences),
        "at_bound": tuple(label for label, held in zip(labels, spread.held, strict=True) if held),
    }


def _cautions(curve: FittedCurve, problem: Problem, spread: Spread) -> Iterator[str]:
    """What else weakens the standard errors: bounds, the lack of them, and jumps."""
    errors = np.sqrt(np.diag(uncertainty.covariance(spread.axes, spread.flat)))
    for unknown, value, held, error in zip(
        spread.unknowns, spread.values.tolist(), spread.held, errors, strict=True
    ):
        if held:
            yield (
                f"{unknown.label} = {value:.6g} lies at a bound, or at the edge of the valid "
                "rates, and the data would take it further. The standard errors are only rough."
            )
        if not unknown.is_parameter:
            continue
        if has_run_away(unknown, value) and error > abs(value):
            yield (
                f"{unknown.label} ran away from {unknown.guess:.6g} to {value:.6g}, and the data "
                f"set it no limit. {bound_to_set(unknown, value)}"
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


def _flatness(profile: Profile, found: Optimum) -> Iterator[str]:
    if profile.is_flatter_than_normal(found.predicted, found.gradient):
        yield (
            "The effects of the fitted quantities nearly cancel, and the likelihood falls more "
            "slowly than their standard errors say, so the intervals are too narrow on one side. "
            "Add profile=True (--profile) for intervals that follow it, or fix one quantity."
        )


def _mismatch(
    curve: FittedCurve, found: Optimum, noise: Noise, stats: Any, dispersion_is_fitted: bool
) -> Iterator[str]:
    """What is wrong with single observations, and at most one message on all residuals."""
    data, mean, message = curve.data, found.predicted, None
    residuals = data.spread(noise.residuals(mean, data.values))
    yield from _long_first_counts(data, residuals)
    if data.sigma is not None:
        message = uncertainty.misfit(stats["chi_square"], stats["dof"])
    elif isinstance(noise, Counting):
        impossible = (data.spread(mean) < LEAST_MEAN) & (data.rows > 0)
        for i, row in np.argwhere(impossible)[:1]:
            yield (
                f"The fitted curve of {data.series[i].name!r} is 0 at "
                f"{time_text(data.t[row], data.start)}, where {data.rows[i, row]:g} were counted, "
                "so the likelihood means little. Start earlier, seed that state, or add a small "
                "spontaneous rate for cases from outside."
            )
        deviance, terms = noise.deviance(mean, data.values)
        if not dispersion_is_fitted:
            message = uncertainty.overdispersion(deviance, terms - len(found.x))
    merging = (curve.options.compress or 0) * (data.population or 1)
    close = stats["rms"] <= _CLOSE_FIT * abs(data.values).max() + merging
    if not (message or close or stats["at_bound"]):
        rows = residuals[:, np.argsort(data.t, kind="stable")]
        message = uncertainty.trend([row[~np.isnan(row)] for row in rows])
    if message:
        yield message


def _long_first_counts(data: Data, residuals: Floats) -> Iterator[str]:
    """With an early start, the first count covers all the time since, which is rarely meant."""
    if len(data.t) < 3 or data.t[0] - data.since[0, 0] < _LONGER * np.diff(data.t).max():
        return
    for series, residual in zip(data.series, residuals[:, 0], strict=True):
        if series.is_flow and residual > _OUTLIER:
            yield (
                f"The first count of {series.name!r} is taken to cover all the time since the "
                "seed, and is far below the curve. If it covers only as long as the others do, "
                f"give period={data.t[1] - data.t[0]:g}."
            )


def _smooth(curve: FittedCurve, x: Floats) -> tuple[Floats, Any]:
    """The times at which the observed states are drawn, and their curves."""
    data = curve.data
    states = tuple(series for series in data.series if not series.is_flow)
    if not states:
        return np.empty(0), {}
    grid = np.linspace(0, data.times[-1], _CURVE_POINTS)
    grid = np.union1d(grid.round() if is_synchronous(curve.options.update) else grid, data.t)
    blank = np.zeros((len(states), len(grid)))
    fine = copy(curve)
    fine.data = replace(data, series=states, t=grid, since=blank, rows=blank)
    return grid, fine.data.as_given(fine.predict(x).reshape(blank.shape))
