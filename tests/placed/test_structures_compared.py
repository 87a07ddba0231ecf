"""`compare` with several structures of one graph."""

import json

import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot

import bsdsym as bs
from bsdsym.cli import main

SIS = bs.processes.sis(lam=0.6, mu=1)
SIR = bs.processes.sir(beta=bs.ByNode("risk"), gamma=0.7)
RUNS = {"t": 4, "runs": 40, "seed": 1}


@pytest.fixture(scope="module")
def graph():
    kite = nx.krackhardt_kite_graph()
    return bs.Graph(kite, attributes={"side": [i < 5 for i in kite]}, label="kite")


@pytest.fixture(scope="module")
def found(graph):
    kept = ["degrees", "correlations", bs.structure(graph, "blocks", by="side"), "nodes"]
    return bs.compare(SIS, graph, rho0=0.2, structures=kept, **RUNS)


def test_each_structure_is_set_against_one_simulation_on_the_graph(graph, found):
    runs = bs.simulate(SIS, graph, rho0=0.2, **RUNS)
    assert found.structures == ("degrees", "correlations", "blocks", "nodes")
    assert np.array_equal(found.simulation.runs, runs.runs)
    for keep in ("degrees", "correlations", "nodes"):
        rho = bs.solve(SIS, bs.structure(graph, keep), rho0=0.2, t=4, theory="mf").rho
        error = abs(rho - runs.rho).max()
        assert found.errors[f"{keep}/mf"] == found.by_structure[keep]["mf"] == error
    assert found.repeats == {"nodes/hpa": "nodes/pa"} and "nodes/cascade" in found.skipped


def test_the_summary_table_plot_and_file(found, tmp_path):
    lines = repr(found).splitlines()
    assert lines[2].split() == ["ame", "pa", "hpa", "mf"]
    ame, pa, mf = (f"{error:.2g}" for error in found.by_structure["nodes"].values())
    assert lines[6].split() == ["nodes", ame, pa, "=", "pa", mf]
    assert "skipped" not in repr(found) and len(found.skipped) == 4
    dead = int((found.simulation.runs[:, -1] == 0).sum())
    assert 0 < dead < 40 and f"{dead * 2.5:g}% of the runs ({dead} of 40) died out" in repr(found)
    assert found.to_csv().startswith("t,simulation,sem,degrees/ame,degrees/pa,")
    legend = [text.get_text() for text in found.plot().get_legend().get_texts()]
    pyplot.close()
    assert legend == ["simulation", *found.structures, "AME", "PA", "HPA", "MF"]
    found.save(tmp_path / "found")
    assert repr(bs.load(tmp_path / "found")) == repr(found)
    assert json.loads(found.to_json())["died_out"] == pytest.approx(dead / 40)


def test_only_runs_that_ended_with_no_node_on_died_out():
    options = {"rho0": 0.5, "n": 10, "runs": 20, "seed": 1, "theories": "mf", "t": 500}
    votes = bs.compare(bs.processes.voter(), bs.regular(4), **options)
    assert votes.died_out == np.mean(votes.simulation.runs[:, -1] == 0) < 1
    assert "absorbed with active nodes" in repr(votes)
    rules = bs.MultiState({("S", "E"): "m_I", ("E", "I"): 1})
    spread = bs.compare(rules, nx.path_graph(4), rho0={"I": 0.5}, t=500, seed=1, theories="mf")
    assert spread.died_out == 0 and "  0% of the runs died out" in repr(spread)
    sir = bs.processes.sir(beta=1, gamma=1)
    ended = bs.compare(sir, bs.regular(4), **options | {"rho0": {"I": 0.2}, "t": 3})
    assert 0 < ended.died_out == pytest.approx(np.mean(ended.simulation.runs["I"][:, -1] == 0))
    assert "of the runs" not in repr(bs.compare(bs.Process(1, 1), bs.regular(4), **options))


def test_what_needs_the_nodes_is_skipped_elsewhere(tree):
    kept, start = {"plain": "degrees", "all": "nodes"}, {"initial": iter(["bob"]), "t": 3}
    both = bs.compare(SIR, tree, **start, structures=kept, runs=1500, seed=1)
    assert list(both.errors) == ["all/ame", "all/mf"] and "'nodes'" in both.skipped["plain/ame"]
    assert both.repeats == {"all/pa": "all/ame", "all/hpa": "all/ame"}
    assert both.errors["all/ame"] < 4 * both.noise < both.errors["all/mf"]
    assert both.plot().get_legend().get_texts()[-1].get_text() == "all: AME"
    pyplot.close()
    asked = bs.compare(
        SIR, tree, rho0={"I": 0.2}, structures="nodes", theories=["pa", "hpa"], **RUNS
    )
    assert list(asked.errors) == ["nodes/pa", "nodes/hpa"]


@pytest.mark.parametrize(
    ("structures", "message"),
    [
        (["node"], "Unknown structure 'node'"),
        (["blocks"], "by="),
        ([], "must name some"),
        ([3], "not 3"),
        ([bs.structure(nx.path_graph(3), "nodes")], "another graph"),
    ],
)
def test_bad_structures(graph, structures, message):
    with pytest.raises(bs.InputError, match=message):
        bs.compare(SIS, graph, rho0=0.2, structures=structures, **RUNS)


def test_structures_need_a_graph():
    with pytest.raises(bs.InputError, match="give the graph itself"):
        bs.compare(SIS, bs.regular(3), rho0=0.2, n=100, structures=["degrees"], **RUNS)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    (tmp_path / "people.csv").write_text("id,age\n1,a\n2,b\n3,b\n4,a\n")
    line = "compare --process sis -p lam=1 -p mu=1 --graph edges.txt --attributes people.csv"
    more = "--rho0 0.5 --t 2 --seed 1 --theories pa --structures cliques:3,blocks:age,nodes"
    assert main(f"{line} {more}".split()) == 0
    out, err = capsys.readouterr()
    assert out.startswith("t,simulation,sem,cliques:3/pa,blocks:age/pa,nodes/pa\n")
    assert "blocks:age" in err


def test_an_outbreak_that_ran_its_course_did_not_die_out_early():
    sir = bs.processes.sir(beta=0.5, gamma=1)
    options = {"rho0": {"I": 0.005}, "n": 200, "runs": 40, "seed": 1, "theories": "pa"}
    for t in (100, [100]):
        ended = bs.compare(sir, bs.regular(8), t=t, **options)
        minor = int((ended.simulation.runs["R"][:, -1] < 0.2).sum())
        assert 0 < minor < 40 and ended.died_out == 1
        assert f"({minor} of 40) died out early" in repr(ended)
        assert f"({40 - minor} of 40) ran their course" in repr(ended)
