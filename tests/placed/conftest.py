"""A small tree with attributes, and the exact master equation on any tiny graph."""

from itertools import product

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bsdsym as bs

EDGES = [("ann", "bob"), ("bob", "cy"), ("bob", "di"), ("di", "ed")]
ATTRIBUTES = {
    "age": ["child", "adult", "child", "adult", "adult"],
    "risk": [0.3, 1.5, 0.8, 2.0, 0.1],
    "gappy": [1.0, None, 2.0, 2.0, 1.0],
}


@pytest.fixture(scope="session")
def tree():
    return bs.Graph(EDGES, attributes=ATTRIBUTES, label="tree")


@pytest.fixture(scope="session")
def master():
    """The chance of each state, by time, state and node.

    `rate(node, old, new, counts, t)` is written in Python, and `seed` is by state and node.
    """

    def solve(graph, rate, seed, times, timed=False):
        seed, n = np.array(seed, float), graph.n_nodes
        states = list(product(range(len(seed)), repeat=n))
        number = {state: i for i, state in enumerate(states)}
        around = np.split(graph.indices, graph.indptr[1:-1])
        moves = [
            (number[state], number[(*state[:i], new, *state[i + 1 :])], i, state[i], new, counts)
            for state, i in product(states, range(n))
            for counts in [np.bincount([state[j] for j in around[i]], minlength=len(seed)).tolist()]
            for new in range(len(seed))
            if new != state[i]
        ]
        old, new = np.array([move[:2] for move in moves]).T
        fixed = np.array([rate(*move[2:], 0.0) for move in moves], float)

        def change(t, p):
            flow = p[old] * (np.array([rate(*move[2:], t) for move in moves]) if timed else fixed)
            return np.bincount(new, flow, len(p)) - np.bincount(old, flow, len(p))

        start = seed[np.array(states), np.arange(n)].prod(axis=1)
        rtol = 1e-5 if timed else 1e-10
        p = solve_ivp(change, (0, times[-1]), start, t_eval=times, rtol=rtol, atol=rtol / 100).y
        held = np.array(states)[:, None] == np.arange(len(seed))[:, None]
        return np.einsum("ct,csn->tsn", p, held)

    return solve
