"""Values by node and by block, chosen nodes, and `rho_node` and `rho_block` in the equations."""

import json
import pickle
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import fsolve

import bsdsym as bs
from bsdsym.cli import main

TIMES = [0.0, 0.6, 2.0]
RISK = np.array([0.3, 1.5, 0.8, 2.0, 0.1])
CONTACTS = np.array([[4, 1.4], [0.6, 2]])
TOWN = bs.Blocks({"child": 0.3, "adult": 0.7}, CONTACTS)
SIR = bs.processes.sir(beta=bs.ByNode("risk"), gamma=0.7)
SIS = bs.Process("lam*x*m", 1)


def sir_rate(i, old, new, counts, t):
    return {(0, 1): RISK[i] * counts[1], (1, 2): 0.7}.get((old, new), 0)


@pytest.fixture(scope="module")
def nodes(tree):
    return bs.structure(tree, "nodes")


@pytest.fixture(scope="module")
def club():
    """A graph with loops and an isolated node, its adjacency matrix, and a value for each node."""
    graph = nx.Graph(nx.krackhardt_kite_graph())
    graph = nx.relabel_nodes(graph, {i: 9 - i for i in graph})
    graph = nx.union(nx.empty_graph(["alone"]), graph)
    x = np.linspace(0.5, 1.5, len(graph))
    return bs.structure(graph, "nodes"), nx.to_numpy_array(graph), x


@pytest.mark.parametrize("theory", ["ame", "pa"])
@pytest.mark.parametrize(
    ("start", "infected", "immune"),
    [
        ({"initial": ["ann"]}, [1, 0, 0, 0, 0], [0] * 5),
        ({"initial": {"I": {"ann", "ed"}, "R": ("cy",)}}, [1, 0, 0, 0, 1], [0, 0, 1, 0, 0]),
        ({"rho0": {"I": 0.3}, "initial": {"R": ["di"]}}, [0.3, 0.3, 0.3, 0, 0.3], [0, 0, 0, 1, 0]),
        (
            {"rho0": {"I": bs.ByNode({"cy": 0.6}, 0.1), "R": 0.2}},
            [0.1, 0.1, 0.6, 0.1, 0.1],
            [0.2] * 5,
        ),
        (
            {"rho0": {"I": lambda k: k / 4}, "initial": {"S": ["ed"]}},
            [0.25, 0.75, 0.25, 0.5, 0],
            [0] * 5,
        ),
    ],
)
def test_sir_on_a_tree_is_exact_at_every_node(tree, nodes, master, theory, start, infected, immune):
    exact = master(tree, sir_rate, [1 - np.add(infected, immune), infected, immune], [*TIMES, 60])
    found = bs.solve(SIR, nodes, **start, t=TIMES, theory=theory)
    assert found.labels == tree.labels and found.rho_block is None
    for state, name in enumerate("SIR"):
        assert found.rho_node[name] == pytest.approx(exact[:-1, state], abs=1e-6)
    assert found.rho_k["I"][:, 0] == pytest.approx(exact[:-1, 1, [0, 2, 4]].mean(axis=1), abs=1e-6)
    end = bs.final_state(SIR, nodes, **start, theory=theory)
    assert end.rho_node["R"] == pytest.approx(exact[-1, 2], abs=1e-6)


def test_a_cascade_from_chosen_nodes_with_thresholds_by_node(tree, nodes, master):
    needed = [1, 2, 1, 1, 2]

    def rate(i, old, new, counts, t):
        return not old and counts[1] >= needed[i]

    seed = np.array([1, 0, 1, 0, 0])
    rule = bs.Process("m >= needed", 0, defaults={"needed": bs.ByNode(needed)})
    found = bs.solve(rule, nodes, initial=np.array(["ann", "cy"]), t=TIMES)
    assert found.stats["reduced_to"] == "cascade"
    exact = master(tree, rate, [1 - seed, seed], TIMES)[:, 1]
    assert found.rho_node == pytest.approx(exact, abs=1e-6)
    assert bs.final_state(rule, nodes, initial=["ann", "cy"]).rho_node == pytest.approx(
        [1, 1, 1, 1, 0]
    )


def test_a_node_averages_over_its_types(nodes):
    params = {"x": bs.ByNode("risk"), "y": bs.Mixture({1: 0.25, 3: 0.75})}
    start = {"rho0": {"y": {1: 1, 3: 0.5}}, "initial": {"I": ["ed"]}}
    found = bs.solve(bs.Process(0, "x*y"), nodes, params, **start, t=[1], theory="pa")
    exact = 0.25 * np.exp(-RISK) + 0.75 * np.exp(-3 * RISK) * [0.5, 0.5, 0.5, 0.5, 1]
    assert found.rho_node[0] == pytest.approx(exact, abs=1e-6)


def test_every_analysis_takes_a_parameter_by_node(club):
    network, adjacency, x = club
    params, mf = {"x": bs.ByNode(x)}, {"theory": "mf"}
    critical = 1 / np.linalg.eigvals(x[:, None] * adjacency).real.max()
    assert float(bs.threshold(SIS, network, params, vary="lam", **mf)) == pytest.approx(critical)

    def endemic(lam):
        rho = np.ones(len(x))
        for _ in range(2000):
            rho = 1 - 1 / (1 + lam * x * (adjacency @ rho))
        return rho

    states = bs.steady_states(SIS, network, params | {"lam": 0.5}, **mf)
    assert states[-1].rho_node == pytest.approx(endemic(0.5), abs=1e-6)
    diagram = bs.continuation(SIS, network, params, vary="lam", bracket=(0.1, 0.5), **mf)
    top = diagram.branches[-1]
    assert top.rho_node[-1] == pytest.approx(endemic(0.5), abs=1e-6)
    assert diagram.labels[0] == "alone" and top.rho_block is None
    swept = bs.sweep(SIS, network, params, over={"lam": [0.4, 0.8]}, rho0=0.5, workers=1, **mf)
    assert swept.values == pytest.approx([endemic(0.4).mean(), endemic(0.8).mean()], abs=1e-6)
    start = {"rho0": bs.ByNode(x / 10), "t": [1, 2, 3, 4]}
    data = bs.solve(SIS, network, params | {"lam": 0.6}, **start).rho
    fitted = bs.fit(SIS, network, params, **start, rho=data, guess={"lam": 0.3})
    assert fitted.params["lam"] == pytest.approx(0.6, rel=1e-4)


def test_sir_with_rates_and_seeds_by_block_has_the_multi_type_final_size():
    beta, seed = np.array([0.3, 0.9]), np.array([0.02, 0])
    params = {"beta": bs.ByBlock({"adult": 0.9, "child": 0.3}), "gamma": 1}
    start = {"rho0": {"I": bs.ByBlock({"child": 0.02}, default=0)}}
    passed = beta / (beta + 1)
    size = fsolve(lambda r: 1 - (1 - seed) * np.exp(-passed * (CONTACTS @ r)) - r, [0.9, 0.9])
    end = bs.final_state(bs.processes.sir(), TOWN, params, **start)
    assert end.rho_block["R"] == pytest.approx({"child": size[0], "adult": size[1]}, abs=1e-6)
    assert end.rho_node is None and end.labels is None
    both = bs.compare(
        bs.processes.sir(), TOWN, params, **start, t=8, n=50_000, runs=4, seed=1, theories="ame"
    )
    for name in TOWN.blocks:
        theory = both.solutions["ame"].rho_block["R"][name]
        assert both.simulation.rho_block["R"][name] == pytest.approx(theory, abs=0.015)


def test_blocks_that_do_not_meet_are_plain_networks():
    degrees, x = {"a": bs.regular(3), "b": bs.regular(5)}, {"a": 1.5, "b": 0.6}
    apart = bs.Blocks({"a": 0.4, "b": 0.6}, [[3, 0], [0, 5]], degrees)
    params = {"x": bs.ByBlock(x), "lam": 1}
    found = bs.solve(SIS, apart, params, rho0=0.1, t=TIMES)
    for name in "ab":
        plain = bs.solve(SIS, degrees[name], {"x": x[name], "lam": 1}, rho0=0.1, t=TIMES)
        assert found.rho_block[name] == pytest.approx(plain.rho, abs=1e-6)
        assert plain.rho_block is None and "rho_block" not in json.loads(plain.to_json())


def test_branches_and_steady_states_by_block(tree):
    network, mf = bs.structure(tree, "blocks", by="age"), {"theory": "mf"}
    params = {"x": bs.ByBlock({"child": 2, "adult": 1})}
    top = bs.continuation(SIS, network, params, vary="lam", bracket=(0.1, 2), **mf).branches[-1]
    state = bs.steady_states(SIS, network, params | {"lam": 2}, **mf)[-1]
    late = bs.solve(SIS, network, params | {"lam": 2}, rho0=0.5, t=[100], **mf)
    for name in ("child", "adult"):
        assert top.rho_block[name][-1] == pytest.approx(late.rho_block[name][0], abs=1e-6)
        assert state.rho_block[name] == pytest.approx(late.rho_block[name][0], abs=1e-6)
    assert 0.4 * top.rho_block["child"] + 0.6 * top.rho_block["adult"] == pytest.approx(top.rho)


def test_results_by_node_and_block_are_saved(nodes, tmp_path):
    found = bs.solve(SIR, nodes, rho0={"I": 0.3}, initial={"R": ["di"]}, t=TIMES)
    found.save(tmp_path / "nodes")
    for copy in (bs.load(tmp_path / "nodes"), pickle.loads(pickle.dumps(found))):
        assert np.array_equal(copy.rho_node["R"], found.rho_node["R"])
        assert tuple(copy.labels) == nodes.graph.labels
        assert np.array_equal(copy.state, found.state)
    assert json.loads(found.to_json())["labels"] == list(nodes.graph.labels)
    with pytest.raises(ValueError, match="read-only"):
        found.rho_node["R"][0] = 0
    params = {"x": bs.ByBlock({"child": 2}, 1), "lam": 1}
    end = bs.final_state(SIS, TOWN, params, rho0=0.1, theory="pa")
    end.save(tmp_path / "blocks")
    loaded = bs.load(tmp_path / "blocks")
    assert loaded.rho_block == end.rho_block
    again = bs.solve(SIS, loaded.provenance.network, params, initial=loaded.state, t=1, theory="pa")
    assert again.rho == pytest.approx(end.rho, abs=1e-6)


def test_a_state_belongs_to_its_wiring():
    ring = bs.structure(nx.cycle_graph(6), "nodes")
    triangles = bs.structure(nx.disjoint_union(*[nx.cycle_graph(3)] * 2), "nodes")
    halves = {"a": 0.5, "b": 0.5}
    close, open_ = (bs.Blocks(halves, [[3 - x, x], [x, 3 - x]]) for x in (0.5, 1))
    options = {"params": {"lam": 1, "x": 1}, "t": 1, "theory": "pa"}
    for own, other in ((ring, triangles), (close, open_)):
        first = bs.solve(SIS, own, rho0=0.3, **options)
        for state in (first.state, np.array(first.state)):
            assert bs.solve(SIS, own, initial=state, **options).rho[0] == pytest.approx(
                first.rho[-1]
            )
        with pytest.raises(bs.InputError, match="wired differently"):
            bs.solve(SIS, other, initial=first.state, **options)


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        (["zoe"], "no node 'zoe'"),
        ({"I": ["ann"], "R": ["ann"]}, "'ann' in two states"),
        ({"X": ["ann"]}, "maps states"),
        ("ann", "a list of their labels"),
    ],
)
def test_bad_chosen_nodes(nodes, initial, message):
    with pytest.raises(bs.InputError, match=message):
        bs.solve(SIR, nodes, initial=initial, t=1)


def test_the_fractions_by_time_and_node_are_not_copied():
    path = bs.structure(bs.Graph(np.arange(10_000)[:, None] + [0, 1]), "nodes")
    options = {"params": {"lam": 1, "x": 1}, "rho0": 0.5, "theory": "mf"}
    bs.solve(SIS, path, t=[1], **options)
    tracemalloc.start()
    found = bs.solve(SIS, path, t=np.linspace(0, 1, 600), **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.5 * 2 * found.rho_node.nbytes  # both states are recorded


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("10 20\n20 30\n30 40\n")
    (tmp_path / "people.csv").write_text("id,age\n10,1\n20,2\n30,2\n40,1\n")
    graph = bs.read_graph("edges.txt", attributes="people.csv")
    line = "--process sir -p gamma=1 --graph edges.txt --attributes people.csv --json"

    def printed(text):
        assert main(f"{text} {line}".split()) == 0
        return json.loads(capsys.readouterr().out)

    params = {"beta": bs.ByNode([0.5, 3, 3, 0.5]), "gamma": 1}
    start = {"rho0": {"I": bs.ByNode([0.5, 0.1, 0.1, 0.1])}, "initial": {"R": [40]}}
    flags = "-p beta=@age,1:0.5,2:3 --rho0 I=node,10:0.5,0.1 --nodes R=40 --structure nodes"
    problem = bs.processes.sir(), bs.structure(graph, "nodes"), params
    expected = bs.solve(*problem, **start, t=2).rho_node["R"]
    assert printed(f"solve {flags} --t 2")["rho_node"]["R"] == expected.tolist()
    assert printed(f"steady {flags}")["rho"] == bs.final_state(*problem, **start).rho
    runs = bs.simulate(*problem, **start, t=2, runs=9, seed=1)
    assert (
        printed(f"simulate {flags} --t 2 --runs 9 --seed 1")["rho"]["R"] == runs.rho["R"].tolist()
    )


def test_a_fit_and_a_sweep_from_chosen_nodes(tree, nodes, master, tmp_path, capsys):
    infected, immune = np.array([1, 0.2, 0.2, 0, 0.2]), np.arange(5) == 3
    times = [0.3, 0.6, 1.0, 2.0]
    exact = master(tree, sir_rate, [1 - infected - immune, infected, immune], times).mean(axis=2)
    data = {"t": times, "rho": {"I": exact[:, 1], "R": exact[:, 2]}}
    named, guess = {"I": ["ann"], "R": ["di"]}, {"gamma": 1, "rho0": {"I": 0.4}}
    found = bs.fit(SIR, nodes, **data, initial=named, guess=guess)
    assert found.params["gamma"] == pytest.approx(0.7, rel=1e-5)
    assert found.params["rho0"]["I"] == pytest.approx(0.2, rel=1e-5)
    with pytest.raises(bs.InputError, match="earlier state"):
        bs.fit(SIR, nodes, **data, initial=found.solution.state, guess={"gamma": 1})
    (tmp_path / "pair.txt").write_text("a b\n")
    line = f"sweep --process sir -p gamma=1 --graph {tmp_path / 'pair.txt'} --structure nodes"
    assert main(f"{line} --nodes a --over beta=1,3 --workers 1 --json".split()) == 0
    sizes = json.loads(capsys.readouterr().out)["values"]["R"]
    assert sizes == pytest.approx([(1 + 1 / 2) / 2, (1 + 3 / 4) / 2], abs=1e-6)


def test_merged_degrees_keep_the_values_of_their_blocks():
    tail = bs.power_law(2.5, 2, 120)
    mixing = np.array([[0.75, 0.25], [0.25, 0.75]]) * tail.mean
    network = bs.Blocks({"a": 0.5, "b": 0.5}, mixing, {"a": tail, "b": tail})
    params = {"x": bs.ByBlock({"a": 2, "b": 0.5}), "lam": 0.3}
    options = {"rho0": bs.ByBlock({"b": 0.2}, 0), "t": TIMES, "theory": "pa"}
    whole, merged = (bs.solve(SIS, network, params, **options, compress=c) for c in (None, 1e-3))
    assert merged.stats["equations"] < whole.stats["equations"] / 2
    for name in "ab":
        assert merged.rho_block[name] == pytest.approx(whole.rho_block[name], abs=1e-3)
