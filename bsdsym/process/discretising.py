"""A few values, each with a share, that stand for a `scipy.stats` distribution.

Both rules start from n slices of equal probability, and put a value in each. So the share below any
value is right to within 1/n, which is all that a step rate, such as a threshold, can see.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.process.checks import as_number, shown, suggestion

DEFAULT_TYPES = 20

_GAUSS_POINTS = 12
_DIGITS = 12  # the mean of a slice is 0.15, and not a rounding error to one side of m/k = 3/20
_RAREST = 1e-9  # a less likely value of a discrete distribution is not worth a type
_MOST_CANDIDATES = 1_000_000


def discretised(distribution: Any, n: int) -> dict[float, float]:
    """At most n values in increasing order, with their shares. `Mixture.of` states the rule."""
    medians = _medians(distribution, n)
    if hasattr(distribution, "pmf"):
        values, shares = _discrete(distribution, medians)
    else:
        means = _slice_means(distribution, n) if np.isfinite(distribution.mean()) else medians
        noise = 10.0**-_DIGITS * np.gradient(means) if n > 1 else 0.0
        values, shares = np.where(abs(means) < noise, 0.0, means), np.full(n, 1 / n)
    table: dict[float, float] = {}
    for value, share in zip(values.tolist(), shares.tolist(), strict=True):
        rounded = value if value.is_integer() else float(f"{value:.{_DIGITS}g}")
        table[rounded] = table.get(rounded, 0.0) + share
    return table


def named_distribution(name: Any, arguments: Any) -> Any:
    """The distribution of `scipy.stats` with a name, frozen at its shapes, location and scale."""
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = {key: item for key, item in vars(stats).items() if isinstance(item, kinds)}
    if not isinstance(name, str) or name not in known:
        raise InputError(
            f"scipy.stats has no distribution {shown(name)}.{suggestion(str(name), known)} Some "
            "that it has are norm, uniform, beta, gamma, lognorm and poisson."
        )
    if isinstance(arguments, str) or not isinstance(arguments, Sequence):
        raise InputError(f"The arguments of {name} must be a list, not {shown(arguments)}.")
    numbers = [as_number(x, f"Each argument of {name}") for x in arguments]
    family = known[name]
    try:
        return family(*numbers)
    except TypeError:
        optional = "loc" if hasattr(family, "pmf") else "loc and scale"
        needed = f"{family.shapes}, and then " if family.shapes else ""
        raise InputError(
            f"{name} cannot take {len(numbers)} arguments. It takes {needed}optionally {optional}."
        ) from None


def _levels(n: int) -> Floats:
    return (np.arange(n) + 0.5) / n


def _medians(distribution: Any, n: int) -> Floats:
    try:
        valid = np.ndim(middle := distribution.ppf(0.5)) == 0 and np.isfinite(middle)
    except (AttributeError, TypeError):
        raise InputError(
            "Mixture.of takes a frozen scipy.stats distribution of one variable, such as "
            f"scipy.stats.beta(2, 5), not {shown(distribution)}."
        ) from None
    if not (valid and np.isfinite(medians := distribution.ppf(_levels(n))).all()):
        raise InputError(
            "The distribution of Mixture.of has no quantiles. Give each of its arguments as one "
            "number in its valid range, such as a scale above 0."
        )
    return np.asarray(medians, float)


def _slice_means(distribution: Any, n: int) -> Floats:
    """Integrals of the quantile function. Only those of the two tails can be singular."""
    from scipy.integrate import quad

    if n == 1:
        return np.array([distribution.mean()], float)
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    inner = distribution.ppf(_levels(n)[1:-1, None] + points / (2 * n)) @ weights / 2
    low, high = (
        n * quad(quantile, 0, 1 / n, epsabs=0, epsrel=1e-10, full_output=True)[0]
        for quantile in (distribution.ppf, distribution.isf)
    )
    return np.array([low, *inner, high])


def _discrete(distribution: Any, medians: Floats) -> tuple[Floats, Floats]:
    """The medians and the likeliest other values, each with the chance of those nearest to it."""
    n, listed = len(medians), getattr(distribution, "dist", distribution)
    if is_listed := hasattr(listed, "xk"):  # from rv_discrete(values=...), and so on no lattice
        pool, chances = listed.xk + (distribution.support()[0] - listed.xk[0]), listed.pk
        needed = np.searchsorted((pool[1:] + pool[:-1]) / 2, medians)
    else:
        distinct = np.unique(medians)
        reach = min(n - len(distinct), _MOST_CANDIDATES // len(distinct))
        pool = np.unique(distinct[:, None] + np.arange(-reach, reach + 1))
        chances, needed = distribution.pmf(pool), np.searchsorted(pool, distinct)
    rank = np.array(chances, float)
    rank[needed] = np.inf
    best = np.argsort(-rank, kind="stable")[:n]
    values = np.sort(pool[best[rank[best] > _RAREST]]).astype(float)
    halves = np.diff(values) / 2
    below = distribution.cdf(values[:-1] + (halves if is_listed else np.floor(halves)))
    return values, np.diff(below, prepend=0.0, append=1.0)
