"""Growth rates, against exact values and against what `solve` does."""

import numpy as np
import pytest

import bsdsym as bs

P = bs.processes
THEORIES = ["ame", "pa", "hpa", "mf"]
MIXED = {2: 0.4, 3: 0.3, 7: 0.3}


def observed(process, network, params, theory, rho0=1e-40, base=0.0, t=60.0, state=None):
    options = {"theory": theory, "rtol": 1e-11, "atol": 1e-200}
    rho = bs.solve(process, network, params, rho0=rho0, t=[t, t + 5], **options).rho
    return np.diff(np.log((rho[state] if state else rho) - base))[0] / 5


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    ("F", "R"), [("x*m", "1"), ("x*m^2", "1"), ("x*sqrt(m)", "1 + m/k"), ("x*m", "exp(-m/3)")]
)
def test_solve_grows_and_decays_at_the_rate_beside_an_invasion_threshold(F, R, theory):
    process = bs.Process(F, R)
    critical = bs.threshold(process, MIXED, vary="x", theory=theory).value
    for factor in (0.98, 1.02):
        params = {"x": factor * critical}
        rate = bs.growth_rate(process, MIXED, params, theory=theory)
        assert np.sign(rate) == np.sign(factor - 1)
        assert rate == pytest.approx(observed(process, MIXED, params, theory, t=120), rel=1e-5)


@pytest.mark.parametrize("theory", THEORIES)
def test_solve_grows_and_decays_at_the_rate_beside_an_ordering_threshold(theory):
    process = P.majority_vote()
    critical = bs.threshold(process, MIXED, vary="Q", theory=theory).value
    for factor in (0.98, 1.02):
        params = {"Q": factor * critical}
        rate = bs.growth_rate(process, MIXED, params, theory=theory)
        assert np.sign(rate) == np.sign(1 - factor)
        seen = observed(process, MIXED, params, theory, rho0=0.5 + 1e-5, base=0.5)
        assert rate == pytest.approx(seen, rel=1e-3)


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
@pytest.mark.parametrize("x", [1e-4, 3e-3])
def test_rare_long_lived_clusters_outlast_isolated_nodes(theory, x):
    """A seed first decays at R(k, 0) = 1, but pairs recover far more slowly and take over."""
    process, network = bs.Process("x*m", "exp(-3*m)"), {0: 1, 1: 2, 2: 2, 4: 3, 11: 1}
    t = 5000 if theory == "ame" else 40 / x
    seen = observed(process, network, {"x": x}, theory, rho0=1e-60, t=t)
    assert bs.growth_rate(process, network, {"x": x}, theory=theory) == pytest.approx(
        seen, rel=1e-3
    )


@pytest.mark.parametrize("theory", ["ame", "pa"])
@pytest.mark.parametrize("beta", [0.3, 0.8])
def test_the_recovered_do_not_mask_the_rate_of_sir(beta, theory):
    rate = bs.growth_rate(P.sir(beta=beta, gamma=1), bs.regular(4), theory=theory)
    assert rate == pytest.approx(2 * beta - 1, abs=1e-10)


def test_sirs_follows_solve():
    process = P.sirs(beta=0.6, gamma=1, xi=0.7)
    seen = observed(process, bs.regular(4), {}, "ame", rho0={"I": 1e-40}, state="I")
    assert bs.growth_rate(process, bs.regular(4)) == pytest.approx(seen, rel=1e-6)


@pytest.mark.parametrize("theory", ["ame", "pa", "cascade"])
def test_a_subcritical_cascade_decays_at_its_branching_ratio_less_one(theory):
    network = bs.poisson(7, 40)
    k, p = network.k, network.p
    ratio = (k * (k - 1) * p)[k <= 5].sum() / network.mean
    assert bs.growth_rate(P.watts(theta=0.18), network, theory=theory) == pytest.approx(ratio - 1)


@pytest.mark.parametrize("theory", THEORIES)
def test_zealots_do_not_mask_a_decay(theory):
    process = bs.Process("free*m/5", "free")
    params = {"free": bs.Mixture({0: 0.2, 1: 0.8})}
    rho0 = {"free": {0: 0.0, 1: 1e-40}}
    seen = observed(process, bs.regular(4), params, theory, rho0=rho0)
    assert seen < -0.1
    assert bs.growth_rate(process, bs.regular(4), params, theory=theory) == pytest.approx(seen)


@pytest.mark.parametrize("theory", THEORIES)
def test_frozen_classes_do_not_mask_a_decay_of_the_magnetisation(theory):
    """Voters forget at the rate at which they copy zealots, if they copy at all."""
    process = bs.Process.symmetric("free*(m/k if k > 0 else 0)")
    params = {"free": bs.Mixture({0: 0.2, 1: 0.8})}
    rate = bs.growth_rate(process, {0: 1, 4: 3}, params, theory=theory)
    rho0 = lambda k, free: 0.5 + 1e-3 * free * (k > 0)  # noqa: E731
    seen = observed(process, {0: 1, 4: 3}, params, theory, rho0=rho0, base=0.5, t=30)
    assert rate < -0.05 and rate == pytest.approx(seen, rel=1e-3)


@pytest.mark.parametrize("theory", THEORIES)
def test_all_i_mirrors_all_s(theory):
    process = bs.Process("0.4*m^1.5", "1 + m/k")
    rate = bs.growth_rate(process, MIXED, theory=theory)
    assert bs.growth_rate(process.mirrored(), MIXED, theory=theory) == pytest.approx(rate)


@pytest.mark.parametrize("theory", THEORIES)
def test_backends_agree(theory):
    for process in (P.sis(lam=0.3, mu=1), P.glauber(T=3)):
        fast = bs.growth_rate(process, MIXED, theory=theory)
        assert bs.growth_rate(process, MIXED, theory=theory, backend="numpy") == pytest.approx(fast)


def test_compress_is_relative():
    process, network = P.sis(lam=0.1, mu=1), bs.power_law(2.5, 3, 150)
    exact = bs.growth_rate(process, network)
    assert 0 < abs(bs.growth_rate(process, network, compress=1e-4) / exact - 1) < 1e-4


def test_a_default_cutoff_that_matters_is_reported():
    with pytest.warns(bs.BsdsymWarning, match="where the tail"):
        bs.growth_rate(P.sis(lam=0.45, mu=1), bs.poisson(2), theory="pa")


def test_without_infection_a_seed_just_recovers():
    assert bs.growth_rate(P.sis(lam=0, mu=0.7), MIXED) == pytest.approx(-0.7)


def test_rates_that_overflow_are_refused_rather_than_called_neutral():
    with pytest.raises(bs.SolverError, match="Rescale"):
        bs.growth_rate(bs.processes.sis(), bs.regular(3), {"lam": 1e290, "mu": 1})
