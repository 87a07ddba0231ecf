"""Critical seeds, and the folds of cascades."""

import pytest

import bsdsym as bs

P = bs.processes
pytestmark = pytest.mark.filterwarnings("error")

CONTAGION = bs.Process("lam*m^2", 1)


def test_the_critical_seed_is_not_the_unstable_state():
    found = bs.threshold(CONTAGION, bs.regular(6), {"lam": 0.15}, vary="rho0")
    assert (found.kind, round(found.value, 4), found.continuous) == ("seed", 0.1517, False)
    assert found.jump == pytest.approx((0, 0.68897), abs=1e-5)


def test_in_mean_field_on_a_regular_graph_it_is():
    """There rho solves 1 = 0.9 (1 - rho)(1 + 5 rho)."""
    found = bs.threshold(CONTAGION, bs.regular(6), {"lam": 0.15}, vary="rho0", theory="mf")
    assert abs(found.value - (3.6 - (3.6**2 - 1.8) ** 0.5) / 9) <= found.error < 1e-7


def test_a_large_seed_finds_the_fold_and_a_small_one_a_divide():
    def critical(rho0):
        options = {"vary": "lam", "bracket": (0.05, 0.16), "theory": "mf", "rtol": 1e-7}
        return bs.threshold(CONTAGION, bs.regular(6), rho0=rho0, **options)

    fold, divide = critical(0.9), critical(0.1)
    assert fold.kind == "fold" and abs(fold.value - 5 / 54) <= fold.error < 1e-6
    assert divide.kind == "seed" and abs(divide.value - 1 / 8.1) <= divide.error < 1e-6


@pytest.mark.parametrize("theory", ["cascade", "ame"])
def test_bootstrap_percolation(theory):
    found = bs.threshold(P.bootstrap(r=2), bs.regular(4), vary="rho0", theory=theory)
    assert abs(found.value - 1 / 9) <= found.error < 1e-10
    assert found.jump == pytest.approx((11 / 32, 1), abs=1e-4)


@pytest.mark.parametrize(("r", "z"), [(2, 1), (3, 3.350919), (4, 5.149403), (5, 6.799275)])
def test_the_onset_of_cores(r, z):
    found = bs.threshold(P.k_core(r=r), bs.poisson, vary="z", theory="cascade")
    assert found.value == pytest.approx(z, abs=1e-6)
    assert (found.kind, found.continuous) == (("fold", False) if r > 2 else ("invasion", True))


def test_a_finite_seed_widens_the_cascade_window():
    process = P.watts(theta=0.18)
    found = bs.threshold(process, bs.poisson, vary="z", bracket=(3, 9), rho0=1e-3, theory="cascade")
    assert found.kind == "fold" and found.value > 5.77
    below, above = (
        bs.solve(process, bs.poisson(found.value + d), rho0=1e-3, t=[2000], theory="cascade").rho[0]
        for d in (-1e-3, 1e-3)
    )
    assert below > 0.99 and above < 0.02


def test_a_seed_of_many_states():
    process = bs.MultiState({("S", "A"): "0.15*(m_A + m_B)^2", ("A", "S"): 1, ("B", "S"): 1})
    options = {"theory": "mf", "rtol": 1e-5, "bracket": (0.02, 0.04)}
    found = bs.threshold(process, bs.regular(6), vary="rho0", rho0={"A": 1, "B": 3}, **options)
    assert abs(found.value - 0.028815709) <= found.error < 1e-5
