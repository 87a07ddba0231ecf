"""`simulate` and `compare` on networks with structure: sums, sizes, options and errors."""

import itertools
import json
import multiprocessing
import re
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.simulation.dealing import deal
from bsdsym.simulation.plan import make_plan
from bsdsym.simulation.summed_run import SummedRun

REFERENCE = json.loads((Path(__file__).parents[1] / "structure/reference.json").read_text())
CLUSTERED = bs.Layers({"edges": bs.poisson(2), "triangles": bs.Groups(3, bs.poisson(1))})
WEIGHTED = bs.Weighted(bs.poisson(4), {0.1: 1, 0.2: 1, 0.7: 1})


def real_weights(n=300, sigma=1.0):
    edges = np.array(nx.random_regular_graph(4, n, seed=1).edges).tolist()
    weights = np.random.default_rng(1).lognormal(0, sigma, len(edges))
    return bs.Graph([(*e, w) for e, w in zip(edges, weights, strict=True)], range(n), weight=2)


@pytest.mark.parametrize("case", REFERENCE["layers"][:3], ids=lambda case: case["F"])
def test_the_ame_is_the_closest_theory(case):
    process, network = bs.Process(case["F"], case["R"]), eval(case["network"])
    found = bs.compare(
        process, network, rho0=case["rho0"], t=case["t"], n=100_000, runs=6, seed=1
    ).errors
    assert set(found) == {"ame", "pa", "hpa", "mf"} and min(found, key=found.get) == "ame"


def test_the_cliques_of_a_drawn_graph_give_its_ensemble_back():
    network = bs.Layers({"edges": {0: 1, 1: 2, 2: 1}, "triangles": bs.Groups(3, {1: 2, 2: 1})})
    tables = deal(network, 30_000, np.random.default_rng(1)).tables
    rows = (row for table in tables for row in np.sort(table.members).tolist())
    graph = bs.Graph(sorted({pair for row in rows for pair in itertools.combinations(row, 2)}))
    sis, options = bs.processes.sis(lam=1, mu=1.6), {"rho0": 0.05, "t": [1, 2, 4, 8]}
    cliques, degrees = (
        bs.solve(sis, bs.structure(graph, keep), **options).rho for keep in ("cliques", "degrees")
    )
    assert abs(cliques - bs.solve(sis, network, **options).rho).max() < 0.01
    simulated = bs.simulate(sis, graph, runs=4, seed=1, **options).rho
    assert abs(cliques - simulated).max() < abs(degrees - simulated).max() / 2
    redrawn = bs.simulate(sis, bs.structure(graph, "cliques"), n=30_000, runs=4, seed=1, **options)
    assert abs(redrawn.rho - simulated).max() < 0.015


@pytest.mark.parametrize("sigma", [1, 30])
def test_sums_do_not_drift(sigma):
    """After many events, all neighbours off is exactly 0 and all on is exactly k[weight]."""
    wrong = "(m_B == 0) != (m_B[weight] == 0) or m_B == k and m_B[weight] != k[weight]"
    process = bs.MultiState({("A", "B"): 1, ("B", "A"): 1, ("A", "C"): wrong})
    result = bs.simulate(process, real_weights(sigma=sigma), rho0={"B": 0.5}, t=300, seed=1)
    assert result.stats["events"] > 80_000 and result.rho["C"][-1] == 0


def test_ties_of_the_linear_threshold_model():
    """Each hub has k incoming edges of weight 1/k, and exactly half of them are on."""
    degrees = range(2, 200, 2)
    graph = bs.Graph([(i, -k, 1 / k) for k in degrees for i in range(k)], directed=True, weight=2)
    for rate, expected in (("m[weight] >= 0.5", len(degrees)), ("m[weight] > 0.5", 0)):
        result = bs.simulate(bs.Process(rate, 0), graph, initial=range(0, 198, 2), t=[1e9], seed=1)
        assert result.stats["events"] == expected


@pytest.mark.parametrize(
    "rate",
    [
        "abs(sin(5*t*x) - cos(3*t + x)) + sinh(t - x)^2/cosh(t - x)",
        "2 + tanh(t - x) + atan(x - t)/2 + erf(t - 1)/5 + erfc(x*t)",
        "(t + x + 0.1)^(t - 1)*exp(-t) + log(1 + t*x) + (t - x)^2 + 1/(1 + (t - x)^4)",
        "4 + asin(sin(t)*x/k[weight]) + acos(t/3) + tan(t/2) + max(t, x) - min(t, x)",
        "floor(3*t*x) + (t > x and m < 3 or t < 0.3) + (sqrt(t - x) if t > x else m)",
        "factorial(t*m) + binomial(k + t, m) + (m >= k/2)*t + t*exp(900*x)/(1 + exp(900*x))",
    ],
)
def test_compiled_rates_and_their_bounds_agree_with_the_checked_evaluator(rate):
    process, rng = bs.Process(re.sub(r"\bx\b", "m[weight]", rate), 0), np.random.default_rng(0)
    options = dict.fromkeys(["initial", "n", "runs", "seed"]) | {"update": "asynchronous"}
    job = make_plan(bind(process, real_weights(20)), rho0=0.5, t=2, **options).job
    slots = rng.integers(0, 2, 20).astype(np.uint32)
    run, shared = SummedRun(job.schedule, job.source, slots, lambda: None), job.schedule
    points = shared.points(shared.read(shared.count(job.source, slots), 0, 20), run.cells)
    for start, stop in ((0.01, 0.29), (0.31, 2), (1, 1.01)):
        run.give((start + stop) / 2)
        low, high = np.transpose([run.rates.rate(0, node, start, stop) for node in range(20)])
        for t in np.linspace(start, stop, 9):
            expected = points.rate(0, t, None)
            found = [run.rates.rate(0, node, t, t)[0] for node in range(20)]
            np.testing.assert_allclose(found, expected, rtol=1e-12)
            assert np.all((low <= expected) & (expected <= high))


@pytest.mark.parametrize("network", [bs.regular(3), bs.Groups(3)])
def test_a_ratio_whose_bounds_overflow_is_refused_rather_than_taken_for_zero(network):
    process = bs.Process("exp(900*m - t)/(1 + exp(900*m))", 1)
    with pytest.raises(bs.InputError, match="no finite bound"):
        bs.simulate(process, network, rho0=0.5, t=1, n=30, seed=1)


def test_networks_too_large_for_the_theories():
    tail = bs.power_law(2.3, 1, 3000)
    layers = {f"layer{i}": bs.poisson(0.5) for i in range(8)}
    network = bs.Layers(layers | {"follows": bs.Directed(tail, tail), "school": bs.Groups(1200)})
    rate = " + ".join(f"m[{name}]" for name in layers)
    process = bs.Process(f"{rate} + m[out] + groups[school]((m/k)^2)", 0)
    with pytest.raises(bs.InputError, match="too large for the theories"):
        bs.solve(process, network, rho0=0.3, t=1)
    result = bs.simulate(process, network, rho0=0.3, t=[0.004], n=12_000, runs=2, seed=1)
    slope = 0.7 * (0.3 * (4 + tail.mean) + 0.09)
    assert (result.rho[0] - 0.3) / 0.004 == pytest.approx(slope, rel=0.3)


def test_types_and_seeds_by_type_follow_the_equations():
    """Isolated groups, for which the AME is exact. Each type has its own threshold in them."""
    process = bs.Process("2*groups(m >= theta*k)", "mu")
    params = {"theta": bs.Mixture({0.3: 0.5, 1: 0.5}), "mu": 0.5}
    problem, options = (process, bs.Groups({2: 1, 4: 1}), params), {"t": [0.5, 2]}
    options["rho0"] = lambda k, theta: theta * k / 4
    result = bs.simulate(*problem, n=40_000, seed=1, **options)
    np.testing.assert_allclose(result.rho_type, bs.solve(*problem, **options).rho_type, atol=0.015)


@pytest.mark.parametrize("first", ["S", "I"])
def test_an_epidemic_is_absorbed_when_it_ends(first):
    rates = {("S", "I"): "m_I + groups(m_I == k)", ("I", "R"): 1}
    process = bs.MultiState(rates if first == "S" else dict(reversed(rates.items())))
    assert process.states[0] == first
    rho0 = {"S": 0.9, "I": 0.1}
    result = bs.simulate(process, CLUSTERED, rho0=rho0, t=[0.1, 1e12], n=500, runs=3, seed=1)
    assert result.survival.tolist() == [1, 0] and 0 < result.rho["S"][-1] < 0.9


def test_a_frozen_mixed_state_survives():
    process = bs.Process("groups[triangles](m == k)", 0)
    result = bs.simulate(process, CLUSTERED, rho0=0.1, t=[1e6, 1e12], n=500, seed=1)
    assert result.survival.tolist() == [1, 1] and result.rho[0] == result.rho[1] < 0.5


def test_a_seed_gives_one_result_on_any_workers():
    process = bs.Process("m[weight]*(1 + sin(t))*(m >= 0.25*k)", "mu")
    problem = process, WEIGHTED, {"mu": bs.Mixture({0.5: 0.5, 1: 0.5})}
    options = {"rho0": 0.3, "t": 3, "n": 500, "runs": 4, "seed": 5}
    one = bs.simulate(*problem, workers=1, **options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for workers in ({"workers": 3}, {"executor": pool}):
            other = bs.simulate(*problem, **options, **workers)
            assert np.array_equal(one.runs, other.runs)
            assert np.array_equal(one.state.nodes, other.state.nodes)
    assert len({tuple(run) for run in one.runs}) == 4


def test_a_run_goes_on_on_the_same_random_graph(tmp_path):
    cascade = bs.Process("m[weight] >= 0.7", 0)
    bs.simulate(cascade, WEIGHTED, rho0=0.1, t=1e6, n=2000, runs=2, seed=1).save(tmp_path / "a.npz")
    first = bs.load(tmp_path / "a.npz")
    second = bs.simulate(cascade, WEIGHTED, initial=first.state, t=1e6, seed=2)
    assert first.stats["events"] > 100 and second.stats["events"] == 0
    with pytest.raises(bs.InputError, match="another network"):
        other = bs.Weighted(bs.poisson(4), {0.1: 1, 0.2: 1, 0.8: 1})
        bs.simulate(cascade, other, initial=first.state, t=1)


def test_a_node_that_lost_a_stub_needs_no_rate_or_parameter_of_its_own():
    network = bs.Layers({"edges": bs.regular(2), "triangles": bs.Groups(3)})
    process = bs.Process("a*(1 + m[triangles])/k[triangles]", 0)
    result = bs.simulate(process, network, {"a": {4: 1.0}}, rho0=0, t=[100], n=1000, seed=1)
    assert result.stats["spare_stubs"] == 1 and result.rho[0] == 0.999
    with pytest.warns(bs.BsdsymWarning, match="did not fit into whole groups"):
        bs.simulate(bs.processes.voter(), bs.Groups(30), rho0=0.5, t=1, n=100)


def test_what_is_undefined_without_neighbours_counts_as_zero_with_one_warning():
    process, network = bs.Process("m/k + groups(m/k)", "1"), bs.Groups({1: 1, 3: 1})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bs.simulate(process, network, rho0=0.5, t=1, n=300, runs=4, seed=1)
    messages = sorted(str(each.message) for each in caught)
    assert len(messages) == 2 and "no other member" in messages[0] and "degree 0" in messages[1]


def test_rates_are_not_tried_on_nodes_that_the_network_lacks():
    """Nodes without incoming edges still have outgoing ones here."""
    network = bs.Directed(bs.poisson(2), bs.regular(2))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        process = bs.Process("k[out] - 1 + m[out]/k[out]", 0)
        assert bs.simulate(process, network, rho0=0, t=50, n=100, seed=1).rho[-1] == 1


@pytest.mark.parametrize(
    ("rate", "options", "message"),
    [
        ("1 - m[weight]", {}, r"is negative .* m\[weight\] = "),
        ("m[weight]", {"update": "synchronous"}, "cannot be above 1"),
        ("m*sin(t)", {}, "is negative"),
        ("groups(1/m)", {}, "undefined at k = 1, m = 0"),
        ("m[work]", {}, "no layer 'work'"),
        # These hold where all neighbours agree, so only a run finds them.
        ("1/(m - 1)^2 if k > 1 else 0", {}, "is infinite at k = .*, m = 1"),
        ("m*(k - m)", {"update": "synchronous"}, "cannot be above 1"),
    ],
)
def test_rates_that_are_not_valid_are_refused(rate, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.simulate(bs.Process(rate, 1), WEIGHTED, rho0=0.3, t=5, n=200, runs=2, seed=1, **options)
