"""`to_pandas`, and the further tables."""

import io
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import bsdsym as bs
from bsdsym.cli import main

SIS, SIR = bs.processes.sis(lam=1, mu=1), bs.processes.sir(beta=1, gamma=1)
SIRS = bs.processes.sirs(beta=1, gamma=1, xi=0.3)
NET, MF, SEED = {2: 1, 4: 1}, {"theory": "mf", "backend": "prebuilt"}, {"I": 0.1}
RUNS = {"t": [1, 2], "n": 100, "runs": 3, "seed": 1}
ON_NODES = {"theory": "mf", "backend": "numpy"}
PATH = bs.structure(nx.path_graph(3), "nodes")

RESULTS = {
    "t rho": lambda: bs.solve(SIS, NET, rho0=0.1, t=2, **MF),
    "t state rho": lambda: bs.solve(SIR, NET, rho0=SEED, t=2, **MF),
    "t state rho sem": lambda: bs.simulate(SIR, NET, rho0=SEED, **RUNS),
    "t source rho sem": lambda: bs.compare(SIS, NET, rho0=0.1, theories="mf", **RUNS),
    "t source state rho sem": lambda: bs.compare(SIR, NET, rho0=SEED, theories="mf", **RUNS),
    "state rho": lambda: bs.final_state(SIR, NET, rho0=SEED, **MF),
    "state rho stable growth_rate": lambda: bs.steady_states(SIRS, NET, **MF),
    "branch beta state rho stable growth_rate point": lambda: bs.continuation(
        SIRS, NET, vary="beta", bracket=(0.1, 1), **MF
    ),
    "vary value error kind continuous theory": lambda: bs.threshold(SIS, NET, vary="lam", **MF),
    "beta state rho": lambda: bs.sweep(SIR, NET, over={"beta": [1, 2]}, rho0=SEED, workers=1, **MF),
    "node k influence": lambda: bs.influence(SIS, PATH, rho0=0.1, t=1, **ON_NODES),
    "left right": lambda: bs.derive(SIS, bs.regular(2), theory="mf"),
    "part left right": lambda: bs.threshold_formula(bs.processes.sis(), vary="lam", theory="mf"),
}


@pytest.mark.parametrize("columns", RESULTS)
def test_a_tidy_table_holds_the_numbers_of_the_csv(columns):
    result = RESULTS[columns]()
    tidy, wide = result.to_pandas(), result.to_pandas(wide=True)
    csv = pd.read_csv(io.StringIO(result.to_csv()))
    assert list(tidy) == columns.split() and list(wide) == list(csv)
    numbers = csv.select_dtypes("number").dropna(axis=1, how="all")
    pd.testing.assert_frame_equal(wide[list(numbers)], numbers, check_dtype=False)
    assert list(wide.select_dtypes("number")) == list(numbers)
    cases = [name for name in ("source", "state") if name in tidy]
    for case, rows in tidy.groupby(cases) if cases else ():
        name = "_".join(case if "source" in cases else ("rho", *case))
        assert rows.rho.tolist() == wide[name].tolist()


def test_the_table_is_the_users_to_change():
    solution = RESULTS["t rho"]()
    table = solution.to_pandas()
    table.loc[0, "rho"] = 7
    assert solution.rho[0] == pytest.approx(0.1)


def test_the_further_tables_of_a_solution():
    decay = bs.MultiState({("I", "R"): "gamma*k"})
    found = bs.solve(decay, NET, {"gamma": bs.Mixture({1: 0.5, 2: 0.5})}, rho0={"I": 1}, t=1, **MF)
    rows = found.to_pandas("degree").query("state == 'I'")
    assert list(rows) == ["t", "k", "state", "rho"] and len(rows) == 202
    exact = (np.exp(-rows.k * rows.t) + np.exp(-2 * rows.k * rows.t)) / 2
    assert rows.rho.values == pytest.approx(exact.values, abs=1e-6)
    rows = found.to_pandas("type").query("state == 'I'")
    exact = (np.exp(-2 * rows.gamma * rows.t) + np.exp(-4 * rows.gamma * rows.t)) / 2
    assert rows.rho.values == pytest.approx(exact.values, abs=1e-6)
    edges = found.to_pandas("edge").pivot(index="t", columns="edge", values="fraction")
    assert edges.II[0] == pytest.approx(1) and edges.sum(axis=1).values == pytest.approx(1)
    moves = found.to_pandas("transition")
    assert list(moves) == ["t", "transition", "cumulative", "incidence"]
    assert moves.cumulative.values == pytest.approx(found.rho["R"], abs=1e-6)
    assert moves.incidence[0] == pytest.approx(4.5) and set(moves.transition) == {"I->R"}


def test_nodes_keep_their_labels_whatever_those_are():
    graph = bs.Graph([((0, 0), "=a"), ("=a", 3)])
    found = bs.solve(SIS, bs.structure(graph, "nodes"), initial=[3], t=[0], **ON_NODES)
    rows = found.to_pandas("node")
    assert dict(zip(rows.node, rows.rho, strict=True)) == {(0, 0): 0, "=a": 0, 3: 1}


def test_a_row_for_each_run_even_in_many_pieces():
    found = bs.simulate(SIR, nx.path_graph(5), initial=[0], t=2, runs=700, seed=1)
    rows = found.to_pandas("run").query("state == 'R'")
    assert (rows.pivot(index="run", columns="t", values="rho").values == found.runs["R"]).all()


def test_theories_special_points_and_failures():
    comparison = bs.compare(SIS, NET, rho0=0.1, theories=["mf", "cascade"], **RUNS)
    rows = comparison.to_pandas("theory").set_index("theory")
    assert rows.error.mf == comparison.errors["mf"] and np.isnan(rows.error.cascade)
    assert rows.skipped.cascade == comparison.skipped["cascade"]
    diagram = bs.continuation(SIS, NET, vary="lam", bracket=(0.1, 1), **MF)
    ((kind, lam, rho, _),) = diagram.to_pandas("point").values
    assert (kind, lam, rho) == ("transcritical", pytest.approx(0.3), pytest.approx(0, abs=1e-8))
    assert set(diagram.to_pandas("degree").k) == {2, 4}
    with pytest.warns(bs.BsdsymWarning):
        swept = bs.sweep(SIS, NET, over={"lam": [-1, 1]}, rho0=0.1, workers=1, **MF)
    assert swept.to_pandas("failure").values.tolist() == [[-1, swept.failures[0].reason]]


def test_a_parameter_named_like_a_column_keeps_its_name():
    process = bs.MultiState({("I", "R"): "state"})
    options = {"measure": "solve", "rho0": {"I": 1}, "t": 1, "workers": 1}
    rows = bs.sweep(process, NET, over={"state": [1, 2]}, **options, **MF).to_pandas()
    rows = rows[rows.state_ == "I"]
    assert rows.rho.values == pytest.approx(np.exp(-rows.state.values), abs=1e-6)


def test_what_is_missing_is_named(monkeypatch):
    final = RESULTS["state rho"]()
    for per, message in (("run", "needs a simulation"), ("edges", "Did you mean 'edge'")):
        with pytest.raises(bs.InputError, match=message):
            final.to_pandas(per)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(bs.InputError, match=r"bsdsym\[pandas\]"):
        final.to_pandas()


def test_the_command_line_writes_further_tables(capsys):
    line = "solve --F 0 --R 1 --degrees regular:3 --rho0 1 --t 1, --theory mf --per transition"
    assert main(line.split()) == 0
    rows = pd.read_csv(io.StringIO(capsys.readouterr().out)).set_index("transition")
    assert rows.cumulative["I->S"] == pytest.approx(1 - np.exp(-1), abs=1e-6)
