"""Leading eigenvalues, against a dense solve on an independently built subspace."""

import numpy as np
import pytest
from scipy.linalg import null_space
from threadpoolctl import threadpool_info, threadpool_limits

import bsdsym as bs
from bsdsym.analysis.newton import relax
from bsdsym.analysis.space import Space
from bsdsym.analysis.spectrum import Subspace, leading_mode, leading_modes, slow_eigenvalues
from bsdsym.problem import bind
from bsdsym.system import system_for
from bsdsym.system.structure import invariants, mirror

# Low degrees add slow real modes, which lie much nearer to 0 than the oscillation does.
OSCILLATOR = bs.Process.symmetric(
    "(k==19)*(Q + (1-2*Q)*(2*m>k)) + (k==21)*(1-m/k)/10 + (k<10)*k/10000"
)


def steady(process, network, params, theory, symmetric=False):
    system = system_for(bind(process, network, params), theory)
    return system, relax(Space(system, symmetric), system.start(system.problem.seed(0.5)))


def dense_spectrum(system, y, parity=0):
    rows = [invariants(system).toarray()]
    if parity:
        rows.append(mirror(system)[0].toarray() - parity * np.eye(system.size))
    basis = null_space(np.vstack(rows))
    values = np.linalg.eigvals(basis.T @ system.jacobian(0.0, y).toarray() @ basis)
    return sorted(values[values.imag >= 0], key=lambda value: -value.real)


@pytest.mark.parametrize(("theory", "k_max"), [("ame", 8), ("ame", 18), ("pa", 70), ("mf", 200)])
def test_leading_modes_of_an_endemic_state(theory, k_max):
    system, y = steady(bs.processes.sis(lam=0.5, mu=1), bs.power_law(2.5, 2, k_max), {}, theory)
    modes = leading_modes(system, y, count=2)
    assert [mode.value for mode in modes] == pytest.approx(dense_spectrum(system, y)[:2], abs=1e-8)
    mode = modes[0]
    assert system.jacobian(0.0, y) @ mode.vector == pytest.approx(mode.rate * mode.vector, abs=1e-9)


@pytest.mark.parametrize("parity", [1, -1])
@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
def test_parity(theory, parity):
    system, y = steady(bs.processes.majority_vote(Q=0.15), bs.poisson(3, 13), {}, theory, True)
    mode = leading_mode(system, y, Subspace(system, parity))
    assert mode.value == pytest.approx(dense_spectrum(system, y, parity)[0], abs=1e-9)


def test_a_complex_pair_is_found_behind_slow_real_modes():
    network = {19: 0.6, 21: 0.4} | dict.fromkeys(range(2, 10), 1e-3)
    system, y = steady(OSCILLATOR, network, {"Q": 0.19}, "ame", True)
    expected = dense_spectrum(system, y, -1)
    assert expected[0].imag > 0 and sum(abs(x) < abs(expected[0]) / 10 for x in expected) >= 8
    assert leading_mode(system, y, Subspace(system, -1)).value == pytest.approx(expected[0])


def test_blocks_of_high_degree():
    """Without interaction every node relaxes at F + R, and the S-I edges at twice that."""
    system, y = steady(bs.Process(0.3, 0.9), {400: 1, 900: 1}, {}, "ame")
    assert leading_mode(system, y).value == pytest.approx(-1.2, abs=1e-8)


def test_pinned_rows_remove_a_neutral_mode():
    system, y = steady(bs.processes.voter(), {3: 1, 5: 1}, {}, "mf")
    assert leading_mode(system, y).rate == pytest.approx(0, abs=1e-12)
    conserved = np.array([[3.0, 5.0], [6.0, 10.0]])
    assert leading_mode(system, y, Subspace(system, pinned=conserved)).rate == pytest.approx(-1)


def test_the_callers_blas_threads_are_restored():
    with threadpool_limits(2, "blas"):
        leading_mode(*steady(bs.processes.sis(lam=1, mu=1), bs.regular(4), {}, "ame"))
        assert {
            pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"
        } == {2}


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_the_slowest_eigenvalue(theory):
    system, y = steady(bs.processes.sis(lam=0.25, mu=1), bs.power_law(2.5, 3, 14), {}, theory)
    expected = min(dense_spectrum(system, y), key=abs)
    assert slow_eigenvalues(Space(system), y)[0] == pytest.approx(expected, rel=1e-6)


def test_a_leading_mode_at_the_edge_of_a_cluster():
    """In mean field, J is diagonal plus rank one: the eigenvalues solve a secular equation."""
    network, lam = bs.power_law(2.5, 1, 4000), 0.05
    system, y = steady(bs.processes.sis(lam=lam, mu=1), network, {}, "mf")
    k, rho = network.k, system.observe(y[None])[0][0][1]
    ends = k * network.p / network.mean
    decay = 1 + lam * k * (ends @ rho)
    value = leading_modes(system, y, count=2)[1].rate
    assert -decay[1] < value < -decay[0]
    assert ends @ (lam * k * (1 - rho) / (value + decay)) == pytest.approx(1, abs=1e-6)
