"""Time averages: their standard errors, their warnings and their refusals."""

import json
import warnings

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.cli import main

SIS = bs.processes.sis(lam=0.3, mu=1)
RING = bs.Graph(nx.cycle_graph(20).edges)


def quietly(*problem, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bs.BsdsymWarning)
        return bs.stationary(*problem, **options)


def test_independent_nodes_have_known_averages_errors_and_correlation_time():
    result = bs.stationary(bs.Process(0.1, 0.3), RING, t=1e5, burn_in=100, rho0=0, runs=2, seed=1)
    variance, time = 0.25 * 0.75 / 20, 1 / 0.4
    assert result.stderr["order"] == pytest.approx(np.sqrt(variance * time / 1e5), rel=0.3)
    assert result.correlation_time == pytest.approx(time, rel=0.4)
    assert abs(result.order - 0.25) < 4 * result.stderr["order"]
    assert abs(result.susceptibility - 20 * variance) < 4 * result.stderr["susceptibility"]
    assert result.lifetime == np.inf and result.trace.mean() == pytest.approx(result.order)


@pytest.mark.parametrize(
    ("process", "graph", "names"),
    [
        (bs.processes.glauber(T=1.5), RING, ["order", "susceptibility", "binder"]),
        (SIS, bs.Graph(nx.krackhardt_kite_graph().edges), ["order", "binder", "lifetime"]),
    ],
    ids=["equilibrium", "quasi-stationary"],
)
def test_standard_errors_are_the_spread_over_seeds(process, graph, names):
    results = [quietly(process, graph, t=5000, rho0=0.5, seed=seed) for seed in range(60)]
    assert np.mean([result.converged for result in results]) > 0.9
    for name in names:
        stated = np.sqrt(np.mean([result.stderr[name] ** 2 for result in results]))
        assert 0.75 < stated / np.std([getattr(result, name) for result in results]) < 1.35


def test_far_below_the_threshold_a_large_graph_keeps_a_few_active_nodes():
    """Well mixed, the limit is a geometric number of them, and a lifetime of 1/(mu - lam)."""
    sis = bs.processes.sis(lam=0.5, mu=1)
    result = bs.stationary(sis, bs.well_mixed(), n=100_000, t=1e5, rho0=0.5, seed=1)
    assert result.order * 100_000 == pytest.approx(2, rel=0.05)
    assert result.lifetime == pytest.approx(2, rel=0.05) and result.converged


@pytest.mark.parametrize(
    ("process", "options", "cause"),
    [
        (bs.processes.glauber(T=2.885), {"t": 100, "rho0": 0.5}, "stays correlated"),
        (bs.Process("1 + t/2000", 1), {"t": 200, "rho0": 0.5}, "drifts|correlated"),
        (bs.Process("1 + t/1e4", 1), {"t": 200, "rho0": 0.5, "runs": 40}, "drifts"),
        (bs.processes.glauber(T=0), {"t": 1000, "rho0": 0.5}, "frozen"),
    ],
)
def test_a_run_that_is_too_short_says_so(process, options, cause):
    with pytest.warns(bs.BsdsymWarning, match=f"too short.*({cause})"):
        result = bs.stationary(
            process, bs.regular(3 if "frozen" in cause else 4), n=3000, seed=1, **options
        )
    assert not result.converged


def test_what_is_averaged():
    language, options = bs.processes.language(alpha=1), {"t": 50, "rho0": 0.5, "seed": 1}
    assert quietly(language, RING, {"s": 0.5}, **options).quantity == "|2 rho - 1|"
    assert quietly(language, RING, {"s": 0.4}, **options).quantity == "rho"
    chosen = quietly(language, RING, {"s": 0.5}, quantity="S", **options)
    assert chosen.order == pytest.approx(1 - chosen.rho)
    groups = bs.Graph.from_groups([(0, 1, 2), (2, 3)])
    noisy = bs.Process.symmetric("0.1 + groups(m == k)")
    assert quietly(noisy, groups, **options).quantity == "|2 rho - 1|"


def test_workers_saving_and_continuing(tmp_path):
    options = {"n": 50, "t": 300, "rho0": 0.5, "runs": 3, "seed": 1}
    one, two = (quietly(SIS, bs.regular(4), workers=count, **options) for count in (1, 2))
    one.save(tmp_path / "averages.bsd")
    assert one.to_json() == two.to_json() == bs.load(tmp_path / "averages.bsd").to_json()
    later = bs.simulate(SIS, bs.regular(4), initial=one.state, t=[0])
    assert (later.runs > 0).all() and (later.state.nodes == one.state.nodes).all()


FIXED = bs.MultiState({("S", "I"): "lam*m_I", ("I", "S"): bs.Duration(1)}, defaults={"lam": 0})
CYCLE = bs.MultiState({("A", "B"): "m_B", ("B", "C"): "m_C", ("C", "A"): "m_A"})


@pytest.mark.parametrize(
    ("process", "options", "words"),
    [
        (SIS, {"rho0": 0}, "no activity to keep alive"),
        (SIS, {"burn_in": 100}, "less than t"),
        (SIS, {"burn_in": 0.5, "update": "synchronous"}, "whole number of steps"),
        (SIS, {"t": [1, 2]}, "end time"),
        (SIS, {"quantity": "R"}, "The states are: S, I"),
        (CYCLE, {"rho0": {"B": 0.3, "C": 0.3}}, "Say what to average"),
        (bs.processes.sir(beta=1, gamma=1), {"rho0": {"I": 0.1}}, "Use simulate"),
        (bs.Process("m/(1 + t)", 1), {}, "the rates change with t"),
        (FIXED, {"rho0": {"I": 0.1}}, "no quasi-stationary state"),
    ],
)
def test_refusals(process, options, words):
    with pytest.raises(bs.BsdsymError, match=words):
        bs.stationary(process, RING, **{"t": 100, "rho0": 0.5, "seed": 1} | options)


def test_the_command(capsys):
    flags = "--process sis -p lam=0.3 -p mu=1 --degrees regular:4 --n 50 --rho0 0.5 --seed 1"
    assert main(f"stationary {flags} --t 5000 --burn-in 100 --quantity S --json".split()) == 0
    options = {"n": 50, "rho0": 0.5, "seed": 1, "t": 5000, "burn_in": 100, "quantity": "S"}
    assert (
        json.loads(capsys.readouterr().out)["order"] == quietly(SIS, bs.regular(4), **options).order
    )
