"""Thresholds, final and steady states, branches, sweeps and fits on the nodes of one graph."""

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

THEORIES = ["ame", "pa", "mf"]
SIS = bs.Process("lam*m", "1")
SIR = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): 1})
BISTABLE = bs.Process("lam*m*(m - 1)", "1")
REGULAR = bs.structure(nx.random_regular_graph(5, 12, seed=2), "nodes")


@pytest.mark.parametrize("theory", THEORIES)
def test_the_threshold_of_a_regular_graph_is_the_plain_one(theory):
    found, plain = (
        bs.threshold(SIS, network, vary="lam", bracket=(0.1, 1), theory=theory)
        for network in (REGULAR, bs.regular(5))
    )
    assert found.value == pytest.approx(plain.value, rel=1e-6)
    assert found.continuous


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_a_small_seed_grows_at_the_growth_rate(karate, theory):
    rate = bs.growth_rate(SIS, karate, {"lam": 0.25}, theory=theory)
    rho = bs.solve(SIS, karate, {"lam": 0.25}, rho0=1e-30, t=[60, 70], theory=theory).rho
    assert np.log(rho[1] / rho[0]) / 10 == pytest.approx(rate, rel=1e-5)


def test_the_threshold_with_real_weights_and_directions_is_an_eigenvalue():
    graph = nx.gnp_random_graph(30, 0.15, seed=3, directed=True)
    weights = np.random.default_rng(0).lognormal(size=graph.number_of_edges())
    nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    network = bs.structure(bs.Graph(graph, directed=True, weight="weight"), "nodes")
    found = bs.threshold(bs.Process("lam*m[weight]", "1"), network, vary="lam", theory="mf")
    largest = np.linalg.eigvals(nx.to_numpy_array(graph)).real.max()
    assert found.value == pytest.approx(1 / largest, rel=1e-6)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    ("process", "params", "rho0"),
    [
        (SIS, {"lam": 0.9}, 0.1),
        (SIS, {"lam": 0.2}, 0.5),
        (bs.processes.majority_vote(), {"Q": 0.05}, 0.6),
        (bs.Process("m >= 0.4*k and m > 0"), {}, 0.15),
        (SIR, {"beta": 0.7}, {"I": 0.05}),
        (bs.processes.sirs(gamma=1, xi=1), {"beta": 2}, {"I": 0.05}),
    ],
    ids=["endemic", "extinct", "majority", "watts", "sir", "sirs"],
)
def test_the_final_state_is_where_a_long_solve_ends(karate, process, params, rho0, theory):
    if theory == "ame" and process.states[2:] and "xi" in process.parameters:
        karate = bs.structure(nx.petersen_graph(), "nodes")
    found = bs.final_state(process, karate, params, rho0=rho0, theory=theory).rho_node
    long = bs.solve(process, karate, params, rho0=rho0, t=[3000], theory=theory).rho_node
    found, long = (x["R"] if isinstance(rho0, dict) else x for x in (found, long))
    assert found == pytest.approx(long[-1], abs=2e-6)


@pytest.mark.parametrize("theory", THEORIES)
def test_the_steady_states_of_a_regular_graph_are_the_plain_ones(theory):
    found, plain = (
        bs.steady_states(BISTABLE, network, {"lam": 0.4}, theory=theory)
        for network in (REGULAR, bs.regular(5))
    )
    assert [state.rho for state in found] == pytest.approx([x.rho for x in plain], abs=1e-7)
    assert [state.stable for state in found] == [True, False, True]


@pytest.mark.parametrize("theory", ["pa", "mf"])
def test_a_branch_starts_at_the_threshold_and_follows_the_final_states(karate, theory):
    options = {"vary": "lam", "bracket": (0.1, 0.6), "theory": theory}
    diagram = bs.continuation(SIS, karate, searches=2, **options)
    (point,) = diagram.points
    assert point.kind == "transcritical"
    assert point.value == pytest.approx(bs.threshold(SIS, karate, **options).value, rel=1e-5)
    endemic = max(diagram.branches, key=lambda branch: branch.rho.max())
    at = len(endemic.rho) // 2
    final = bs.final_state(SIS, karate, {"lam": endemic.values[at]}, rho0=0.5, theory=theory)
    assert endemic.rho[at] == pytest.approx(final.rho, abs=1e-7)


def test_a_sweep_gives_the_final_states(karate):
    found = bs.sweep(SIS, karate, over={"lam": [0.1, 0.5]}, rho0=0.1, theory="pa", workers=1)
    final = bs.final_state(SIS, karate, {"lam": 0.5}, rho0=0.1, theory="pa")
    assert found.values == pytest.approx([0, final.rho], abs=1e-8)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("process", [SIS, bs.Process("tanh(lam*m)", "1")], ids=repr)
def test_a_fit_finds_the_parameters_again(tangle, process, theory):
    t = np.linspace(0, 5, 9)
    rho = bs.solve(process, tangle, {"lam": 0.8}, rho0=0.1, t=t, theory=theory).rho
    found = bs.fit(process, tangle, t=t, rho=rho, guess={"lam": 0.5, "rho0": 0.2}, theory=theory)
    assert dict(found.params) == pytest.approx({"lam": 0.8, "rho0": 0.1}, rel=1e-5)
