"""Cumulative counts, incidence and peaks, against exact solutions and balance laws."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bsdsym as bs

SIR = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): "gamma"}, defaults={"gamma": 1})
SIS = bs.Process("lam*m", "mu", defaults={"lam": 0.7, "mu": 1.3})
THEORIES = ("ame", "pa", "hpa", "mf")
NETWORKS = {
    "plain": bs.Degrees({0: 1, 2: 3, 5: 2}),
    "groups": bs.Layers({"edges": bs.regular(2), "triangles": bs.Groups(3, 1)}),
    "blocks": bs.Blocks({"a": 0.5, "b": 0.5}, [[1, 1], [1, 2]], {"a": {2: 1}, "b": {3: 1}}),
    "nodes": bs.structure(nx.path_graph(5), "nodes"),
}


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_independent_flips_have_their_exact_counts(theory, backend):
    on, off, rho0, t = 0.4, 1.1, 0.1, np.array([0, 0.3, 2, 9])
    found = bs.solve(
        bs.Process(on, off), bs.regular(3), rho0=rho0, t=t, theory=theory, backend=backend
    )
    level, pace = on / (on + off), on + off
    time_on = level * t + (rho0 - level) * -np.expm1(-pace * t) / pace
    rho = level + (rho0 - level) * np.exp(-pace * t)
    assert found.cumulative["I->S"] == pytest.approx(off * time_on, abs=1e-7)
    assert found.cumulative["S->I"] == pytest.approx(on * (t - time_on), abs=1e-7)
    assert found.incidence["S->I"] == pytest.approx(on * (1 - rho), abs=1e-7)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("network", NETWORKS)
def test_counts_balance_the_fractions(theory, network):
    found = bs.solve(SIS, NETWORKS[network], rho0=0.2, t=4, theory=theory)
    net = found.cumulative["S->I"] - found.cumulative["I->S"]
    assert net == pytest.approx(found.rho - 0.2, abs=1e-7)
    assert found.incidence["I->S"] == pytest.approx(1.3 * found.rho, abs=1e-6)


@pytest.mark.parametrize("integrator", ["auto", "BDF", "Radau", "LSODA", "RK23"])
def test_every_integrator_counts(integrator, both_ways):
    found = bs.solve(SIR, bs.regular(4), {"beta": 1}, rho0={"I": 0.01}, t=9, integrator=integrator)
    assert found.cumulative["S->I"] == pytest.approx(0.99 - found.rho["S"], abs=1e-6)
    assert found.cumulative["I->R"] == pytest.approx(found.rho["R"], abs=1e-6)


@pytest.mark.parametrize("network", ["plain", "blocks", "nodes"])
def test_cascades_count(network):
    found = bs.solve(bs.Process("2*(m >= 1)", 0), NETWORKS[network], rho0=0.1, t=3)
    assert found.cumulative["S->I"] == pytest.approx(found.rho - 0.1, abs=1e-7)
    assert not found.cumulative["I->S"].any()


def test_a_tiny_outbreak_is_counted_to_its_own_size():
    found = bs.solve(SIR, bs.regular(4), {"beta": 0.1}, rho0={"I": 1e-14}, t=[60], theory="mf")
    assert found.cumulative["S->I"][0] == pytest.approx(1e-14 * 0.4 / 0.6, rel=1e-6, abs=0)


def test_rates_twelve_orders_apart():
    found = bs.solve(bs.Process("1e12*m", 1), bs.regular(3), rho0=0.01, t=[0.5, 3])
    assert found.cumulative["I->S"] == pytest.approx([0.5, 3], abs=1e-6)
    assert found.cumulative["S->I"] == pytest.approx([1.49, 3.99], abs=1e-6)


@pytest.mark.parametrize("t", [20, [20], [0, 1, 20]])
def test_the_peak_of_the_textbook_epidemic(t):
    found = bs.solve(SIR, bs.regular(3), {"beta": 1}, rho0={"I": 0.001}, t=t, theory="mf")

    def turn(_, y):
        return 3 * y[0] - 1

    def steepest(_, y):
        return 3 * y[0] - 1 - 3 * y[1]

    exact = solve_ivp(
        lambda _, y: [-3 * y[0] * y[1], 3 * y[0] * y[1] - y[1]],
        (0, 20),
        [0.999, 0.001],
        events=[turn, steepest],
        rtol=1e-12,
        atol=1e-14,
    )
    time, value = found.peak("I")
    assert value == pytest.approx(1 - (1 + math.log(3 * 0.999)) / 3, abs=1e-7)
    assert time == pytest.approx(exact.t_events[0][0], abs=1e-5)
    cases = found.peak("S->I")
    assert cases.time == pytest.approx(exact.t_events[1][0], abs=1e-5)
    assert cases.value == pytest.approx(3 * exact.y_events[1][0].prod(), abs=1e-7)


def test_a_peak_at_either_end():
    found = bs.solve(SIR, bs.regular(3), {"beta": 1}, rho0={"I": 0.001}, t=2, theory="mf")
    assert found.peak("S") == (0, pytest.approx(0.999))
    with pytest.warns(bs.BsdsymWarning, match="solve for longer"):
        assert found.peak("I+R") == (2, pytest.approx(1 - found.rho["S"][-1]))


def test_a_rate_that_jumps():
    process = bs.Process("t*(t < 1)", 0)
    found = bs.solve(process, bs.regular(2), rho0=0, t=[0.5, 2], theory="pa")
    assert found.incidence["S->I"] == pytest.approx([0.5 * math.exp(-0.125), 0], abs=1e-7)
    assert found.peak("S->I") == pytest.approx((1, math.exp(-0.5)), abs=1e-3)
    assert found.cumulative["S->I"][1] == pytest.approx(-math.expm1(-0.5), abs=1e-7)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_synchronous_steps(theory):
    process = bs.MultiState({("S", "I"): "1 - 0.6**m_I", ("I", "R"): 1})
    found = bs.solve(
        process, bs.regular(4), rho0={"I": 0.01}, t=12, update="synchronous", theory=theory
    )
    assert found.cumulative["S->I"] == pytest.approx(0.99 - found.rho["S"], abs=1e-12)
    assert found.incidence["S->I"][:-1] == pytest.approx(found.rho["I"][1:], abs=1e-12)
    assert found.peak("I") == pytest.approx((found.rho["I"].argmax(), found.rho["I"].max()))


def test_counting_starts_again_from_an_earlier_state():
    whole = bs.solve(SIS, bs.regular(4), rho0=0.1, t=[1, 3])
    rest = bs.solve(
        SIS, bs.regular(4), initial=bs.solve(SIS, bs.regular(4), rho0=0.1, t=1).state, t=2
    )
    assert rest.cumulative["S->I"][-1] == pytest.approx(np.diff(whole.cumulative["S->I"])[0])
    start = bs.solve(SIS, bs.regular(4), rho0=0.1, t=[0])
    assert start.incidence["S->I"] == pytest.approx([0.7 * 4 * 0.09])


def test_merged_degrees_count():
    network = bs.power_law(2.5, 3, 80)
    found = bs.solve(SIS, network, rho0=0.1, t=2, compress=1e-4, theory="pa")
    full = bs.solve(SIS, network, rho0=0.1, t=2, theory="pa")
    assert found.cumulative["S->I"] == pytest.approx(full.cumulative["S->I"], abs=3e-4)


def test_counts_survive_saving(tmp_path):
    found = bs.solve(SIR, bs.poisson(4), {"beta": 1}, rho0={"I": 0.01}, t=9)
    found.save(tmp_path / "run")
    for copy in (bs.load(tmp_path / "run"), pickle.loads(pickle.dumps(found))):
        assert copy.cumulative["I->R"] == pytest.approx(found.rho["R"], abs=1e-7)


def test_names_of_transitions():
    counts = bs.solve(SIR, bs.regular(3), {"beta": 1}, rho0={"I": 0.1}, t=1).cumulative
    assert list(counts) == ["S->I", "I->R"]
    for key in ("S -> I", "S→I", ("S", "I")):
        assert np.array_equal(counts[key], counts["S->I"])
    assert np.array_equal(counts["S->I + I->R"], sum(counts.values()))
    with pytest.raises(bs.InputError, match="The transitions are: S->I, I->R"):
        counts["S->R"]
