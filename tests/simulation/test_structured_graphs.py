"""Graphs drawn from random networks with groups, layers, directions and weights."""

import collections
import itertools

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import bsdsym as bs
from bsdsym.simulation.dealing import deal


def draw(network, n, count=1):
    rng = np.random.default_rng(7)
    return [deal(network, n, rng) for _ in range(count)]


def memberships(table, n, column=slice(None)):
    return np.bincount(table.members[:, column].ravel(), minlength=n)


def pairs(tables):
    return [
        (table.layer, *pair)
        for table in tables
        for row in table.members.tolist()
        for pair in itertools.combinations(row if table.directed else sorted(row), 2)
    ]


def assert_follows(values, degrees):
    """A chi-square test, with the rare degrees taken together."""
    counts, expected = np.bincount(values, minlength=degrees.k_max + 1), degrees.p * len(values)
    assert counts[degrees.k].sum() == len(values)
    common = np.flatnonzero(expected > 10)[:-1]
    found, expected = counts[degrees.k[common]], expected[common]
    rest = [len(values) - found.sum()], [len(values) - expected.sum()]
    assert stats.chisquare(np.append(found, rest[0]), np.append(expected, rest[1])).pvalue > 0.001


@pytest.mark.parametrize(
    ("network", "n"),
    [
        (bs.Groups(3, 2), 30),
        (bs.Groups({2: 1, 3: 1, 5: 1}, bs.poisson(2)), 500),
        (bs.Groups(3, bs.power_law(2.5, 1, 100)), 2000),
        (bs.Directed(bs.regular(8), bs.regular(8)), 10),
        (bs.Directed(bs.power_law(2.2, 1, 500), bs.power_law(2.2, 1, 500)), 2000),
        (bs.Layers({"a": bs.regular(9), "b": bs.regular(9)}), 10),
        (bs.Weighted(bs.power_law(2.2, 2, 600), {1: 1, 2: 1}), 2000),
        (bs.Layers({"a": bs.regular(0), "b": bs.Groups(1)}), 5),
    ],
)
def test_layers_are_simple_and_nodes_keep_their_degrees(network, n):
    for graph in draw(network, n, 5):
        found = pairs(graph.tables)
        assert graph.faults == 0 and len(graph.spare) == 0
        assert len(set(found)) == len(found) and all(u != v for _, u, v in found)
        assert np.array_equal(sum(table.neighbours(n) for table in graph.tables), graph.degrees)
        assert np.isin(graph.degrees, network.degrees.k).all()


def test_in_and_out_degrees_are_matched_without_bias():
    heavy = bs.power_law(2.5, 1, 60)
    graphs = draw(bs.Directed(heavy, bs.poisson(heavy.mean)), 2000, 25)
    for column, degrees in ((1, heavy), (0, bs.poisson(heavy.mean))):
        found = [memberships(graph.tables[0], 2000, column) for graph in graphs]
        assert_follows(np.concatenate(found), degrees)


def test_regular_and_joint_degrees_stay_as_they_are():
    (table,) = draw(bs.Directed(bs.poisson(4), bs.regular(4)), 5000)[0].tables
    assert set(memberships(table, 5000, 0)) == {4}
    (table,) = draw(bs.Directed({(1, 3): 0.5, (4, 2): 0.5}), 5000)[0].tables
    found = zip(memberships(table, 5000, 1), memberships(table, 5000, 0), strict=True)
    assert set(found) == {(1, 3), (4, 2)}
    network = bs.Layers.joint({"edges": 2, "triangles": 3}, {(3, 0): 1, (1, 1): 1, (0, 2): 1})
    found = zip(*(memberships(table, 5000) for table in draw(network, 5000)[0].tables), strict=True)
    assert set(found) == {(3, 0), (1, 1), (0, 2)}


def test_households_have_their_sizes_and_hold_everyone_once():
    shares = {2: 0.3, 3: 0.3, 7: 0.4}
    graphs = draw(bs.Groups(shares), 1001, 100)
    assert all(set(sum(memberships(t, 1001) for t in graph.tables)) == {1} for graph in graphs)
    counts = np.sum([[len(table.members) for table in graph.tables] for graph in graphs], axis=0)
    np.testing.assert_allclose(counts / counts.sum(), list(shares.values()), atol=0.008)


def test_weights_are_exact_and_independent_of_degree():
    values = np.random.default_rng(0).random(3000)
    network = bs.Weighted(bs.poisson(4), dict(zip(values, values, strict=True)))
    (table,) = draw(network, 20_000)[0].tables
    assert np.isin(table.weights, values).all()
    assert table.weights.mean() == pytest.approx(values @ values / values.sum(), abs=0.005)
    ends = memberships(table, 20_000)[table.members].sum(axis=1)
    assert abs(np.corrcoef(ends, table.weights)[0, 1]) < 4 / np.sqrt(len(ends))


def test_clustering_and_degrees_are_those_of_the_ensemble():
    network = bs.Layers({"edges": bs.poisson(2), "triangles": bs.Groups(3, bs.poisson(1))})
    (graph,) = draw(network, 10_000)
    assert_follows(graph.degrees, network.degrees)
    drawn = nx.Graph(pair[1:] for pair in pairs(graph.tables))
    assert nx.transitivity(drawn) == pytest.approx(network.clustering, rel=0.04)


def test_spare_stubs_are_left_out_at_random():
    graphs = draw(bs.Groups(3), 10, 300)
    for graph in graphs:
        assert sorted([*graph.tables[0].members.ravel(), *graph.spare]) == list(range(10))
    assert stats.chisquare(np.bincount([graph.spare[0] for graph in graphs])).pvalue > 0.001


def test_pairs_that_must_meet_again_are_kept_and_reported():
    network = bs.Groups(10, 3)
    (graph,) = draw(network, 20)
    found = collections.Counter(pairs(graph.tables))
    assert set(memberships(graph.tables[0], 20)) == {3} and all(u != v for _, u, v in found)
    assert graph.faults == found.total() - len(found) > 0
    with pytest.warns(bs.BsdsymWarning, match="could not be rewired"):
        result = bs.simulate(bs.processes.voter(), network, rho0=0.5, t=1, n=20, seed=7)
    assert result.stats["multi_edges"] >= 270 - 190


@pytest.mark.parametrize(
    ("network", "n", "message"),
    [
        (bs.Groups(3), None, "give the number of nodes"),
        (bs.Layers({"school": bs.Groups(30)}), 20, "group of 30 in the layer 'school'"),
        (bs.Directed(bs.regular(5), bs.regular(5)), 5, "node of degree 5"),
        (bs.Groups(3, 2), 10**12, "more than the simulator can hold"),
        (bs.Graph.from_groups([[1, 2, 3]]), 3, "leave out n"),
    ],
)
def test_impossible_requests(network, n, message):
    with pytest.raises(bs.InputError, match=message):
        bs.simulate(bs.processes.voter(), network, rho0=0.5, t=1, n=n)
