"""A merged network's true error stays within the tolerance that was asked for."""

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.problem.merging import merge

CATALOGUE = bs.processes
SIS = CATALOGUE.sis(lam=0.2, mu=1)
CASES = {
    "sis": (SIS, 0.01),
    "watts": (CATALOGUE.watts(theta=0.18), 0.01),
    "majority": (CATALOGUE.majority_vote(Q=0.1), 0.45),
    "one odd degree": (bs.Process("0.1*m*(1 + 9*(k == 97))", 1), 0.01),
    "one seeded degree": (SIS, lambda k: 1.0 * (k == 97)),
    "a step in k": (bs.Process("sqrt(m)*(k < 83)", 1), 0.05),
    "a late change": (bs.Process("0.2*m", "1 + 50*(k == 97)*(t > 3)"), 0.05),
}


@pytest.mark.parametrize(("theory", "k_max"), [("ame", 130), ("pa", 1000)])
@pytest.mark.parametrize("name", CASES)
def test_the_true_error_is_within_the_tolerance_and_the_estimate(name, theory, k_max):
    process, rho0 = CASES[name]
    network, options = bs.power_law(2.5, 3, k_max), {"rho0": rho0, "t": 6, "theory": theory}
    full = bs.solve(process, network, **options)
    for tolerance in (1e-3, 1e-5):
        merged = bs.solve(process, network, compress=tolerance, **options)
        estimate = merged.stats["compression_error"]
        assert abs(merged.rho - full.rho).max() <= estimate + 1e-7
        assert estimate <= tolerance
        assert np.array_equal(merged.k, network.k)
        assert np.median(abs(merged.rho_k - full.rho_k)) < 0.01
    assert "compression_error" not in full.stats


def test_a_short_piece_among_many_is_seen():
    process = bs.Process("0.001*(sin(10*t) > 0) + 50*(k == 37)*(t > 1)*(t < 1.1)")
    network, options = bs.power_law(2.2, 2, 150), {"rho0": 0.1, "t": [10], "theory": "mf"}
    full, merged = (bs.solve(process, network, compress=x, **options) for x in (None, 1e-5))
    assert merged.rho == pytest.approx(full.rho, abs=1e-5)


def test_compression_pays_on_a_heavy_tail():
    network = bs.power_law(2.5, 3, 2000)
    merged = bs.solve(SIS, network, rho0=0.01, t=1, compress=1e-4)
    assert merged.stats["equations"] < 2 * (network.k + 1).sum() / 100
    assert merged.rho_k.shape == (101, 1998)


def test_a_small_network_is_used_whole():
    merged = bs.solve(SIS, bs.regular(3), rho0=0.01, t=1, compress=1e-3)
    assert merged.stats["compression_error"] == 0
    assert np.array_equal(merged.rho, bs.solve(SIS, bs.regular(3), rho0=0.01, t=1).rho)


@pytest.mark.parametrize("parity", [False, True])
@pytest.mark.parametrize("network", [bs.power_law(2.1, 1, 10_000), bs.poisson(60)])
def test_merging_keeps_moments_and_the_largest_degree(network, parity):
    merged = merge(network, np.empty((0, len(network.k))), 1e-5, 2.0, parity)
    assert len(merged.k) < 0.7 * len(network.k)
    assert merged.k_max == network.k_max
    assert merged.p.min() > 0
    for order in range(3):
        assert merged.moment(order) == pytest.approx(network.moment(order), rel=1e-12)


def test_a_tolerance_out_of_reach_raises(monkeypatch):
    monkeypatch.setattr("bsdsym.system.layout.MAX_EQUATIONS", 3000)
    with pytest.raises(bs.SolverError, match="did not reach compress"):
        bs.solve(SIS, bs.power_law(2.5, 3, 200), rho0=0.01, t=2, compress=1e-5)
