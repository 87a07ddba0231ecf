"""`structure`, and the cover by cliques."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.network import as_network, cliques

pytestmark = pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")


@pytest.mark.parametrize("size", [2, 3, 4, 7])
@pytest.mark.parametrize(
    "peer",
    [nx.karate_club_graph(), nx.gnp_random_graph(40, 0.5, 1), nx.gnm_random_graph(300, 900, 2)],
)
def test_the_cover_has_each_edge_once_and_leaves_no_clique(peer, size, monkeypatch):
    monkeypatch.setattr(cliques, "_CHUNK", 100)
    tables = cliques.clique_cover(bs.Graph(peer), size)
    covered = [[p for row in t.members.tolist() for p in combinations(row, 2)] for t in tables]
    assert sorted(pair for pairs in covered for pair in pairs) == sorted(peer.edges)
    for largest in range(2, min(size, 4)):
        rest = nx.Graph([pair for pairs in covered[: largest - 1] for pair in pairs])
        assert max(map(len, nx.find_cliques(rest))) <= largest
    assert bs.structure(peer, "cliques", size=size).degrees.p == pytest.approx(
        bs.Graph(peer).degrees.p
    )


def test_triangles_are_counted_as_networkx_counts_them():
    peer = nx.powerlaw_cluster_graph(200, 4, 0.6, seed=1)
    graph = bs.Graph(peer)
    support, _ = cliques._triangles(np.array(graph.edges()), graph.node_degrees)
    assert support.tolist() == [len(list(nx.common_neighbors(peer, *e))) for e in graph.edges()]


def test_a_drawn_graph_gives_back_its_triangles_and_its_curve():
    rng, n = np.random.default_rng(1), 6000
    edges, triangles = rng.integers(n, size=(n // 2, 2)), rng.integers(n, size=(n // 3, 3))
    pairs = np.vstack([edges, triangles[:, :2], triangles[:, 1:], triangles[:, ::2]])
    graph = bs.Graph(pairs, range(n))
    found = set(map(tuple, cliques.clique_cover(graph, 3)[1].members.tolist()))
    assert len(found ^ set(map(tuple, np.sort(triangles).tolist()))) < 0.005 * len(triangles)
    drawn = bs.Layers({"edges": bs.poisson(1), "triangles": bs.Groups(3, bs.poisson(1))})
    kept = bs.structure(graph, "cliques")
    assert isinstance(kept, bs.Layers) and kept.layers == drawn.layers
    process = bs.Process("0.6*m", 1)
    curves = [bs.solve(process, net, rho0=0.1, t=6, theory="pa").rho for net in (kept, drawn)]
    assert curves[0] == pytest.approx(curves[1], abs=0.01)


def test_whole_cliques_are_found_and_named():
    peer = nx.ring_of_cliques(5, 30)
    network = bs.structure(peer, "cliques", size=10**6)
    assert network.layers[:3] == ("edges", "triangles", "cliques4")
    assert network.clustering == pytest.approx(nx.transitivity(peer))
    assert bs.structure(nx.empty_graph(3), "cliques").layers == ("edges", "triangles")


def test_degrees_are_what_the_bare_graph_stands_for():
    peer = nx.les_miserables_graph()
    assert bs.structure(peer, "degrees") == bs.Graph(peer).degrees
    graph = bs.Graph(peer, weight="weight")
    assert bs.structure(graph, "degrees") is as_network(graph)
    errors = [bs.structure(graph, "degrees", bins=n).weight_error for n in (1, 3, 40)]
    assert errors[0] > errors[1] > errors[2] == 0


@pytest.mark.parametrize(
    ("graph", "keep", "options", "message"),
    [
        (nx.path_graph(3), "clique", {}, "Choose one of 'degrees'"),
        (bs.poisson(3), "cliques", {}, "random network already"),
        (nx.path_graph(3), "cliques", {"size": 1}, "2 or more"),
        (nx.path_graph(3), "cliques", {"by": "age"}, "by= does not apply"),
        (nx.path_graph(3), "degrees", {"size": 4}, "size= does not apply"),
        (nx.path_graph(3), "degrees", {"bins": 2}, "no weights"),
        (bs.Graph([(1, 2)], directed=True), "cliques", {}, "has directions"),
        (bs.Graph([(1, 2, 1)], weight=2), "cliques", {}, "has weights"),
        (bs.Graph([(1, 2, 1)], layer=2), "cliques", {}, "has layers"),
        (bs.Graph.from_groups([(1, 2, 3)]), "cliques", {}, "has groups"),
    ],
)
def test_refusals(graph, keep, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.structure(graph, keep, **options)
