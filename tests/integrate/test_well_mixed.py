"""A well-mixed population, against the textbook equations."""

import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import lambertw

import bsdsym as bs
from bsdsym.cli import main

SIR = bs.processes.sir(beta=2.5, gamma=1)
TIMES = np.linspace(0, 12, 7)


def textbook(rhs, start):
    return solve_ivp(rhs, (0, 12), start, t_eval=TIMES, rtol=1e-11, atol=1e-13, method="DOP853").y


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_sir_is_kermack_and_mckendrick(theory, backend):
    s, i = textbook(lambda _, y: [-2.5 * y[0] * y[1], (2.5 * y[0] - 1) * y[1]], [0.99, 0.01])
    found = bs.solve(
        SIR, bs.well_mixed(), rho0={"I": 0.01}, t=TIMES, theory=theory, backend=backend
    )
    assert found.rho["I"] == pytest.approx(i, abs=1e-7)
    assert found.incidence["S->I"] == pytest.approx(2.5 * s * i, abs=1e-6)


def test_final_size_and_threshold():
    size = 1 + lambertw(-0.99 * 2.5 * math.exp(-2.5)).real / 2.5
    assert bs.final_state(SIR, bs.well_mixed(), rho0={"I": 0.01}).rho["R"] == pytest.approx(size)
    assert bs.threshold(SIR, bs.well_mixed(2.5), vary="beta").value == pytest.approx(0.4)
    assert bs.threshold(SIR, lambda z: bs.well_mixed(z), {"z": 1}, vary="z").value == pytest.approx(
        0.4
    )


CURVED = {
    "a*m**2": lambda x, t: 0.7 * (3.5 * x) ** 2,
    "a*m*(k - m)": lambda x, t: 0.7 * 3.5**2 * x * (1 - x),
    "a*sqrt(m)": lambda x, t: 0.7 * math.sqrt(3.5 * x),
    "a*(m - k/2)**2": lambda x, t: 0.7 * (3.5 * x - 1.75) ** 2,
    "(1 + sin(t))*m/(a + m)": lambda x, t: (1 + math.sin(t)) * 3.5 * x / (0.7 + 3.5 * x),
    "a*groups(m)*exp(-m)": lambda x, t: 0.7 * 3.5 * x * math.exp(-3.5 * x),
}


@pytest.mark.parametrize("rate", CURVED)
@pytest.mark.parametrize("options", [{}, {"integrator": "BDF"}, {"backend": "numpy"}])
def test_any_rate_takes_the_real_count(rate, options):
    (exact,) = textbook(lambda t, y: (1 - y) * CURVED[rate](y[0], t) - y, [0.3])
    found = bs.solve(
        bs.Process(rate, 1), bs.well_mixed(3.5), {"a": 0.7}, rho0=0.3, t=TIMES, **options
    )
    assert found.rho == pytest.approx(exact, abs=1e-6)
    assert found.cumulative["S->I"] - found.cumulative["I->S"] == pytest.approx(
        exact - 0.3, abs=1e-6
    )
    assert found.k.tolist() == [3.5]


@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_the_jacobian_with_many_states_and_types(backend):
    rates = {("S", "I"): "a*m_I/(1 + m_R)", ("I", "R"): "m_S**2", ("R", "S"): "exp(-a*m_I)"}
    params = {"a": bs.Mixture({1: 0.4, 3: 0.6})}
    model = bs.Model(bs.MultiState(rates), bs.well_mixed(2), params, backend=backend)
    y = model.initial({"I": {"a": {1: 0.2, 3: 0.1}}, "R": 0.3})
    slopes = [(model.rhs(0, y + h) - model.rhs(0, y - h)) / 2e-6 for h in 1e-6 * np.eye(len(y))]
    assert model.jacobian(0, y).toarray() == pytest.approx(np.transpose(slopes), abs=1e-7)


def test_a_rate_that_cancels_keeps_its_digits_for_a_tiny_seed():
    process, network = bs.Process("a*(1 - exp(-m))", 1), bs.well_mixed(4)
    assert bs.threshold(process, network, vary="a").value == pytest.approx(0.25)
    found = bs.solve(process, network, {"a": 0.5}, rho0=1e-30, t=[5])
    assert found.rho[0] == pytest.approx(1e-30 * math.exp(5), rel=1e-6, abs=0)


def test_fractions_that_stick_to_a_step_raise():
    with pytest.raises(bs.SolverError, match="Smooth it"):
        bs.solve(bs.Process("m < k/2", "m >= k/2"), bs.well_mixed(4), rho0=0.2, t=30)


def test_the_curie_weiss_magnet():
    network, glauber = bs.well_mixed(4), bs.processes.glauber(T=3)
    assert bs.threshold(glauber, network, vary="T").value == pytest.approx(4, rel=1e-6)
    order = brentq(lambda x: x - math.tanh(4 * x / 3), 0.1, 1)
    found = [state.rho for state in bs.steady_states(glauber, network)]
    assert found == pytest.approx([(1 - order) / 2, 0.5, (1 + order) / 2])
    assert bs.final_state(glauber, network, rho0=0.6).rho == pytest.approx((1 + order) / 2)


def test_the_fold_of_a_quadratic_contagion():
    found = bs.continuation(bs.Process("a*m**2", 1), bs.well_mixed(), vary="a", bracket=(1, 8))
    ((kind, value),) = [(point.kind, point.value) for point in found.points]
    assert (kind, value) == ("fold", pytest.approx(4))


def test_a_branch_is_followed_through_z_and_through_a_share():
    sis = bs.Process("a*m", 1)
    by_z = bs.continuation(sis, lambda z: bs.well_mixed(z), {"a": 0.5}, vary="z", bracket=(1, 4))
    spared = {"a": bs.Mixture({0: "r", 4: "1 - r"})}
    by_share = bs.continuation(sis, bs.well_mixed(), spared, vary="r", bracket=(0, 1))
    assert [point.value for point in (*by_z.points, *by_share.points)] == pytest.approx([2, 0.75])


def test_a_step_in_the_fraction():
    process = bs.Process("m >= 0.3*k", 0)
    for rho0, end in ((0.29, 0.29), (0.3, 1)):
        assert bs.final_state(process, bs.well_mixed(7), rho0=rho0).rho == pytest.approx(end)


def test_reed_and_frost():
    process = bs.MultiState({("S", "I"): "1 - exp(-2*m_I)", ("I", "R"): 1})
    found = bs.solve(process, bs.well_mixed(), rho0={"I": 0.01}, t=3, update="synchronous")
    s, i = 0.99, 0.01
    for step in (1, 2, 3):
        s, i = s * math.exp(-2 * i), -s * math.expm1(-2 * i)
        assert found.rho["I"][step] == pytest.approx(i)


def test_a_curved_rate_is_fitted():
    process, network = bs.Process("a*m**2", 1), bs.well_mixed()
    (rho,) = textbook(lambda _, y: (1 - y) * 5 * y**2 - y, [0.3])
    found = bs.fit(process, network, t=TIMES, rho=rho, rho0=0.3, guess={"a": 5.5})
    assert found.params["a"] == pytest.approx(5, rel=1e-5)


def test_it_is_saved_and_swept(tmp_path):
    found = bs.solve(SIR, bs.well_mixed(1.5), rho0={"I": 0.01}, t=5)
    found.save(tmp_path / "run")
    for copy in (bs.load(tmp_path / "run"), pickle.loads(pickle.dumps(found))):
        assert copy.provenance.network == bs.well_mixed(1.5)
        assert copy.peak("I") == found.peak("I")
    assert "well_mixed(1.5)" in found.to_json()
    swept = bs.sweep(
        SIR, bs.well_mixed(2), over={"gamma": [1, 3]}, measure="threshold", vary="beta"
    )
    assert swept.values == pytest.approx([0.5, 1.5])
    later = bs.solve(SIR, bs.well_mixed(1.5), initial=found.state, t=1)
    assert later.rho["R"][0] == pytest.approx(found.rho["R"][-1], abs=1e-12)


def test_the_command_line(capsys):
    line = "threshold --process sir -p gamma=1 --degrees well-mixed:4 --vary beta"
    assert not main(line.split())
    assert "0.25" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bs.well_mixed(0), "above 0"),
        (lambda: bs.Layers({"a": bs.well_mixed()}), "no edges"),
        (lambda: bs.solve(SIR, bs.well_mixed(bs.z), rho0={"I": 0.1}, t=1), "symbolic"),
        (lambda: bs.solve(SIR, bs.well_mixed(), rho0={"I": lambda k: 0.1}, t=1), "k = z"),
        (lambda: bs.solve(SIR, bs.well_mixed(), {"beta": {1: 2}}, rho0={"I": 0.1}, t=1), "k = z"),
        (lambda: bs.solve(SIR, bs.well_mixed(), rho0={"I": 0.1}, t=1, keep_states=True), "same m"),
        (
            lambda: bs.solve(bs.Process("m*(m - 1)", 1), bs.well_mixed(4), rho0=0.5, t=1),
            r"negative .* at k = 4, m = 0\.0",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bs.InputError, match=message):
        call()
