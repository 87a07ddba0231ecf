"""Small graphs with structure, against the master equation over every configuration.

The master equation is built from the lists of groups and from plain Python rates, in which weights
are exact fractions.
"""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bsdsym as bs

SIGMAS = 4.2
N = 5


class Group(NamedTuple):
    members: tuple
    weight: object = None
    layer: object = None


class Seen(NamedTuple):
    """One group as a node sees it: the states of the others."""

    others: list
    weight: object
    layer: object
    out: bool


class View:
    """What one node sees in one configuration."""

    def __init__(self, groups, directed, node, config):
        self.seen = [
            Seen(
                [config[v] for v in members if v != node], w, layer, directed and members[0] == node
            )
            for members, w, layer in groups
            if node in members
        ]

    def groups(self, term, layer=None, weighted=False, out=False):
        chosen = [g for g in self.seen if g.out == out and layer in (None, g.layer)]
        return sum(term(g.others) * (g.weight if weighted else 1) for g in chosen)

    def m(self, state=1, **which):
        return self.groups(lambda others: others.count(state), **which)

    def k(self, **which):
        return self.groups(len, **which)

    def share(self, **which):
        return self.m(**which) / self.k(**which) if self.k(**which) else 0


class Small:
    """A graph of N nodes."""

    def __init__(self, groups, directed=False):
        self.groups, self.directed = [Group(*group) for group in groups], directed

    def copies(self, count):
        """Many copies in one graph: independent runs that share the engine's samplers."""
        members = [[v + N * i for v in g.members] for i in range(count) for g in self.groups]
        weighted, layered = (x is not None for x in self.groups[0][1:])
        weights = [float(g.weight) for g in self.groups] * count if weighted else None
        layers = [g.layer for g in self.groups] * count if layered else None
        if not self.directed:
            return bs.Graph.from_groups(members, range(N * count), weight=weights, layer=layers)
        rows = [(*ends, weight) for ends, weight in zip(members, weights, strict=True)]
        return bs.Graph(rows, range(N * count), directed=True, weight=2)

    def chain(self, n_states, rates):
        """The configurations, and a function of t that gives the rates by them, node and target."""
        configs = list(itertools.product(range(n_states), repeat=N))
        moves = [
            ((i, v, b), rate, View(self.groups, self.directed, v, config))
            for i, config in enumerate(configs)
            for v in range(N)
            for (a, b), rate in rates.items()
            if config[v] == a
        ]

        def at(t):
            found = np.zeros((len(configs), N, n_states))
            for place, rate, view in moves:
                found[place] = rate(view, t)
            return found

        return np.array(configs), at


def generator(configs, rates):
    n_states, matrix = rates.shape[2], np.zeros((len(configs), len(configs)))
    for i, v, b in np.argwhere(rates):
        matrix[i, i + (b - configs[i, v]) * n_states ** (N - 1 - v)] = rates[i, v, b]
    return matrix - np.diag(matrix.sum(axis=1))


def step_matrix(configs, chances):
    stays = np.eye(chances.shape[2])[configs] * (1 - chances.sum(axis=2, keepdims=True))
    return math.prod((chances + stays)[:, v][:, configs[:, v]] for v in range(N))


def check(small, process, rates, start, times, params=None, *, count=2000, runs=6, **options):
    """Every node's chance of each state at the end, and each state's share at all times."""
    configs, at = small.chain(len(process.states), rates)
    p = (configs == start).all(axis=1).astype(float)
    if options.get("update") == "synchronous":
        steps = (step_matrix(configs, at(t)) for t in range(times[-1]))
        exact = np.array(list(itertools.accumulate(steps, np.matmul, initial=p)))[times]
    elif process.time_dependent:
        change = lambda t, y: y @ generator(configs, at(t))  # noqa: E731
        exact = solve_ivp(change, (0, times[-1]), p, t_eval=times, rtol=1e-4, atol=1e-6).y.T
    else:
        exact = np.array([p @ expm(generator(configs, at(0)) * t) for t in times])
    tiled = np.tile(start, count)
    initial = {name: np.flatnonzero(tiled == s).tolist() for s, name in enumerate(process.states)}
    result = bs.simulate(
        process, small.copies(count), params, initial=initial, t=times, runs=runs, seed=1, **options
    )
    last, binary = result.state.nodes.reshape(-1, N), isinstance(process, bs.Process)

    def assert_mean(measured, p, observable):
        mean = p @ observable
        error = np.sqrt(np.maximum(p @ observable**2 - mean**2, 0) / len(last))
        assert np.all(abs(measured - mean) <= SIGMAS * error + 1e-9), (measured, mean, error)

    for s, name in list(enumerate(process.states))[binary:]:
        assert_mean(result.rho if binary else result.rho[name], exact, (configs == s).mean(axis=1))
        assert_mean((last == s).mean(axis=0), exact[-1], (configs == s) * 1.0)
    return result


def on_off(on, off):
    return {(0, 1): on, (1, 0): off if callable(off) else lambda v, t: off}


EDGES = [(0, 1), (0, 2), (0, 3), (1, 2), (2, 3), (3, 4), (1, 4)]
TENTHS = Small(zip(EDGES, (Fraction(x, 10) for x in (1, 2, 3, 7, 1, 4, 6)), strict=True))
REAL = Small(zip(EDGES, map(Fraction, np.random.default_rng(1).lognormal(size=7)), strict=True))
ARROWS = Small(
    [((0, 1), 1), ((1, 0), 3), ((1, 2), 2), ((3, 2), 1), ((2, 4), 1), ((4, 0), 2), ((3, 4), 5)],
    True,
)
LAYERS = Small(
    [(edge, None, "a") for edge in EDGES[:5]] + [(edge, None, "b") for edge in EDGES[3:]]
)
# A group that is repeated, a group of one, and pairs of nodes that share several groups.
GROUPS = Small(
    [
        ((0, 1, 2), Fraction(1, 3), "home"),
        ((0, 1, 2), Fraction(3, 2), "home"),
        ((3,), 2, "home"),
        ((1, 2, 3, 4), Fraction(1, 10), "work"),
        ((0, 4), 1, "work"),
        ((2, 3, 4), 2, "work"),
    ]
)
W = {"weighted": True}

CASES = {
    "linear in real weights": (REAL, "m[weight]", "1", lambda v, t: v.m(**W), 1),
    "saturating in real weights": (
        REAL,
        "3*tanh(m[weight])",
        "0.2 + exp(-m[weight])*m",
        lambda v, t: 3 * math.tanh(v.m(**W)),
        lambda v, t: 0.2 + math.exp(-v.m(**W)) * v.m(),
    ),
    "weighted voter": (
        REAL,
        "m[weight]/k[weight]",
        "1 - m[weight]/k[weight]",
        lambda v, t: v.share(**W),
        lambda v, t: 1 - v.share(**W),
    ),
    "threshold in real weights": (
        REAL,
        "2*(m[weight] >= 0.4*k[weight])",
        "m[weight] < k[weight]",
        lambda v, t: 2 * (v.share(**W) >= 0.4),
        lambda v, t: v.share(**W) < 1,
    ),
    "ties of decimal weights": (
        TENTHS,
        "0.1 + 3*(m[weight] > 0.3) + 2*(m[weight] == k[weight]/2)",
        "1 + 2*(m[weight] >= 0.8) + floor(10*m[weight])/4",
        lambda v, t: 0.1 + 3 * (10 * v.m(**W) > 3) + 2 * (2 * v.share(**W) == 1),
        lambda v, t: 1 + 2 * (10 * v.m(**W) >= 8) + 10 * v.m(**W) / 4,
    ),
    "rates far apart": (
        REAL,
        "0.02*30**m*m[weight]",
        "0.3",
        lambda v, t: 0.02 * 30 ** v.m() * v.m(**W),
        0.3,
    ),
    "overflow and rare functions": (
        TENTHS,
        "2*exp(4000*m[weight])/(exp(1900*k[weight]) + exp(4000*m[weight])) + binomial(m, 2)",
        "factorial(m)/2",
        lambda v, t: 2 * (v.share(**W) > 0.475) + math.comb(v.m(), 2),
        lambda v, t: math.factorial(v.m()) / 2,
    ),
    "directions": (
        ARROWS,
        "m^2 + m[out, weight]/4",
        "0.3 + (k[out] - m[out])*m[weight]/3",
        lambda v, t: v.m() ** 2 + v.m(out=True, **W) / 4,
        lambda v, t: 0.3 + v.m(0, out=True) * v.m(**W) / 3,
    ),
    "layers": (
        LAYERS,
        "0.1*m + 3*(m[a] > 0)*(m[b] > 0)",
        "1 - m[b]/k[b]/2 if k[b] > 0 else 2",
        lambda v, t: 0.1 * v.m() + 3 * (v.m(layer="a") > 0) * (v.m(layer="b") > 0),
        lambda v, t: 1 - v.share(layer="b") / 2 if v.k(layer="b") else 2,
    ),
    "groups": (
        GROUPS,
        "0.2*m[work] + groups[home](m == k)",
        "0.1 + groups[weight](sqrt(k - m))/groups(1)",
        lambda v, t: 0.2 * v.m(layer="work") + v.groups(all, layer="home"),
        lambda v, t: 0.1 + v.groups(lambda x: x.count(0) ** 0.5, **W) / len(v.seen),
    ),
    "ties of sums over groups": (
        GROUPS,
        "0.1 + 3*(groups[work](m/k) >= 5/6)",
        "1 + 2*(groups[home, weight](m) == 11/6)",
        lambda v, t: 0.1 + 3 * (v.groups(lambda x: Fraction(6 * sum(x), len(x)), "work") >= 5),
        lambda v, t: 1 + 2 * (6 * v.m(layer="home", **W) == 11),
    ),
    "seasons and a pulse": (
        REAL,
        "m[weight]*(1 + sin(3*t))",
        "exp(-t*m[weight]) + 2*(t > 1)*(t < 1.5)",
        lambda v, t: v.m(**W) * (1 + math.sin(3 * t)),
        lambda v, t: math.exp(-t * v.m(**W)) + 2 * (1 < t < 1.5),
    ),
    "a threshold that moves": (
        ARROWS,
        "2*(m[weight] > t*k[weight]/2)",
        "sqrt(t - m) if t > m else 0.2",
        lambda v, t: 2 * (v.m(**W) > t * v.k(**W) / 2),
        lambda v, t: math.sqrt(t - v.m()) if t > v.m() else 0.2,
    ),
    "time inside a sum": (
        GROUPS,
        "groups[work](1 - exp(-t*m))",
        "groups(cos(t)^2*(m == 0)) + 0.3",
        lambda v, t: v.groups(lambda x: 1 - math.exp(-t * sum(x)), layer="work"),
        lambda v, t: math.cos(t) ** 2 * v.groups(lambda x: not any(x)) + 0.3,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_two_states(case):
    small, F, R, on, off = CASES[case]
    check(small, bs.Process(F, R), on_off(on, off), [0, 1, 1, 0, 0], [0.3, 1.2, 2.5])


@pytest.mark.parametrize("case", ["weighted voter", "rates far apart", "seasons and a pulse"])
def test_many_runs_on_the_graph_itself(case):
    small, F, R, on, off = CASES[case]
    process, start = bs.Process(F, R), [0, 1, 1, 0, 0]
    check(small, process, on_off(on, off), start, [0.5, 3], count=1, runs=500, workers=1)


def test_survival_is_the_chance_of_no_consensus():
    small, F, R, on, off = CASES["weighted voter"]
    configs, at = small.chain(2, on_off(on, off))
    p = (configs == [0, 1, 1, 0, 0]).all(axis=1) @ expm(4 * generator(configs, at(0)))
    alive = 1 - p[0] - p[-1]
    result = bs.simulate(bs.Process(F, R), small.copies(1), initial=[1, 2], t=[4], runs=500, seed=1)
    assert result.survival[0] == (np.ptp(result.state.nodes, axis=1) > 0).mean()
    assert abs(result.survival[0] - alive) < SIGMAS * math.sqrt(alive * (1 - alive) / 500)


def test_parameters_by_degree_inside_and_outside_a_sum():
    process = bs.Process("groups[work](m >= q)*a", "groups(a*m + 0.1)/4")
    params = {"q": lambda k: 1 + k % 2, "a": lambda k: 8 / k}
    rates = on_off(
        lambda v, t: v.groups(lambda x: sum(x) >= 1 + v.k() % 2, layer="work") * 8 / v.k(),
        lambda v, t: v.groups(lambda x: 8 / v.k() * sum(x) + 0.1) / 4,
    )
    check(GROUPS, process, rates, [0, 1, 1, 0, 0], [0.3, 2], params)


THREE = bs.MultiState(
    {
        ("S", "I"): "m_I[weight]/12 + groups[home](m_I*m_R)/9",
        ("S", "R"): "groups(m_S == k)/10",
        ("I", "R"): "0.2 + m_S/15",
        ("R", "S"): "m_S[work, weight]/(6 + m_R)",
    }
)
THREE_RATES = {
    (0, 1): lambda v, t: v.m(**W) / 12 + v.groups(lambda x: x.count(1) * x.count(2), "home") / 9,
    (0, 2): lambda v, t: v.groups(lambda x: not any(x)) / 10,
    (1, 2): lambda v, t: 0.2 + v.m(0) / 15,
    (2, 0): lambda v, t: v.m(0, layer="work", **W) / (6 + v.m(2)),
}


@pytest.mark.parametrize("update", ["asynchronous", "synchronous"])
def test_three_states(update):
    check(GROUPS, THREE, THREE_RATES, [0, 1, 2, 0, 1], [1, 3, 6], update=update)


def test_synchronous_updates_with_changing_probabilities():
    process = bs.Process("1 - 0.6**m[weight]", "0.9/(1 + t) if m[weight] > t/10 else 0.1")
    rates = on_off(
        lambda v, t: 1 - 0.6 ** v.m(**W),
        lambda v, t: 0.9 / (1 + t) if 10 * v.m(**W) > t else 0.1,
    )
    check(TENTHS, process, rates, [0, 1, 1, 0, 0], [1, 2, 4, 5], update="synchronous")
