"""The theories on the nodes of one graph, against references, a peer and exact solutions."""

import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))
THEORIES = ["ame", "pa", "mf"]
SIS = bs.Process("0.6*m", "1")
QUADRATIC = bs.Process("0.3*m*(m - 1) + 0.1*m", "1 + 0.2*(k - m)")
MAJORITY = bs.Process.symmetric("0.1 + 0.8*(2*m > k) + 0.4*(2*m == k)")
SIRS = bs.MultiState({("S", "I"): "m_I", ("I", "R"): 1, ("R", "S"): "0.5/(1 + m_R)"})
WATTS = bs.Process("m >= 0.4*k and m > 0")
TIMES = [0.5, 1.5, 4]


def seed_of(process, value=0.2):
    return value if isinstance(process, bs.Process) else {"I": value}


def active(values):
    return values if isinstance(values, np.ndarray) else values["I"]


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("case", REFERENCE["nodes"], ids=lambda case: case["F"])
def test_the_reference_trajectories(karate, case, backend):
    process, n = bs.Process(case["F"], case["R"]), 1 if backend == "numpy" else None
    for theory, expected in case["rho"].items():
        options = {"rho0": case["rho0"], "t": case["t"][:n], "theory": theory, "backend": backend}
        found = bs.solve(process, karate, **options)
        assert found.rho == pytest.approx(expected[:n], abs=1e-6)
        assert found.rho_node[:, 0] == pytest.approx(case["node_0"][theory][:n], abs=1e-6)


@pytest.mark.parametrize("case", REFERENCE["thresholds"], ids=lambda case: case["why"][:12])
def test_the_reference_thresholds(karate, case):
    if "rates" in case:
        process = bs.MultiState({(a, b): rate for a, b, rate in case["rates"]})
    else:
        process = bs.Process(case["F"], case["R"])
    for theory, expected in case["value"].items():
        found = bs.threshold(
            process, karate, vary=case["vary"], bracket=case["bracket"], theory=theory
        )
        assert found.value == pytest.approx(expected, rel=1e-5)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    ("theory", "peer"), [("mf", "SIS_individual_based"), ("pa", "SIS_pair_based")]
)
def test_sis_is_the_model_of_eon(theory, peer):
    eon = pytest.importorskip("EoN")
    graph = nx.empty_graph(25)  # EoN needs the nodes to have been added in order
    graph.add_edges_from(nx.powerlaw_cluster_graph(25, 2, 0.5, seed=1).edges)
    t, _, infected = getattr(eon, peer)(graph, 0.6, 1, rho=0.1, tmax=6, tcount=13)
    found = bs.solve(SIS, bs.structure(graph, "nodes"), rho0=0.1, t=t, theory=theory)
    assert found.rho == pytest.approx(infected / 25, abs=1e-6)


def exact(n_states, rates, seeds):
    """The master equation over every configuration: the chances by time, state and node."""
    configs = list(itertools.product(range(n_states), repeat=seeds.shape[1]))
    number, generator = {c: i for i, c in enumerate(configs)}, np.zeros((len(configs),) * 2)
    for config, ((a, b), rate) in itertools.product(configs, rates.items()):
        for node in (node for node, state in enumerate(config) if state == a):
            after = number[(*config[:node], b, *config[node + 1 :])]
            generator[after, number[config]] += rate(node, config)
    generator -= np.diag(generator.sum(axis=0))
    start = seeds[configs, range(seeds.shape[1])].prod(axis=1)
    tight = {"method": "DOP853", "t_eval": TIMES, "rtol": 1e-11, "atol": 1e-13}
    chances = solve_ivp(lambda t, p: generator @ p, (0, TIMES[-1]), start, **tight).y
    return np.einsum("ct,cns->tsn", chances, np.eye(n_states)[configs])


# A tree of six nodes. Two of its pairs are joined twice: in both ways, or in both layers.
TREE = [(0, 1, 0.7, "a"), (1, 2, 1.9, "b"), (3, 1, 0.31, "a"), (3, 4, 1.13, "b"), (5, 3, 2.6, "a")]
AGAIN = [(1, 0, 0.45, "b"), (4, 3, 0.88, "a")]
ROWS = TREE + AGAIN
BOTH_WAYS = ROWS + [(v, u, *rest) for u, v, *rest in ROWS]
SEEDS = np.array([0.3, 0.0, 0.1, 0.05, 1.0, 0.2])


def seen(rows, term):
    """The sum of `term(weight, layer)` over a node's edges from active nodes."""
    return lambda node, config: sum(
        term(w, x) for u, v, w, x in rows if v == node and config[u] == 1
    )


PLAIN = TREE + [(v, u, *rest) for u, v, *rest in TREE]
TREES = {
    "plain": (TREE, {}, "0.8*m", seen(PLAIN, lambda w, x: 0.8)),
    "weighted": (TREE, {"weight": 2}, "m[weight]", seen(PLAIN, lambda w, x: w)),
    "directed": (ROWS, {"directed": True}, "0.8*m", seen(ROWS, lambda w, x: 0.8)),
    "more weights than bins": (
        ROWS,
        {"directed": True, "weight": 2},
        "m[weight]",
        seen(ROWS, lambda w, x: w),
    ),
    "layered": (
        ROWS,
        {"layer": 3},
        "0.3*m[a] + 1.2*m[b]",
        seen(BOTH_WAYS, lambda w, x: 0.3 if x == "a" else 1.2),
    ),
}


def tree(rows, options):
    kept = [0, 1, *(options[name] for name in ("weight", "layer") if name in options)]
    options = {name: True if name == "directed" else 2 for name in options}
    graph = bs.Graph([[row[at] for at in kept] for row in rows], range(6), **options)
    return bs.structure(graph, "nodes")


@pytest.mark.parametrize("theory", ["pa", "ame"])
@pytest.mark.parametrize("kind", TREES)
def test_si_and_sir_are_exact_on_a_tree(kind, theory):
    rows, options, text, rate = TREES[kind]
    network, settings = tree(rows, options), {"t": TIMES, "theory": theory}
    si = bs.solve(bs.Process(text), network, rho0=bs.ByNode(SEEDS), **settings)
    expected = exact(2, {(0, 1): rate}, np.array([1 - SEEDS, SEEDS]))
    assert si.rho_node == pytest.approx(expected[:, 1], abs=1e-7)

    process = bs.MultiState({("S", "I"): text.replace("m", "m_I"), ("I", "R"): 1})
    sir = bs.solve(process, network, rho0={"I": bs.ByNode(SEEDS)}, **settings)
    rates = {(0, 1): rate, (1, 2): lambda node, config: 1}
    expected = exact(3, rates, np.array([1 - SEEDS, SEEDS, 0 * SEEDS]))
    assert np.stack(list(sir.rho_node.values()), 1) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("theory", ["cascade", "ame"])
@pytest.mark.parametrize(
    ("rows", "options", "text", "summed", "least"),
    [
        (TREE, {}, "m >= 2 or m == k", seen(PLAIN, lambda w, x: 1), [1, 2, 1, 2, 1, 1]),
        (TREE, {"weight": 2}, "m[weight] > 1", seen(PLAIN, lambda w, x: w), [1] * 6),
        (ROWS, {"directed": True}, "m >= 1", seen(ROWS, lambda w, x: 1), [1] * 6),
        (
            ROWS,
            {"layer": 3},
            "m[a] + 2*m[b] >= 3",
            seen(BOTH_WAYS, lambda w, x: 1 + (x == "b")),
            [3] * 6,
        ),
    ],
)
def test_threshold_models_are_exact_on_a_tree(rows, options, text, summed, least, theory):
    settings = {"rho0": bs.ByNode(SEEDS), "t": TIMES, "theory": theory}
    found = bs.solve(bs.Process(text), tree(rows, options), **settings)
    rates = {(0, 1): lambda node, config: summed(node, config) >= least[node]}
    expected = exact(2, rates, np.array([1 - SEEDS, SEEDS]))
    assert found.rho_node == pytest.approx(expected[:, 1], abs=1e-7)


@pytest.mark.parametrize("theory", ["pa", "ame"])
def test_two_nodes_follow_their_master_equation(theory):
    """A pair is all that `pa` assumes, so it is exact for any rates."""
    seeds = np.array([[0.5, 0.9], [0.4, 0.0], [0.1, 0.1]])
    rates = {
        (0, 1): lambda node, config: config[1 - node] == 1,
        (1, 2): lambda node, config: 1,
        (2, 0): lambda node, config: 0.5 / (1 + (config[1 - node] == 2)),
    }
    rho0 = dict(zip("SIR", map(bs.ByNode, seeds), strict=True))
    pair = bs.structure(bs.Graph([(0, 1)]), "nodes")
    found = bs.solve(SIRS, pair, rho0=rho0, t=TIMES, theory=theory)
    assert np.stack(list(found.rho_node.values()), 1) == pytest.approx(
        exact(3, rates, seeds), abs=1e-7
    )


REGULAR = nx.random_regular_graph(4, 12, seed=2)
TYPED = bs.Process("lam*m", "1").with_defaults({"lam": bs.Mixture({0.2: 0.3, 0.9: 0.7})})
SEASONAL = bs.Process("m*(0.5 + 0.3*sin(t) + 0.4*(t > 1))", "1")


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("process", [SIS, QUADRATIC, MAJORITY, SIRS, SEASONAL, WATTS], ids=repr)
def test_on_a_regular_graph_each_theory_is_its_plain_form(process, theory):
    options = {"rho0": seed_of(process), "t": TIMES, "theory": theory}
    found = bs.solve(process, bs.structure(REGULAR, "nodes"), **options)
    plain = bs.solve(process, bs.regular(4), **options)
    assert active(found.rho) == pytest.approx(active(plain.rho), abs=1e-7)
    assert found.edges == pytest.approx(plain.edges, abs=1e-7)


@pytest.mark.parametrize("theory", ["ame", "mf"])
def test_that_holds_with_types_too(theory):
    options = {"rho0": 0.2, "t": TIMES, "theory": theory}
    found = bs.solve(TYPED, bs.structure(REGULAR, "nodes"), **options)
    assert found.rho_type == pytest.approx(
        bs.solve(TYPED, bs.regular(4), **options).rho_type, abs=1e-7
    )


@pytest.mark.parametrize("theory", THEORIES)
def test_that_holds_with_layers_and_directions_too(theory):
    ring = [(v, (v + step) % 9, "ab"[step > 2]) for v in range(9) for step in (1, 2, 4)]
    options = {"rho0": 0.2, "t": TIMES, "theory": theory}
    for graph, rate in (
        (bs.Graph(ring, layer=2), "0.3*m[a] + 0.4*m[b]^2"),
        (bs.Graph([row[:2] for row in ring], directed=True), "tanh(m) + 0.1*m[out]"),
    ):
        found = bs.solve(bs.Process(rate, "1"), bs.structure(graph, "nodes"), **options)
        assert found.rho == pytest.approx(
            bs.solve(bs.Process(rate, "1"), graph, **options).rho, abs=1e-7
        )


@pytest.mark.parametrize(("process", "theory"), [(MAJORITY, "mf"), (WATTS, "cascade")])
def test_that_holds_in_discrete_time_too(process, theory):
    options = {"rho0": 0.2, "t": 5, "theory": theory, "update": "synchronous"}
    found = bs.solve(process, bs.structure(REGULAR, "nodes"), **options)
    assert found.rho == pytest.approx(bs.solve(process, bs.regular(4), **options).rho, abs=1e-12)


@pytest.mark.parametrize("theory", THEORIES)
def test_nodes_without_edges_flip_by_themselves(theory):
    alone = bs.structure(bs.Graph([], range(3)), "nodes")
    found = bs.solve(bs.Process("1 + m", "2"), alone, rho0=0, t=TIMES, theory=theory)
    assert found.rho == pytest.approx((1 - np.exp(-3 * np.array(TIMES))) / 3, abs=1e-7)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("integrator", ["BDF", "Radau"])
def test_the_implicit_methods_agree_with_the_explicit_one(tangle, theory, integrator):
    for process in (MAJORITY, SIRS):
        options = {"rho0": seed_of(process), "t": TIMES, "theory": theory}
        found = bs.solve(process, tangle, integrator=integrator, **options)
        expected = bs.solve(process, tangle, integrator="DOP853", **options)
        assert active(found.rho_node) == pytest.approx(active(expected.rho_node), abs=1e-6)


@pytest.mark.parametrize("theory", THEORIES)
def test_kept_states_add_up_to_the_fractions(tangle, theory):
    found = bs.solve(SIS, tangle, rho0=0.2, t=TIMES, theory=theory, keep_states=True)
    for column, k in enumerate(found.k):
        assert found.i(k).sum(axis=1) == pytest.approx(found.rho_k[:, column], abs=1e-7)
    ends = sum(
        p * found.s(k) @ np.arange(k + 1)
        for k, p in zip(tangle.degrees.k, tangle.degrees.p, strict=True)
    )
    assert ends / tangle.mean == pytest.approx(found.edges[:, 1] / 2, abs=1e-7)


@settings(max_examples=24)
@given(
    edges=st.sets(
        st.tuples(st.integers(0, 5), st.integers(0, 5)).filter(lambda e: e[0] < e[1]),
        min_size=2,
        max_size=8,
    ),
    process=st.sampled_from([SIS, QUADRATIC, MAJORITY, SIRS, TYPED]),
    theory=st.sampled_from(THEORIES),
    directed=st.booleans(),
    seed=st.integers(0, 99),
)
def test_the_jacobian_matches_finite_differences(edges, process, theory, directed, seed):
    rng = np.random.default_rng(seed)
    graph = bs.Graph(sorted(edges), range(6), directed=directed and process is not TYPED)
    model = bs.Model(process, bs.structure(graph, "nodes"), theory=theory)
    y = model.initial(seed_of(process, bs.ByNode(rng.uniform(0.1, 0.6, 6))))
    y = solve_ivp(model.rhs, (0, 0.4), y).y[:, -1]
    v, w, jacobian = (
        y * rng.standard_normal(len(y)),
        rng.standard_normal(len(y)),
        model.jacobian(0, y),
    )
    slope = (model.rhs(0, y + 1e-6 * v) - model.rhs(0, y - 1e-6 * v)) / 2e-6
    assert jacobian @ v == pytest.approx(slope, abs=1e-7)
    assert (jacobian.T @ w) @ v == pytest.approx(w @ (jacobian @ v), abs=1e-10)
    assert len(set(model.variables)) == model.size


@pytest.mark.parametrize("theory", THEORIES)
def test_a_graph_that_is_shared_among_threads_gives_what_numpy_does(theory):
    rng = np.random.default_rng(0)
    graph = bs.Graph(list(nx.gnm_random_graph(6000, 15_000, seed=1).edges), range(6000))
    process, network = bs.Process("0.1*m^3", "1 + (k - m)^2"), bs.structure(graph, "nodes")
    compiled, plain = (
        bs.Model(process, network, theory=theory, backend=x) for x in ("auto", "numpy")
    )
    y = compiled.initial(bs.ByNode(rng.uniform(0.1, 0.6, 6000)))
    y += 1e-4 * compiled.rhs(0, y)
    assert abs(compiled.rhs(0, y) - plain.rhs(0, y)).max() < 1e-10
    for product in ("matvec", "rmatvec"):
        one, other = (getattr(model.jacobian(0, y), product)(y) for model in (compiled, plain))
        assert abs(one - other).max() < 1e-9 * max(abs(other).max(), 1)


def test_another_graph_compiles_nothing(karate, tangle, caplog):
    bs.solve(SIS, karate, rho0=0.1, t=1, theory="pa")
    source = bs.Model(SIS, karate, theory="pa").source
    with caplog.at_level("INFO", "bsdsym"):
        assert bs.Model(SIRS, tangle, theory="pa").source == source
    assert "Compiling" not in caplog.text


def test_a_hub_too_large_for_a_table_is_named():
    star = bs.Graph([("hub", leaf) for leaf in range(3000)])
    process = bs.MultiState({("S", "I"): "tanh(m_I*m_R + m_S^2)", ("I", "R"): 1})
    with pytest.raises(bs.InputError, match="'hub'"):
        bs.solve(process, bs.structure(star, "nodes"), rho0={"I": 0.1}, t=1, theory="pa")
