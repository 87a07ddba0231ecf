"""Theories beside the simulation."""

import json

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs

LARGE = {"n": 100_000, "runs": 4, "seed": 1}
SIS = bs.processes.sis(lam=1, mu=1.4)
SIRS = bs.MultiState({("S", "I"): "m_I", ("I", "R"): "1", ("R", "S"): "0.5"})


def small(process=SIS, **options):
    usual = {"rho0": 0.1, "t": 3, "n": 400, "runs": 3, "seed": 1}
    return bs.compare(process, bs.regular(3), **usual | options)


@pytest.mark.parametrize(
    ("process", "rho0"), [(SIS, 0.01), (bs.processes.glauber(T=0), 0.4)], ids=["1a", "2b"]
)
def test_the_ame_is_closest_in_the_figures_of_the_paper(process, rho0):
    errors = bs.compare(process, bs.regular(3), rho0=rho0, t=20, **LARGE).errors
    assert errors["ame"] < errors["pa"] < errors["mf"]


def test_sirs_agrees_with_simulation_and_the_ame_best():
    errors = bs.compare(SIRS, bs.regular(4), rho0={"I": 0.05}, t=15, **LARGE).errors
    assert errors["ame"] < min(0.01, errors["pa"]) and errors["pa"] < errors["mf"]


def test_synchronous_sis():
    process = bs.Process("1 - 0.8**m", 0.3)
    options = LARGE | {"runs": 10, "update": "synchronous"}
    result = bs.compare(process, bs.regular(4), rho0=0.05, t=30, **options)
    assert result.errors["ame"] < 0.004 < result.errors["mf"]


def test_the_ame_misses_immune_nodes():
    def final(immune, t, n):
        params = {"lam": bs.Mixture({0: immune, 1.5: 1 - immune}), "mu": 1}
        options = {"rho0": 0.2, "t": [t], "n": n, "runs": 2, "seed": 1, "theories": "ame"}
        result = bs.compare(SIS, bs.regular(4), params, **options)
        return result.solutions["ame"].rho[-1], result.simulation.rho[-1]

    assert final(0.5, t=60, n=100_000) == pytest.approx((0.282, 0.244), abs=0.004)
    # The others no longer percolate, so the infection dies, slowly, one cluster at a time.
    theory, simulated = final(0.7, t=10_000, n=10_000)
    assert theory > 0.05 and simulated < theory / 10


def test_the_cascade_equations_are_exact_for_thresholds():
    theta = bs.Mixture({0.2: 0.3, 0.6: 0.7})
    watts = bs.processes.watts(theta=theta)
    result = bs.compare(watts, bs.poisson(4), rho0=0.05, t=8, **LARGE)
    assert result.errors["cascade"] < 0.006 and not result.skipped
    by_type = result.solutions["ame"].rho_type
    np.testing.assert_allclose(result.simulation.rho_type, by_type, atol=0.008)


def test_a_lattice_shows_that_the_theory_cannot_be_trusted_on_it():
    si, options = bs.processes.si(lam=1), {"rho0": 0.01, "t": 6, "seed": 1}
    lattice = bs.compare(si, nx.grid_2d_graph(60, 60, periodic=True), **options)
    random = bs.compare(si, nx.random_regular_graph(4, 3600, seed=1), **options)
    assert lattice.errors["ame"] > 0.2 and random.errors["ame"] < 4 * random.noise


def test_errors_are_those_of_separate_calls():
    result = small(rtol=1e-4)
    simulation = bs.simulate(SIS, bs.regular(3), rho0=0.1, t=3, n=400, runs=3, seed=1)
    solution = bs.solve(SIS, bs.regular(3), rho0=0.1, t=3, theory="pa", rtol=1e-4)
    assert result.errors["pa"] == np.abs(solution.rho - simulation.rho).max()
    assert list(result.errors) == ["ame", "pa", "hpa", "mf"]
    assert list(result.skipped) == ["cascade"] and "cascade" not in repr(result)


def test_the_cascade_equations_are_mentioned_only_where_they_were_to_be_expected():
    assert "skipped cascade" in repr(small(theories=["mf", "cascade"]))
    assert "skipped cascade" in repr(small(bs.Process("m if m >= 2 else 0")))
    for process in (bs.Process("1 - 0.8**m"), bs.Process("1 if m >= 2 else 0", 1)):
        assert "cascade" not in repr(small(process, theories=None))


def test_the_result_can_be_shown_and_stored(tmp_path):
    result = small(theories=["ame", "mf"])
    assert result.to_csv().startswith("t,simulation,sem,ame,mf\n")
    assert json.loads(result.to_json())["errors"] == result.errors
    result.save(tmp_path / "result.bsd")
    assert repr(bs.load(tmp_path / "result.bsd")) == repr(result)
    ax = result.plot()
    assert [text.get_text() for text in ax.get_legend().texts] == ["simulation", "AME", "MF"]
    assert len(ax.collections) == 1  # the error band
    assert len(small(SIRS, rho0={"I": 0.1}).plot().collections) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"theories": ["exact"]}, "theories must name"),
        ({"theory": "ame"}, "no option 'theory'"),
        ({"theories": ["cascade"]}, "cascade"),
        ({"rtol": -1}, "rtol"),
        ({"n": None}, "number of nodes"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(bs.InputError, match=message):
        small(**options)


def test_a_well_mixed_population_shows_one_theory():
    sir = bs.processes.sir(beta=2, gamma=1)
    result = bs.compare(sir, bs.well_mixed(), rho0={"I": 0.05}, t=8, n=5000, seed=1)
    assert list(result.errors) == ["ame", "pa", "hpa", "mf"] and not result.skipped
    assert max(result.errors.values()) == min(result.errors.values()) < 4 * result.noise
    assert "in every theory" in repr(result) and "hpa" not in repr(result)
    legend = result.plot(quantity="S->I").get_legend()
    assert [text.get_text() for text in legend.texts] == ["simulation: S→I", "equations"]


def test_a_duration_is_simulated_as_it_is_and_solved_in_stages():
    from scipy.stats import gamma

    sir = bs.MultiState({("S", "I"): "m_I", ("I", "R"): bs.Duration(gamma(3, scale=1 / 3))})
    options = {"rho0": {"I": 0.05}, "t": 6, "n": 5000, "seed": 1, "theories": ["pa", "mf"]}
    result = bs.compare(sir, bs.regular(4), **options)
    assert result.errors["pa"] < 4 * result.noise < result.errors["mf"]


def test_seed_nodes_on_a_bare_graph():
    sir, options = bs.processes.sir(beta=1, gamma=1), {"theories": "pa", "backend": "numpy"}
    result = bs.compare(sir, nx.path_graph(3), initial=[0], t=[1], runs=500, seed=1, **options)
    assert result.errors["pa"] < 4 * result.noise and "structure nodes" in repr(result)


def test_times_may_be_an_iterator():
    assert small(t=iter([1, 2])).errors == small(t=[1, 2]).errors
