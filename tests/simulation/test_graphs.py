"""Random graphs: simple, with the degrees that were asked for, and uniformly wired."""

import collections

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import bsdsym as bs
from bsdsym.simulation.graphs import graph_source

GO_ON = np.zeros(1, dtype=np.uint8)


def draw(degrees, n, count=1):
    ensemble = graph_source(degrees, None, n, seed=7)
    return [ensemble.draw(number, GO_ON) for number in range(count)]


def arcs(wiring):
    sources = np.repeat(np.arange(wiring.n), np.diff(wiring.indptr))
    return list(zip(sources.tolist(), wiring.indices.tolist(), strict=True))


@pytest.mark.parametrize(
    ("degrees", "n"),
    [
        (bs.regular(3), 4),
        (bs.regular(9), 10),
        (bs.regular(30), 40),
        (bs.regular(0), 5),
        (bs.poisson(5), 300),
        (bs.power_law(2.2, 2, 600), 2000),
    ],
)
def test_graphs_are_simple_and_keep_their_degrees(degrees, n):
    for wiring in draw(degrees, n, 10):
        pairs = arcs(wiring)
        assert wiring.faults == 0
        assert len(set(pairs)) == len(pairs) and all(u != v for u, v in pairs)
        assert set(pairs) == {(v, u) for u, v in pairs}
        assert np.array_equal(np.diff(wiring.indptr), degrees.k[wiring.degree_index])


def test_degree_distribution_is_unbiased():
    degrees = bs.power_law(2.5, 3, 40)
    counts = sum(np.bincount(w.degree_index, minlength=38) for w in draw(degrees, 201, 1000))
    assert stats.chisquare(counts, degrees.p * counts.sum()).pvalue > 0.001


def test_parity_is_mended_when_even_degrees_are_very_rare():
    (wiring,) = draw(bs.Degrees({3: 1, 4: 1e-12}), 101)
    assert collections.Counter(np.diff(wiring.indptr).tolist()) == {3: 100, 4: 1}


def test_triangles_are_as_rare_as_in_uniform_regular_graphs():
    """Their number is Poisson with mean (z - 1)^3 / 6 (Bollobas, Wormald)."""
    found = [
        sum(nx.triangles(nx.Graph(arcs(w))).values()) / 3 for w in draw(bs.regular(4), 200, 300)
    ]
    assert np.mean(found) == pytest.approx(4.5, abs=4 * np.sqrt(4.5 / 300))


def test_degrees_of_neighbours_are_uncorrelated():
    (wiring,) = draw(bs.Degrees({2: 1, 10: 1}), 20_000)
    degree = np.diff(wiring.indptr)
    correlation = np.corrcoef(np.repeat(degree, degree), degree[wiring.indices])[0, 1]
    assert abs(correlation) < 4 / np.sqrt(len(wiring.indices) / 2)


def test_degrees_that_no_simple_graph_has_are_kept_and_reported():
    degrees = bs.Degrees({1: 1, 19: 1})
    (wiring,) = draw(degrees, 20)
    pairs = collections.Counter(arcs(wiring))
    assert pairs == collections.Counter((v, u) for u, v in pairs.elements())
    assert wiring.faults == sum(c if u == v else c - 1 for (u, v), c in pairs.items()) // 2 > 0
    with pytest.warns(bs.BsdsymWarning, match="could not be rewired"):
        result = bs.simulate(bs.processes.voter(), degrees, rho0=0.5, t=5, n=20, seed=7)
    assert result.stats["multi_edges"] == wiring.faults
