"""`fit`: from observed fractions or counts to parameters."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bsdsym.analysis.blas import one_blas_thread
from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.fitting.curve import FittedCurve
from bsdsym.fitting.data import Data
from bsdsym.fitting.noise import Counting, Gaussian, Noise, noise_named
from bsdsym.fitting.observations import read_data
from bsdsym.fitting.report import report
from bsdsym.fitting.result import Fit
from bsdsym.fitting.search import Optimum, Search, with_natural_bounds
from bsdsym.fitting.series import series_name
from bsdsym.fitting.steps import require_slope
from bsdsym.fitting.unknowns import DISPERSION, Unknown, read_unknowns
from bsdsym.problem import Options, Problem, bind, is_synchronous, public_analysis, warn_if_unused
from bsdsym.problem.parameters import by_name, of_network
from bsdsym.process import Dynamics
from bsdsym.process.checks import as_number, shown, whole_number
from bsdsym.progress import Progress
from bsdsym.sweeps.notices import collected
from bsdsym.system.state import seed_or_state

_DEFAULT_RTOL = 1e-9
# Whole numbers always have noise, and the solver's error need only be a small share of that.
_SHARE_OF_NOISE, _RTOLS_OF_COUNTS = 3e-4, (1e-8, 1e-6)
_FIRST_DISPERSION = 100.0
_SETTLED = 1e-3  # a change in the variances that moves no value by a noticeable part of its error
_ROUNDS = 30


@public_analysis
def fit(
    process: Dynamics,
    network: Any,
    params: Mapping[Any, Any] | None = None,
    *,
    t: Any,
    rho: Any = None,
    counts: Any = None,
    population: float | None = None,
    guess: Mapping[Any, Any],
    rho0: Any = None,
    initial: Any = None,
    noise: str | None = None,
    sigma: Any = None,
    dispersion: float | None = None,
    reporting: Any = None,
    start: Any = None,
    period: float | None = None,
    cumulative: Any = None,
    derived: Mapping[str, Callable[[dict[str, Any]], float]] | None = None,
    profile: bool = False,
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
    """Fit parameters, and optionally the seed, to observed fractions or counts.

    The values found are those of maximum likelihood, which for Gaussian noise is least squares.

    Args:
        process: The rates.
        network: A degree distribution, anything that has one, or a function of parameters.
        params: The values of the parameters that are not fitted.
        t: The time of each observation, or its date. Times that are numbers may repeat, in any
            order, unless transitions are counted.
        rho: The observed active fraction at each, with NaN for a gap. Or a dict of such series,
            with keys as in `counts`.
        counts: In place of `rho`, a dict of observed numbers of nodes. A key is a state, a sum
            such as "I+R", or a transition such as "S->I", which is counted since the time before
            (the first since the seed).
        population: The number of nodes among which the `counts` were made.
        guess: A starting value for each quantity to fit: parameters, "rho0" for the seed (a dict
            by state for a `MultiState` process), and "reporting". It overrides a fixed value.
        rho0: The seed, as in `solve`, unless it is fitted.
        initial: On the structure "nodes", chosen nodes as in `solve`. A seed goes to the others.
        noise: "poisson", "negative_binomial" or "gaussian". By default Poisson for counts, and
            Gaussian for fractions or with `sigma`.
        sigma: The standard deviation of Gaussian noise: one number, one for each time, or a dict
            of those by series. Without it, one is estimated from the residuals.
        dispersion: The k of a negative binomial, whose variance is mean + mean²/k. Without it,
            one is fitted for all series.
        reporting: The fraction of the nodes or transitions that is observed: one number, or a
            dict by series. By default 1.
        start: The date or the time at which the seed is placed. Dates need it, and then count in
            days. For numbers it is 0 by default.
        period: The time that each count of a transition covers, up to its `t`, if that is not
            the time since the row before. Use it if rows are missing or `start` is long before.
        cumulative: Whether the transitions are given as running totals, or a list of those that
            are. Their increases are then fitted.
        derived: Functions of the parameters by name, as `Fit.interval` takes them. They are shown
            and saved with the result.
        profile: Whether intervals come from the profile likelihood, and not from the standard
            errors. That holds even where effects nearly cancel, but each costs a few fits.
        bounds: `{name: (low, high)}` for fitted quantities, with None for an open end. The
            rates are kept valid in any case.
        theory: "ame", "pa", "hpa", "mf" or "cascade".
        update: "asynchronous" or "synchronous", as in `solve`.
        rtol: The relative tolerance of each solve; by default 1e-9, or for whole counts 1e-6 to
            1e-8, as their number grows.
        atol: Its absolute tolerance, as in `solve`.
        backend: "cython", "prebuilt", "numpy" or "auto".
        compress: An absolute tolerance on rho, within which high degrees may be merged.
        max_evaluations: How many trial values the search may use.
        progress: Whether to count the trials. By default, on a terminal during long work.

    Raises:
        InputError: If the data, a guess or an option cannot be used.
        SolverError: If the search does not end at a minimum.
    """
    unknowns = _unknowns(process, network, params, guess, bounds)
    starts = {unknown.name: unknown.guess for unknown in unknowns if unknown.is_parameter}
    problem = bind(process, network, by_name(params) | starts)
    noise = noise_named(noise, counts is not None, sigma is not None)
    data = read_data(
        process,
        t,
        rho=rho,
        counts=counts,
        population=population,
        sigma=sigma,
        start=start,
        period=period,
        cumulative=cumulative,
        whole=noise != "gaussian",
        discrete=is_synchronous(update),
    )
    spread = _dispersion(noise, dispersion, unknowns)
    scatter = _first_noise(noise, data, dispersion, spread)
    unknowns = [u for u in unknowns if u.is_parameter or u.name != DISPERSION]
    rho0, reporting = _seed(problem, rho0, initial), _reporting(reporting, unknowns, data)
    estimated = spread is not None or (noise == "gaussian" and sigma is None)
    _check(problem, unknowns, data, rho0, estimated)
    derived = _derived(derived)
    max_evaluations = whole_number(max_evaluations, "max_evaluations")
    rtol = _default_rtol(noise, data) if rtol is None else as_number(rtol, "rtol")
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
    curve = FittedCurve(problem, unknowns, data, options, rho0, reporting)
    with collected(), one_blas_thread, Progress(None, "fit", progress, unit="trial") as bar:
        curve.unknowns = with_natural_bounds(curve)
        found, scatter = _search(
            curve, scatter, spread, lambda: Search(curve, rtol, max_evaluations, bar)
        )
    return report(curve, found, noise, scatter, spread, derived, bool(profile))


def _unknowns(process: Any, network: Any, params: Any, guess: Any, bounds: Any) -> list[Unknown]:
    if not isinstance(process, Dynamics):
        return []  # `bind` says what is wrong
    taken = set(process.parameters_with(by_name(params)))
    taken.update(of_network(network))
    free = isinstance(guess, Mapping) and DISPERSION not in {*taken, *by_name(guess)}
    if free and isinstance(bounds, Mapping) and DISPERSION in bounds:
        raise InputError("To bound the dispersion, also give it a value in guess.")
    return read_unknowns(process, guess, bounds, taken)


def _dispersion(noise: str, given: Any, unknowns: list[Unknown]) -> Unknown | None:
    """The dispersion, if it is fitted."""
    guessed = [u for u in unknowns if u.name == DISPERSION and not u.is_parameter]
    if noise != "negative_binomial":
        if guessed or given is not None:
            raise InputError(f"Only the noise 'negative_binomial' has a dispersion, not {noise!r}.")
        return None
    if guessed or given is not None:
        return next(iter(guessed), None)
    limits = {"guess": _FIRST_DISPERSION, "low": 0.0, "high": math.inf}
    return Unknown(name=DISPERSION, is_parameter=False, state=None, **limits)


def _first_noise(noise: str, data: Data, dispersion: Any, fitted: Unknown | None) -> Noise:
    if noise == "gaussian":
        return Gaussian(1.0 if data.sigma is None else data.sigma[data.seen])
    if fitted or noise == "poisson":
        return Counting(fitted.guess if fitted else math.inf)
    if (k := as_number(dispersion, DISPERSION)) <= 0:
        raise InputError(f"dispersion must be positive, not {k:g}.")
    return Counting(k)


def _reporting(given: Any, unknowns: list[Unknown], data: Data) -> dict[str, float]:
    """The fixed fraction of each series."""
    names = [series.name for series in data.series]
    if not isinstance(given, Mapping):
        given = {} if given is None else dict.fromkeys(names, given)
    fixed = {series_name(key): as_number(value, "reporting") for key, value in given.items()}
    for name in (*fixed, *(u.state for u in unknowns if u.is_reporting and u.state)):
        if name not in names:
            raise InputError(
                f"reporting names {shown(name)}, which is not observed. The series are: "
                f"{', '.join(names)}."
            )
        if not 0 < fixed.get(name, 1) <= 1:
            raise InputError(f"reporting is a fraction, above 0 and up to 1, not {fixed[name]:g}.")
    return fixed


def _default_rtol(noise: str, data: Data) -> float:
    if noise == "gaussian":
        return _DEFAULT_RTOL
    return float(np.clip(_SHARE_OF_NOISE / math.sqrt(data.values.sum() + 1), *_RTOLS_OF_COUNTS))


def _derived(given: Any) -> Mapping[str, Any]:
    if given is None or (isinstance(given, Mapping) and all(map(callable, given.values()))):
        return given or {}
    raise InputError(
        "derived must be a dict of functions of the parameters, such as "
        f"{{'period': lambda p: 1 / p['gamma']}}, not {shown(given)}."
    )


def _seed(problem: Problem, rho0: Any, initial: Any) -> Any:
    rho0, state = seed_or_state(problem, rho0, initial)
    if state is not None:
        raise InputError(
            "In fit, initial takes the labels of nodes, on structure(graph, 'nodes'). A fit cannot "
            "start from an earlier state: give rho0."
        )
    return rho0


def _check(
    problem: Problem, unknowns: list[Unknown], data: Data, rho0: Any, noise_is_fitted: bool
) -> None:
    if rho0 is None and not any(unknown.is_seed for unknown in unknowns):
        raise InputError("Give the seed as rho0=, or fit it by adding 'rho0' to guess.")
    if not unknowns:
        raise InputError("guess names only the dispersion. Add a parameter or the seed.")
    needed = len(unknowns) + noise_is_fitted
    if len(data.values) < needed:
        raise InputError(
            f"Fitting {', '.join(unknown.label for unknown in unknowns)}"
            f"{' and the noise' * noise_is_fitted} takes at least {needed} observations, "
            f"but there are {len(data.values)}. Add some, or fit fewer quantities."
        )
    for unknown in unknowns:
        if unknown.is_parameter:
            require_slope(problem, unknown.name)


def _search(
    curve: FittedCurve, noise: Noise, dispersion: Unknown | None, new_search: Callable[[], Search]
) -> tuple[Optimum, Noise]:
    """Search on one merged network, and again if the values found call for a finer one."""
    x = np.ones(len(curve.unknowns))
    cells = curve.merge_for(x)
    while True:
        (found, noise), coarsen = _in_turn(new_search(), curve, x, noise, dispersion), curve.coarsen
        x, needed = found.x, curve.merge_for(found.x)
        if needed <= cells:
            curve.coarsen = coarsen
            return found, noise
        cells = needed


def _in_turn(
    search: Search, curve: FittedCurve, x: Floats, noise: Noise, dispersion: Unknown | None
) -> tuple[Optimum, Noise]:
    """Fit the curve and the dispersion in turn. They are nearly independent, so that soon ends."""
    for _ in range(_ROUNDS):
        found = search.run(x, noise)
        if dispersion is None:
            return found, noise
        x, mean, before = found.x, found.predicted, noise
        noise = Counting.most_likely(mean, curve.data.values, dispersion.low, dispersion.high)
        if np.allclose(noise.variance(mean), before.variance(mean), rtol=_SETTLED, atol=0):
            return found, noise
    raise SolverError("The dispersion did not settle. Try another guess, or give dispersion=.")
