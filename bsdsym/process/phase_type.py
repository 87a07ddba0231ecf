"""Approximate a waiting time by a chain of exponential stages (a Coxian distribution).

The rates of the stages form a geometric series, which covers Erlang distributions and long tails
alike. For given rates, the distribution function is linear in the chance of leaving from each
stage, so those chances come from non-negative least squares. The mean is kept exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize, nnls

from bsdsym.arrays import Floats

MOST_STAGES = 12  # the pair approximation grows as their square, and the AME far faster
TOLERANCE = 0.01

# Times in units of the mean. Each octave follows from the one before by squaring a matrix.
_PER_OCTAVE, _OCTAVES = 16, (-12, 14)
_TIMES = 2 ** np.arange(*_OCTAVES, 1 / _PER_OCTAVE)
_WIDTHS = np.gradient(_TIMES)
_EXACT = 1e-9
_NORMALISED = 1e4  # the weight of the row which says that the chances sum to one


class Chain(NamedTuple):
    """Stages that are passed in order, from the first.

    Attributes:
        onward: The rate from each stage to the next.
        out: The rate at which the wait ends in each.
        error: The mean distance between its waiting times and the true ones, at equal quantiles,
            over the mean (a Wasserstein distance).
    """

    onward: tuple[float, ...]
    out: tuple[float, ...]
    error: float


def chain_for(
    cdf: Callable[[Floats], Floats], mean: float, variance: float, stages: int | None
) -> Chain:
    """The shortest chain within `TOLERANCE`, or the best one of at most so many stages."""
    target, best = cdf(mean * _TIMES), None
    # No chain of n stages has a variance below that of the Erlang distribution, mean**2 / n.
    erlang = mean**2 / variance if variance > 0 else np.inf
    longest = stages or MOST_STAGES
    if abs(erlang - np.rint(min(erlang, longest))) < _EXACT:
        best = _erlang(round(erlang) or 1, target)
    if best is None or best.error:
        for n in range(stages or int(np.clip(erlang, 1, longest)), longest + 1):
            own = _erlang(n, target) if n <= erlang or n == 1 else _fitted(n, target)
            best = own if best is None or own.error < best.error else best
            if best.error <= TOLERANCE:
                break
    assert best is not None
    onward, out = (tuple(rate / mean for rate in rates) for rates in best[:2])
    return Chain(onward, out, best.error)


def _erlang(n: int, target: Floats) -> Chain:
    return _chain(np.full(n, float(n)), np.eye(n)[-1], target)


def _fitted(n: int, target: Floats) -> Chain:
    scale = np.sqrt(_WIDTHS)

    def rates_of(x: Floats) -> Floats:
        first, spread = np.clip(x, -8, 12)
        return np.exp(first - abs(spread) * np.linspace(0, 1, n))

    def chances_of(x: Floats) -> tuple[Floats, float]:
        rows = np.vstack([_passed(rates_of(x)) * scale[:, None], np.full(n, _NORMALISED)])
        return nnls(rows, np.append(target * scale, _NORMALISED), maxiter=100 * n)  # type: ignore[no-any-return]

    starts = [np.array([np.log(n) + more, wide]) for more in (0, 1.5, 3) for wide in (0.1, 2, 5)]
    start = min(starts, key=lambda x: chances_of(x)[1])
    simplex = start + np.vstack([np.zeros(2), np.eye(2) / 2])
    options = {"initial_simplex": simplex, "xatol": 1e-2, "fatol": 1e-5, "maxfev": 80}
    x = minimize(lambda x: chances_of(x)[1], start, method="Nelder-Mead", options=options).x
    chances = chances_of(x)[0]
    used = np.flatnonzero(chances > _EXACT)[-1] + 1
    return _chain(rates_of(x)[:used], chances[:used] / chances[:used].sum(), target)


def _chain(rates: Floats, chances: Floats, target: Floats) -> Chain:
    """The chain that ends in each stage with these chances, scaled to a mean of 1."""
    reaching = np.cumsum(chances[::-1])[::-1]
    rates = rates * (reaching / rates).sum()
    error = float(abs(_passed(rates) @ chances - target) @ _WIDTHS)
    out = rates * chances / reaching
    return Chain(tuple((rates - out)[:-1].tolist()), tuple(out.tolist()), error * (error > _EXACT))


def _passed(rates: Floats) -> Floats:
    """By time and stage, the chance of having passed that stage, if no wait ends earlier."""
    generator = np.diag(np.append(-rates, 0.0)) + np.diag(rates, 1)
    steps, rows = expm(generator * _TIMES[:_PER_OCTAVE, None, None]), []
    for _ in range(*_OCTAVES):
        rows.append(steps[:, 0])
        steps = steps @ steps
    return np.asarray(1 - np.cumsum(np.vstack(rows), axis=1)[:, :-1])
