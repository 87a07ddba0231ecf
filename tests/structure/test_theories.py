"""The theories on channels, against reference values and exact results."""

import itertools
import math
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.stats import binom

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.problem.sums import Sums

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

THEORIES = ["ame", "pa", "hpa", "mf"]
WATTS = bs.Process("m[a] + 2*m[b] >= 0.3*(k + k[b]) and m > 0")


@pytest.mark.parametrize("backend", ["cython", "prebuilt", "numpy"])
def test_the_reference_trajectories(layers_case, backend, either_table, no_reductions):
    case = layers_case
    for theory, expected in case["rho"].items():
        options = {"rho0": case["rho0"], "t": case["t"], "theory": theory, "backend": backend}
        rho = bs.solve(case["process"], case["network"], **options).rho
        assert (rho[case["state"]] if "state" in case else rho) == pytest.approx(expected, abs=1e-6)


def test_the_reference_thresholds(thresholds_case, either_table):
    case = thresholds_case
    for theory, expected in case["value"].items():
        options = {"vary": case["vary"], "bracket": case["bracket"], "theory": theory}
        found = bs.threshold(case["process"], case["network"], **options)
        assert found.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    ("network", "rate"),
    [
        (bs.Layers({"only": bs.poisson(3)}), "m[only]^2/k"),
        (bs.Groups(2, bs.poisson(3)), "groups(m == k)^2/k"),
        (bs.Weighted(bs.poisson(3), {2: 1}), "m[weight]^2/k[weight]/2"),
        (bs.poisson(3), "groups(m)^2/groups(1)"),
        (bs.Layers({"a": bs.poisson(3), "none": bs.Groups(3, 0)}), "(m[a] + m[none])^2/k"),
        (bs.Layers({"a": bs.poisson(3), "alone": bs.Groups(1)}), "m^2/k"),
    ],
)
def test_one_channel_of_pairs_is_the_plain_theory(theory, network, rate):
    options = {"rho0": 0.3, "t": [1, 4], "theory": theory}
    plain = bs.solve(bs.Process("m^2/k if k else 0", 0.5), bs.poisson(3), **options)
    found = bs.solve(bs.Process(f"{rate} if k else 0", 0.5), network, **options)
    assert found.rho == pytest.approx(plain.rho, abs=1e-7)
    assert found.edges == pytest.approx(plain.edges, abs=1e-7)
    assert found.rho_k[:, :12] == pytest.approx(plain.rho_k[:, :12], abs=1e-6)


def one_group(size, on, off, rho0, t):
    """The mean active share of a group, and the share of its pairs that are both active."""
    n = np.arange(size + 1)
    ups, downs = [(size - i) * on(i) for i in n[:-1]], [i * off(i - 1) for i in n[1:]]
    generator = np.diag(ups, -1) + np.diag(downs, 1)
    p = expm((generator - np.diag(generator.sum(axis=0))) * t) @ binom.pmf(n, size, rho0)
    return p @ n / size, p @ (n * (n - 1)) / max(1, size * (size - 1))


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
def test_isolated_groups_follow_the_master_equation_of_one_group(theory):
    process, shares = bs.Process("0.1 + sqrt(m)", "1 + (m == 1)"), {1: 0.2, 3: 0.3, 6: 0.5}
    found = bs.solve(process, bs.Groups(shares), rho0=0.2, t=[2], theory=theory)
    rates = (lambda m: 0.1 + m**0.5), (lambda m: 1 + (m == 1))
    rho, both = np.transpose([one_group(size, *rates, 0.2, 2) for size in shares])
    nodes = np.array([size * share for size, share in shares.items()])
    assert found.k.tolist() == [0, 2, 5]
    assert found.rho_k[0] == pytest.approx(rho, abs=1e-7)
    assert found.rho[0] == pytest.approx(np.average(rho, weights=nodes), abs=1e-7)
    assert found.edges[0, 2] == pytest.approx(np.average(both, weights=nodes * found.k), abs=1e-7)


def test_sir_is_the_same_in_the_ame_and_both_pair_approximations(no_reductions):
    sir = bs.MultiState({("S", "I"): "groups[home](m_I^2) + m_I[work]/2", ("I", "R"): 1})
    network = bs.Layers({"home": bs.Groups({1: 1, 3: 1, 4: 1}), "work": {0: 1, 3: 1}})
    ame, *others = (
        bs.solve(sir, network, rho0={"I": 0.01}, t=8, theory=name) for name in THEORIES[:3]
    )
    for other in others:
        assert other.rho["R"] == pytest.approx(ame.rho["R"], abs=1e-7)
        assert other.edges == pytest.approx(ame.edges, abs=1e-7)


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
def test_glauber_dynamics_order_at_the_ising_temperature_of_a_husimi_tree(theory):
    """An edge passes a cavity field on by u = tanh(1/T), and a triangle by 2u/(1 - u + u^2)."""

    def growth(T):
        u = math.tanh(1 / T)
        edge, triangle = u, 2 * u / (1 - u + u * u)
        return max(np.linalg.eigvals([[0 * edge, 2 * triangle], [edge, triangle]]).real) - 1

    network = bs.Layers({"edges": 1, "triangles": bs.Groups(3, 2)})
    found = bs.threshold(bs.processes.glauber(), network, vary="T", bracket=(2, 6), theory=theory)
    assert found.value == pytest.approx(brentq(growth, 2, 6), rel=1e-7)
    assert found.kind == "ordering" and found.continuous


@pytest.mark.parametrize("update", ["asynchronous", "synchronous"])
@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_the_cascade_equals_the_ame_on_layers_of_edges(
    update, backend, either_table, no_reductions
):
    network = bs.Layers(
        {"a": {0: 1, 2: 2, 4: 1}, "b": bs.Directed({(0, 2): 1, (2, 1): 2, (1, 1): 1})}
    )
    ame, cascade = (
        bs.solve(
            WATTS, network, rho0=0.05, t=[1, 3, 9], theory=name, backend=backend, update=update
        )
        for name in ("ame", "cascade")
    )
    assert cascade.rho_k == pytest.approx(ame.rho_k, abs=1e-7)
    assert cascade.edges == pytest.approx(ame.edges, abs=1e-7)
    assert cascade.stats["equations"] == 4


def test_threshold_models_and_sir_are_reduced_exactly():
    network = bs.Layers({"a": bs.poisson(3), "b": bs.regular(2)})
    assert bs.solve(WATTS, network, rho0=0.05, t=3).stats["reduced_to"] == "cascade"
    sir = bs.processes.sir(beta=1, gamma=1)
    assert bs.solve(sir, network, rho0={"I": 0.05}, t=3).stats["reduced_to"] == "hpa"


def test_on_triangles_the_ame_of_a_threshold_model_is_close_to_exact():
    network, process = bs.Layers({"edges": 2, "triangles": bs.Groups(3, 2)}), bs.Process("m >= 3")
    assert bs.final_state(process, network, rho0=0.1).rho == pytest.approx(0.125453, abs=1e-6)
    assert "reduced_to" not in bs.solve(process, network, rho0=0.1, t=1).stats
    with pytest.raises(bs.InputError, match="groups of more than two"):
        bs.solve(process, network, rho0=0.1, t=1, theory="cascade")


def test_the_cascade_refuses_a_rate_that_falls_as_one_count_grows(either_table):
    network, process = bs.Layers({"a": 2, "b": 2}), bs.Process("m[a] > m[b]")
    with pytest.raises(bs.InputError, match="F decreases"):
        bs.solve(process, network, rho0=0.1, t=1, theory="cascade")


def test_mean_field_has_the_fold_of_simplicial_contagion():
    process = bs.Process("lam*m[edges] + big*groups[triples](m == k)", 1)
    network = bs.Layers({"edges": bs.regular(5), "triples": bs.Groups(3, 2)})
    found = bs.continuation(
        process, network, {"big": 1.25}, vary="lam", bracket=(0.05, 0.3), theory="mf"
    )
    points = {point.kind: 5 * point.value for point in found.points}
    assert points == pytest.approx({"fold": 2 * 2.5**0.5 - 2.5, "transcritical": 1}, abs=1e-7)


def test_one_synchronous_step_is_exact_in_every_theory_and_two_are_in_the_ame():
    """On disjoint paths of layer a, then b, then a, a node sees a tree for two steps."""
    process, rho0 = bs.Process("0.1 + 0.5*m[a] + 0.2*m[b]", "0.7 - 0.6*m[a]*m[b]"), 0.3
    p = np.zeros((2,) * 6)  # a chain of six nodes, of which we follow the third
    for start in itertools.product((0, 1), repeat=6):
        p[start] = np.prod([rho0 if x else 1 - rho0 for x in start])

    def chance(own, a, b):
        return 1 - (0.7 - 0.6 * a * b) if own else 0.1 + 0.5 * a + 0.2 * b

    one = two = 0.0
    for x in itertools.product((0, 1), repeat=6):
        q = chance(x[1], x[0], x[2]), chance(x[2], x[3], x[1]), chance(x[3], x[2], x[4])
        one += p[x] * q[1]
        for y in itertools.product((0, 1), repeat=3):
            weight = np.prod([c if on else 1 - c for c, on in zip(q, y, strict=True)])
            two += p[x] * weight * chance(y[1], y[2], y[0])
    options = {"rho0": rho0, "t": [1, 2], "update": "synchronous"}
    for theory in ("mf", "pa", "ame"):
        found = bs.solve(process, bs.Layers({"a": 1, "b": 1}), theory=theory, **options).rho
        assert found[0] == pytest.approx(one, abs=1e-12)
    assert found[1] == pytest.approx(two, abs=1e-12)


counts = st.dictionaries(st.integers(0, 2), st.integers(1, 5), min_size=1, max_size=2)
plain_layers = st.one_of(
    counts,
    st.builds(bs.Groups, st.sampled_from([3, 4, {1: 1, 3: 2}]), st.sampled_from([1, {0: 1, 1: 2}])),
    st.builds(
        lambda n, x: bs.Directed({(0, n): x, (n, 0): x, (1, 1): 1}), *[st.integers(1, 2)] * 2
    ),
    st.just(bs.Weighted({1: 1, 2: 1}, {0.5: 1, 2: 3})),
)
ensembles = st.builds(lambda a, b: bs.Layers({"a": a, "b": b}), plain_layers, plain_layers)
TERMS = ["1", "m", "m[a]*m[b]", "(k[a] - m[a])^2", "sqrt(m[b])", "(2*m > k)", "groups(m^3/(k + 1))"]
formulas = st.lists(
    st.tuples(st.integers(1, 9), st.sampled_from(TERMS)), min_size=1, max_size=3
).map(lambda terms: " + ".join(f"{size}*{term}/5" for size, term in terms))


def assert_exact_jacobian(model, rho0):
    y = model.initial(rho0) * (1 + 0.03 * np.sin(np.arange(model.size) + 1))
    jacobian = model.jacobian(0, y)
    for direction in np.random.default_rng(0).normal(size=(3, len(y))) * y:
        ahead, behind = (model.rhs(0, y + step * direction) for step in (1e-6, -1e-6))
        assert jacobian @ direction == pytest.approx((ahead - behind) / 2e-6, abs=2e-7)
        solved = jacobian.factor(13.7).solve(direction)
        assert 13.7 * solved - jacobian @ solved == pytest.approx(direction, abs=1e-9)


@pytest.mark.parametrize("theory", THEORIES)
@settings(max_examples=15)
@given(F=formulas, R=formulas, network=ensembles, on_sums=st.booleans())
def test_jacobians_match_finite_differences(theory, F, R, network, on_sums):
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rates do not read the weights")
        if on_sums:
            patch.setattr("bsdsym.problem.sums._FEW_CELLS", 0)
            patch.setattr("bsdsym.problem.sums._LEAST_GAIN", 0)
        models = [
            bs.Model(bs.Process(F, R), network, theory=theory, backend=backend)
            for backend in ("cython", "prebuilt", "numpy")
        ]
    y = models[0].initial(0.3)
    for model in models:
        assert_exact_jacobian(model, 0.3)
        assert model.rhs(0, y) == pytest.approx(models[0].rhs(0, y), abs=1e-12)


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("theory", THEORIES)
def test_jacobians_with_many_states(theory, backend, either_table):
    rates = {
        ("A", "B"): "m_B[a]^2 + m_C[out]",
        ("B", "C"): "sqrt(m_A)",
        ("C", "A"): "groups(m_C == k)",
    }
    network = bs.Layers({"a": bs.Groups(4, {0: 1, 1: 1}), "b": bs.Directed({(1, 2): 1, (2, 1): 1})})
    model = bs.Model(bs.MultiState(rates), network, theory=theory, backend=backend)
    assert_exact_jacobian(model, {"B": 0.3, "C": 0.2})


@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_the_jacobian_of_the_cascade(backend, either_table):
    network = bs.Layers({"a": {0: 1, 2: 2, 4: 1}, "b": bs.Directed({(0, 2): 1, (2, 0): 1})})
    assert_exact_jacobian(bs.Model(WATTS, network, theory="cascade", backend=backend), 0.2)


def test_rates_that_read_only_sums_need_no_cells():
    """Twelve alike layers have 5^12 cells, and in mean field they are one layer of degree 48."""
    network, vote = bs.Layers(dict.fromkeys(range(12), 4)), bs.processes.majority_vote(Q=0.2)
    problem = bind(vote, network)
    assert isinstance(problem.rates.cells, Sums) and problem.rates.cells.count == 49
    for theory in ("mf", "pa"):
        found, plain = (
            bs.solve(vote, own, rho0=0.48, t=3, theory=theory).rho
            for own in (network, bs.regular(48))
        )
        assert found == pytest.approx(plain, abs=1e-7)


def test_a_rate_need_not_be_defined_at_sums_that_cannot_occur(on_sums):
    network = bs.Weighted(bs.regular(2), {2: 1, 5: 1})
    process = bs.Process("1/abs(m[weight] - 3)", 1)
    assert bs.solve(process, network, rho0=0.5, t=1, theory="pa").rho[-1] > 0
    with pytest.raises(bs.InputError, match=r"infinite at k = 2, m\[weight\] = 7"):
        bs.solve(bs.Process("1/abs(m[weight] - 7)", 1), network, rho0=0.5, t=1, theory="pa")


@pytest.mark.parametrize("seed", [1e-2, 1e-12])
def test_the_rarest_slots_of_a_large_group_do_not_set_the_step(seed):
    size, beta, t = 20, 0.15, [1, 5, 20]
    states = [(s, i) for s in range(size + 1) for i in range(size + 1 - s)]
    generator, place = np.zeros((len(states),) * 2), {x: n for n, x in enumerate(states)}
    for (s, i), n in place.items():
        for after, rate in (((s - 1, i + 1), beta * s * i), ((s, i - 1), i)):
            if rate:
                generator[[place[after], n], n] += rate, -rate
    start = np.array([binom.pmf(i, size, seed) * (s + i == size) * (i > 0) for s, i in states])
    recovered = np.array([1 - (s + i) / size for s, i in states])
    exact = [recovered @ expm(generator * time) @ start for time in t]
    sir = bs.processes.sir(beta=beta, gamma=1)
    found = bs.solve(sir, bs.Groups(size), rho0={"I": seed}, t=t)
    assert found.rho["R"] == pytest.approx(exact, rel=1e-7, abs=0)
    assert found.stats["steps"] < 1200
