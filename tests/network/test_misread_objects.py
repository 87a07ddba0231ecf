"""Python objects that pass for something else."""

from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bsdsym as bs
from bsdsym.network import as_degrees, as_graph

KARATE = nx.Graph(nx.karate_club_graph().edges)
GRID = nx.grid_2d_graph(20, 20)
SIS = bs.Process("lam*m", 1)
SEEDS = {node: float(node in (2, 3)) for node in KARATE}


@pytest.mark.parametrize("network", [KARATE, bs.Graph(KARATE).degrees])
def test_a_dict_by_node_is_not_read_by_degree_in_silence(heard, network):
    def said(lam, rho0):
        return heard(bs.solve, SIS, network, {"lam": lam}, rho0=rho0, t=0.1, theory="mf")[1]

    assert "rho0 was read as a dict by degree" in said(1, SEEDS) and "ByNode" in said(1, SEEDS)
    assert "ByNode" in said(1, {"I": SEEDS})
    assert "'lam' was read as a dict by degree" in said(SEEDS, 0.1)
    by_degree = dict.fromkeys(range(20), 0.5)
    assert said(by_degree, by_degree) == ""
    with pytest.raises(bs.InputError, match="ByNode"):
        said(1, {2: 1, 3: 1})


def test_the_same_in_a_simulation(heard):
    said = heard(bs.simulate, SIS, KARATE, {"lam": 1}, rho0=SEEDS, t=0.1, runs=1, seed=0)[1]
    assert "ByNode" in said


@pytest.mark.parametrize(
    "peer",
    [
        KARATE,
        nx.cycle_graph(range(1, 7)),
        nx.relabel_nodes(KARATE, lambda node: 1000 + 37 * node),
        KARATE.subgraph(set(KARATE) - {5, 9}),
    ],
)
def test_degrees_by_node_are_not_a_histogram_in_silence(heard, peer):
    assert "from_sequence" in heard(as_degrees, dict(peer.degree()))[1]
    with pytest.raises(bs.InputError, match="from_sequence"):
        as_degrees(peer.degree())
    with pytest.raises(bs.InputError, match="from_sequence"):
        as_degrees({f"n{node}": k for node, k in peer.degree()})


@pytest.mark.parametrize(
    "histogram",
    [
        dict(enumerate(nx.degree_histogram(KARATE))),
        dict(Counter(k for _, k in nx.les_miserables_graph().degree())),
        dict(Counter(k for _, k in nx.gnp_random_graph(100, 0.5, seed=1).degree())),
        dict.fromkeys(range(1, 11), 1),
        {1: 2, 2: 3, 3: 2, 4: 1},
        {node: float(k) for node, k in KARATE.degree()},
    ],
)
def test_histograms_get_no_warning(heard, histogram):
    assert heard(as_degrees, histogram)[1] == ""


@pytest.mark.parametrize(
    "given",
    [GRID, GRID.edges, GRID.adj, nx.to_dict_of_lists(GRID), dict(GRID.edges.items())],
    ids=range(5),
)
def test_a_grid_is_a_grid(heard, edges, given):
    assert edges(heard(bs.Graph, given)[0]) == set(map(frozenset, GRID.edges))
    with pytest.raises(bs.InputError, match="not its edges"):
        bs.Graph(GRID.nodes)


NAMED = nx.relabel_nodes(KARATE, "n{}".format)
FRAME = nx.to_pandas_adjacency(NAMED)


@pytest.mark.parametrize(
    ("given", "peer"),
    [
        (nx.to_pandas_edgelist(NAMED), NAMED),
        (FRAME, NAMED),
        (FRAME.iloc[:, ::-1], NAMED),
        (FRAME.reset_index(), NAMED),
        (FRAME.reset_index(drop=True), NAMED),
        (nx.to_numpy_array(KARATE, range(34)), KARATE),
        (nx.to_numpy_array(KARATE, range(34), dtype=bool), KARATE),
        (pd.DataFrame(nx.to_numpy_array(nx.path_graph(3))), nx.path_graph(3)),
        (pd.DataFrame([(0, 1), (1, 2)]), nx.path_graph(3)),
    ],
    ids=range(9),
)
def test_tables_and_dense_matrices_are_networks(heard, edges, given, peer):
    for graph, said in (heard(as_graph, given), heard(bs.Graph, given)):
        assert (edges(graph), said) == (set(map(frozenset, peer.edges)), "")
    k = np.array([k for _, k in peer.degree])
    found = bs.threshold(SIS, given, vary="lam", theory="mf").value
    assert found == pytest.approx(k.sum() / (k**2).sum())


def test_small_squares(contents):
    assert as_graph(np.zeros((2, 2))).n_nodes == 2
    assert bs.Graph(np.array([[1, 2], [3, 4]])).n_nodes == 4
    rows = np.array([[1, 2, 5], [2, 3, 7], [3, 1, 9]])
    assert contents(bs.Graph(rows, weight=True)) == {("", 1, 2): 5, ("", 2, 3): 7, ("", 1, 3): 9}
    matrix = [[0, 2, 0], [0, 0, 3], [0, 0, 0]]
    assert contents(bs.Graph(matrix, weight=True, directed=True)) == {("", 0, 1): 2, ("", 1, 2): 3}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (pd.DataFrame({"k": [1, 2], "count": [5, 6]}), "table of degrees"),
        (FRAME.rename(columns="E{}".format), "other labels on its rows"),
        (np.full((9, 9), np.nan), "NaN"),
        (np.ones((5, 2)), "Say what it holds"),
    ],
)
def test_tables_that_are_not_graphs(given, message):
    with pytest.raises(bs.InputError, match=message):
        as_graph(given)


def test_doubtful_columns_of_a_dataframe(heard):
    rows = [(1, 1, 2), (1, 2, 3), (1, 3, 4), (2, 1, 3), (2, 2, 4)]
    assert "columns=(1, 2)" in heard(bs.Graph, pd.DataFrame(rows))[1]
    assert heard(bs.Graph, pd.DataFrame(rows, columns=["layer", "u", "v"]))[0].n_edges == 5


@pytest.mark.parametrize("n", [9999, 10**7])
def test_a_negligible_tail_is_cut_also_where_it_ends(n):
    exact = stats.binom(n, 5 / n)
    degrees = as_degrees(exact)
    assert exact.sf(degrees.k_max) < 1e-14 <= exact.sf(degrees.k_max - 1)
    assert degrees.mean == pytest.approx(5, abs=1e-11) and degrees.default_cutoff
    assert degrees.with_tail(1e-18).k_max > degrees.k_max


def test_a_tail_that_counts_is_kept():
    assert not as_degrees(stats.binom(10, 0.5)).default_cutoff
    assert as_degrees(stats.rv_discrete(values=([1, 900], [1 - 1e-10, 1e-10]))).k_max == 900


def test_a_gap_in_an_array_of_edges_is_no_node():
    with pytest.raises(bs.InputError, match="a node is missing"):
        bs.Graph(np.array([[1, 2], [2, np.nan], [3, np.nan]]))
