"""How observations scatter about the curve.

Each kind of noise has residuals whose sum of squares is minus twice the log-likelihood, up to
terms that the curve does not move. For counts these are the deviance residuals. So one search, by
least squares, finds the maximum of every likelihood.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special
from scipy.optimize import minimize_scalar

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.process.checks import shown, suggestion

NOISES = {"poisson": "Poisson", "negative_binomial": "negative binomial", "gaussian": "Gaussian"}

LEAST_MEAN = 1e-8
"""Added to each expected count, so that the likelihood stays finite where the curve is 0."""

_DISPERSIONS = 1e-4, 1e8  # beyond the larger, counts are Poisson
_CLOSE = 1e-6  # a count this near its mean has the Pearson residual, which needs no cancellation
_ROUNDING = 1e-3  # of a log-likelihood, at the largest dispersions
_LOG_STEP = 1e-2
_ENOUGH_COUNTS = 5  # from which a squared residual is about chi-square
_NODES = 120  # equally likely values of an uncertain mean
_WIDEST = 20.0  # a logarithm that is this uncertain may be anything


def noise_named(noise: Any, counts: bool, has_sigma: bool) -> str:
    """Check the argument `noise`, and choose it if it is left out."""
    if noise is None:
        return "poisson" if counts and not has_sigma else "gaussian"
    if not isinstance(noise, str) or noise not in NOISES:
        raise InputError(
            f"noise is one of {', '.join(map(repr, NOISES))}, not {shown(noise)}."
            f"{suggestion(str(noise), NOISES)}"
        )
    if noise != "gaussian" and not counts:
        raise InputError(f"The noise {noise!r} needs counts and their population, not fractions.")
    if noise != "gaussian" and has_sigma:
        raise InputError(f"sigma belongs to the noise 'gaussian'. Leave it out with {noise!r}.")
    return noise


class Noise(ABC):
    """The distribution of each observation, given its mean."""

    resolution: ClassVar[float]
    """The share of the sum of squares that is not worth another step of the search."""

    @abstractmethod
    def variance(self, mean: Floats) -> Floats:
        """That of each observation."""

    @abstractmethod
    def residuals(self, mean: Floats, observed: Floats) -> Floats:
        """Positive where the curve is too high."""

    @abstractmethod
    def slopes(self, mean: Floats, observed: Floats) -> Floats:
        """The derivative of each residual by its mean."""

    @abstractmethod
    def log_likelihood(self, mean: Floats, observed: Floats) -> float:
        """That of all observations."""

    @abstractmethod
    def mean_band(self, mean: Floats, reach: Floats, most: float) -> Floats:
        """The two ends of an interval that reaches so far about each mean, to first order."""

    @abstractmethod
    def band(self, mean: Floats, error: Floats, level: float, dof: float, most: float) -> Floats:
        """The two ends of the range that holds a share `level` of new observations.

        Args:
            mean: The curve.
            error: Its standard error.
            level: The share.
            dof: The degrees of freedom with which the size of the noise is known.
            most: The largest mean that is possible.
        """


def multiplier(level: float, dof: float) -> float:
    """How many standard errors an interval reaches to each side: a quantile of Student's t."""
    upper = (1 + level) / 2
    return float(special.stdtrit(dof, upper) if math.isfinite(dof) else special.ndtri(upper))


@dataclass(frozen=True)
class Gaussian(Noise):
    """Normal noise, with a standard deviation `sigma` for all observations or for each."""

    sigma: Any
    resolution = 1e-9  # the data may be exact

    def variance(self, mean: Floats) -> Floats:
        return np.broadcast_to(np.square(self.sigma), mean.shape)

    def residuals(self, mean: Floats, observed: Floats) -> Floats:
        return np.asarray((mean - observed) * self.slopes(mean, observed))

    def slopes(self, mean: Floats, observed: Floats) -> Floats:
        return np.broadcast_to(1 / self.sigma, mean.shape)

    def log_likelihood(self, mean: Floats, observed: Floats) -> float:
        terms = self.residuals(mean, observed) ** 2 + np.log(2 * np.pi * self.variance(mean))
        return -0.5 * float(terms.sum())

    def mean_band(self, mean: Floats, reach: Floats, most: float) -> Floats:
        return np.array([np.maximum(mean - reach, 0), np.minimum(mean + reach, most)])

    def band(self, mean: Floats, error: Floats, level: float, dof: float, most: float) -> Floats:
        reach = multiplier(level, dof) * np.hypot(error, self.sigma)
        return np.array([mean - reach, mean + reach])


@dataclass(frozen=True)
class Counting(Noise):
    """Negative binomial, with the variance mean + mean² / dispersion. Infinity is Poisson."""

    dispersion: float = math.inf
    resolution = 1e-6  # a standard error is about a hundredth of the deviance

    def variance(self, mean: Floats) -> Floats:
        mean = _positive(mean)
        return mean * (1 + mean / self.dispersion)

    def residuals(self, mean: Floats, observed: Floats) -> Floats:
        excess, k = _positive(mean) - observed, self.dispersion
        half = _divergence(observed, excess)
        if math.isfinite(k):
            half -= _divergence(observed + k, excess)
        exact = np.sign(excess) * np.sqrt(2 * np.maximum(half, 0))
        pearson = excess / np.sqrt(self.variance(mean))
        return np.where(abs(excess) <= _CLOSE * observed, pearson, exact)

    def slopes(self, mean: Floats, observed: Floats) -> Floats:
        excess, variance = _positive(mean) - observed, self.variance(mean)
        residuals = self.residuals(mean, observed)
        return np.divide(excess / variance, residuals, out=variance**-0.5, where=residuals != 0)

    def log_likelihood(self, mean: Floats, observed: Floats) -> float:
        mean, y, k = _positive(mean), observed, self.dispersion
        if math.isinf(k):
            return float(np.sum(y * np.log(mean) - mean - special.gammaln(y + 1)))
        ways = -np.log(y + k) - special.betaln(k, y + 1)
        return float(np.sum(ways - k * np.log1p(mean / k) - y * np.log1p(k / mean)))

    def deviance(self, mean: Floats, observed: Floats) -> tuple[float, int]:
        """That of the counts which are large enough for it to be chi-square, and their number."""
        residuals = self.residuals(mean, observed)[(mean + observed) / 2 >= _ENOUGH_COUNTS]
        return float(residuals @ residuals), len(residuals)

    @staticmethod
    def most_likely(mean: Floats, observed: Floats, low: float, high: float) -> "Counting":
        """The noise with the best dispersion between two bounds, for these means."""

        def cost(log: float) -> float:
            return -Counting(math.exp(log)).log_likelihood(mean, observed)

        ends = np.log(np.clip([low, high], *_DISPERSIONS))
        inner = minimize_scalar(cost, bounds=ends, method="bounded", options={"xatol": 1e-7}).x
        gain = -cost(inner) - Counting(high).log_likelihood(mean, observed)
        return Counting(math.exp(inner) if gain > _ROUNDING else high)

    def dispersion_error(self, mean: Floats, observed: Floats) -> float:
        """From the curvature of the likelihood. To first order, the means have no part in it."""
        if math.isinf(self.dispersion):
            return math.inf
        factors = np.exp([-_LOG_STEP, 0, _LOG_STEP])
        a, b, c = (Counting(self.dispersion * x).log_likelihood(mean, observed) for x in factors)
        bend = 2 * b - a - c
        return self.dispersion * _LOG_STEP / math.sqrt(bend) if bend > 0 else math.inf

    def mean_band(self, mean: Floats, reach: Floats, most: float) -> Floats:
        return _lognormal(mean, reach, np.array([-1.0, 1.0]), most)

    def band(self, mean: Floats, error: Floats, level: float, dof: float, most: float) -> Floats:
        # The quantiles of a mixture over lognormal means, by bisection.
        steps = [multiplier(2 * (i + 0.5) / _NODES - 1, dof) for i in range(_NODES)]
        means, k = _lognormal(mean, error, np.array(steps), most)[:, None], self.dispersion
        shares = np.array([[1 - level], [1 + level]]) / 2
        top = means[-1, 0] + 1 + np.sqrt(self.variance(means[-1, 0]) / shares[0])  # by Chebyshev
        below, above = np.full((2, len(mean)), -1.0), np.tile(np.ceil(top), (2, 1))
        for _ in range(int(np.log2(top.max())) + 2):
            count = (below + above + 1) // 2
            if math.isinf(k):
                chance = special.pdtr(count, means)
            else:
                chance = special.betainc(k, count + 1, k / (k + means))
            enough = chance.mean(axis=0) >= shares
            below, above = np.where(enough, below, count), np.where(enough, count, above)
        return above


def _positive(mean: Floats) -> Floats:
    return np.maximum(mean, 0) + LEAST_MEAN


def _divergence(count: Floats, excess: Floats) -> Floats:
    """Half the Poisson deviance of a count from the mean `count + excess`."""
    ratio = np.divide(excess, count, out=np.zeros(excess.shape), where=count > 0)
    return np.asarray(excess - count * np.log1p(np.maximum(ratio, np.nextafter(-1, 0))))


def _lognormal(mean: Floats, error: Floats, steps: Floats, most: float) -> Floats:
    """By step and mean, the value so many errors away on a logarithmic scale."""
    mean = _positive(mean)
    exponents = np.clip(np.outer(steps, np.minimum(error / mean, _WIDEST)), -_WIDEST, _WIDEST)
    return np.asarray(mean * np.exp(np.minimum(exponents, np.log(np.maximum(most / mean, 1)))))
