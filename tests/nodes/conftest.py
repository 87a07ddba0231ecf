"""Graphs for the tests of the structure "nodes"."""

import networkx as nx
import pytest

import bsdsym as bs


@pytest.fixture(scope="session")
def karate():
    """Zachary's karate club, by node."""
    return bs.structure(bs.Graph(list(nx.karate_club_graph().edges), range(34)), "nodes")


@pytest.fixture(scope="session")
def tangle():
    """A small graph with loops, a hub, a leaf, a separate pair and an isolated node."""
    edges = [(0, 1), (0, 2), (0, 3), (0, 4), (1, 2), (2, 3), (3, 5), (4, 5), (5, 6), (7, 8)]
    return bs.structure(bs.Graph(edges, range(10)), "nodes")
