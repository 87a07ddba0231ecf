"""Graphs that keep directions, weights, layers, groups and attributes, made from objects."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import bsdsym as bs
from bsdsym.network import as_network
from bsdsym.sweeps.fingerprint import _Describer, _digest

pytestmark = pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")

ROWS = [("a", "b", 2.0, "work"), ("b", "c", 0.5, "work"), ("b", "a", 3.0, "home")]
KEPT = {("work", "a", "b"): 2, ("work", "b", "c"): 0.5, ("home", "b", "a"): 3}
NAMED = {"directed": True, "weight": "w", "layer": "kind"}


def test_rows_keep_everything(contents):
    graph = bs.Graph(ROWS, ["d"], directed=True, weight=2, layer=3)
    assert contents(graph) == KEPT
    assert (graph.layers, graph.directed, graph.weighted) == (("work", "home"), True, True)
    assert (graph.n_edges, graph.edges_by_layer) == (3, {"work": 2, "home": 1})
    assert graph.node_degrees.tolist() == [0, 1, 1, 1]  # incoming edges only
    assert (graph.indptr.tolist(), graph.indices.tolist()) == ([0, 0, 1, 3, 4], [2, 1, 3, 2])
    assert not graph.dropped
    assert as_network(graph) is as_network(graph)
    assert as_network(graph).degrees == graph.degrees


def test_a_plain_graph_has_no_tables_and_still_lists_its_edges():
    graph = bs.Graph([("a", "b"), ("c", "b")])
    assert (graph.tables, graph.layers, graph.attributes) == ((), (), {})
    assert as_network(graph) is graph.degrees
    assert (graph.edges(), graph.weights().tolist()) == ([("a", "b"), ("b", "c")], [1, 1])
    assert (graph.n_groups, graph.groups_by_size) == (2, {2: 2})
    assert bs.Graph.from_groups([["a", "b"], ["b", "c"]]) == graph


def test_other_libraries_give_the_same_graph(contents):
    igraph, pandas = pytest.importorskip("igraph"), pytest.importorskip("pandas")
    peer = nx.MultiDiGraph([(a, b, {"w": w, "kind": kind}) for a, b, w, kind in ROWS])
    frame = pandas.DataFrame(ROWS, columns=["from", "to", "w", "kind"])
    sources = (
        peer,
        peer.edges(data=True),
        igraph.Graph.TupleList(ROWS, directed=True, edge_attrs=["w", "kind"]),
        frame[["kind", "to", "w", "from"]],
        frame.set_axis(["x", "y", "w", "kind"], axis=1),
    )
    for source in sources:
        assert contents(bs.Graph(source, **NAMED)) == KEPT
    assert contents(bs.Graph(pandas.DataFrame(ROWS), directed=True, weight=2, layer=3)) == KEPT
    assert bs.Graph(frame, columns=("to", "from"), directed=True).edges()[0] == ("b", "a")
    assert bs.Graph(frame).dropped.weights


def test_a_matrix_goes_from_row_to_column(contents):
    matrix = sparse.csr_array([[0, 2, 0], [3, 0, 0], [0, 1, 0]])
    found = contents(bs.Graph(matrix, directed=True, weight=True))
    assert found == {("", 0, 1): 2, ("", 1, 0): 3, ("", 2, 1): 1}
    assert bs.Graph(matrix + matrix.T, weight=True).weights().tolist() == [5, 1]
    assert bs.Graph(matrix[:2, :2], weight=True).weights().tolist() == [5]


def test_an_undirected_source_goes_both_ways():
    with pytest.warns(bs.BsdsymWarning, match="both ways"):
        assert bs.Graph(nx.path_graph(2), directed=True).edges() == [(0, 1), (1, 0)]


def test_the_warning_names_the_options():
    with pytest.warns(bs.BsdsymWarning, match=r"directed=True \(--directed\).*weight= ") as caught:
        bs.Graph(nx.DiGraph([(1, 2, {"weight": 2})]))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("repeats", "weights"),
    [(None, [9, 4]), ("sum", [9, 4]), ("mean", [3, 4]), ("max", [6, 4]), ("min", [1, 4])],
)
def test_repeated_rows(repeats, weights):
    rows = [(0, 1, 1), (1, 0, 2), (0, 1, 6), (1, 2, 4), (2, 2, 9)]
    with pytest.warns(bs.BsdsymWarning) as caught:
        graph = bs.Graph(rows, weight=2, repeats=repeats)
    assert graph.weights().tolist() == weights
    assert (graph.dropped.repeated_edges, graph.dropped.self_loops) == (2, 1)
    assert ("added up" in str(caught[0].message)) == (repeats is None)
    assert bs.Graph([row[:2] for row in rows], repeats="count").weights().tolist() == [3, 1]


def test_edges_listed_both_ways_do_not_double():
    rows = [(0, 1, 2), (1, 2, 5), (1, 0, 2), (2, 1, 5)]
    assert bs.Graph(rows, weight=2).weights().tolist() == [2, 5]
    assert bs.Graph(rows, weight=2, repeats="sum").weights().tolist() == [4, 10]
    peer = nx.les_miserables_graph()
    assert bs.Graph(peer.to_directed(), weight="weight") == bs.Graph(peer, weight="weight")


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 4), min_size=1), st.booleans())
def test_merging_agrees_with_a_dict(contents, rows, directed):
    expected, k = {}, np.zeros(5, int)
    for a, b, weight, layer in rows:
        if a != b:
            key = (str(layer), *((a, b) if directed else sorted((a, b))))
            expected[key] = expected.get(key, 0) + weight
    for _, a, b in expected:
        k[[b] if directed else [a, b]] += 1
    graph = bs.Graph(rows, range(5), directed=directed, weight=2, layer=3, repeats="sum")
    assert contents(graph) == expected
    assert graph.node_degrees.tolist() == k.tolist()
    assert as_network(graph).mean == pytest.approx(k.mean())


def test_groups_are_kept_as_they_are_listed():
    groups = [["a", "b", "c"], ["c", "d"], ["d", "c"], ["e"], [], ["a", "a", "b"]]
    with pytest.warns(bs.BsdsymWarning, match="1 repeated member merged, 1 empty group"):
        graph = bs.Graph.from_groups(groups, ["z"])
    assert (graph.n_nodes, graph.n_groups, graph.n_edges) == (6, 5, 3)
    assert graph.groups_by_size == {1: 1, 2: 3, 3: 1}
    assert graph.node_degrees.tolist() == [0, 3, 3, 4, 2, 0]
    assert graph.groups(size=3) == [("a", "b", "c")]
    assert np.diff(graph.indptr).tolist() == [0, 2, 2, 3, 1, 0]


def test_groups_with_weights_and_layers(contents):
    groups = {"x": [1, 2, 3], "y": [3, 4], "z": [1, 4]}
    graph = bs.Graph.from_groups(groups, weight={"z": 3, "y": 2, "x": 1}, layer=[7, 7, "b"])
    assert contents(graph) == {("7", 1, 2, 3): 1, ("7", 3, 4): 2, ("b", 1, 4): 3}
    assert graph.weights(7, size=3).tolist() == [1]


def test_an_xgi_hypergraph(contents):
    xgi = pytest.importorskip("xgi")
    peer = xgi.Hypergraph()
    peer.add_nodes_from([(9, {"age": 40}), 1, 2, 3])
    peer.add_edge([1, 2, 3], weight=2, place="home")
    peer.add_edge([1, 2], weight=5, place="work")
    graph = bs.Graph.from_groups(peer, weight="weight", layer="place")
    assert contents(graph) == {("home", 1, 2, 3): 2, ("work", 1, 2): 5}
    assert (graph.labels, graph.attributes["age"][0]) == ((9, 1, 2, 3), 40)
    assert bs.Graph.from_groups(peer).dropped.weights
    assert bs.Graph.from_groups(xgi.DiHypergraph([([1], [2, 3])])).dropped.directions


def test_a_graph_stands_for_its_memberships():
    graph = bs.Graph.from_groups(
        [[0, 1, 2], [3, 4, 5], [0, 3], [1, 4], [2, 5]], layer=list("tteee")
    )
    random = bs.Layers({"e": 1, "t": bs.Groups(3)})
    process = bs.Process("m[e] + 2*groups[t](m == k)", 1)
    found, expected = (
        bs.solve(process, net, rho0=0.3, t=2, theory="pa") for net in (graph, random)
    )
    assert found.rho == pytest.approx(expected.rho, abs=1e-7)
    assert found.provenance.graph["layers"] == ("t", "e")


def test_the_new_content_tells_graphs_apart(tmp_path):
    graphs = [
        bs.Graph([row[:2] for row in ROWS]),
        bs.Graph([row[:2] for row in ROWS], directed=True),
        bs.Graph(ROWS, weight=2),
        bs.Graph(ROWS, weight=2, repeats="max"),
        bs.Graph(ROWS, layer=3, columns=(0, 1)),
        bs.Graph([(*row[:2], row[3].upper()) for row in ROWS], layer=2),
        bs.Graph.from_groups([["a", "b", "c"]]),
        bs.Graph.from_groups([["a", "b", "c"]] * 2),
    ]
    assert [a == b for a in graphs for b in graphs] == np.eye(8, dtype=bool).ravel().tolist()
    assert len({_digest(_Describer().read(graph)) for graph in graphs}) == len(graphs)
    for graph in graphs:
        copy = pickle.loads(pickle.dumps(graph))
        assert {graph, copy} == {graph}
        assert _Describer().read(copy) == _Describer().read(graph)
        assert not any(table.members.flags.writeable for table in copy.tables)
    bs.solve(bs.Process("m", 1), graphs[4], rho0=0.1, t=1, theory="mf").save(tmp_path / "saved")
    assert bs.load(tmp_path / "saved").provenance.graph["layers"] == ("work", "home")


def test_a_plain_graph_keeps_the_fingerprint_that_stores_hold():
    assert _digest(_Describer().read(nx.karate_club_graph())) == "5e6a394d0f8760563f7e"


def test_attributes_follow_the_labels():
    peer = nx.Graph([("a", "b")])
    peer.add_nodes_from(
        [("a", {"age": 3, "role": "x", "ok": True}), ("b", {"age": 5, "ok": False})]
    )
    graph = pickle.loads(pickle.dumps(bs.Graph(peer, ["b"])))
    found = {name: values.tolist() for name, values in graph.attributes.items()}
    assert found == {"age": [5, 3], "role": [None, "x"], "ok": [False, True]}
    assert (graph.edges(), graph.attributes["age"].dtype) == ([("b", "a")], np.int64)
    assert not graph.attributes["age"].flags.writeable


def test_tables_of_nodes(write):
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame({"age": [30, 10, 20], "id": [2, 0, 1]})
    tables = (
        frame,
        frame.set_index("id"),
        frame.rename(columns={"id": "who"}).iloc[:, ::-1].set_index("who"),
        pandas.DataFrame({"age": [10, 20, 30]}),
        {"age": {2: 30, 1: 20, 0: 10}},
        {"age": [10, 20, 30]},
        write("Age;ID\n30;2\n10;0\n20;1\n".lower(), "a.csv"),
        write("who age\n2 30\n0 10\n1 20\n", "b.txt"),
    )
    for table in tables:
        graph = bs.Graph([(0, 1), (1, 2)], attributes=table)
        assert {name: x.tolist() for name, x in graph.attributes.items()} == {"age": [10, 20, 30]}


def test_a_table_of_nodes_never_changes_the_graph(write):
    table = write("who,class,code\nann,1A,007\ndee,2B,12\n")
    with pytest.warns(bs.BsdsymWarning, match="no value, such as 'bo'.* such as 'dee'"):
        graph = bs.Graph([("ann", "bo")], attributes=table)
    assert graph.labels == ("ann", "bo")
    assert [x.tolist() for x in graph.attributes.values()] == [["1A", None], ["007", None]]


@pytest.mark.parametrize(
    ("edges", "options", "message"),
    [
        ([(1, 2, 1), (2, 3, -1)], {"weight": 2}, r"edge \(2, 3\): the weight -1 is negative"),
        ([(1, 2, 1), (2, 3)], {"weight": 2}, r"edge \(2, 3\): the weight is missing"),
        ([(1, 2, "heavy")], {"weight": 2}, "'heavy' is not a number"),
        ([(1, 2, float("inf"))], {"weight": 2}, "inf is not a number"),
        ([(1, 2, "out")], {"layer": 2}, r"edge \(1, 2\): A layer cannot be called 'out'"),
        ([(1, 2, None)], {"layer": 2}, "layer is missing"),
        ([(1, None, 1)], {"weight": 2}, "row 0: a node is missing"),
        ([(1, 2, 1)], {"weight": 3}, "has 3 columns"),
        ([(1, 2, 1)], {"weight": "w"}, "Give its position"),
        ([(1, 2, 1)], {"weight": 2, "layer": 2}, "same column"),
        ([(1, 2, 3, 4)], {"weight": 3}, "which two columns"),
        ([(1, 2)], {"weight": [1.0]}, "name or position"),
        ([(1, 2)], {"directed": "no"}, "True or False"),
        ([(1, 2)], {"repeats": "max"}, "need it"),
        (nx.Graph([(1, 2, {"w": 1})]), {"weight": "x"}, "attribute 'x'. They have 'w'"),
        (nx.Graph([(1, 2, {"w": 1}), (2, 3)]), {"weight": "w"}, r"\(2, 3\): the weight is missing"),
        (sparse.eye_array(2), {"layer": "x"}, "no layers"),
        ([(1, 2)], {"attributes": {"age": [1]}}, "each of the 2 nodes"),
        ([(1, 2)], {"attributes": {"age": {"1": 5}}}, "same labels"),
    ],
)
def test_bad_edges(edges, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Graph(edges, **options)


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ([], {}, "no nodes"),
        (["abc"], {}, "read_groups"),
        ([1, 2], {}, "lists of node labels"),
        ([[1, float("nan")]], {}, "missing"),
        ([[1, 2]], {"weight": [1, 2]}, "each of the 1 groups"),
        ([[1], [2]], {"weight": [1, -2]}, "group 1: the weight -2"),
        ([[1, 2]], {"layer": ["weight"]}, "cannot be called"),
        ([[1, 2]], {"weight": "w"}, "attribute 'w'"),
    ],
)
def test_bad_groups(groups, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Graph.from_groups(groups, **options)


def test_a_misspelt_layer_is_named():
    with pytest.raises(bs.InputError, match=r"no layer 'wrok'\. It has 'work', 'home'"):
        bs.Graph(ROWS, weight=2, layer=3).edges("wrok")
