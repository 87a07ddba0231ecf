"""`Mixture.of`."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import bsdsym as bs

LISTED = stats.rv_discrete(values=([0.1, 0.25, 0.3, 0.9], [0.5, 0.001, 0.299, 0.2]))
CONTINUOUS = [stats.norm(0.2, 0.1), stats.beta(0.5, 3), stats.lognorm(1.5), stats.pareto(1.5)]
DISCRETE = [stats.poisson(3), stats.geom(1e-6), stats.zipf(2.5), stats.binom(90, 0.4), LISTED]


@pytest.mark.parametrize("n", [1, 2, 3, 25])
@pytest.mark.parametrize("distribution", [*CONTINUOUS, stats.cauchy(), *DISCRETE])
def test_the_share_below_any_value_is_right_to_one_part_in_n(distribution, n):
    mixture = bs.Mixture.of(distribution, n=n)
    values, below = np.array(mixture.values), np.cumsum([0, *mixture.fractions])
    assert len(values) <= n and (np.diff(values) > 0).all()
    assert abs(distribution.cdf(values) - below[1:]).max() <= 1 / n
    assert abs(distribution.cdf(values - 1e-9) - below[:-1]).max() <= 1 / n
    if distribution in CONTINUOUS:
        assert values @ mixture.fractions == pytest.approx(distribution.mean(), rel=1e-8)
    elif distribution in DISCRETE:
        assert (distribution.pmf(values) > 0).all()


def test_few_values_are_kept_exactly():
    mixture = bs.Mixture.of(stats.binom(4, 0.1, loc=1), n=5)
    assert mixture.values == (1, 2, 3, 4, 5)
    assert mixture.fractions == pytest.approx(stats.binom.pmf(range(5), 4, 0.1))
    assert bs.Mixture.of(LISTED(loc=1)).values == (1.1, 1.25, 1.3, 1.9)
    assert bs.Mixture.of(LISTED).fractions == pytest.approx(LISTED.pk)
    assert bs.Mixture.of(stats.uniform(-0.25, 0.5), n=5).values == (-0.2, -0.1, 0, 0.1, 0.2)


def test_gaussian_thresholds_give_the_cascade_of_their_response_function():
    thresholds, m = stats.norm(0.5, 0.15), np.arange(7)
    response = thresholds.cdf(m / 6) * (m > 0)

    def reached(phi, k):
        return 0.05 + 0.95 * stats.binom.pmf(m, k, phi) @ response

    exact = reached(brentq(lambda phi: reached(phi, 5) - phi, 0, 0.12), 6)
    params = {"theta": bs.Mixture.of(thresholds, n=400)}
    found = bs.final_state(bs.processes.watts(), bs.regular(6), params, rho0=0.05)
    assert found.rho == pytest.approx(exact, abs=1 / 400)


@pytest.mark.parametrize(
    ("distribution", "n", "message"),
    [
        (stats.beta, 5, "frozen"),
        ([1, 2], 5, "frozen"),
        (stats.norm(0, -1), 5, "valid range"),
        (stats.norm([0, 1]), 2, "one number"),
        (stats.norm(), 0, "whole number"),
        (stats.norm(), 10**9, "Lower n"),
    ],
)
def test_refusals(distribution, n, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Mixture.of(distribution, n=n)
