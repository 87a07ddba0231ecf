"""Sweeps over sizes and seed nodes, the named measures, and their standard errors."""

import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bsdsym as bs
from bsdsym.cli import main

NET, MF = bs.regular(4), {"theory": "mf", "backend": "prebuilt"}
DECAY, SIR = bs.Process(0, "mu"), bs.processes.sir(beta=1, gamma=1)
STAR = bs.Graph([("hub", "a"), ("hub", "b"), ("hub", "c")])


def sweep(process, network=NET, params=None, **options):
    return bs.sweep(process, network, params, **{"workers": 1} | options)


def agrees(found, exact, name=None):
    values, errors = (x if name is None else x[name] for x in (found.values, found.stderr))
    return (np.abs(values - exact) <= 4 * errors + 1e-12).all()


@pytest.fixture(scope="module")
def sizes():
    over = {"n": np.geomspace(50, 800, 3), "mu": [0.5, 1]}
    return sweep(DECAY, over=over, measure="simulate", rho0=1, t=[1], runs=200, seed=1)


def test_the_error_falls_with_the_size_as_for_independent_nodes(sizes):
    n, alive = sizes.over["n"], np.exp(-sizes.over["mu"])
    assert n.tolist() == [50, 200, 800] and agrees(sizes, alive)
    assert sizes.stderr == pytest.approx(np.sqrt(alive * (1 - alive) / (200 * n[:, None])), rel=0.2)


def test_errors_reach_tables_files_and_plots(sizes, tmp_path):
    assert sizes.to_csv().startswith("n,mu,rho,stderr\n50,0.5,")
    assert sizes.to_pandas().stderr.tolist() == sizes.stderr.ravel().tolist()
    assert sizes.to_xarray().sel(n=200, mu=1).stderr == sizes.stderr[1, 1]
    sizes.save(tmp_path / "saved")
    ax = bs.load(tmp_path / "saved").plot(Figure().add_subplot())
    assert [line.get_label() for line in ax.lines] == ["n = 50", "n = 200", "n = 800"]
    bars = np.array(ax.collections[0].get_segments())[:, :, 1]
    assert bars == pytest.approx(sizes.values[0, :, None] + np.outer(sizes.stderr[0], [-2, 2]))
    assert sizes.plot(Figure().add_subplot(), x="n").get_xscale() == "log"


def test_a_parameter_wins_over_an_option_of_its_name():
    options = {"measure": "simulate", "rho0": 1, "t": [1], "runs": 10, "seed": 1}
    found = sweep(bs.Process(0, "n"), over={"n": [0.5, 2]}, n=2000, **options)
    assert agrees(found, np.exp([-0.5, -2])) and found.to_csv().startswith("n,rho\n")
    options = {"measure": "solve", "rho0": 1, "t": 1, **MF}
    found = sweep(
        bs.Process(0, "k*initial"),
        lambda n: bs.regular(n),
        over={"n": [2], "initial": [0.5, 1]},
        **options,
    )
    assert found.values[0] == pytest.approx(np.exp([-1, -2]), abs=1e-6)


def test_seed_sets_in_the_simulator_and_the_equations(tmp_path):
    # Each edge transmits with the chance 1/2, and the pair approximation is exact on a tree.
    sets = ["hub", ["a"], {"a", "b"}, {"I": ["a"], "R": ["hub"]}]
    exact = np.array([2.5, 2, 2 + 0.75 * 1.5, 2]) / 4
    options = {"over": {"initial": sets}, "t": [40], "quantity": "R"}
    runs = sweep(SIR, STAR, measure="simulate", runs=1000, seed=1, **options)
    assert agrees(runs, exact) and runs.stderr.max() < 0.01
    options |= {"t": [10], "theory": "pa", "backend": "numpy", "rtol": 1e-4}
    solved = sweep(SIR, bs.structure(STAR, "nodes"), measure="solve", **options)
    assert solved.values == pytest.approx(exact, abs=1e-3)
    runs.save(tmp_path / "saved")
    names = bs.load(tmp_path / "saved").to_pandas().initial.tolist()
    assert names == ["hub", "a", "a+b", "I: a; R: hub"]


def test_every_node_in_turn():
    graph = nx.path_graph(3)
    over = {"initial": graph.nodes, "beta": [0, 1]}
    found = sweep(SIR, graph, over=over, measure="simulate", t=[40], runs=500, seed=1)
    assert agrees(found, np.array([[1, 1.75], [1, 2], [1, 1.75]]) / 3, "R")
    ax = found.plot(Figure().add_subplot(), at={"initial": [1]}, quantity="I+R")
    assert ax.get_title() == "initial = 1"
    assert (ax.lines[0].get_ydata() == found.values["R"][1]).all()


def test_the_peak_and_the_counts_of_mean_field_sir():
    beta = np.array([0.5, 1.0])
    options = {"over": {"beta": beta}, "rho0": {"I": 0.01}, "t": 60, **MF}
    ratio = 1 / (4 * beta)
    height = 1 - ratio + ratio * np.log(ratio / 0.99)
    assert sweep(SIR, measure="peak", **options).values == pytest.approx(height, abs=1e-6)
    counts = sweep(SIR, measure="cumulative", **options)
    left = 0.99 - counts.values["S->I"]
    assert left == pytest.approx(0.99 * np.exp(-(1 - left) / ratio), abs=1e-6)
    assert counts.measure == "solve.cumulative" and counts.stderr is None
    assert list(counts.to_pandas()) == ["beta", "transition", "cumulative"]
    chain, rates = bs.MultiState({("A", "B"): "a", ("B", "C"): 1}), np.array([2, 3])
    options = {"over": {"a": rates}, "rho0": {"A": 1}, "t": 5, "quantity": "B", **MF}
    times = sweep(chain, measure="peak_time", **options).values
    assert times == pytest.approx(np.log(rates) / (rates - 1), abs=1e-5)


def test_what_the_simulator_counts_and_its_errors_for_independent_nodes():
    n, runs, alive = 40, 300, np.exp(-np.array([0.5, 1]))
    options = {"over": {"mu": [0.5, 1]}, "rho0": 1, "t": [1], "runs": runs, "seed": 1}
    spread, ring = np.sqrt(alive * (1 - alive) / runs), nx.cycle_graph(n)
    gone = sweep(DECAY, ring, measure="cumulative", quantity="I->S", **options)
    assert gone.measure == "simulate.cumulative" and agrees(gone, 1 - alive)
    assert gone.stderr == pytest.approx(spread / np.sqrt(n), rel=0.15)
    edges = sweep(DECAY, ring, measure="edges", **options)
    variance = alive**2 + 2 * alive**3 - 3 * alive**4  # of an edge, with the two that touch it
    assert agrees(edges, alive**2, "II") and agrees(edges, 2 * alive * (1 - alive), "SI")
    assert edges.stderr["II"] == pytest.approx(np.sqrt(variance / (n * runs)), rel=0.15)
    nodes = sweep(DECAY, STAR, measure="rho_node", **options)
    assert agrees(nodes, alive, "hub") and nodes.stderr["a"] == pytest.approx(spread, rel=0.1)
    degrees = sweep(DECAY, {2: 3, 4: 1}, measure="rho_k", n=n, **options)
    assert agrees(degrees, alive, "4") and degrees.to_pandas().k.tolist() == [2, 4, 2, 4]
    assert degrees.stderr["4"] == pytest.approx(spread / np.sqrt(n / 4), rel=0.15)
    assert agrees(sweep(DECAY, STAR, measure="survival", **options), 1 - (1 - alive) ** 4)


def test_the_time_to_absorption_and_runs_that_are_not_absorbed():
    options = {"over": {"n": [2, 8]}, "measure": "absorbed_at", "rho0": 1, "runs": 400, "seed": 1}
    found = sweep(DECAY, bs.well_mixed(), {"mu": 1}, t=[50], **options)
    assert agrees(found, [sum(1 / j for j in range(1, n + 1)) for n in (2, 8)])
    assert "well_mixed" in repr(found) and found.stderr.max() < 0.1
    with pytest.warns(bs.BsdsymWarning, match="not absorbed by t = 2.*larger t"):
        assert np.isnan(sweep(DECAY, bs.well_mixed(), {"mu": 1}, t=[2], **options).values).all()


def test_stationary_averages_of_free_spins_over_sizes(tmp_path):
    n, flips = np.array([8, 32]), bs.Process(1, 1)
    options = {"over": {"n": n}, "rho0": 0.5, "t": 4000, "seed": 1, "store": tmp_path / "store"}
    found, again = (sweep(flips, measure="stationary", **options) for _ in range(2))
    assert agrees(found, 2 / (3 * n), "binder") and found.stderr["binder"].max() < 0.03
    assert again.stats["resumed"] == 2 and again.to_csv() == found.to_csv()
    assert {"order", "binder", "binder_stderr", "lifetime"} < set(found.to_pandas())
    alone = sweep(flips, measure="binder", **options | {"store": None})
    assert (alone.values == found.values["binder"]).all()
    assert (alone.stderr == found.stderr["binder"]).all()
    assert found.plot(Figure().add_subplot(), quantity="binder").get_ylabel() == "Binder cumulant"


def test_a_store_keeps_errors_and_one_without_them_resumes(tmp_path):
    store = tmp_path / "store"
    options = {"measure": "simulate", "rho0": {"I": 0.2}, "t": 1, "n": 50, "runs": 3}
    first, again = (sweep(SIR, over={"beta": [1, 2]}, store=store, **options) for _ in range(2))
    assert again.stats["resumed"] == 2 and again.to_pandas().equals(first.to_pandas())
    header, *points = map(json.loads, store.read_text().splitlines())
    bare = [{name: point[name] for name in ("point", "value")} for point in points]
    store.write_text("".join(json.dumps(line) + "\n" for line in [header, *bare]))
    older = sweep(SIR, over={"beta": [1, 2]}, store=store, **options)
    assert older.to_csv() == first.to_csv() and np.isnan(older.stderr["I"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"over": {"n": [10.5]}, "measure": "simulate"}, r"over\['n'\] must be a whole number"),
        ({"over": {"n": [10]}, "measure": "peak"}, "takes no 'n'"),
        ({"over": {"mu": [1]}, "measure": "solve.binder"}, "Unknown measure"),
        ({"over": {"mu": [1]}, "measure": "cumulative", "quantity": "I"}, "takes a transition"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(bs.InputError, match=message):
        sweep(DECAY, params={"mu": 1}, rho0=1, t=1, **options)


def test_the_command_line(tmp_path, capsys):
    def table(line):
        assert main(f"sweep --measure simulate --runs 5 --seed 1 {line}".split()) == 0
        return pd.read_csv(io.StringIO(capsys.readouterr().out))

    rows = table("--F 0 --R 1 --degrees regular:4 --rho0 1 --t 1 --over n=10:100:3:log")
    assert rows.n.tolist() == [10, 32, 100] and (rows.stderr > 0).all()
    (tmp_path / "edges").write_text("1 2\n2 3\n3 4\n")
    line = f"--process sir -p beta=1 -p gamma=1 --graph {tmp_path / 'edges'} --t 99 --quantity R"
    rows = table(f"{line} --over-nodes I=1;R=2 --over-nodes 1,2,3,4 --save {tmp_path / 'kept'}")
    assert rows.values.tolist() == [["I: 1; R: 2", 0.5, 0], ["1+2+3+4", 1, 0]]
