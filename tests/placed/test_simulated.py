"""Values by node and by block in `simulate`, against exact master equations."""

import math

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.simulation import plan, summed, summed_run

TIMES = [0.0, 0.6, 2.0]
RISK = [0.3, 1.5, 0.8, 2.0, 0.1]
CHANCES = np.array([0.9, 0.0, 0.5, 0.2, 1.0])
TOWN = bs.Blocks({"child": 0.3, "adult": 0.7}, [[4, 1.4], [0.6, 2]])


@pytest.fixture(params=["tables", "formulas"])
def both_samplers(request, monkeypatch):
    if request.param == "formulas":
        monkeypatch.setattr(plan, "_FEW_SORTS", 0)
        monkeypatch.setattr(plan, "_SMALL_TABLE", 0)
        monkeypatch.setattr(summed, "_MOST_BREAKS", 0)


def copies(graph, count=4000):
    """Many copies of a graph as one, in which one run stands for as many."""
    edges = np.array([[graph.labels.index(x) for x in edge] for edge in graph.edges()])
    shifted = edges + graph.n_nodes * np.arange(count)[:, None, None]
    many = bs.Graph(shifted.reshape(-1, 2), nodes=range(count * graph.n_nodes))
    return many, lambda values: bs.ByNode(np.tile(values, count))


def assert_nodes_agree(runs, exact):
    """The last state of each of the five nodes, and the mean over them at all times."""
    last = runs.state.nodes.reshape(-1, 5)
    shares = np.array([(last == state).mean(axis=0) for state in range(exact.shape[1])])
    error = np.sqrt(np.maximum(exact[-1] * (1 - exact[-1]), 0) / len(last))
    assert (abs(shares - exact[-1]) <= 4.5 * error + 1e-6).all()
    rho = runs.rho["I"] if isinstance(runs.rho, dict) else runs.rho
    assert rho == pytest.approx(exact[:, 1].mean(axis=1), abs=2 / math.sqrt(len(last)))


@pytest.mark.parametrize(
    ("text", "on", "timed"),
    [
        ("x*m", lambda x, m, k, t: x * m, False),
        ("m/k >= x/4", lambda x, m, k, t: m / k >= x / 4, False),
        ("x*m*(1 + sin(3*t))", lambda x, m, k, t: x * m * (1 + math.sin(3 * t)), True),
        ("2*m*(t > x)", lambda x, m, k, t: 2 * m * (t > x), True),
    ],
)
def test_parameters_and_seeds_by_node(tree, master, both_samplers, text, on, timed):
    def rate(i, old, new, counts, t):
        return 0.5 + i / 4 if old else on(RISK[i], counts[1], sum(counts), t)

    many, each = copies(tree)
    params = {"x": each(RISK), "mu": each(0.5 + np.arange(5) / 4)}
    runs = bs.simulate(
        bs.Process(text, "mu"), many, params, rho0=each(CHANCES), t=TIMES, runs=3, seed=1
    )
    assert_nodes_agree(runs, master(tree, rate, [1 - CHANCES, CHANCES], TIMES, timed))


def test_many_states_types_and_named_immune_nodes(tree, master, both_samplers):
    def rate(i, old, new, counts, t):
        return {(0, 1): RISK[i] * counts[1] / (1 + counts[2]), (1, 2): 0.7}.get((old, new), 0)

    many, each = copies(tree)
    sir = bs.MultiState({("S", "I"): "x*m_I/(1 + m_R)", ("I", "R"): "0.7 + y"})
    params = {"x": each(RISK), "y": bs.Mixture({0: 0.5, 1e-9: 0.5})}
    start = {"rho0": {"I": each(CHANCES)}, "initial": {"R": range(2, many.n_nodes, 5)}}
    runs = bs.simulate(sir, many, params, **start, t=TIMES, runs=3, seed=2)
    immune = np.arange(5) == 2
    seed = [(1 - CHANCES) * ~immune, CHANCES * ~immune, immune]
    assert_nodes_agree(runs, master(tree, rate, seed, TIMES))


def test_on_a_graph_with_directions_and_weights():
    arrows = [(2 * i, 2 * i + 1, 1 + i % 2) for i in range(20_000)]
    graph = bs.Graph(arrows, directed=True, weight=2)
    lam = np.random.default_rng(0).uniform(0, 2, graph.n_nodes)
    spread = bs.Process("lam*m[weight]", 0)
    for network in (graph, bs.structure(graph, "nodes")):
        start = {"initial": range(0, graph.n_nodes, 2), "t": [0.5], "seed": 3}
        caught = bs.simulate(spread, network, {"lam": bs.ByNode(lam)}, **start).state.nodes[0, 1::2]
        exact = 1 - np.exp(-0.5 * lam[1::2] * [weight for *_, weight in arrows])
        for part in np.array_split(np.argsort(exact), 4):
            assert caught[part].mean() == pytest.approx(exact[part].mean(), abs=0.03)


def test_synchronous_thresholds_by_node(both_samplers):
    graph = nx.gnm_random_graph(300, 700, seed=1)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    needed = dict(zip(graph, np.random.default_rng(1).integers(1, 4, 300).tolist(), strict=False))
    active, expected = set(list(graph)[:10]), []
    start = {"initial": sorted(active), "t": range(1, 6), "update": "synchronous"}
    for _ in range(5):
        active = active | {i for i in graph if len(active & set(graph[i])) >= needed[i]}
        expected.append(len(active) / len(graph))
    runs = bs.simulate(bs.Process("m >= needed", 0), graph, {"needed": bs.ByNode(needed)}, **start)
    assert runs.rho.tolist() == expected


def test_a_random_seed_goes_to_the_nodes_that_were_not_named():
    sir, ring = bs.processes.sir(beta=1, gamma=1), nx.cycle_graph(100)
    named = {"R": range(40), "S": range(40, 49), "I": [49]}
    runs = bs.simulate(sir, ring, rho0={"I": 0.2}, initial=named, t=[0], runs=30, seed=1)
    nodes = runs.state.nodes
    assert (nodes[:, :50] == [2] * 40 + [0] * 9 + [1]).all()
    assert ((nodes[:, 50:] == 1).sum(axis=1) == 10).all() and len(np.unique(nodes, axis=0)) == 30


def test_the_structure_nodes_is_the_graph_and_a_run_goes_on_with_other_values(tree, both_samplers):
    sis, options = bs.processes.sis(lam=2, mu=1), {"t": 2, "runs": 20, "seed": 4}
    first = bs.simulate(sis, tree, rho0=0.4, **options)
    same = bs.simulate(sis, bs.structure(tree, "nodes"), rho0=0.4, **options)
    assert np.array_equal(first.runs, same.runs)
    later = bs.simulate(sis, tree, {"lam": bs.ByNode("risk")}, initial=first.state, **options)
    assert np.array_equal(later.runs[:, 0], first.runs[:, -1])
    with pytest.raises(bs.InputError, match=r"not with a \.state"):
        bs.simulate(sis, tree, rho0=0.4, initial=first.state, **options)


def test_a_rate_that_is_wrong_at_one_node_is_refused_in_advance():
    lam = np.linspace(1, 2, 200_000)
    lam[77_777] = -3
    with pytest.raises(bs.InputError, match="lam = -3"):
        bs.simulate(
            bs.processes.si(lam=bs.ByNode(lam)),
            bs.Graph(np.arange(200_000).reshape(-1, 2)),
            rho0=0,
            t=1,
        )


def test_a_value_for_each_node_needs_no_table_break_or_question_for_each(monkeypatch):
    graph = bs.Graph(nx.barabasi_albert_graph(3000, 3, seed=1))
    own = bs.ByNode(np.random.default_rng(0).uniform(0.1, 1, 3000))
    rates = {("S", "I"): "x*(m_I/k >= theta)*(t > x)/(1 + m_R)", ("I", "R"): 0.1}
    process = bs.MultiState(rates, defaults={"x": own, "theta": 0.25})
    start = {"rho0": {"I": 0.2}, "initial": None, "t": 5, "n": None, "runs": 1, "seed": 1}
    job = plan.make_plan(bind(process, graph), **start, update="asynchronous").job
    assert len(job.layout.cell_type) == 3000 and job.schedule.edges == (0, 5)
    asked, answer = [], summed_run._answer
    monkeypatch.setattr(summed_run, "_answer", lambda *x: asked.append(1) or answer(*x))
    assert bs.simulate(process, graph, **start).stats["events"] > 1000
    assert 0 < len(asked) < 100  # the ties at m_I = k/4, once for each degree


def test_blocks_have_their_own_rates_seeds_and_fractions():
    decay = bs.Process(0, "mu*speed")
    params = {"mu": bs.ByBlock({"child": 2, "adult": 0.5}), "speed": bs.Mixture({1: 0.5, 2: 0.5})}
    seed = bs.ByBlock({"child": 1}, default=0.4)
    runs = bs.simulate(decay, TOWN, params, rho0=seed, t=TIMES, n=20_000, runs=3, seed=1)
    for name, start, mu in (("child", 1, 2), ("adult", 0.4, 0.5)):
        exact = start * (np.exp(-mu * runs.t) + np.exp(-2 * mu * runs.t)) / 2
        assert runs.rho_block[name] == pytest.approx(exact, abs=0.012)
    assert 0.3 * runs.rho_block["child"] + 0.7 * runs.rho_block["adult"] == pytest.approx(runs.rho)
    assert runs.rho_type.mean(axis=1) == pytest.approx(runs.rho)
    assert (
        bs.simulate(decay, bs.regular(3), {"mu": 1, "speed": 1}, rho0=1, t=1, n=10).rho_block
        is None
    )
