"""Durations and well-mixed populations, against percolation, EoN and exact laws."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

import bsdsym as bs

GAMMA = stats.gamma(2.5, scale=0.4)
PERIODS = pytest.mark.parametrize("period", [GAMMA, 1.0], ids=["gamma", "fixed"])
MIXED = bs.well_mixed()


def sir(period, beta):
    return bs.MultiState({("S", "I"): f"{beta}*m_I", ("I", "R"): bs.Duration(period)})


@PERIODS
@pytest.mark.parametrize("where", ["tables", "formulas", "well mixed"])
def test_the_final_size_is_that_of_percolation(period, where):
    """A Poisson network has the size of a well-mixed outbreak with R0 = z T."""
    escape = np.exp(-0.5) if period == 1.0 else (1 + 0.5 * 0.4) ** -2.5
    network, r0 = {
        "tables": (bs.poisson(5), 5 * (1 - escape)),
        "formulas": (bs.Directed(bs.poisson(5), bs.poisson(5)), 5 * (1 - escape)),
        "well mixed": (bs.well_mixed(4), 2),
    }[where]
    size = optimize.brentq(lambda r: 1 - r - 0.98 * np.exp(-r0 * r), 0.1, 1)
    options = {"n": 40_000, "rho0": {"I": 0.02}, "t": [1000], "runs": 4, "seed": 1}
    result = bs.simulate(sir(period, 0.5), network, **options)
    assert result.rho["R"][-1] == pytest.approx(size, abs=0.007)
    assert result.cumulative["I->R"][-1] == result.rho["R"][-1] and (result.absorbed_at < 40).all()


@PERIODS
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_course_is_that_of_eon(period):
    eon, rng, times = pytest.importorskip("EoN"), np.random.default_rng(1), [1.5, 3, 100]
    graph, seeds = nx.powerlaw_cluster_graph(400, 3, 0.5, seed=1), list(range(380, 400))
    theirs = []
    for _ in range(80):
        t, _, _, recovered = eon.fast_nonMarkov_SIR(
            graph,
            trans_time_fxn=lambda *_: rng.exponential(2),
            rec_time_fxn=lambda *_: 1.0 if period == 1.0 else rng.gamma(2.5, 0.4),
            initial_infecteds=seeds,
        )
        theirs.append(recovered[np.searchsorted(t, times, side="right") - 1] / 400)
    ours = bs.simulate(sir(period, 0.5), graph, initial=seeds, t=times, runs=400, seed=1)
    error = np.hypot(ours.sem["R"], stats.sem(theirs))
    assert np.all(abs(ours.rho["R"] - np.mean(theirs, axis=0)) < 4 * error)


@pytest.mark.parametrize(
    "law",
    [
        stats.pareto(0.7),
        stats.poisson(2),
        stats.rv_histogram(([1, 0, 3], [0.5, 1, 2, 3]), density=False),
    ],
    ids=["no mean", "discrete", "histogram"],
)
def test_any_distribution_is_followed_also_across_a_continuation(law):
    process, start = bs.MultiState({("A", "B"): bs.Duration(law)}), {"rho0": {"A": 1}, "n": 20_000}
    first = bs.simulate(process, MIXED, t=[0, 0.9, 1.5], seed=1, **start)
    second = bs.simulate(process, MIXED, t=[0.5, 1, 20], seed=1, initial=first.state)
    found = np.append(first.rho["B"], second.rho["B"])
    np.testing.assert_allclose(found, law.cdf([0, 0.9, 1.5, 2, 2.5, 21.5]), atol=0.014)


def test_clocks_compete_and_are_stopped_by_leaving():
    exits = {("A", "B"): bs.Duration(1), ("A", "C"): bs.Duration(1), ("A", "D"): 0.5}
    exits |= {("A", "E"): bs.Duration(stats.uniform(0, 4)), ("D", "F"): bs.Duration(2)}
    options = {"n": 40_000, "rho0": {"A": 1}, "t": [0.999, 1, 2, 3], "seed": 1}
    rho = bs.simulate(bs.MultiState(exits), bs.regular(2), **options).rho
    lasting = 0.75 * np.exp(-0.5)
    np.testing.assert_allclose([rho["B"], rho["C"]], [[0, *[lasting / 2] * 3]] * 2, atol=0.009)
    assert rho["E"][-1] == pytest.approx(0.5 * (1 - np.exp(-0.5)), abs=0.009)
    assert rho["F"].tolist() == [0, 0, 0, rho["D"][1]]


def test_a_clock_starts_anew_on_each_return_however_often_it_is_stopped():
    rates = {("A", "B"): 1, ("B", "A"): 1e4, ("A", "C"): bs.Duration(6)}
    result = bs.simulate(
        bs.MultiState(rates), MIXED, n=500, rho0={"A": 1}, t=[1e5], seed=1, record=True
    )
    events = result.events
    done = events.new == "C"
    assert done.sum() == 500
    assert events.time[done].mean() == pytest.approx(np.expm1(6), rel=0.2)
    entered = np.zeros(500)
    entered[events.node[events.new == "A"]] = events.time[events.new == "A"]
    np.testing.assert_allclose(events.time[done] - entered[events.node[done]], 6)


def test_a_fixed_time_ends_at_that_output_time_and_compare_simulates_it_exactly():
    process = bs.MultiState({("I", "R"): bs.Duration(0.57, stages=3)})
    found = bs.compare(process, MIXED, n=10, rho0={"I": 1}, t=1, theories=["mf"], seed=1)
    np.testing.assert_array_equal(found.simulation.rho["R"], found.t >= 0.57)
    assert found.errors["mf"] > 0.3


def test_a_large_well_mixed_population_follows_the_equations():
    process = bs.Process("lam*m^2*(1 + cos(t)/2)", "mu")
    params = {"lam": 2, "mu": bs.Mixture({0.5: 0.25, 2: 0.75})}
    simulated = bs.simulate(process, bs.well_mixed(2), params, n=100_000, rho0=0.3, t=4, seed=1)
    solved = bs.solve(process, bs.well_mixed(2), params, rho0=0.3, t=4)
    np.testing.assert_allclose(simulated.rho_type, solved.rho_type, atol=0.015)


@pytest.mark.parametrize(
    ("process", "options", "words"),
    [
        (sir(1, 0.1), {"update": "synchronous"}, "needs continuous time"),
        (sir(1, 1), {"n": None}, "well-mixed population, give the number of nodes"),
        (sir(1, 1), {"n": 1}, "n - 1 others"),
        (sir(1, "(m_I - 0.9)*(m_I - 0.1)"), {}, r"negative .* m_I = 0\.55"),
    ],
)
def test_refusals(process, options, words):
    with pytest.raises(bs.InputError, match=words):
        bs.simulate(process, MIXED, **{"n": 10, "rho0": {"I": 0.5}, "t": 1} | options)
