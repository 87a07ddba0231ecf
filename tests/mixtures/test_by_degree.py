"""Mixtures whose fractions differ by degree, block or node, in the theories and in simulation."""

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs

SHARE = bs.Mixture({1: "r", 0: "1 - r"})
HUBS = bs.Mixture({1: "k > 3", 0: "k <= 3"})
SIS = bs.Process("lam*(1 - v)*m", "1 + v", defaults={"lam": 0.8})
SIR = bs.MultiState({("S", "I"): "2*(1 - v)*m_I", ("I", "R"): 1})
TREE = bs.Graph(nx.barabasi_albert_graph(30, 1, seed=1))
BLOCKS = bs.Blocks({"child": 0.3, "adult": 0.7}, [[2, 1.4], [0.6, 2]])
NETWORKS = {
    "degrees": bs.Degrees({0: 0.1, 1: 0.2, 3: 0.4, 4: 0.2, 7: 0.1}),
    "correlated": bs.Correlated({(2, 6): 0.8, (2, 2): 0.1, (6, 6): 0.1}),
    "blocks": BLOCKS,
    "layers": bs.Layers({"home": bs.Groups(3, {0: 0.5, 1: 0.5}), "work": {1: 0.5, 3: 0.5}}),
    "directed": bs.Directed({2: 0.5, 4: 0.5}, bs.regular(3)),
    "nodes": bs.structure(TREE, "nodes"),
}


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
@pytest.mark.parametrize("name", NETWORKS)
def test_certain_types_are_a_parameter_by_degree(name, theory):
    problem, by_degree = (SIS, NETWORKS[name]), {"v": lambda k: k > 3}
    mixed, plain = (
        bs.solve(*problem, params, rho0=0.3, t=[0.5, 2], theory=theory)
        for params in ({"v": HUBS}, by_degree)
    )
    assert mixed.rho == pytest.approx(plain.rho, abs=1e-6)
    assert mixed.rho_k == pytest.approx(plain.rho_k, abs=1e-6)
    assert mixed.rho_type[:, 0] == pytest.approx(0.3 * np.exp(-2 * mixed.t), abs=1e-6)


@pytest.mark.parametrize("theory", ["ame", "pa"])
@pytest.mark.parametrize("name", ["degrees", "correlated", "nodes"])
def test_hubs_that_do_not_exist_set_no_growth_rate(name, theory):
    mixed, plain = (
        bs.growth_rate(SIS, NETWORKS[name], {"v": v, "lam": 0.3}, theory=theory)
        for v in (HUBS, lambda k: k > 3)
    )
    assert mixed == pytest.approx(plain, abs=1e-7)


def test_a_rate_need_not_be_valid_where_its_type_does_not_occur():
    process = bs.Process("v*(k - 3)")
    for run, more in ((bs.solve, {}), (bs.simulate, {"n": 1000, "seed": 1})):
        found = run(process, bs.Degrees({2: 0.5, 4: 0.5}), {"v": HUBS}, rho0=0, t=30, **more)
        assert found.rho_type[-1] == pytest.approx([1, 0], abs=1e-6)


@pytest.mark.parametrize("name", [name for name in NETWORKS if name != "nodes"])
def test_simulation_agrees_where_the_theory_is_exact(name):
    problem = SIR, NETWORKS[name], {"v": SHARE, "r": lambda k: min(1, k**2 / 36)}
    start = {"rho0": {"I": {"v": {1: 0, 0: 0.2}}}, "t": [1, 8]}
    exact = bs.solve(*problem, **start)
    runs = bs.simulate(*problem, **start, n=30_000, runs=4, seed=1)
    assert runs.types == exact.types
    assert runs.rho["R"] == pytest.approx(exact.rho["R"], abs=0.008)
    assert runs.rho_type["R"] == pytest.approx(exact.rho_type["R"], abs=0.012)


@pytest.mark.parametrize(
    ("network", "size"),
    [
        (bs.poisson(4), {"n": 50_000, "runs": 4}),
        (bs.structure(nx.barabasi_albert_graph(1000, 1, seed=1), "nodes"), {"runs": 300}),
    ],
)
def test_threshold_models_stay_exact(network, size):
    params = {"theta": bs.Mixture({0.2: "1/(1 + k/3)", 0.6: "1 - 1/(1 + k/3)"})}
    problem, start = (bs.processes.watts(), network, params), {"rho0": 0.1, "t": [2, 6]}
    runs = bs.simulate(*problem, **start, **size, seed=1)
    assert bs.solve(*problem, **start).rho == pytest.approx(runs.rho, abs=0.006)


def test_shares_by_block():
    params = {"v": SHARE, "r": bs.ByBlock({"child": 0.1, "adult": 0.8})}
    problem, start = (bs.Process("v"), BLOCKS, params), {"rho0": 0, "t": 30}
    for found in (bs.solve(*problem, **start), bs.simulate(*problem, **start, n=5000, seed=1)):
        assert [x[-1] for x in found.rho_block.values()] == pytest.approx([0.1, 0.8], abs=1e-3)


def test_shares_by_node():
    chances = np.linspace(0, 1, TREE.n_nodes)
    params, start = {"v": SHARE, "r": bs.ByNode(chances)}, {"rho0": 0, "t": 30}
    found = bs.solve(bs.Process("v"), NETWORKS["nodes"], params, **start)
    assert found.rho_node[-1] == pytest.approx(chances, abs=1e-6)
    runs = bs.simulate(bs.Process("v"), TREE, params, **start, runs=1000, seed=1)
    assert runs.state.nodes.mean(axis=0) == pytest.approx(chances, abs=0.06)
    params["r"] = bs.ByNode({7: 2}, default=0)
    with pytest.raises(bs.InputError, match=r"negative \(-1\) at the node 7.*with r = 2"):
        bs.simulate(bs.Process("v"), TREE, params, **start)


def test_a_run_goes_on_only_with_the_same_shares():
    problem, size = (SIS, bs.Degrees({2: 0.5, 4: 0.5})), {"n": 200, "t": 1, "seed": 1}
    first = bs.simulate(*problem, {"v": HUBS}, rho0=0.5, **size)
    second = bs.simulate(*problem, {"v": HUBS}, initial=first.state, **size)
    assert np.array_equal(first.state.types, second.state.types)
    leaves = bs.Mixture({1: "k <= 3", 0: "k > 3"})
    with pytest.raises(bs.InputError, match="same fractions"):
        bs.simulate(*problem, {"v": leaves}, initial=first.state, **size)


@pytest.mark.parametrize("share", ["k/(k + 30)", "(k > 77)", "(k == 1234)", "(k > 50)/2"])
def test_merged_degrees_keep_the_shares(share):
    params = {"v": bs.Mixture({1: share, 0: f"1 - {share}"}), "lam": 0.3}
    full, merged = (
        bs.solve(SIS, bs.power_law(2.5, 2, 2000), params, rho0=0.1, t=3, theory="pa", compress=x)
        for x in (None, 1e-5)
    )
    assert merged.stats["equations"] < full.stats["equations"] / 4
    assert merged.rho == pytest.approx(full.rho, abs=1e-5)
    assert merged.rho_type == pytest.approx(full.rho_type, abs=1e-4)
    assert merged.rho_k == pytest.approx(full.rho_k, abs=2e-3)


def test_merged_degrees_keep_a_threshold_in_a_share():
    network, formula = bs.power_law(2.5, 2, 3000), "min(1, r*k)"
    params = {"v": bs.Mixture({1: formula, 0: f"1 - {formula}"})}
    r = bs.threshold(SIR, network, params, vary="r", bracket=(0, 1), compress=1e-4).value
    k = network.k
    reach = 2 / 3 * network.p @ (k * (k - 1) * np.maximum(0, 1 - r * k)) / network.mean
    assert reach == pytest.approx(1, abs=1e-4)
