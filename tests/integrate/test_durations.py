"""Waiting times in the equations, against models in stages, percolation and exact survival."""

import math
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import bsdsym as bs
from bsdsym.cli import main

ERLANG = bs.Duration(stats.gamma(3, scale=0.5))
SEED = {"I": 0.05}


def epidemic(wait, then="R"):
    return bs.MultiState({("S", "I"): "beta*m_I", ("I", then): wait}, defaults={"beta": 0.6})


def in_stages(then="R"):
    rates = {("S", "I"): "beta*(m_I + m_J + m_K)", ("I", "J"): 2, ("J", "K"): 2, ("K", then): 2}
    return bs.MultiState(rates, defaults={"beta": 0.6})


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
@pytest.mark.parametrize("then", ["R", "S"])
def test_an_erlang_period_is_the_model_in_stages(theory, then):
    options = {"rho0": SEED, "t": 8, "theory": theory}
    found = bs.solve(epidemic(ERLANG, then), bs.regular(4), **options)
    exact = bs.solve(in_stages(then), bs.regular(4), **options)
    assert list(found.rho) == list(dict.fromkeys("SI" + then))
    assert found.rho["I"] == pytest.approx(sum(exact.rho[x] for x in "IJK"), abs=1e-7)
    assert found.cumulative[f"I->{then}"] == pytest.approx(exact.cumulative[f"K->{then}"], abs=1e-7)
    assert found.peak("I") == pytest.approx(exact.peak("I+J+K"), abs=1e-5)
    kinds = [exact.edge_labels.index(f"S{x}") for x in "IJK"]
    si = found.edges[:, found.edge_labels.index("SI")]
    assert si == pytest.approx(exact.edges[:, kinds].sum(axis=1), abs=1e-7)
    assert found.stats["duration_error"] == 0


@pytest.mark.parametrize(
    "given",
    [
        stats.gamma(2.5),
        stats.gamma(0.6),
        stats.lognorm(0.5, scale=3),
        stats.lognorm(1.2),
        stats.weibull_min(2, scale=4),
        stats.uniform(1, 2),
        stats.expon(scale=2),
    ],
    ids=lambda given: f"{given.dist.name}{given.args}",
)
def test_the_reported_error_is_that_of_the_survival_curve(given):
    process, t = bs.MultiState({("I", "R"): bs.Duration(given)}), np.geomspace(1e-3, 2e3, 4000)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = bs.solve(process, bs.well_mixed(), rho0={"I": 1}, t=[0, *t])
    assert np.trapezoid(found.rho["I"], found.t) == pytest.approx(given.mean(), rel=1e-4)
    error = np.trapezoid(abs(found.rho["I"] - given.sf(found.t)), found.t) / given.mean()
    assert found.stats["duration_error"] == pytest.approx(error, rel=0.02, abs=1e-6)
    assert bool(caught) == (error > 0.01) == (given.dist.name == "uniform")


def test_a_fixed_period_approaches_percolation():
    chance = -math.expm1(-0.6 * 1.5)
    spared = brentq(lambda x: 1 - chance + chance * 0.95 * x**3 - x, 0, 1)
    errors = [
        bs.final_state(epidemic(bs.Duration(1.5, stages=n)), bs.regular(4), rho0=SEED).rho["S"]
        - 0.95 * spared**4
        for n in (4, 8)
    ]
    assert 0 < errors[1] < 0.012
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.1)
    with pytest.warns(bs.BsdsymWarning, match="12 stages.*off by 2"):
        bs.solve(epidemic(bs.Duration(1.5)), bs.well_mixed(), rho0=SEED, t=1)


def test_the_threshold_is_that_of_the_transmissibility():
    exact = brentq(lambda beta: 3 * (1 - (1 + beta / 2) ** -3) - 1, 0, 5)
    assert bs.threshold(epidemic(ERLANG), bs.regular(4), vary="beta").value == pytest.approx(exact)


def test_the_endemic_state_depends_only_on_the_mean():
    process, network = epidemic(bs.Duration(stats.gamma(2, scale=2)), "S"), bs.well_mixed()
    found = bs.steady_states(process, network)
    assert [state.rho["I"] for state in found] == pytest.approx([0, 1 - 1 / 2.4])
    branch = bs.continuation(process, network, vary="beta", bracket=(0.1, 1))
    assert [point.value for point in branch.points] == pytest.approx([0.25])
    assert set(branch.points[0].rho) == {"S", "I"}


def test_clocks_and_rates_compete():
    other = stats.gamma(2, scale=1.0)
    process = bs.MultiState({("I", "R"): ERLANG, ("I", "D"): bs.Duration(other), ("I", "Q"): 0.3})
    found = bs.final_state(process, bs.well_mixed(), rho0={"I": 1})
    first = ERLANG.distribution.expect(lambda t: other.sf(t) * math.exp(-0.3 * t))
    assert found.rho["R"] == pytest.approx(first, abs=1e-6)


def test_counts_within_groups_and_kept_states_cover_every_stage():
    process = bs.MultiState({("S", "I"): "groups(0.6*m_I)", ("I", "R"): ERLANG})
    found = bs.solve(process, bs.regular(3), rho0=SEED, t=4, keep_states=True)
    exact = bs.solve(in_stages(), bs.regular(3), rho0=SEED, t=4)
    assert found.rho["R"] == pytest.approx(exact.rho["R"], abs=1e-7)
    infected = found.occupation("S", 3) @ found.neighbour_counts(3)[:, 1]
    assert 0.6 * infected == pytest.approx(found.incidence["S->I"], abs=1e-6)


def test_influence_counts_every_stage():
    nodes, options = bs.structure(nx.path_graph(3), "nodes"), {"t": 2, "theory": "mf"}
    found = bs.influence(epidemic(ERLANG), nodes, rho0=SEED, quantity="I", **options)
    exact = bs.influence(in_stages(), nodes, rho0=SEED, quantity="I+J+K", **options)
    assert found.values == pytest.approx(exact.values, rel=1e-5)


@pytest.mark.parametrize(
    "wait", [ERLANG, bs.Duration(2, stages=3), bs.Duration(stats.poisson(3, loc=1), stages=4)]
)
def test_it_is_saved(wait, tmp_path):
    found = bs.solve(epidemic(wait), bs.regular(3), rho0=SEED, t=3)
    found.save(tmp_path / "run")
    for copy in (bs.load(tmp_path / "run"), pickle.loads(pickle.dumps(found))):
        assert copy.provenance.process == epidemic(wait) != epidemic(bs.Duration(7))
        assert copy.cumulative["I->R"] == pytest.approx(found.rho["R"], abs=1e-7)


def test_a_histogram_is_saved_by_its_quantiles(tmp_path):
    given = stats.rv_histogram(([1, 3, 2], [0, 1, 2, 5]), density=False)
    found = bs.solve(epidemic(bs.Duration(given, stages=3)), bs.well_mixed(), rho0=SEED, t=3)
    with pytest.warns(bs.BsdsymWarning, match="quantiles"):
        found.save(tmp_path / "run")
    (wait,) = bs.load(tmp_path / "run").provenance.process.durations.values()
    assert wait.distribution.cdf([1, 2, 4]) == pytest.approx(given.cdf([1, 2, 4]), abs=2e-3)


def test_files_and_flags(tmp_path, capsys):
    path = tmp_path / "sir.toml"
    wait = '"I -> R" = {duration = "gamma", arguments = [3, 0, 0.5]}'
    path.write_text(f'[rates]\n"S -> I" = "beta*m_I"\n{wait}\n[defaults]\nbeta = 0.6\n')
    assert bs.read_process(path) == epidemic(ERLANG)
    rest = ["--degrees", "regular:4", "--rho0", "I=0.05", "--t", "3,"]
    assert not main(["solve", "--process", str(path), *rest])
    from_file = capsys.readouterr().out
    assert not main(["solve", "--rate", "S:I=0.6*m_I", "--duration", "I:R=gamma:3:0:.5", *rest])
    assert capsys.readouterr().out == from_file


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bs.Duration(stats.norm(5, 1)), "negative"),
        (lambda: bs.Duration(0), "longer than 0"),
        (lambda: bs.Duration("5"), "finite real number"),
        (lambda: bs.Duration(stats.gamma), "each argument"),
        (lambda: bs.Duration(stats.gamma(-1)), "each argument"),
        (lambda: bs.Duration(1, stages=0), "whole number"),
        (lambda: bs.Process("m", ERLANG), "MultiState"),
        (lambda: epidemic(stats.gamma(3)), r"bs\.Duration"),
        (lambda: bs.Model(epidemic(bs.Duration(stats.pareto(0.5))), bs.regular(3)), "finite mean"),
        (lambda: bs.solve(epidemic(ERLANG), bs.regular(3), rho0={"I_2": 0.1}, t=1), "S, I, R"),
        (
            lambda: bs.solve(epidemic(ERLANG), bs.regular(1), rho0=SEED, t=1, update="synchronous"),
            "continuous time",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bs.InputError, match=message):
        call()


@pytest.mark.parametrize("network", [bs.well_mixed(4), bs.regular(4)])
def test_an_implicit_method_starts_on_a_long_chain(network):
    waits = {("E", "I"): bs.Duration(3, stages=8), ("I", "R"): bs.Duration(2, stages=3)}
    process, options = bs.MultiState({("S", "E"): "m_I", **waits}), {"rho0": SEED, "t": 0.5}
    found = bs.solve(process, network, integrator="BDF", theory="hpa", **options)
    assert found.rho["R"] == pytest.approx(bs.solve(process, network, **options).rho["R"], abs=1e-6)
