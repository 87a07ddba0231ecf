"""`Correlated`, `Blocks` and what `structure` keeps of a graph, apart from their equations."""

import datetime
import json
import pickle
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.sweeps.fingerprint import _Describer

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

SHARES, CONTACTS = {"child": 0.3, "adult": 0.7}, [[4, 1.4], [0.6, 2]]
TOWN = bs.Blocks(SHARES, CONTACTS)
PAIRS = {(1, 3): 0.1, (1, 12): 0.4, (3, 3): 0.2, (12, 3): 0.2, (12, 12): 0.1}
SIS = bs.Process("0.4*m", 1)


def karate():
    graph = nx.Graph(nx.karate_club_graph().edges)
    nx.set_node_attributes(graph, dict(nx.karate_club_graph().nodes(data="club")), "club")
    graph.add_node("visitor", club="none")
    return graph


def test_the_degrees_follow_from_the_edges():
    network = bs.Correlated({(2, 10): 96, (2, 2): 2, (10, 10): 2}, isolated=0.4)
    assert network.degrees.k.tolist() == [0, 2, 10]
    assert network.degrees.p == pytest.approx([0.4, 0.5, 0.1])
    assert network.edge_shares == pytest.approx({(2, 2): 0.02, (2, 10): 0.96, (10, 10): 0.02})
    assert network.neighbour_degrees == pytest.approx([np.nan, 9.68, 2.32], nan_ok=True)
    assert network.assortativity == pytest.approx(-0.92)
    assert np.isnan(bs.Correlated({(3, 3): 1}).assortativity)


def test_the_correlations_of_a_graph_are_those_that_networkx_measures():
    graph = karate()
    network = bs.structure(graph, "correlations")
    assert network.degrees.p == pytest.approx(bs.Graph(graph).degrees.p, rel=1e-12)
    assert network.assortativity == pytest.approx(nx.degree_assortativity_coefficient(graph))
    expected = nx.average_degree_connectivity(graph)
    assert network.neighbour_degrees[1:] == pytest.approx(
        [expected[k] for k in network.degrees.k[1:]]
    )


def test_the_blocks_of_a_graph_are_those_that_networkx_measures():
    graph = karate()
    network, club = bs.structure(graph, "blocks", "club"), dict(graph.nodes(data="club"))
    assert network.blocks == ("Mr. Hi", "Officer", "none")
    assert network.shares == pytest.approx({"Mr. Hi": 17 / 35, "Officer": 17 / 35, "none": 1 / 35})
    order = {name: i for i, name in enumerate(network.blocks)}
    ends = nx.attribute_mixing_matrix(graph, "club", mapping=order, normalized=False)
    assert network.contacts == pytest.approx(ends / [[17], [17], [1]])
    assert network.assortativity == pytest.approx(
        nx.attribute_assortativity_coefficient(graph, "club")
    )
    for name, degrees in network.block_degrees.items():
        assert degrees == bs.Degrees.from_sequence([k for v, k in graph.degree if club[v] == name])
    for by in (club, pd.Series(club)[::-1], list(club.values()), np.array(list(club.values()))):
        assert bs.structure(graph, "blocks", by) == network
    again = bs.Blocks(network.shares, network.contacts, network.block_degrees)
    assert again.ensemble.p == pytest.approx(network.ensemble.p)


@pytest.mark.parametrize(
    "contacts",
    [
        np.array(CONTACTS),
        sparse.csr_array(CONTACTS),
        {"adult": {"adult": 2, "child": 0.6}, "child": [4, 1.4]},
        pd.DataFrame(CONTACTS),
        pd.DataFrame([[0.6, 2], [4, 1.4]], ["adult", "child"], ["child", "adult"]),
        pd.DataFrame([[2, 0.6], [1.4, 4]], columns=["adult", "child"]),
    ],
)
def test_every_form_of_a_contact_matrix(contacts):
    network = bs.Blocks(pd.Series(SHARES), contacts)
    assert network == TOWN
    assert hash(network) == hash(TOWN)
    assert network.contacts == pytest.approx(np.array(CONTACTS))


def test_numbers_as_names_are_never_taken_for_positions():
    frame = pd.DataFrame([[2, 0.6], [1.4, 4]], columns=["0", "1"])  # as read_csv gives it
    assert bs.Blocks({1: 0.3, 0: 0.7}, frame).contacts == pytest.approx(np.array(CONTACTS))


def test_balancing_takes_the_mean_of_the_edges_reported():
    network = bs.Blocks({"a": 100, "b": 300}, [[1, 5], [1, 0]], balance=True)
    assert network.contacts == pytest.approx(np.array([[1, 4], [4 / 3, 0]]))
    assert network.block_degrees["a"].mean == pytest.approx(5)


@pytest.mark.parametrize(
    "network",
    [
        bs.Correlated(PAIRS, isolated=0.1),
        TOWN.with_tail(1e-9),
        bs.Blocks(
            {"a": 1, "b": 2.000001, "c": 1}, {"a": {"b": 4}, "b": {"a": 2}}, {"a": 4, "b": 2}
        ),
    ],
)
def test_the_stubs_of_each_part_match_its_edges(network):
    ensemble, links = network.ensemble, network.ensemble.links
    stubs = np.bincount(ensemble.part, ensemble.p * ensemble.k) / network.mean
    ends = np.bincount(links.ends.ravel(), np.tile(links.share, 2), links.n_parts) / 2
    assert stubs == pytest.approx(ends, abs=1e-15)


def test_a_default_tail_can_be_moved():
    assert TOWN.default_cutoff
    assert TOWN.with_tail(1e-18).degrees.k_max > TOWN.degrees.k_max
    assert pickle.loads(pickle.dumps(TOWN)).with_tail(1e-18) == TOWN.with_tail(1e-18)
    assert not bs.Correlated(PAIRS).default_cutoff


PATH = bs.Graph([(1, 2), (2, 3)], attributes={"age": [1, None, 2]})
NODES = bs.structure(PATH, "nodes")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.Correlated({(2, 3): 1, (3, 2): 1}), r"Both \(2, 3\) and \(3, 2\)"),
        (lambda: bs.Correlated({(0, 3): 1}), "isolated="),
        (lambda: bs.Correlated({2: {3: 1}}), "pair of degrees"),
        (lambda: bs.Correlated({(2, 3): -1}), "negative"),
        (lambda: bs.Correlated({(2, 2.5): 1}), "whole number"),
        (lambda: bs.Correlated({}), "at least one"),
        (lambda: bs.Correlated(PAIRS, isolated=1), "below 1"),
        (
            lambda: bs.Blocks(SHARES, [[4, 1], [1, 2]]),
            "reciprocal.*'child' to 'adult'.*balance=True",
        ),
        (lambda: bs.Blocks(SHARES, np.transpose(CONTACTS)), "transpose is reciprocal"),
        (lambda: bs.Blocks(SHARES, [[4, 1.4]]), "each of the 2 blocks"),
        (lambda: bs.Blocks(SHARES, [4, 1.4]), "the row 'child'"),
        (lambda: bs.Blocks(SHARES, [[4, 1.4], [0.6, np.nan]]), "'adult' with 'adult'"),
        (lambda: bs.Blocks(SHARES, [[-4, 1.4], [0.6, 2]]), "'child' with 'child'"),
        (lambda: bs.Blocks(SHARES, {"child": {"adults": 1}}), "Unknown block 'adults'"),
        (lambda: bs.Blocks(SHARES, pd.DataFrame([[1]], ["child"], ["child"])), "no row.*'adult'"),
        (lambda: bs.Blocks(SHARES, CONTACTS, {"teen": 3}), "Unknown block 'teen' in degrees"),
        (lambda: bs.Blocks(SHARES, CONTACTS, {"child": 5}), "'child' have the mean 5, .* 5.4"),
        (lambda: bs.Blocks({"a": 1, "b": 0}, np.eye(2)), "'b' has no nodes"),
        (lambda: bs.Blocks([0.3, 0.7], CONTACTS), "Give a dict"),
        (lambda: bs.structure(PATH, "blocks"), "needs by=.*'age'"),
        (lambda: bs.structure(PATH, "blocks", "aeg"), "no attribute 'aeg'.*'age'"),
        (lambda: bs.structure(PATH, "blocks", "age"), "'age' gives no block to 1 node.*such as 2"),
        (lambda: bs.structure(PATH, "blocks", {1: 0, 2: 0}), "no block.*such as 3"),
        (lambda: bs.structure(PATH, "blocks", {1: 0, 2: 0, "3": 0}), "the node '3'"),
        (lambda: bs.structure(PATH, "blocks", [[], [], []]), "A block is named by"),
        (lambda: bs.structure(PATH, "nodes", "age"), "by= does not apply"),
        (lambda: bs.structure(PATH, "nodes", bins=2), "no weights"),
        (lambda: bs.structure(bs.Graph([], [1]), "correlations"), "no edges"),
        (
            lambda: bs.structure(bs.Graph([(1, 2)], directed=True), "correlations"),
            "directions.*'nodes'",
        ),
        (
            lambda: bs.structure(bs.Graph([(1, 2, 3)], weight=2), "blocks", [0, 1]),
            "weights.*'nodes'",
        ),
        (lambda: bs.structure(bs.Graph([(1, 2, 3)], layer=2), "correlations"), "layers"),
        (
            lambda: bs.structure(bs.Graph.from_groups([[1, 2, 3]]), "correlations"),
            "groups.*'degrees'",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()


@pytest.mark.parametrize("network", [TOWN, bs.Correlated(PAIRS), NODES])
@pytest.mark.parametrize(
    "use",
    [
        lambda network: bs.Layers({"a": network}),
        lambda network: bs.Weighted(network, {1: 1}),
        lambda network: bs.Directed(network, network),
        lambda network: bs.Groups(3, network),
    ],
)
def test_what_would_lose_the_wiring_is_refused(network, use):
    with pytest.raises(bs.InputError, match=network.kept_wiring):
        use(network)


def _ring(step, **options):
    return bs.Graph([(i, (i + step) % 7) for i in range(7)], range(7), **options)


LOOKALIKES = [
    bs.Blocks({"a": 1, "b": 1}, [[1, 1], [1, 1]], [2, 2]),
    bs.Blocks({"a": 1, "b": 1}, [[2, 0], [0, 2]], [2, 2]),
    bs.Blocks({"b": 1, "a": 1}, [[2, 0], [0, 2]], [2, 2]),
    bs.Correlated({(2, 2): 1}),
    bs.Groups(2, 2),
    bs.Correlated({(2, 4): 1}),
    bs.Correlated({(2, 2): 1, (4, 4): 1}),
    bs.structure(_ring(1), "nodes"),
    bs.structure(_ring(2), "nodes"),
]


def test_the_same_degrees_are_not_the_same_network(tmp_path):
    results = [bs.solve(SIS, network, rho0=0.1, t=[1], theory="pa") for network in LOOKALIKES]
    described = [json.loads(result.to_json())["provenance"]["network"] for result in results]
    assert len({json.dumps(data | {"label": ""}) for data in described}) == len(LOOKALIKES)
    assert len({json.dumps(_Describer().read(x)) for x in LOOKALIKES}) == len(LOOKALIKES)
    for network, result in zip(LOOKALIKES, results, strict=True):
        result.save(tmp_path / "result")
        for copy in (bs.load(tmp_path / "result"), pickle.loads(pickle.dumps(result))):
            found = copy.provenance.network
            assert [other for other in LOOKALIKES if other == found] == [network]
            assert (type(found), found.label) == (type(network), network.label)


def test_a_sweep_store_refuses_another_graph_or_other_attributes(tmp_path):
    def run(graph):
        network, over = bs.structure(graph, "nodes"), {"lam": [0.8, 1]}
        options = {"rho0": 0.1, "theory": "mf", "store": tmp_path / "store"}
        return bs.sweep(bs.processes.sis(mu=1), network, over=over, **options)

    run(_ring(1))
    run(_ring(1))
    for other in (_ring(2), _ring(1, attributes={"age": range(7)})):
        with pytest.raises(bs.InputError, match="network"):
            run(other)


@pytest.mark.parametrize("options", [{}, {"directed": True, "weight": 2, "layer": 3}])
def test_a_saved_result_has_its_whole_graph(tmp_path, options):
    rows = [("a", (1, 2), 0.5, "x"), ((1, 2), 7, 2, "y"), (7, "a", 1, "y")]
    attributes = {"age": [3.5, None, 1, 2], "role": ["x", None, "y", ["z"]]}
    edges = [row[: 4 if options else 2] for row in rows]
    graph = bs.Graph(edges, ["alone"], attributes=attributes, **options)
    sir = bs.MultiState({("S", "I"): "m_I[weight]" if options else "m_I", ("I", "R"): 1})
    result = bs.solve(sir, bs.structure(graph, "nodes"), rho0={"I": 0.1}, t=[1])
    result.save(tmp_path / "result")
    loaded = bs.load(tmp_path / "result")
    found = loaded.provenance.network.graph
    assert (found, found.labels, found.label) == (graph, graph.labels, graph.label)
    np.testing.assert_equal(dict(found.attributes), dict(graph.attributes))
    assert loaded.provenance.graph["n_nodes"] == 4
    assert loaded.state.y == pytest.approx(result.state.y)


def test_an_attribute_that_no_file_holds_is_saved_as_text(tmp_path):
    graph = _ring(1, attributes={"born": [datetime.date(2000, 1, 2)] * 7})
    result = bs.solve(SIS, bs.structure(graph, "nodes"), rho0=0.1, t=[1], theory="mf")
    with pytest.warns(bs.BsdsymWarning, match="'born'"):
        result.save(tmp_path / "result")
    assert (
        bs.load(tmp_path / "result").provenance.network.graph.attributes["born"][0] == "2000-01-02"
    )


@pytest.mark.parametrize("network", [TOWN, bs.structure(_ring(1), "nodes")])
def test_a_file_whose_edges_lead_nowhere_is_damaged(tmp_path, network):
    bs.solve(SIS, network, rho0=0.1, t=[1], theory="mf").save(tmp_path / "good")
    with zipfile.ZipFile(tmp_path / "good") as good, zipfile.ZipFile(tmp_path / "bad", "w") as bad:
        for name in good.namelist():
            with good.open(name) as source, bad.open(name, "w") as target:
                if name.endswith(".json"):
                    target.write(source.read())
                    continue
                array = np.load(source)
                np.save(target, array + 5 * (array.ndim == 2 and array.dtype.kind == "i"))
    with pytest.raises(bs.InputError, match="damaged"):
        bs.load(tmp_path / "bad")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("blocks = { child = 0.3, adult = 0.7 }\ncontacts = [[4, 1.4], [0.6, 2]]", TOWN),
        (
            """
            balance = true
            blocks = { 1 = 1, 2 = 1 }
            degrees = { 1 = "regular:2", 2 = { 1 = 1, 5 = 1 } }
            [contacts]
            1 = { 2 = 3 }
            2 = { 1 = 1, 2 = 1 }
            """,
            bs.Blocks({"1": 1, "2": 1}, [[0, 2], [2, 1]], [2, {1: 1, 5: 1}]),
        ),
        (
            'isolated = 0.25\n[correlations]\n"2, 10" = 3\n"2 2" = 1',
            bs.Correlated({(2, 10): 3, (2, 2): 1}, isolated=0.25),
        ),
    ],
)
def test_network_files(tmp_path, text, expected):
    (tmp_path / "net.toml").write_text(text)
    assert bs.read_network(tmp_path / "net.toml") == expected


def test_names_in_a_contact_matrix_are_parameters(tmp_path):
    text = 'blocks = { child = "young", adult = 0.7 }\ncontacts = [["school", 1.4], [0.6, 2]]'
    (tmp_path / "net.toml").write_text(text)
    family = bs.read_network(tmp_path / "net.toml")
    assert family(young=0.3, school=4) == TOWN
    with pytest.raises(bs.InputError, match=r"net.toml.*not reciprocal"):
        family(young=0.5, school=4)


def test_the_command_line(tmp_path, capsys):
    nx.write_gml(karate(), file := str(tmp_path / "club.gml"))

    def run(*words):
        status, output = main([*words, "--graph", file]), capsys.readouterr()
        return output.err if status else output.out

    text = run("network", "--structure", "blocks", "--by", "club")
    assert "share 0.4857, mean degree 4.76471, contacts 4.118 0.6471 0" in text
    assert "assortativity     -0.475613" in run("network", "--structure", "correlations")
    facts = json.loads(run("network", "--structure", "nodes", "--json"))
    assert (facts["structure"], facts["n_edges"]) == ("nodes", 78)
    assert "club" in facts["attributes"]
    assert "no attribute 'clbu'" in run("network", "--structure", "blocks", "--by", "clbu")
    assert "--by goes with --structure blocks" in run("network", "--by", "club")
    for keep, by in (("correlations", None), ("blocks", "club"), ("nodes", None)):
        flags = ["--F", "0.4*m", "--R", "1", "--rho0", "0.1", "--t", "2,", "--json"]
        found = json.loads(run("solve", *flags, "--structure", keep, *["--by", by] * bool(by)))
        expected = bs.solve(SIS, bs.structure(karate(), keep, by), rho0=0.1, t=[2])
        assert found["rho"] == pytest.approx(expected.rho)
