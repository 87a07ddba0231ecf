import json
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import bsdsym as bs
from bsdsym.network import as_graph, summary
from bsdsym.network.graph import Dropped


def test_one_warning_says_what_was_dropped():
    with pytest.warns(bs.BsdsymWarning) as caught:
        graph = bs.Graph([("a", "b"), ("b", "a"), ("a", "b"), ("b", "c"), ("d", "d")], nodes="e")
    assert len(caught) == 1
    assert "directions dropped, 2 repeated edges merged, 1 self-loop" in str(caught[0].message)
    assert graph.dropped == Dropped(directions=True, repeated_edges=2, self_loops=1)
    assert graph.labels == tuple("eabcd")
    assert graph.indptr.tolist() == [0, 0, 1, 3, 4, 4]
    assert graph.indices.tolist() == [2, 1, 3, 2]
    assert graph.degrees == bs.Degrees({0: 2, 1: 2, 2: 1})


def test_graphs_are_values():
    graph = bs.Graph(np.array([[1, 2], [2, 3]]))
    copy = pickle.loads(pickle.dumps(graph))
    assert {graph, copy} == {graph}
    assert graph != bs.Graph([(1, 2), (2, 4)])
    assert not copy.indices.flags.writeable
    with pytest.raises(AttributeError):
        graph.n_nodes = 1


@pytest.mark.filterwarnings("error")
def test_other_libraries_give_the_same_adjacency():
    igraph = pytest.importorskip("igraph")
    peer = nx.gnm_random_graph(60, 70, seed=1)
    matrix = nx.to_scipy_sparse_array(peer)
    matrix.sort_indices()
    for network in (peer, igraph.Graph.from_networkx(peer), matrix, sparse.lil_matrix(matrix)):
        graph = as_graph(network)
        assert graph.indptr.tolist() == matrix.indptr.tolist()
        assert graph.indices.tolist() == matrix.indices.tolist()
        assert (graph.indptr.dtype, graph.indices.dtype) == (np.int64, np.int32)


@pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")
def test_directed_weighted_inputs_are_simplified_and_left_unchanged():
    peer = nx.MultiDiGraph([((0, 0), "b", {"weight": 2}), ((0, 0), "b"), ("c", "c")])
    assert as_graph(peer).dropped == Dropped(True, 1, 1, True)
    assert as_graph(peer).labels == ((0, 0), "b", "c")
    matrix = sparse.coo_array(([2.0, 0.0, 1.0], ([0, 1, 2], [1, 2, 2])), shape=(3, 3))
    assert as_graph(matrix).dropped == Dropped(True, 0, 1, True)
    assert (as_graph(matrix).n_edges, matrix.nnz) == (1, 3)


@pytest.mark.parametrize(
    ("make", "argument", "message"),
    [
        (bs.Graph, [], "no nodes"),
        (bs.Graph, [(1, 2, 3)], "pairs"),
        (bs.Graph, "ab.csv", "read_graph"),
        (as_graph, nx.Graph(), "no nodes"),
        (as_graph, sparse.csr_array((2, 3)), "square"),
        (as_graph, sparse.coo_array((10**10, 10**10)), "limit"),
    ],
)
def test_bad_graphs(make, argument, message):
    with pytest.raises(bs.InputError, match=message):
        make(argument)


@pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")
def test_every_published_network(shared_networks):
    manifest = json.loads((shared_networks / "manifest.json").read_text(encoding="utf-8"))
    assert manifest
    for entry in manifest:
        reader = bs.read_degrees if "histogram" in entry["format"] else bs.read_graph
        facts = summary.facts(reader(shared_networks / entry["file"]))
        found = [facts[key] for key in ("n_nodes", "n_edges", "k_max", "sum_k2", "isolated")]
        expected = [entry[key] for key in ("nodes", "edges", "k_max", "sum_k2", "isolated")]
        assert found == expected, entry["file"]
