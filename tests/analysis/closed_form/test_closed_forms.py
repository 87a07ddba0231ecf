"""Formulas against the published ones, and their values against independent thresholds."""

import math

import pytest
import sympy as sp
from scipy.optimize import brentq

import bsdsym as bs
from bsdsym import k, m, z
from bsdsym.network.spec import degrees_from_spec

lam, mu, a, Q = sp.symbols("lam mu a Q")
SIS = bs.Process(lam * m, mu)
VOTE = bs.processes.majority_vote()
TAIL = bs.power_law(2.5, 3, 20)


def same(left, right):
    return sp.cancel(left - right) == 0


def at(expr, values):
    return float(expr.subs(values).doit())


@pytest.mark.parametrize(
    ("network", "theory", "expected"),
    [
        (None, "mf", mu * z / bs.moment(2)),
        (None, "hpa", mu * z / (bs.moment(2) - z)),
        (bs.regular(z), "mf", mu / z),
        (bs.regular(z), "pa", mu / (z - 1)),
        (bs.poisson(z), "mf", mu / (z + 1)),
        (bs.poisson(z), "hpa", mu / z),
        (bs.regular(4), "hpa", mu / 3),
        ({1: 1, 3: 2}, "mf", 7 * mu / 19),
    ],
)
def test_sis(network, theory, expected):
    formula = bs.threshold_formula(SIS, network, vary="lam", theory=theory)
    assert formula.value == expected
    assert same(formula.condition.lhs.subs(lam, expected), formula.condition.rhs)
    assert (formula.kind, formula.state) == ("invasion", "all_S")


def test_sis_pair_condition_is_the_published_one():
    formula = bs.threshold_formula(SIS, params={"mu": 1}, vary=lam, theory="pa")
    published = lam * (2 + lam) * k * (k - 1) / (2 + 2 * lam - (k - 1) * lam**2)
    assert formula.value is None
    assert formula.condition.rhs == z
    assert same(formula.condition.lhs.replace(bs.average, lambda body: body), published)


@pytest.mark.parametrize("k_max", [50, 3000])
def test_the_root_lies_below_the_pole(k_max):
    net = bs.power_law(3.5, 2, k_max)
    pole = (1 + math.sqrt(2 * k_max - 1)) / (k_max - 1)

    def published(x):
        return x * (2 + x) * net.p @ (net.k * (net.k - 1) / (2 + 2 * x - (net.k - 1) * x**2))

    expected = brentq(lambda x: published(x) - net.mean, 0, pole * (1 - 1e-14), xtol=1e-16)
    formula = bs.threshold_formula(SIS, vary="lam", theory="pa")
    assert formula.evaluate(net, {"mu": 2}) == pytest.approx(2 * expected, rel=1e-10)


def test_of_two_roots_the_value_is_the_physical_one():
    formula = bs.threshold_formula(SIS, {1: 1, 3: 2}, vary="lam", theory="pa")
    assert same(formula.value, mu * (sp.sqrt(389) - 5) / 26)  # 4x(2+x)/(2+2x-2x²) = 7/3


@pytest.mark.parametrize(("theory", "expected"), [("pa", 10), ("hpa", 10), ("mf", 6)])
def test_majority_vote_is_exact(theory, expected):
    formula = bs.threshold_formula(VOTE, bs.regular(3), vary="Q", theory=theory)
    assert formula.value == sp.Rational(1, expected)
    assert formula.kind == "ordering"


@pytest.mark.parametrize(
    "process", [bs.processes.nonlinear_voter(alpha=2), bs.Process.symmetric(a + (m / k) ** 2)]
)
def test_nonlinear_voter(process):
    pa, mf = (bs.threshold_formula(process, bs.regular(z), vary=a, theory=t) for t in ("pa", "mf"))
    assert same(pa.value, (z - 2) ** 2 / (4 * z * (z - 1)))
    assert same(mf.value, (z - 1) / (4 * z))


def test_steps_leave_a_sum_that_is_right_at_each_degree():
    formula = bs.threshold_formula(VOTE, bs.regular(z), vary="Q", theory="pa")
    assert formula.condition.has(sp.Sum)
    assert formula.value.subs(z, 4).doit() == sp.Rational(5, 37)
    assert formula.condition.lhs.subs({z: 3, Q: sp.Rational(1, 10)}).doit() == formula.condition.rhs


@pytest.mark.parametrize("process", [bs.processes.glauber(), bs.processes.metropolis()])
@pytest.mark.parametrize("degree", [3, 4, 7])
def test_ising_temperature_on_a_tree(process, degree):
    formula = bs.threshold_formula(process, bs.regular(degree), vary="T", theory="pa")
    assert formula.value == 2 * sp.Symbol("J") / sp.log(sp.Rational(degree, degree - 2))


def test_ising_temperature_on_any_network():
    formula = bs.threshold_formula(bs.processes.glauber(), vary="T", theory="pa")
    for net in (TAIL, bs.poisson(3)):
        exact = 3 / math.log(net.moment(2) / (net.moment(2) - 2 * net.mean))
        assert formula.evaluate(net, {"J": 1.5}) == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("theory", ["mf", "hpa", "pa"])
def test_reference_thresholds(reference, theory):
    cases = [case for case in reference["thresholds"] if theory in case["value"]]
    assert len(cases) >= 8
    for case in cases:
        process, net = bs.Process(case["F"], case["R"]), degrees_from_spec(case["degrees"])
        formula = bs.threshold_formula(process, net, vary=case["vary"], theory=theory)
        expected = pytest.approx(case["value"][theory], rel=1e-7)
        assert formula.kind == case["kind"]
        assert formula.evaluate(params=case["params"]) == expected
        if formula.value is not None:
            assert (
                at(formula.value, {sp.Symbol(n): x for n, x in case["params"].items()}) == expected
            )


@pytest.mark.parametrize(("theory", "expected"), [("pa", 0.094097), ("mf", 0.14341)])
def test_pitchfork_with_inertia(theory, expected):
    process = bs.processes.majority_inertia(theta=0.3)
    formula = bs.threshold_formula(process, bs.regular(20), vary="f", theory=theory)
    assert float(formula.value) == pytest.approx(expected, abs=5e-6)
    assert formula.params == {"theta": 0.3}


def test_a_rate_defined_by_cases_of_degree():
    formula = bs.threshold_formula(bs.processes.q_voter(q=3), bs.regular(z), vary="p", theory="pa")
    assert at(formula.value, {z: 10}) == pytest.approx(0.25989848, rel=1e-7)


def test_isolated_nodes_do_not_count_where_the_degree_cancels():
    contact = bs.Process(lam * m / k, 1)
    any_network = bs.threshold_formula(contact, vary=lam, theory="hpa")
    assert same(any_network.value, z / (z - bs.average(sp.sign(k))))
    given = bs.threshold_formula(contact, {0: 1, 2: 1, 5: 1}, vary=lam, theory="hpa")
    assert given.value == sp.Rational(7, 5)
    poisson = bs.threshold_formula(contact, bs.poisson(z), vary=lam, theory="hpa")
    assert at(poisson.value, {z: 2}) == pytest.approx(2 / (1 + math.exp(-2)))


def test_a_poisson_average_is_a_series():
    formula = bs.threshold_formula(bs.Process(lam * m, 1 + k), bs.poisson(z), vary=lam)
    (series,) = formula.value.atoms(sp.Sum)
    cut = formula.value.xreplace({series: sp.Sum(series.function, (k, 1, 40))})
    net = bs.poisson(3)
    assert at(cut, {z: 3}) == pytest.approx(3 / (net.p @ (net.k**2 / (1 + net.k))))


def test_cases_stay_inside_their_sum():
    formula = bs.threshold_formula(VOTE, bs.poisson(z), vary="Q")
    assert formula.value.free_symbols == {z}


def test_all_i_is_the_mirror_image():
    formula = bs.threshold_formula(bs.Process(mu, lam * (k - m)), vary=lam, theory="hpa")
    assert formula.state == "all_I"
    assert formula.value == mu * z / (bs.moment(2) - z)


def test_the_parameter_may_be_in_the_recovery_rate():
    process = bs.Process(lam * m, mu + a * m)
    formula = bs.threshold_formula(process, bs.regular(4), vary=a, theory="pa")
    # At a = 1, q = 1/6 gives sum((m - 1) R B) = 0, and then 4 lam (1 - q) = mu + 4 a q.
    assert formula.value.subs({lam: sp.Rational(1, 2), mu: 1}) == 1


def test_the_degree_may_vary():
    formula = bs.threshold_formula(SIS, bs.regular(z), vary="z", theory="pa")
    assert same(formula.value, 1 + mu / lam)
    assert formula.evaluate(params={"lam": 0.4, "mu": 1}) == pytest.approx(3.5)


@pytest.mark.parametrize("theory", ["cascade", "pa"])
def test_the_window_of_global_cascades(theory):
    formula = bs.threshold_formula(bs.processes.watts(), bs.poisson(z), vary="z", theory=theory)
    assert formula.value is None
    assert formula.evaluate(None, {"theta": 0.18}, bracket=(3, 8)) == pytest.approx(5.764677)
    with pytest.warns(bs.BsdsymWarning, match="1.0207, 5.76468"):
        assert formula.evaluate(params={"theta": 0.18}) == pytest.approx(1.020704)


def test_node_types_enter_the_averages():
    formula = bs.threshold_formula(SIS, vary="lam")
    value = formula.evaluate(bs.regular(4), {"mu": bs.Mixture({1: 0.5, 3: 0.5})})
    assert value == pytest.approx(1 / (4 * (0.5 + 0.5 / 3)))
    assert formula.evaluate(TAIL, {"mu": lambda k: k}) == pytest.approx(1)


def test_degrees_that_never_change_add_nothing():
    process = bs.Process("lam*m*(k > 2)", "mu*(k > 2)")
    assert bs.threshold_formula(process, {2: 1, 4: 1}, vary="lam").value == 3 * mu / 8
    pair = bs.threshold_formula(process, {2: 1, 4: 1}, vary="lam", theory="pa")
    numerical = bs.threshold(process, {2: 1, 4: 1}, {"mu": 1}, vary="lam", theory="pa")
    assert pair.evaluate(params={"mu": 1}) == pytest.approx(numerical.value, rel=1e-6)
