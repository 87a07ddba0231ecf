"""The graphs that are drawn from `Correlated` and `Blocks`."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.network.parts import stubs_at, summed_pairs
from bsdsym.simulation.allotting import allot
from bsdsym.simulation.dealing import deal

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

PAIRS = {(1, 3): 0.1, (1, 12): 0.4, (3, 3): 0.2, (3, 12): 0.2, (12, 12): 0.1}


def drawn(network, n, seed=0):
    dealt = deal(network, n, np.random.default_rng(seed))
    graph = nx.empty_graph(n)
    graph.add_edges_from(dealt.tables[0].members.tolist())
    nx.set_node_attributes(graph, dict(enumerate(dealt.part.tolist())), "part")
    assert graph.number_of_edges() == len(dealt.tables[0].members) - dealt.faults
    assert not nx.number_of_selfloops(graph)
    return graph, dealt


def degree_pairs(graph):
    return Counter(tuple(sorted(map(graph.degree, edge))) for edge in graph.edges)


def test_a_graph_has_the_correlations_of_its_ensemble():
    graph, dealt = drawn(bs.Correlated(PAIRS, isolated=0.2), 10_001)
    assert (dealt.faults, len(dealt.spare)) == (0, 0)
    assert abs(nx.number_of_isolates(graph) - 2000) <= 1
    found = {pair: count / graph.number_of_edges() for pair, count in degree_pairs(graph).items()}
    assert found == pytest.approx(PAIRS, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_at_the_size_of_a_graph_its_correlations_are_met_edge_for_edge(seed):
    original = nx.barabasi_albert_graph(500, 2, seed=1)
    graph, dealt = drawn(bs.structure(original, "correlations"), 500, seed)
    assert (dealt.faults, len(dealt.spare)) == (0, 0)
    assert degree_pairs(graph) == degree_pairs(original)
    assert nx.is_isomorphic(graph, original) is False


def test_rare_degrees_are_drawn_without_bias():
    network = bs.structure(nx.barabasi_albert_graph(500, 2, seed=1), "correlations")
    draws = [deal(network, 700, np.random.default_rng(seed)) for seed in range(100)]
    assert np.mean([(each.degrees**2).mean() for each in draws]) == pytest.approx(
        network.degrees.moment(2), rel=0.02
    )
    assert np.mean([len(each.spare) for each in draws]) < 1


@pytest.mark.parametrize(
    "contacts",
    [
        [[4, 1.5, 0], [0.5, 2, 0], [0, 0, 3]],
        [[0, 6, 0], [2, 0, 0], [0, 0, 0]],
        [[0.01, 6, 0.02], [2, 0.01, 0], [0.02, 0, 9]],
    ],
)
def test_a_graph_has_the_contacts_and_degrees_of_its_blocks(contacts):
    network = bs.Blocks({"a": 0.2, "b": 0.6, "c": 0.2}, contacts)
    graph, dealt = drawn(network, 20_000)
    assert (dealt.faults, len(dealt.spare)) == (0, 0)
    assert np.bincount(dealt.part).tolist() == [4000, 12000, 4000]
    order = {i: i for i in range(3)}
    ends = nx.attribute_mixing_matrix(graph, "part", mapping=order, normalized=False)
    assert ends / [[4000], [12000], [4000]] == pytest.approx(np.array(contacts), rel=1e-3, abs=0)
    for block, mean in enumerate(np.sum(contacts, axis=1)):
        assert dealt.degrees[dealt.part == block].var() == pytest.approx(mean, rel=0.08)


def test_a_node_picks_the_block_of_each_neighbour_independently():
    graph, dealt = drawn(bs.Blocks({"a": 1, "b": 1}, [[3, 1], [1, 3]], [4, 4]), 10_000)
    across = [sum(dealt.part[v] != dealt.part[u] for v in graph[u]) for u in graph]
    binomial = np.array([81, 108, 54, 12, 1]) / 256
    assert np.bincount(across) / 10_000 == pytest.approx(binomial, abs=0.015)


def test_stubs_that_have_no_partner_are_left_out_and_never_joined_otherwise():
    network = bs.Correlated({(2, 10): 1})
    _, dealt = drawn(network, 100)
    assert len(dealt.spare) in (4, 8)  # 17 or 16 hubs
    assert (np.sort(dealt.degrees[dealt.tables[0].members]) == [2, 10]).all()
    with pytest.warns(bs.BsdsymWarning, match="left out"):
        bs.simulate(bs.Process("m", 1), network, n=100, rho0=0.1, t=1, seed=1)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.integers(0, 6)] * 2, st.integers(0, 9), st.floats(0.01, 9)), min_size=1)
)
def test_stubs_that_can_be_placed_are(rows):
    *pairs, possible, guess = np.array(rows).T
    ends, expected = summed_pairs(pairs, guess, 7)
    stubs = stubs_at(np.array(pairs, int), possible, 7).astype(int)
    edges = allot(ends, expected, stubs, np.random.default_rng(0))
    left = stubs - stubs_at(ends, edges, 7)
    assert edges.min() >= 0
    assert left.min() >= 0
    assert left.sum() <= 2  # a walk around an odd cycle can be missed


def test_a_simulation_goes_on_only_on_its_own_ensemble():
    mixed, apart = (bs.Blocks({"a": 1, "b": 1}, x) for x in ([[2, 2], [2, 2]], [[4, 0], [0, 4]]))
    sis = bs.Process("m", 1)
    first = bs.simulate(sis, mixed, n=500, rho0=0.1, t=[1], seed=1)
    assert bs.simulate(sis, mixed, initial=first.state, t=[0]).rho == first.rho
    with pytest.raises(bs.InputError):
        bs.simulate(sis, apart, initial=first.state, t=[0])
