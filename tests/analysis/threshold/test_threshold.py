"""Thresholds from growth rates, against published, exact and independent values."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import brentq

import bsdsym as bs
from bsdsym.network.spec import degrees_from_spec

P = bs.processes
pytestmark = pytest.mark.filterwarnings("error")

OSCILLATOR = bs.Process.symmetric("(k==19)*(Q + (1-2*Q)*(2*m>k)) + (k==21)*(1-m/k)/10")


def test_reference_values(reference):
    for case in reference["thresholds"]:
        process, network = bs.Process(case["F"], case["R"]), degrees_from_spec(case["degrees"])
        for theory, value in case["value"].items():
            start = case["params"] | {case["vary"]: value}
            found = bs.threshold(process, network, start, vary=case["vary"], theory=theory)
            assert found.value == pytest.approx(value, rel=1e-6), (case, theory)
            assert found.kind == case["kind"]
            assert found.continuous is (case["F"] != "lam*m**2")


@pytest.mark.parametrize("rtol", [None, 1e-3])
@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_the_error_covers_the_exact_ising_temperature(theory, rtol):
    network = bs.Degrees({3: 1, 4: 1, 9: 1})
    exact = 2 / math.log(network.moment(2) / (network.moment(2) - 2 * network.mean))
    found = bs.threshold(P.glauber(), network, vary="T", bracket=(0, 20), theory=theory, rtol=rtol)
    assert abs(found.value - exact) <= found.error < (rtol or 1e-9) * 10
    assert (found.state, found.unstable) == ("disordered", "below")


@pytest.mark.parametrize(
    ("theory", "value"), [("ame", 0.200933), ("pa", 0.193939), ("hpa", 0.213171), ("mf", 0.218467)]
)
def test_hopf_point(theory, value):
    found = bs.threshold(OSCILLATOR, {19: 0.6, 21: 0.4}, vary="Q", theory=theory)
    assert (found.kind, round(found.value, 6), found.continuous) == ("hopf", value, True)


def test_the_cycle_of_a_continuous_hopf_point_grows_as_a_square_root():
    network = {19: 0.6, 21: 0.4}
    found = bs.threshold(OSCILLATOR, network, vary="Q", theory="mf")
    t = np.linspace(3000, 3200, 4001)
    swings = [
        bs.solve(OSCILLATOR, network, {"Q": found.value - d}, rho0=0.52, t=t, theory="mf").rho - 0.5
        for d in (4e-3, 1e-3)
    ]
    assert swings[0].max() / swings[1].max() == pytest.approx(2, rel=0.05)
    zeros = t[1:][np.diff(np.sign(swings[1])) != 0]
    assert np.pi / np.diff(zeros).mean() == pytest.approx(found.frequency, rel=0.02)


@pytest.mark.parametrize(
    ("theory", "value", "continuous"),
    [("ame", 0.03928, False), ("pa", 0.094097, True), ("mf", 0.14341, False)],
)
def test_inertia_makes_the_pitchfork_a_spinodal(theory, value, continuous):
    found = bs.threshold(P.majority_inertia(theta=0.3), bs.regular(20), vary="f", theory=theory)
    assert found.value == pytest.approx(value, abs=5e-6) and found.continuous is continuous
    assert ("only a limit of stability" in repr(found)) is not continuous


def test_continuity_changes_at_the_tricritical_point():
    """In mean field, F = x m + c m (m - 1) on degree z has the tricritical point c = x/(z - 1)."""
    process = bs.Process("x*m + c*m*(m - 1)", 1)
    for factor, continuous in ((0.98, True), (1.02, False)):
        found = bs.threshold(process, bs.regular(5), {"c": factor / 20}, vary="x", theory="mf")
        assert found.continuous is continuous


@pytest.mark.parametrize("theory", ["ame", "cascade"])
def test_the_cascade_window(theory):
    window = bs.thresholds(P.watts(theta=0.18), bs.poisson, vary="z", bracket=(0, 9), theory=theory)
    assert [end.value for end in window] == pytest.approx([1.020704, 5.764677], abs=1e-6)
    assert [(end.unstable, end.continuous) for end in window] == [("above", True), ("below", False)]


def test_several_crossings_are_reported():
    with pytest.warns(bs.BsdsymWarning, match="several thresholds.*1.0207, 5.76468"):
        found = bs.threshold(
            P.watts(theta=0.18), bs.poisson, vary="z", bracket=(0.5, 8), theory="pa"
        )
    assert found.value == pytest.approx(5.764677, abs=1e-6)


def test_a_window_narrower_than_the_scan_is_found():
    process = bs.Process("m*(1.0001 - (x - 1/3)^2)/4", 1)
    window = bs.thresholds(process, bs.regular(4), vary="x", bracket=(-0.6, 1.3), theory="mf")
    assert [end.value for end in window] == pytest.approx([1 / 3 - 0.01, 1 / 3 + 0.01])


@pytest.mark.parametrize("theory", ["ame", "pa", "cascade"])
def test_a_parameter_inside_a_step(theory):
    found = bs.threshold(P.watts(), bs.regular(4), vary="theta", theory=theory)
    assert abs(found.value - 0.25) <= found.error < 1e-10 and found.continuous is False


@pytest.mark.parametrize(
    ("F", "params", "value"),
    [
        ("x*m", {"mu": 1e-12}, 2.5e-13),
        ("x*m", {"mu": 1e9}, 2.5e8),
        ("exp(x)*m", {"mu": 1}, -math.log(4)),
        ("(1 - x)*m", {"mu": 0.004}, 0.999),
    ],
)
def test_a_bracket_is_found(F, params, value):
    found = bs.threshold(bs.Process(F, "mu"), bs.regular(4), params, vary="x", theory="mf")
    assert found.value == pytest.approx(value, rel=1e-9, abs=0)


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_epidemics_with_many_states(theory):
    network = bs.Degrees({2: 1, 4: 1})
    exact = 1 / (network.moment(2) / network.mean - 2)
    for process in (P.sir(gamma=1), P.seir(gamma=1, sigma=0.3)):
        found = bs.threshold(process, network, vary="beta", theory=theory, state="all_S")
        assert found.value == pytest.approx(exact, rel=1e-9) and found.continuous is True


def test_sirs_in_the_pair_approximation():
    """The known pair threshold on a regular graph, (1 + xi) / (z - 2 + (z - 1) xi)."""
    found = bs.threshold(P.sirs(gamma=1, xi=0.1), bs.regular(4), vary="beta", theory="pa")
    assert found.value == pytest.approx(1.1 / 2.3, rel=1e-9)


def test_two_diseases():
    def critical(c):
        process = P.interacting_diseases(gamma_A=1, gamma_B=1, beta_B=0.1, c=c)
        return bs.threshold(process, bs.regular(4), vary="beta_A")

    assert critical(1).value == pytest.approx(1 / 2.9137963, rel=1e-6)
    together = critical(50)
    assert together.value < 0.1 and together.continuous is False
    for factor in (0.97, 1.03):
        params = {"beta_A": factor * together.value}
        process = together.provenance.process
        rho = bs.solve(process, bs.regular(4), params, rho0={"AB": 1e-30}, t=[30, 40]).rho["AB"]
        assert (rho[1] > rho[0]) == (factor > 1)


def test_immune_nodes_dilute_the_network():
    params = {"s": bs.Mixture({0: 0.25, 1: 0.75})}
    found = bs.threshold(bs.Process("s*x*m", 1), bs.regular(4), params, vary="x", theory="mf")
    assert found.value == pytest.approx(1 / 3)


def test_the_pole_of_the_pair_approximation_at_a_large_hub():
    network = bs.power_law(3.5, 3, 5000)
    k, p = network.k, network.p
    pole = (1 + math.sqrt(2 * 5000 - 1)) / 4999

    def condition(x):
        return x * (2 + x) * (p * k * (k - 1) / (2 + 2 * x - (k - 1) * x * x)).sum() - network.mean

    exact = brentq(condition, 1e-6, pole * (1 - 1e-12), xtol=1e-16)
    found = bs.threshold(P.sis(mu=1), network, vary="lam", theory="pa")
    assert found.value == pytest.approx(exact, rel=1e-9)


def test_polynomial_rates_need_no_table_of_cells():
    network = bs.power_law(2.5, 3, 100_000)
    found = bs.threshold(P.sis(mu=1, lam=2e-3), network, vary="lam", theory="mf")
    assert found.value == pytest.approx(network.mean / network.moment(2), rel=1e-9)


def test_compress():
    process, network = P.sis(mu=1, lam=0.05), bs.power_law(2.5, 3, 120)
    whole = bs.threshold(process, network, vary="lam")
    merged = bs.threshold(process, network, vary="lam", compress=1e-4)
    assert merged.stats["equations"] < whole.stats["equations"] / 2
    assert abs(merged.value - whole.value) <= merged.error <= 1.01e-4 * whole.value


def test_only_a_cutoff_that_the_user_did_not_choose_is_reported():
    with pytest.warns(bs.BsdsymWarning, match="where the tail of poisson.2. was cut"):
        default = bs.threshold(P.sis(mu=1), bs.poisson(2), vary="lam", theory="pa")
    chosen = bs.poisson(2, bs.poisson(2).k_max)
    assert bs.threshold(P.sis(mu=1), chosen, vary="lam", theory="pa").value == pytest.approx(
        default.value
    )


def test_the_result_travels(tmp_path):
    params = {"lam": 1}
    found = bs.threshold(P.sis(), bs.regular(3), params, vary="mu", theory="pa")
    found.save(tmp_path / "found.bsdsym")
    for copy in (bs.load(tmp_path / "found.bsdsym"), pickle.loads(pickle.dumps(found))):
        assert float(copy) == pytest.approx(2) and repr(copy) == repr(found)
    assert found.plot().get_xlabel() == "mu" and params == {"lam": 1}


def test_frozen_dynamics_on_either_side_of_zero_give_no_threshold():
    (found,) = bs.thresholds(P.glauber(), bs.poisson(3), vary="T", theory="pa")
    assert found.value == pytest.approx(2 / math.log(2))


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
def test_a_loose_tolerance_does_not_make_an_epidemic_discontinuous(theory):
    found = bs.threshold(P.sis(), bs.regular(3), {"mu": 1}, vary="lam", theory=theory, rtol=0.1)
    assert found.continuous is True


def test_a_vast_bracket_costs_no_accuracy():
    options = {"vary": "lam", "theory": "pa", "bracket": (0, 1e14)}
    found = bs.threshold(P.sis(), bs.regular(3), {"mu": 1}, **options)
    assert abs(found.value - 0.5) <= found.error < 1e-9 and found.continuous is True


def test_the_summary_and_the_plot_say_what_they_show():
    options = {"vary": "z", "bracket": (0.5, 8), "theory": "cascade"}
    window = bs.thresholds(P.watts(), lambda z: bs.poisson(z), {"theta": 0.18}, **options)
    assert "CASCADE, watts on a varying network" in repr(window[0])
    labels = [text.get_text() for text in window.plot().get_legend().get_texts()]
    assert labels == ["CASCADE", "z = 1.021", "z = 5.765"]
    assert len(window.plot().get_lines()) == 5  # one curve, and a mark and a zero line for each
    found = bs.threshold(P.sis(), bs.regular(3), {"mu": 1}, vary="lam", theory="pa")
    assert "PA, sis on regular(3)" in repr(found)


def test_a_table_by_degree_need_not_reach_beyond_the_default_cutoff():
    network = bs.poisson(3)
    params = {"mu": dict.fromkeys(network.k.tolist(), 1)}
    found = bs.threshold(P.sis(), network, params, vary="lam", theory="mf")
    assert found.value == pytest.approx(1 / 4)
