"""The best-known thresholds, each against the literature's formula and the numerical threshold."""

from itertools import product

import pytest
import sympy as sp
from scipy import stats

import bsdsym as bs
from bsdsym import k, m, z
from tests.analysis.closed_form.displayed import degrees_of, written_out

lam, mu, beta, gamma, p, q, J = sp.symbols("lam mu beta gamma p q J")
K2 = bs.moment(2)
NET = bs.Degrees({2: 1, 5: 2, 8: 1})
SIS, SIR = bs.processes.sis(mu=1), bs.processes.sir(gamma=1)
HOMES = bs.Layers({"home": bs.Groups(3), "work": bs.regular(3)})
DIRECTED = bs.Directed({(1, 3): 0.5, (4, 2): 0.5})
LAYERS = bs.Layers({"a": bs.Degrees({0: 1, 2: 1}), "b": bs.Degrees({1: 1, 3: 1})})
TOWN = bs.Blocks(
    {"a": 0.5, "b": 0.5}, [[3, 1], [1, 2]], {"a": bs.Degrees({3: 1, 5: 1}), "b": bs.regular(3)}
)
VACCINE = bs.MultiState({("S", "I"): "beta*(1 - v)*m_I", ("I", "R"): "gamma"})


def formula(process, network=None, params=None, **options):
    """A busy machine must not cut a derivation short."""
    return bs.threshold_formula(process, network, params, time_limit=120, **options)


def number(expr, process, network=NET, **values):
    if isinstance(network, bs.Degrees):
        expr = written_out(expr, degrees_of(network))
    return float(expr.subs({**process.defaults, **values}))


def agrees(found, process, network=NET, params=None, **values):
    """Whether the value of a formula is the numerical threshold."""
    options = {"vary": found.vary, "theory": found.theory}
    numerical = bs.threshold(process, network, values | (params or {}), **options).value
    return number(found.value, process, network, **values) == pytest.approx(numerical, rel=1e-7)


@pytest.mark.parametrize(("theory", "ratio"), [("pa", (z - 1) / (z - 2)), ("mf", 1)])
def test_the_q_voter_of_any_order(theory, ratio):
    voter = bs.processes.q_voter()
    found = formula(voter, bs.regular(z), vary="p", theory=theory)
    assert found.value == (q - 1) / (q - 1 + 2 ** (q - 1) * ratio**q)
    assert found.requires.subs({q: 3, z: 3}) and not found.requires.subs({q: 4, z: 3})
    assert not found.condition.has(sp.Sum, sp.Piecewise)
    assert agrees(found, voter, bs.regular(10), q=3) and agrees(found, voter, bs.regular(7), q=5)


def test_the_q_voter_with_anticonformity():
    voter = bs.Process.symmetric("((1 - p)*binomial(m, q) + p*binomial(k - m, q))/binomial(k, q)")
    found = formula(voter, bs.regular(z), vary="p", theory="pa")
    assert found.value == z * (q - 1) / (z * (q - 1) + (q * z + z - 2 * q) * (z / (z - 2)) ** q)
    assert agrees(found, voter, bs.regular(8), q=3)


def test_the_q_voter_on_any_network():
    voter = bs.processes.q_voter(q=4)
    assert agrees(formula(voter, vary="p"), voter)


@pytest.mark.parametrize(
    "F",
    [
        "x + (factorial(m)/factorial(m - q)/k^q if m >= q else 0)",
        "x + binomial(m, q)*(1 + m)/k^(q + 1)",
        "x + (1 - binomial(k - m, q)/binomial(k, q))*m/k",
        "x + (1 + q)^(m - k)*m",
        "x + exp(q*(m - k)/2)",
    ],
)
def test_sums_close_by_the_form_of_a_rate(F):
    process = bs.Process.symmetric(F)
    found = formula(process, bs.regular(z), vary="x", theory="pa")
    assert not found.value.has(sp.Sum)
    assert agrees(found, process, bs.regular(12), q=2)


@pytest.mark.parametrize(
    ("process", "vary", "expected"),
    [
        (bs.processes.glauber(), "T", 2 * J / sp.log(K2 / (K2 - 2 * z))),
        (bs.processes.metropolis(), "T", 2 * J / sp.log(K2 / (K2 - 2 * z))),
        (bs.Process.symmetric("(1 + tanh(b*(2*m - k)))/k"), "b", sp.log(K2 / (K2 - 2 * z)) / 2),
        (bs.Process.symmetric("a^(m - k/2)"), "a", K2 / (K2 - 2 * z)),
    ],
)
def test_detailed_balance_gives_the_ising_point(process, vary, expected):
    found = formula(process, vary=vary, theory="pa")
    assert found.value == expected
    assert agrees(found, process)


@pytest.mark.parametrize("theory", ["pa", "ame"])
@pytest.mark.parametrize("process", [SIR, bs.processes.seir(gamma=1, sigma=2)])
def test_sir_and_seir(process, theory):
    found = formula(process, vary="beta", theory=theory)
    assert (found.value, found.theory) == (gamma * z / (K2 - 2 * z), theory)
    assert sp.cancel(found.reproduction_number - beta / (beta + gamma) * (K2 - z) / z) == 0
    assert agrees(found, process)


def test_sirs():
    process = bs.processes.sirs(gamma=1, xi=0.3)
    found = formula(process, vary="beta")
    assert found.value == gamma * z / K2
    assert agrees(found, process)


def test_sis_with_directions():
    k_in, k_out = sp.symbols("k_in k_out")
    general = formula(SIS, DIRECTED, vary="lam", any_degrees=True)
    assert general.value == mu * z / bs.average(k_in * k_out, k_in, k_out)
    assert (
        general.latex()
        == r"\lambda = \frac{\mu z}{\langle k_{\mathrm{in}} k_{\mathrm{out}} \rangle}"
    )
    assert general.evaluate(bs.Directed(bs.regular(3), bs.regular(3))) == pytest.approx(1 / 3)
    given = formula(SIS, DIRECTED, vary="lam")
    assert given.value == 5 * mu / 11
    assert agrees(given, SIS, DIRECTED)


def test_sir_with_edges_and_triangles():
    """At 0.355344399 the exact household reproduction number is 1."""
    found = formula(SIR, HOMES, vary="beta", theory="pa")
    gap = (found.condition.lhs - found.condition.rhs).subs(gamma, 1)
    (root,) = (x for x in sp.Poly(gap).real_roots() if x > 0)
    assert float(root) == pytest.approx(0.355344399, abs=1e-9)
    assert found.evaluate() == pytest.approx(0.355344399, abs=1e-9)


def test_edges_and_triangles_in_their_moments():
    net = bs.Layers({"edges": bs.Degrees({1: 1, 3: 1}), "triangles": bs.Groups(3, {0: 1, 1: 1})})
    found = formula(SIR, net, vary="beta", theory="pa", any_degrees=True)
    table = {("g_triangles", "k_edges"): ([[0, 0, 1, 1], [1, 3, 1, 3]], [0.25] * 4)}
    gap = written_out(found.condition.lhs - found.condition.rhs, table).subs(gamma, 1)
    (root,) = (x for x in sp.Poly(gap).real_roots() if x > 0)
    assert float(root) == pytest.approx(bs.threshold(SIR, net, vary="beta", theory="pa").value)


@pytest.mark.parametrize(
    ("process", "network", "vary", "theory", "params"),
    [
        (SIR, LAYERS, "beta", "pa", None),
        (bs.Process("x*m[a] + m[b]/10", 1), LAYERS, "x", "hpa", None),
        (
            bs.Process("x*m[weight]", 1),
            bs.Weighted(bs.regular(3), {1: 0.75, 3: 0.25}),
            "x",
            "mf",
            None,
        ),
        (bs.Process("x*m/k", 1), bs.Directed({(0, 2): 1, (3, 1): 1, (3, 3): 1}), "x", "pa", None),
        (bs.Process("x*m + groups(m == k)", 1), bs.Groups(3, 2), "x", "mf", None),
        (bs.processes.majority_vote(), LAYERS, "Q", "mf", None),
        (SIR, TOWN, "beta", "pa", None),
        (bs.processes.sir(), TOWN, "beta", "mf", {"gamma": bs.ByBlock({"a": 1, "b": 2})}),
        (SIR, bs.Correlated({(2, 5): 0.6, (2, 2): 0.2, (5, 5): 0.2}), "beta", "mf", None),
        (bs.processes.sis(), NET, "lam", "hpa", {"mu": bs.Mixture({1: 0.5, 3: 0.5})}),
        (
            bs.processes.interacting_diseases(beta_B=0.05, gamma_A=1, gamma_B=1, c=2),
            bs.regular(4),
            "beta_A",
            "pa",
            None,
        ),
        (bs.MultiState({("I", "S"): 1, ("S", "I"): "x*m_I", ("I", "R"): 1}), NET, "x", "hpa", None),
        (
            bs.MultiState({(a, b): f"x + (m_{b}/k)^2" for a in "ABC" for b in "ABC" if a != b}),
            bs.regular(6),
            "x",
            "pa",
            None,
        ),
        (bs.Process.symmetric("x + (m/k)^2"), bs.well_mixed(3), "x", "pa", None),
        (bs.Process("1 - exp(-x*m)", 1), bs.well_mixed(2.5), "x", "ame", None),
    ],
)
def test_states_types_and_structure(process, network, vary, theory, params):
    found = formula(process, network, params, vary=vary, theory=theory)
    numerical = bs.threshold(process, network, params, vary=vary, theory=theory).value
    assert number(found.value, process, network) == pytest.approx(numerical, rel=1e-7)


def test_reinfection_among_blocks():
    process = bs.processes.sirs()
    blocks = bs.Blocks(
        {"a": 0.5, "b": 0.5}, [[3, 1], [1, 2]], {"a": bs.regular(4), "b": bs.regular(3)}
    )
    found = formula(process, blocks, {"gamma": 1, "xi": 1}, vary="beta", theory="pa")
    roots = sp.Poly(found.condition.lhs - found.condition.rhs).real_roots()
    numerical = bs.threshold(process, blocks, {"gamma": 1, "xi": 1}, vary="beta", theory="pa")
    assert float(min(x for x in roots if x > 0)) == pytest.approx(numerical.value, rel=1e-7)


def test_the_share_to_vaccinate():
    found = formula(VACCINE, None, {"v": bs.Mixture({1: "r", 0: "1 - r"})}, vary="r", theory="ame")
    assert sp.cancel(found.value - (1 - (beta + gamma) / beta * z / (K2 - z))) == 0
    assert found.evaluate(bs.regular(5), {"beta": 1, "gamma": 1}) == pytest.approx(0.5)


def test_a_waiting_time_enters_through_its_transmissibility():
    process = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(stats.gamma(2))})
    found = formula(process, vary="beta", theory="pa")
    assert sp.cancel(found.reproduction_number - (1 - 1 / (1 + beta) ** 2) * (K2 - z) / z) == 0
    assert agrees(found, process)
    assert found.provenance.process == process


def test_a_chain_of_like_stages_is_solved():
    process = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(stats.gamma(3))})
    found = formula(process, vary="beta", theory="pa")
    assert found.value == ((K2 - z) / (K2 - 2 * z)) ** sp.Rational(1, 3) - 1


def test_only_the_mean_of_a_waiting_time_counts_when_well_mixed():
    process = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(2, stages=12)})
    assert formula(process, bs.well_mixed(), vary="beta").reproduction_number == 2 * beta


def test_fitted_stages_give_numbers_of_modest_size():
    period = stats.weibull_min(2)
    process = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(period, stages=4)})
    found = formula(process, bs.regular(z), vary="beta", theory="hpa")
    numbers = sp.Tuple(found.condition, found.reproduction_number).atoms(sp.Float)
    assert all(1e-4 < abs(x) < 1e4 for x in numbers)
    numerical = bs.reproduction_number(process, bs.regular(4), {"beta": 0.5}, theory="hpa")
    own = number(found.reproduction_number, process, bs.regular(4), beta=0.5)
    assert own == pytest.approx(numerical, rel=1e-8)


def test_each_kind_of_order_has_its_threshold():
    """Two opinions that ignore each other, each with the noise of a nonlinear voter model."""
    other = dict(zip("ABXY", "BAYX", strict=True))
    rates = {}
    for a, b in product("AB", "XY"):
        rates[a + b, other[a] + b] = f"x + ((m_{other[a]}X + m_{other[a]}Y)/k)^2"
        rates[a + b, a + other[b]] = f"y + ((m_A{other[b]} + m_B{other[b]})/k)^2"
    for vary, fixed in ("xy", "yx"):
        found = formula(bs.MultiState(rates), bs.regular(3), {fixed: 1}, vary=vary)
        assert found.value == sp.Rational(3 - 1, 4 * 3)


def test_a_linear_condition_is_solved_in_its_unknown():
    process = bs.Process(lam * m, 1 + m**3)
    found = formula(process, vary="lam", theory="hpa")
    ((unknown, equation),) = found.unknowns.items()
    assert found.condition.lhs == lam and not sp.Tuple(found.condition.rhs, equation).has(lam)
    root = sp.nsolve(
        written_out(equation.lhs - equation.rhs, degrees_of(NET)), (0.01, 0.9), solver="bisect"
    )
    numerical = bs.threshold(process, NET, vary="lam", theory="hpa").value
    assert number(found.condition.rhs.subs(unknown, root), process) == pytest.approx(numerical)


def test_a_linear_condition_is_solved_however_long_its_sums():
    process = bs.Process.symmetric("x + (m/k)^(5/2)")
    found = formula(process, bs.regular(z), vary="x", theory="pa")
    assert found.value.has(sp.Sum)
    numerical = bs.threshold(process, bs.regular(9), vary="x", theory="pa").value
    assert float(found.value.subs(z, 9).doit()) == pytest.approx(numerical, rel=1e-7)


@pytest.mark.parametrize(
    ("process", "network", "theory", "expected"),
    [
        (SIS, bs.regular(z), "pa", (z - 1) * lam / mu),
        (SIS, None, "mf", lam * K2 / (mu * z)),
        (SIR, bs.well_mixed(), "ame", beta / gamma),
        (SIR, bs.well_mixed(z), "mf", beta * z / gamma),
        (SIS, None, "pa", None),
        (bs.processes.majority_vote(), bs.regular(3), "pa", None),
    ],
)
def test_reproduction_numbers(process, network, theory, expected):
    found = formula(process, network, vary=process.parameters[0], theory=theory)
    assert found.reproduction_number == expected


@pytest.mark.parametrize(
    ("process", "network", "theory", "values"),
    [
        (SIR, NET, "ame", {"beta": 0.7}),
        (bs.processes.sirs(gamma=1, xi=0.3), NET, "hpa", {"beta": 0.7}),
        (bs.processes.sirs(gamma=1, xi=0.3), bs.regular(4), "pa", {"beta": 0.7}),
        (SIS, bs.regular(4), "pa", {"lam": 0.7}),
        (SIS, LAYERS, "mf", {"lam": 0.7}),
        (SIR, HOMES, "pa", {"beta": 0.7}),
        (bs.Process(lam * m, 1 + k / 4), NET, "mf", {"lam": 0.7}),
        (bs.processes.watts(), NET, "cascade", {"theta": 0.18}),
        (
            bs.processes.interacting_diseases(gamma_A=1, gamma_B=1, c=2),
            NET,
            "mf",
            {"beta_A": 0.1, "beta_B": 0.7},
        ),
    ],
)
def test_the_reproduction_number_is_the_numerical_one(process, network, theory, values):
    own = None if network is NET else network
    found = formula(process, own, vary=next(iter(values)), theory=theory).reproduction_number
    numerical = bs.reproduction_number(process, network, values, theory=theory)
    assert number(found, process, network, **values) == pytest.approx(numerical, rel=1e-8)
