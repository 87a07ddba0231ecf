"""Cases in which an integrator's own error estimate sees nothing wrong."""

import numpy as np
import pytest

import bsdsym as bs

THEORIES = ["ame", "pa", "mf"]
THREE = bs.regular(3)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.usefixtures("both_ways")
def test_a_tiny_seed_beside_a_large_idle_one_still_spreads(theory):
    si, network = bs.processes.si(lam=1), {0: 0.5, 3: 0.5}
    with pytest.warns(bs.BsdsymWarning, match="near an unstable state"):
        solution = bs.solve(si, network, rho0={0: 0.5, 3: 1e-12}, t=1e4, theory=theory)
    assert solution.rho[-1] == pytest.approx(0.75, abs=1e-6)
    unseeded = bs.solve(si, network, rho0={0: 0.5, 3: 0}, t=1e9, theory=theory)
    assert unseeded.rho[-1] == pytest.approx(0.25, abs=1e-12)


def test_magnified_errors_are_caught_between_changes_of_the_rates():
    options = {"rho0": {0: 0.5, 3: 1e-6}, "t": 10, "theory": "mf"}
    solution = bs.solve(bs.Process("m*(t < 1000)"), {0: 0.5, 3: 0.5}, **options)
    exact = 0.25 + 0.5 / (1 + (1e6 - 1) * np.exp(-3 * solution.t))
    assert abs(solution.rho - exact).max() < 1e-6


@pytest.mark.parametrize("theory", THEORIES)
def test_a_lost_state_that_could_return_is_warned_of(theory):
    with pytest.warns(bs.BsdsymWarning, match="At t = 240 a state has become too rare"):
        bs.solve(bs.Process("2*m*(t > 240)", 1), THREE, rho0=0.1, t=300, theory=theory)
    decayed = bs.solve(bs.processes.sis(lam=0.1, mu=1), THREE, rho0=0.1, t=300, theory=theory)
    with pytest.warns(bs.BsdsymWarning, match="too rare to be known"):
        bs.solve(bs.processes.sis(lam=3, mu=1), THREE, initial=decayed.state, t=1, theory=theory)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.usefixtures("both_ways")
def test_a_lost_state_that_cannot_return_is_not(theory):
    seasonal = bs.solve(bs.Process("m*(1 + sin(t)/2)"), THREE, rho0=0.1, t=60, theory=theory)
    assert seasonal.rho[-1] == pytest.approx(1)
    sir = bs.processes.sir(beta=1, gamma=1)
    assert bs.solve(sir, THREE, rho0={"I": 0.01}, t=600, theory=theory).rho["I"][-1] < 1e-30


@pytest.mark.parametrize("theory", THEORIES)
def test_synchronous_updates_keep_a_symmetric_start_symmetric(theory):
    options = {"rho0": 0.5, "t": 400, "theory": theory, "update": "synchronous"}
    solution = bs.solve(bs.processes.majority_vote(Q=0.05), bs.poisson(4, 12), **options)
    assert abs(solution.rho - 0.5).max() < 1e-12


def test_a_restart_never_mixes_up_the_states():
    rates = {("S", "I"): "m_I", ("I", "R"): 1}
    state = bs.solve(bs.MultiState(rates), THREE, rho0={"I": 0.1}, t=1, backend="numpy").state
    with pytest.raises(bs.InputError, match="same order"):
        bs.solve(
            bs.MultiState(dict(reversed(rates.items()))), THREE, initial=state, t=1, backend="numpy"
        )


def test_an_implicit_method_can_start_with_many_empty_states():
    chain = bs.MultiState({("A", "B"): "m_C", ("C", "D"): "m_B", ("D", "A"): 1})
    options = {"rho0": {"A": 0.5, "C": 0.5}, "t": [1], "theory": "pa", "backend": "numpy"}
    implicit, explicit = (bs.solve(chain, THREE, integrator=x, **options) for x in ("BDF", "RK45"))
    assert implicit.rho["D"] == pytest.approx(explicit.rho["D"], abs=1e-7)


@pytest.mark.parametrize(("theory", "b", "end"), [("ame", 2.2, 5e4), ("pa", 2.002, 1e6)])
def test_the_losing_strain_dies_out_for_good(theory, b, end):
    rates = {("S", "A"): "m_A", ("A", "S"): 1, ("S", "B"): "b*m_B", ("B", "S"): 2}
    options = {"t": [end], "theory": theory}
    both = bs.solve(bs.MultiState(rates), THREE, {"b": b}, rho0={"A": 0.3, "B": 0.01}, **options)
    alone = bs.solve(bs.processes.sis(lam=b, mu=2), THREE, rho0=0.3, **options)
    assert both.rho["A"][0] < 1e-90
    assert both.rho["B"][0] == pytest.approx(alone.rho[0], abs=1e-6)


def test_each_of_ten_thousand_classes_stays_accurate():
    sis, options = bs.processes.sis(lam=1, mu=1.4), {"rho0": 0.01, "t": [0.4, 1], "theory": "pa"}
    network = bs.power_law(2.5, 3, 10_000)
    found, tight = (bs.solve(sis, network, rtol=rtol, **options) for rtol in (None, 1e-11))
    assert abs(found.rho_k - tight.rho_k).max() < 1e-6


@pytest.mark.parametrize("theory", ["mf", "hpa"])
@pytest.mark.usefixtures("both_ways")
def test_few_equations_do_not_fool_the_error_estimate(theory):
    bootstrap, options = bs.processes.bootstrap(r=2), {"t": 30, "theory": theory}
    for rho0 in [0.03398869028502716, *np.linspace(0.002, 0.3, 25)]:
        found = bs.solve(bootstrap, bs.regular(4), rho0=rho0, **options)
        tight = bs.solve(
            bootstrap, bs.regular(4), rho0=rho0, rtol=1e-11, integrator="RK45", **options
        )
        assert abs(found.rho - tight.rho).max() < 1e-6
