"""The simulator against the master equation over every configuration of a small graph."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import spsolve

import bsdsym as bs

SIGMAS = 4.2
KITE = nx.krackhardt_kite_graph()  # 10 nodes, of degrees 1 to 6
HOUSE = nx.disjoint_union(nx.house_x_graph(), nx.empty_graph(1))  # 6 nodes, one of them isolated


class Chain:
    """The Markov chain on all configurations. A rate is a function of (node, counts, t)."""

    def __init__(self, graph, n_states, rates):
        self.graph, self.n_states, self.rates = graph, n_states, rates
        self.configs = np.array(list(itertools.product(range(n_states), repeat=len(graph))))
        self.weights = n_states ** np.arange(len(graph))[::-1]
        self.counts = [
            [(self.configs[:, list(graph[v])] == s).sum(axis=1) for s in range(n_states)]
            for v in graph
        ]

    def moves(self, t):
        for v in self.graph:
            for (a, b), rate in self.rates.items():
                yield v, b, (self.configs[:, v] == a) * rate(v, self.counts[v], t)

    def generator(self, t):
        size, parts = len(self.configs), []
        for v, b, rate in self.moves(t):
            old = np.arange(size)
            parts += [(rate, old + (b - self.configs[:, v]) * self.weights[v], old)]
            parts += [(-rate, old, old)]
        values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return sparse.csc_matrix((values, (rows, columns)), shape=(size, size))

    def start(self, states):
        return (self.configs == states).all(axis=1).astype(float)

    def evolve(self, p, times, changing=False, breaks=()):
        fixed, found = self.generator(0), {}
        for a, b in itertools.pairwise(sorted({0, *times, *breaks})):
            if changing:
                inner = (a + 1e-12, b - 1e-12)
                step = solve_ivp(lambda t, y: self.generator(t) @ y, inner, p, rtol=1e-6, atol=1e-9)
            else:
                step = solve_ivp(
                    lambda t, y: fixed @ y, (a, b), p, "BDF", jac=fixed, rtol=1e-5, atol=1e-9
                )
            p = found[b] = step.y[:, -1]
        return np.array([found[t] for t in times])

    def iterate(self, p, steps):
        found, size = [p], len(p)
        for t in range(steps):
            chance = np.eye(self.n_states)[self.configs]
            for v, b, rate in self.moves(t):
                chance[:, v, b] += rate
                chance[np.arange(size), v, self.configs[:, v]] -= rate
            matrix = math.prod(chance[:, v][:, self.configs[:, v]] for v in self.graph)
            found.append(found[-1] @ matrix)
        return np.array(found)

    def fraction(self, state):
        return (self.configs == state).mean(axis=1)


def assert_mean(measured, runs, p, observable):
    """The mean of an observable, within the error that its exact variance gives."""
    mean = p @ observable
    error = np.sqrt(np.maximum(p @ observable**2 - mean**2, 0) / runs)
    assert np.all(np.abs(measured - mean) <= SIGMAS * error + 1e-9), (measured, mean, error)


def test_nonlinear_rates_over_six_orders_of_magnitude():
    process = bs.Process("10**(m - 3)", "0.05 + 30*(m/k)**3")
    rates = {
        (0, 1): lambda v, n, t: 10.0 ** (n[1] - 3),
        (1, 0): lambda v, n, t: 0.05 + 30 * (n[1] / KITE.degree[v]) ** 3,
    }
    chain, times, runs = Chain(KITE, 2, rates), [0.003, 0.05, 1, 10, 100], 6000
    p = chain.evolve(chain.start([1, 1, 1, 0, 1, 1, 0, 0, 0, 0]), times)
    result = bs.simulate(process, KITE, initial=[0, 1, 2, 4, 5], t=times, runs=runs, seed=1)
    assert result.stats["events"] > 10 * runs
    assert_mean(result.rho, runs, p, chain.fraction(1))
    assert_mean(result.abs_magnetisation, runs, p, np.abs(2 * chain.fraction(1) - 1))
    exact_sem = np.sqrt((p @ chain.fraction(1) ** 2 - (p @ chain.fraction(1)) ** 2) / runs)
    np.testing.assert_allclose(result.sem, exact_sem, rtol=0.1)


def test_random_seed_survival_and_surviving_mean():
    rates = {(0, 1): lambda v, n, t: 0.4 * n[1] ** 2, (1, 0): lambda v, n, t: 1.0}
    chain, times, runs = Chain(HOUSE, 2, rates), [0.5, 2, 6], 4000
    two = (chain.configs.sum(axis=1) == 2) / math.comb(6, 2)
    p, alive = chain.evolve(two, times), chain.configs.any(axis=1)
    result = bs.simulate(bs.Process("0.4*m^2", 1), HOUSE, rho0=0.3, t=times, runs=runs, seed=2)
    assert_mean(result.rho, runs, p, chain.fraction(1))
    assert_mean(result.survival, runs, p, alive * 1.0)
    given_alive = p * alive / (p @ alive)[:, None]
    assert_mean(result.rho_surviving, runs * result.survival, given_alive, chain.fraction(1))


def copies(graph, count):
    """Many copies of a graph in one: independent runs that share the engine's samplers."""
    edges = np.array(graph.edges)[None] + len(graph) * np.arange(count)[:, None, None]
    return bs.Graph(edges.reshape(-1, 2), nodes=range(count * len(graph)))


def on_copies(process, graph, states, params=None, count=20_000, **options):
    """The fraction in each state over the copies, all of which start from `states`."""
    tiled = np.tile(states, count)
    initial = {name: np.flatnonzero(tiled == s).tolist() for s, name in enumerate(process.states)}
    result = bs.simulate(process, copies(graph, count), params, initial=initial, seed=3, **options)
    if isinstance(process, bs.Process):
        return count, [1 - result.rho, result.rho]
    return count, [result.rho[name] for name in process.states]


def assert_all_states(measured, chain, p):
    count, fractions = measured
    for state, values in enumerate(fractions):
        assert_mean(values, count, p, chain.fraction(state))


@pytest.mark.parametrize(
    ("F", "R", "f", "r"),
    [
        # Nearly even rates keep the uniform sampler; spread ones need the groups.
        ("1 + m/3", "2 - m/4", lambda m: 1 + m / 3, lambda m: 2 - m / 4),
        ("40**(m - 2)", "0.3", lambda m: 40.0 ** (m - 2), lambda m: 0.3),
        # A slow start and a busy end go from the groups back to the uniform sampler.
        ("0.01 + m^2", "5*(m > 2)", lambda m: 0.01 + m**2, lambda m: 5.0 * (m > 2)),
    ],
)
def test_each_sampler(F, R, f, r):
    rates = {(0, 1): lambda v, n, t: f(n[1]), (1, 0): lambda v, n, t: r(n[1])}
    chain, times, states = Chain(HOUSE, 2, rates), [0.2, 1, 4, 15], [0, 0, 0, 0, 0, 1]
    measured = on_copies(bs.Process(F, R), HOUSE, states, t=times)
    assert_all_states(measured, chain, chain.evolve(chain.start(states), times))


def test_graphs_large_enough_for_fetching_ahead():
    rates = {(0, 1): lambda v, n, t: 20.0 ** (n[1] - 1), (1, 0): lambda v, n, t: 0.3}
    chain, times, states = Chain(HOUSE, 2, rates), [0.3, 1], [0, 0, 0, 0, 1, 1]
    measured = on_copies(bs.Process("20**(m - 1)", 0.3), HOUSE, states, count=45_000, t=times)
    assert_all_states(measured, chain, chain.evolve(chain.start(states), times))


def test_parameter_that_depends_on_degree():
    rates = {(0, 1): lambda v, n, t: 0.7 * n[1], (1, 0): lambda v, n, t: 4 / (1 + sum(n))}
    chain, times, states = Chain(HOUSE, 2, rates), [0.3, 2], [1, 0, 0, 0, 1, 1]
    params = {"lam": 0.7, "mu": lambda k: 4 / (1 + k)}
    measured = on_copies(bs.processes.sis(), HOUSE, states, params, t=times)
    assert_all_states(measured, chain, chain.evolve(chain.start(states), times))


def test_types_are_placed_at_random_and_seeded_by_type():
    graph, times, runs = nx.path_graph(4), [0.3, 2], 3000
    expected = []
    for strong in itertools.combinations(range(4), 2):
        rates = {
            (0, 1): lambda v, n, t: 2.0 * n[1],
            (1, 0): lambda v, n, t, strong=strong: 0.2 if v in strong else 3.0,
        }
        chain, is_strong = Chain(graph, 2, rates), np.isin(range(4), strong)
        p = chain.evolve(chain.start(is_strong), times)
        expected.append([p @ chain.configs[:, of].mean(axis=1) for of in (is_strong, ~is_strong)])
    params = {"lam": 2, "mu": bs.Mixture({0.2: 0.5, 3: 0.5})}
    rho0 = {"mu": {0.2: 1, 3: 0}}
    result = bs.simulate(bs.processes.sis(), graph, params, rho0=rho0, t=times, runs=runs, seed=4)
    assert result.types == ({"mu": 0.2}, {"mu": 3})
    largest_error = 0.5 / math.sqrt(runs)
    np.testing.assert_allclose(result.rho_type.T, np.mean(expected, 0), atol=3 * largest_error)


THREE_STATES = {
    "one state counted": (
        {("S", "I"): "m_I^2", ("I", "R"): "1", ("R", "S"): "0.5"},
        {
            (0, 1): lambda v, n, t: n[1] ** 2,
            (1, 2): lambda v, n, t: 1.0,
            (2, 0): lambda v, n, t: 0.5,
        },
    ),
    "first state counted": (
        {("S", "I"): "0.5 + k - m_S", ("I", "R"): "m_S", ("R", "S"): "0.5"},
        {
            (0, 1): lambda v, n, t: 0.5 + n[1] + n[2],
            (1, 2): lambda v, n, t: n[0],
            (2, 0): lambda v, n, t: 0.5,
        },
    ),
    "all counted, with branching": (
        {("S", "I"): "m_I", ("I", "R"): "0.2*9**m_R", ("S", "R"): "m_R/3", ("R", "S"): "m_S^2"},
        {
            (0, 1): lambda v, n, t: n[1],
            (1, 2): lambda v, n, t: 0.2 * 9.0 ** n[2],
            (0, 2): lambda v, n, t: n[2] / 3,
            (2, 0): lambda v, n, t: n[0] ** 2,
        },
    ),
}


@pytest.mark.parametrize("case", THREE_STATES)
def test_three_states(case):
    text, rates = THREE_STATES[case]
    chain, times, states = Chain(HOUSE, 3, rates), [0.2, 1, 5], [1, 0, 0, 2, 0, 1]
    measured = on_copies(bs.MultiState(text), HOUSE, states, t=times)
    assert_all_states(measured, chain, chain.evolve(chain.start(states), times))


CHANGING = {
    "seasons": (
        ("m*(1 + sin(3*t))", "1"),
        (lambda v, n, t: n[1] * (1 + np.sin(3 * t)), lambda v, n, t: 1.0),
    ),
    "short pulse": (
        ("m", "0.5 + 50*(t > 1)*(t < 1.02)"),
        (lambda v, n, t: n[1], lambda v, n, t: 0.5 + 50 * (1 < t < 1.02)),
    ),
    "cooling, with spread rates": (
        ("0.2*(1 + 2*t)**(m - 1)", "exp(-t*m)"),
        (lambda v, n, t: 0.2 * (1.0 + 2 * t) ** (n[1] - 1), lambda v, n, t: np.exp(-t * n[1])),
    ),
}


@pytest.mark.parametrize("case", CHANGING)
def test_rates_that_change_with_time(case):
    text, (f, r) = CHANGING[case]
    chain, times, states = (
        Chain(HOUSE, 2, {(0, 1): f, (1, 0): r}),
        [0.5, 1.1, 3],
        [1, 0, 0, 0, 0, 1],
    )
    p = chain.evolve(chain.start(states), times, changing=True, breaks=(1, 1.02))
    assert_all_states(on_copies(bs.Process(*text), HOUSE, states, t=times), chain, p)


@pytest.mark.parametrize("constant", ["0", "300*m"], ids=["uniform", "grouped"])
def test_candidates_that_the_bounds_leave_open(constant):
    """On few nodes the windows are wide, so the exact rate decides most candidates."""
    graph, times, runs = nx.disjoint_union(nx.empty_graph(9), nx.path_graph(2)), [1, 2.5, 4], 150
    process = bs.Process(f"(k == 0)*t*(1 + cos(3*t))/4 + {constant}", 0)
    result = bs.simulate(process, graph, rho0=0, t=times, runs=runs, seed=5, workers=1)
    t = np.array(times)
    on = 1 - np.exp(-(t**2 / 2 + t * np.sin(3 * t) / 3 + (np.cos(3 * t) - 1) / 9) / 4)
    assert np.all(abs(result.rho * 11 / 9 - on) < SIGMAS * np.sqrt(on * (1 - on) / (9 * runs)))


def test_three_states_with_changing_rates():
    process = bs.MultiState({("S", "I"): "m_I*t", ("I", "R"): "1", ("S", "R"): "exp(-t)*m_R"})
    rates = {
        (0, 1): lambda v, n, t: n[1] * t,
        (1, 2): lambda v, n, t: 1.0,
        (0, 2): lambda v, n, t: np.exp(-t) * n[2],
    }
    chain, times, states = Chain(HOUSE, 3, rates), [0.5, 3], [1, 0, 0, 2, 0, 1]
    p = chain.evolve(chain.start(states), times, changing=True)
    assert_all_states(on_copies(process, HOUSE, states, t=times), chain, p)


def test_synchronous_updates_with_changing_probabilities():
    rates = {(0, 1): lambda v, n, t: 1 - 0.6 ** n[1], (1, 0): lambda v, n, t: 0.9 / (1 + t)}
    chain, states = Chain(HOUSE, 2, rates), [1, 0, 0, 0, 1, 1]
    process = bs.Process("1 - 0.6**m", "0.9/(1 + t)")
    measured = on_copies(process, HOUSE, states, t=6, update="synchronous")
    assert_all_states(measured, chain, chain.iterate(chain.start(states), 6))


def test_synchronous_updates_of_three_states():
    process = bs.MultiState({("S", "I"): "m_I/5", ("I", "R"): "0.5", ("S", "R"): "(1 + m_R)/25"})
    rates = {
        (0, 1): lambda v, n, t: n[1] / 5,
        (1, 2): lambda v, n, t: 0.5,
        (0, 2): lambda v, n, t: (1 + n[2]) / 25,
    }
    chain, states = Chain(HOUSE, 3, rates), [1, 0, 0, 2, 0, 1]
    measured = on_copies(process, HOUSE, states, t=5, update="synchronous")
    assert_all_states(measured, chain, chain.iterate(chain.start(states), 5))


@pytest.mark.parametrize("mean", [3, 25, 100_000])
def test_number_of_events_is_poisson(mean):
    """With equal rates every candidate is an event, so this sees the count that is drawn."""
    flicker, graph, runs = bs.Process(1, 1), nx.empty_graph(4), 250 if mean < 1000 else 60
    events = np.array(
        [
            bs.simulate(flicker, graph, rho0=0, t=[mean / 4], seed=seed).stats["events"]
            for seed in range(runs)
        ]
    )
    assert abs(events.mean() - mean) < SIGMAS * math.sqrt(mean / runs)
    assert abs(events.var() / mean - 1) < SIGMAS * math.sqrt((2 + 1 / mean) / runs)


def sis_chain(graph, lam):
    return Chain(graph, 2, {(0, 1): lambda v, n, t: lam * n[1], (1, 0): lambda v, n, t: 1.0})


def assert_measures(result, chain, p, runs):
    """Edges, degrees and nodes, given the chance of each configuration at each time."""
    ends = np.sort(chain.configs[:, np.array(chain.graph.edges)], axis=2)
    for at, pair in enumerate(itertools.combinations_with_replacement(range(chain.n_states), 2)):
        assert_mean(result.edges[:, at], runs, p, (ends == pair).all(axis=2).mean(axis=1))
    named = lambda x: x["I"] if isinstance(x, dict) else x  # noqa: E731
    assert_mean(named(result.rho_node), runs, p, 1.0 * (chain.configs == 1))
    degrees = np.array([k for _, k in chain.graph.degree])
    for at, k in enumerate(result.k):
        share = (chain.configs[:, degrees == k] == 1).mean(axis=1)
        assert_mean(named(result.rho_k)[:, at], runs, p, share)


def test_edges_nodes_transitions_and_the_time_to_absorption():
    chain, times, runs = sis_chain(KITE, 0.3), [0.5, 3, 500], 2500
    start, sis = chain.start([1, 0, 0, 1, 0, 0, 0, 0, 0, 1]), bs.processes.sis(lam=0.3, mu=1)
    result = bs.simulate(sis, KITE, initial=[0, 3, 9], t=times, runs=runs, seed=6, workers=1)
    p = chain.evolve(start, times)
    assert_measures(result, chain, p, runs)
    active = (np.diff(chain.configs[:, np.array(KITE.edges)])[..., 0] != 0).mean(axis=1)
    spread = np.sqrt((p @ active**2 - (p @ active) ** 2)[:2] / runs)
    np.testing.assert_allclose(result.edges_sem[:2, 1], spread, rtol=0.1)

    transient = -chain.generator(0)[1:, 1:]
    occupied = spsolve(transient, start[1:])  # the mean time spent in each configuration
    mean, square = occupied.sum(), 2 * spsolve(transient, occupied).sum()
    error = math.sqrt((square - mean**2) / runs)
    assert abs(result.absorbed_at.mean() - mean) < SIGMAS * error
    assert result.absorbed_at.std() == pytest.approx(error * math.sqrt(runs), rel=0.12)
    np.testing.assert_array_equal(result.survival, (result.absorbed_at[:, None] > times).mean(0))
    cured = result.cumulative["I->S"]
    assert cured[-1] == pytest.approx(occupied @ chain.fraction(1)[1:], rel=0.1)
    np.testing.assert_allclose(0.3 + result.cumulative["S -> I"] - cured, result.rho, atol=1e-12)


def test_edges_and_nodes_of_three_states_in_synchronous_steps():
    process = bs.MultiState({("S", "I"): "m_I/5", ("I", "R"): "0.5", ("S", "R"): "m_R/5"})
    rates = {
        (0, 1): lambda v, n, t: n[1] / 5,
        (1, 2): lambda v, n, t: 0.5,
        (0, 2): lambda v, n, t: n[2] / 5,
    }
    chain, options = Chain(HOUSE, 3, rates), {"runs": 1000, "seed": 1, "update": "synchronous"}
    result = bs.simulate(process, HOUSE, initial={"I": [0, 5], "R": [4]}, t=3, **options)
    assert result.edge_labels == ("SS", "SI", "SR", "II", "IR", "RR")
    assert_measures(result, chain, chain.iterate(chain.start([1, 0, 0, 0, 2, 1]), 3), 1000)


def assert_stationary(result, generator, x, alive, n, steps=False):
    """The measures of the leading eigenvector among some configurations, within their errors."""
    values, vectors = np.linalg.eig(generator[np.ix_(alive, alive)])
    leading, x = values.real.argmax(), x[alive]
    p = vectors[:, leading].real / vectors[:, leading].real.sum()
    exact = {
        "order": p @ x,
        "susceptibility": n * (p @ x**2 - (p @ x) ** 2),
        "binder": 1 - p @ x**4 / (3 * (p @ x**2) ** 2),
        "lifetime": math.inf if alive.all() else 1 / (steps - values[leading].real),
    }
    assert result.converged
    assert result.lifetime == pytest.approx(exact["lifetime"], rel=0.1)
    for name in list(exact)[: 4 - alive.all()]:
        assert abs(getattr(result, name) - exact[name]) < SIGMAS * result.stderr[name], name
        assert result.stderr[name] < 0.03 * max(exact[name], 0.5), name


SMALL_KITE = KITE.subgraph(range(8))


@pytest.mark.parametrize("lam", [0.15, 0.7])
def test_quasi_stationary_sis(lam):
    chain = sis_chain(SMALL_KITE, lam)
    result = bs.stationary(bs.processes.sis(lam=lam, mu=1), SMALL_KITE, t=2e5, rho0=1, seed=1)
    rho = chain.fraction(1)
    assert_stationary(result, chain.generator(0).toarray(), rho, rho > 0, 8)
    assert result.rho == pytest.approx(result.order, rel=1e-9)


def test_susceptibility_and_binder_cumulant_of_glauber_dynamics():
    field = lambda n: 2 * (n[1] - n[0]) / 3  # noqa: E731
    rates = {
        (0, 1): lambda v, n, t: 1 / (1 + np.exp(-field(n))),
        (1, 0): lambda v, n, t: 1 / (1 + np.exp(field(n))),
    }
    chain = Chain(SMALL_KITE, 2, rates)
    result = bs.stationary(bs.processes.glauber(T=3), SMALL_KITE, t=1e5, rho0=0.5, runs=2, seed=1)
    x = abs(2 * chain.fraction(1) - 1)
    assert_stationary(result, chain.generator(0).toarray(), x, x >= 0, 8)


@pytest.mark.parametrize("weighted", [False, True], ids=["tables", "formulas"])
def test_quasi_stationary_sirs_is_absorbed_with_its_last_infected_node(weighted):
    graph = nx.house_x_graph()
    rates = {
        (0, 1): lambda v, n, t: 1.5 * n[1],
        (1, 2): lambda v, n, t: 1.0,
        (2, 0): lambda v, n, t: 1.0 + n[0],
    }
    infection = "m_I[weight]" if weighted else "1.5*m_I"
    process = bs.MultiState({("S", "I"): infection, ("I", "R"): 1, ("R", "S"): "1 + m_S"})
    network = bs.Graph([(*edge, 1.5) for edge in graph.edges], weight=2) if weighted else graph
    chain = Chain(graph, 3, rates)
    result = bs.stationary(process, network, t=1e5, rho0={"I": 0.4}, seed=1, quantity="I+R")
    generator = chain.generator(0).toarray()
    assert_stationary(result, generator, 1 - chain.fraction(0), chain.fraction(1) > 0, 5)


@pytest.mark.parametrize("mixed", [False, True], ids=["graph", "well mixed"])
def test_quasi_stationary_voters_in_synchronous_steps(mixed):
    graph = nx.complete_graph(5) if mixed else nx.house_x_graph()
    rates = {(a, 1 - a): lambda v, n, t, a=a: 0.4 * n[1 - a] / sum(n) for a in (0, 1)}
    chain, where = Chain(graph, 2, rates), bs.well_mixed(2.5) if mixed else graph
    options = {"t": 2e5, "rho0": 0.4, "seed": 1, "update": "synchronous", "n": 5 if mixed else None}
    result = bs.stationary(bs.Process.symmetric("0.4*m/k"), where, **options)
    x = abs(2 * chain.fraction(1) - 1)
    assert_stationary(result, chain.iterate(np.eye(32), 1)[1].T, x, x < 1, 5, steps=True)


WELL_MIXED = {
    "not linear": (
        {("S", "I"): "m_I^2", ("I", "R"): "1 + (m_S > k/2)", ("R", "S"): "sqrt(m_R)"},
        {
            (0, 1): lambda v, n, t: (0.75 * n[1]) ** 2,
            (1, 2): lambda v, n, t: 1.0 + (n[0] > 2),
            (2, 0): lambda v, n, t: np.sqrt(0.75 * n[2]),
        },
    ),
    "changing": (
        {("S", "I"): "m_I*(1 + sin(3*t))", ("I", "R"): "2*(t > 0.7)", ("S", "R"): "exp(-t)"},
        {
            (0, 1): lambda v, n, t: 0.75 * n[1] * (1 + np.sin(3 * t)),
            (1, 2): lambda v, n, t: 2.0 * (t > 0.7),
            (0, 2): lambda v, n, t: np.exp(-t),
        },
    ),
}


@pytest.mark.parametrize("case", WELL_MIXED)
def test_a_well_mixed_population_is_the_complete_graph_with_scaled_counts(case):
    (text, rates), times, runs = WELL_MIXED[case], [0.5, 1.5], 1200
    chain = Chain(nx.complete_graph(5), 3, rates)
    start = (np.sort(chain.configs) == [0, 0, 0, 1, 1]).all(axis=1) / 10
    p = chain.evolve(start, times, changing=case == "changing", breaks=[0.7])
    options = {"n": 5, "rho0": {"I": 0.4}, "t": times, "runs": runs, "seed": 1, "workers": 1}
    result = bs.simulate(bs.MultiState(text), bs.well_mixed(3), **options)
    assert_all_states((runs, result.rho.values()), chain, p)
    mixed_pairs = 2.5 * chain.fraction(0) * chain.fraction(1)
    assert_mean(result.edges[:, 1], runs, p, mixed_pairs)


def test_quasi_stationary_sis_in_a_well_mixed_population_with_types():
    rates = {(0, 1): lambda v, n, t: 3 * n[1] / 5, (1, 0): lambda v, n, t: 0.5 if v < 2 else 3.0}
    chain, mu = Chain(nx.complete_graph(6), 2, rates), bs.Mixture({0.5: 1 / 3, 3: 2 / 3})
    sis = bs.processes.sis(lam=3, mu=mu)
    result = bs.stationary(sis, bs.well_mixed(), n=6, t=1e5, rho0=0.5, seed=1)
    rho = chain.fraction(1)
    assert_stationary(result, chain.generator(0).toarray(), rho, rho > 0, 6)


def erlang(stages, mean):
    return bs.Duration(stats.gamma(stages, scale=mean / stages))


#: SIS with an Erlang period, in the states S, I and I's second stage.
STAGED = {
    (0, 1): lambda v, n, t: 1.2 * (n[1] + n[2]),
    (1, 2): lambda v, n, t: 2.0,
    (2, 0): lambda v, n, t: 2.0,
}


@pytest.mark.parametrize("where", ["tables", "formulas", "well mixed"])
def test_quasi_stationary_state_with_an_erlang_period(where):
    graph = nx.complete_graph(4)
    network, infection, n = {
        "tables": (graph, "1.2*m_I", None),
        "formulas": (bs.Graph.from_groups([range(4)]), "1.2*m_I", None),
        "well mixed": (bs.well_mixed(), "3.6*m_I", 4),
    }[where]
    process = bs.MultiState({("S", "I"): infection, ("I", "S"): erlang(2, 1)})
    result = bs.stationary(process, network, n=n, t=1e5, rho0={"I": 0.5}, seed=1)
    chain = Chain(graph, 3, STAGED)
    rho = 1 - chain.fraction(0)
    assert_stationary(result, chain.generator(0).toarray(), rho, rho > 0, 4)


def test_an_erlang_period_beside_changing_rates_is_the_model_in_stages():
    graph, times = nx.path_graph(4), [0.4, 1, 2.5]
    quitting = lambda v, n, t: 0.5 * n[0]  # noqa: E731
    rates = STAGED | {(0, 1): lambda v, n, t: (1 + t) * (n[1] + n[2]), (3, 0): lambda v, n, t: 2.0}
    chain = Chain(graph, 4, rates | {(1, 3): quitting, (2, 3): quitting})
    p = chain.evolve(chain.start([1, 0, 0, 1]), times, changing=True)
    text = {("S", "I"): "(1 + t)*m_I", ("I", "S"): erlang(2, 1), ("I", "Q"): "m_S/2"}
    process = bs.MultiState(text | {("Q", "S"): erlang(1, 0.5)})
    count, (susceptible, _, quit) = on_copies(process, graph, [1, 0, 0, 1], t=times)
    assert_mean(susceptible, count, p, chain.fraction(0))
    assert_mean(quit, count, p, chain.fraction(3))
