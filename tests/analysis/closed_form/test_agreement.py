"""Formulas against the thresholds that the eigenvalues of the full equations give."""

from itertools import pairwise

import pytest
import sympy as sp
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym import k, m, z
from tests.analysis.closed_form.displayed import degrees_of, miss, written_out

x = sp.Symbol("x")
TWO_DEGREES = bs.Degrees({3: 2, 4: 1})

tenths = st.integers(0, 10).map(lambda n: sp.Rational(n, 10))
networks = st.dictionaries(st.integers(3, 9), st.integers(1, 4), min_size=1, max_size=3)
theories = st.sampled_from(["mf", "hpa", "pa"])


@st.composite
def invasions(draw):
    a, b, c, d, e = (draw(tenths) for _ in range(5))
    return bs.Process(x * m * (1 + a * m + b * k), 1 + c * m + d * m**2 / k + e * k)


@st.composite
def orderings(draw):
    a, b, c = (draw(tenths) for _ in range(3))
    return bs.Process.symmetric(x + a * m / k + (1 + b * k / 5) * (m / k) ** 2 + c * (m / k) ** 3)


@st.composite
def epidemics(draw):
    """A chain of two or three states after S, with random shortcuts and infectious states."""
    states = "SABC"[: draw(st.integers(3, 4))]
    force = sum(draw(tenths) * sp.Symbol(f"m_{state}") for state in states[2:-1])
    rates = {("S", "A"): x * (force + sp.Symbol(f"m_{states[-2]}")) * (1 + draw(tenths) * k)}
    rates |= {pair: 1 + draw(tenths) for pair in pairwise(states[1:])}
    for pair in draw(st.sets(st.sampled_from([(states[-1], "S"), ("A", "S"), (states[-2], "S")]))):
        rates[pair] = draw(tenths)
    return bs.MultiState(rates)


@settings(max_examples=24)
@given(invasions() | orderings() | epidemics(), networks, theories)
def test_random_rates_agree_with_the_numerical_threshold(process, weights, theory):
    net = bs.Degrees(weights)
    formula = bs.threshold_formula(process, net, vary="x", theory=theory, time_limit=120)
    value = formula.evaluate()
    assume(value > 1e-3)
    numerical = bs.threshold(process, net, vary="x", theory=theory, bracket=(value / 2, value * 2))
    assert value == pytest.approx(numerical.value, rel=1e-6)
    if formula.value is not None:
        assert float(formula.value) == pytest.approx(numerical.value, rel=1e-6)
    elif not formula.unknowns:
        gap = written_out(formula.condition.lhs - formula.condition.rhs, degrees_of(net))
        assert (
            gap.subs(x, numerical.value * (1 - 1e-6)) * gap.subs(x, numerical.value * (1 + 1e-6))
            < 0
        )


def test_recovery_that_neighbours_all_but_stop():
    """The edge rates of the seed are then orders of magnitude below the rates themselves."""
    process, net = bs.Process(x * m, sp.exp(-3 * m)), bs.Degrees({1: 2, 2: 2, 4: 3, 11: 1})
    value = bs.threshold_formula(process, vary=x, theory="pa").evaluate(net)
    below, above = (bs.growth_rate(process, net, {x: f * value}, theory="pa") for f in (0.99, 1.01))
    assert below < 0 < above


@pytest.mark.parametrize("theory", ["mf", "hpa", "pa"])
@pytest.mark.parametrize(
    "process",
    [
        bs.Process(x * m * (1 + k / 5), 1 + m**2 / k),
        bs.Process(x * m / k, 1 + k / z),
        bs.Process.symmetric(x + (m / k) ** 2),
        bs.Process.symmetric("x if 2*m < k else 1/2 if 2*m == k else 1 - x"),
    ],
)
def test_the_displayed_equations_have_the_numerical_threshold_as_a_root(process, theory):
    formula = bs.threshold_formula(process, vary="x", theory=theory, time_limit=120)
    expected = bs.threshold(process, TWO_DEGREES, vary="x", theory=theory).value
    assert miss(formula, {"x": expected}, degrees_of(TWO_DEGREES)) < 1e-7
    assert formula.evaluate(TWO_DEGREES) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("process", "theory"),
    [
        (bs.Process(x * m, 1), "pa"),
        (bs.Process.symmetric(x + (m / k) ** 2), "pa"),
        (bs.MultiState({("S", "I"): "x*m_I", ("I", "R"): 1, ("R", "S"): 2}), "hpa"),
    ],
)
def test_the_condition_that_is_left_out_of_time_is_exact(process, theory):
    with pytest.warns(bs.BsdsymWarning, match="left unsolved"):
        formula = bs.threshold_formula(process, vary="x", theory=theory, time_limit=0)
    expected = bs.threshold(process, TWO_DEGREES, vary="x", theory=theory).value
    assert formula.value is None and formula.unknowns
    assert miss(formula, {"x": expected}, degrees_of(TWO_DEGREES)) < 1e-7
    assert miss(formula, {"x": 1.1 * expected}, degrees_of(TWO_DEGREES)) > 1e-4


@pytest.mark.parametrize(
    "rates",
    [
        {("S", "I"): "x*m_I", ("I", "R"): "0.3 + (m_I + m_R)/2"},
        {("S", "I"): "x*m_I", ("I", "Q"): "1 + 2*m_Q", ("Q", "R"): 1},
    ],
    ids=["rumour", "tracing"],
)
def test_spreaders_that_their_neighbours_stop(rates):
    process, net = bs.MultiState(rates), bs.regular(5)
    formula = bs.threshold_formula(process, net, vary="x", theory="pa", time_limit=120)
    expected = bs.threshold(process, net, vary="x", theory="pa").value
    assert miss(formula, {"x": expected}, degrees_of(net)) < 1e-7


def cascade_thresholds(F):
    """Functions for the lower end of the cascade window, by a formula and numerically."""
    process, options = bs.Process(F), {"vary": "z", "theory": "cascade"}
    return (
        lambda: bs.threshold_formula(process, bs.poisson(z), **options).evaluate(bracket=(0.5, 2)),
        lambda: bs.threshold(process, bs.poisson, bracket=(0.5, 2), **options).value,
    )


def test_both_accept_a_cascade_whose_one_rate_is_rounded_in_two_ways():
    formula, numerical = cascade_thresholds("(m > 0.18*k)*exp(m/7)*(1/2)^(m/(7*log(2)))")
    assert formula() == pytest.approx(numerical(), rel=1e-9)


@pytest.mark.parametrize(
    ("F", "why"), [("m*(m > 0.18*k)", "neither 0 nor"), ("m == 1", "decreases")]
)
def test_both_refuse_what_is_no_cascade_for_the_same_reason(F, why):
    for compute in cascade_thresholds(F):
        with pytest.raises(bs.InputError, match=why):
            compute()
