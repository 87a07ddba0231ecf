import math
import pickle
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.problem.program import program_of

pytestmark = pytest.mark.filterwarnings("error")

HUGE = bs.power_law(2.5, 1, 100_000)


def rates(F, R=0, degrees=(4,), **params):
    network = degrees if isinstance(degrees, bs.Degrees) else dict.fromkeys(degrees, 1)
    return bind(bs.Process(F, R), network, params).rates


@pytest.mark.parametrize(
    ("F", "params"),
    [
        ("m >= 0.28*k", {}),
        ("m >= theta*k", {"theta": 0.28}),
        ("m/k >= theta", {"theta": lambda k: 0.28}),
        ("m >= (1 - theta)*k", {"theta": 0.72}),
        ("m >= ceiling(theta*k)", {"theta": 0.28}),
        ("Heaviside(m - theta*k, 1)", {"theta": bs.Mixture({0.28: 1})}),
        ("sign(m - a*b*k) > -1", {"a": 0.4, "b": 0.7}),
        ("min(1, floor(m/(theta*k)))", {"theta": 0.28}),
        (bs.m >= 0.28 * bs.k, {}),
        (sp.Heaviside(bs.m / 0.28 - bs.k, 1), {}),
        (bs.m >= 0.1 * bs.k + 0.18 * bs.k, {}),
    ],
)
def test_steps_mean_the_decimals_typed(F, params):
    degrees = range(1, 201)
    expected = [25 * m >= 7 * k for k in degrees for m in range(k + 1)]
    assert rates(F, 0, degrees, **params).tables()[0].tolist() == expected


def test_floats_stay_exact_when_counts_are_substituted():
    process = bs.Process.symmetric(sp.Heaviside(bs.m - 0.99 * bs.k))
    assert bind(process, bs.regular(100)).rates.tables()[1, :3].tolist() == [1, 0.5, 0]
    process = bs.MultiState({("S", "I"): sp.Heaviside(sp.Symbol("m_S") - 0.99 * bs.k)})
    assert bind(process, bs.regular(100)).rates.tables()[0, :3].tolist() == [1, 0.5, 0]


@given(st.integers(0, 100), st.integers(1, 8))
def test_signs_against_fractions(percent, multiple):
    theta, k = Fraction(percent, 100), 25 * multiple
    fields = [(1 - theta) * Fraction(2 * m - k, k) - theta for m in range(k + 1)]
    found = rates("1 + sign((1 - a)*(2*m - k)/k - a)", 0, [k], a=float(theta)).tables()[0]
    assert found.tolist() == [1 + (x > 0) - (x < 0) for x in fields]


def test_ties_are_exact_rather_than_tolerant():
    assert rates("m >= a*k", 0, [25], a=0.280000000000001).tables()[0, 7] == 0
    assert rates("m >= a*k", 0, [6], a=5 / 6).tables()[0, 5] == 1
    assert rates("floor(log(k)/log(10))", "sin(pi*k/a) == 0", [1000], a=8).tables()[
        :, 0
    ].tolist() == [3, 1]


@pytest.mark.parametrize(
    "F", ["1/(1 + exp(-X))", "exp(X)/(1 + exp(X))", "exp(X/2)/(2*cosh(X/2))", "1/(1 + exp(1)^-X)"]
)
def test_overflow_gives_a_plain_0_or_1(F):
    table = rates(F.replace("X", "((2*m - k)/T)"), T=1e-4).tables()[0]
    assert table.tolist() == [0, 0, 0.5, 1, 1]


def test_parts_beyond_the_range_of_floats():
    k = 3000
    table = rates("binomial(m, q)/binomial(k, q)", "m^q/(m^q + (k - m)^q)", [k], q=900).tables()
    for m in (0, 899, 1499, 1500, 2900, 2999, 3000):
        exact = math.comb(m, 900) / math.comb(k, 900), m**900 / (m**900 + (k - m) ** 900)
        np.testing.assert_allclose(table[:, m], exact, rtol=1e-10)
    table = rates("exp(-a - m)/(exp(-a - m) + exp(-a - k))", a=738).tables()[0]
    np.testing.assert_allclose(table, 1 / (1 + np.exp(np.arange(5) - 4)), rtol=1e-12)
    assert rates("factorial(m)/factorial(k)", 0, [500]).tables()[0, -2] == pytest.approx(1 / 500)


@pytest.mark.parametrize(
    "R",
    [
        "1 - m/k",
        "1 - (a + (1 - a)*m/k)",
        "1 - a - b*m/k",
        "sqrt(1 - a - b*m/k)",
        0.1 * bs.k - 0.1 * bs.m,
    ],
)
def test_zero_up_to_rounding_is_zero(R):
    process = bs.Process(0, R)
    for a, b in [(0.7, 0.3), (0.9, 0.1), (0.18, 0.82)]:
        params = {name: {"a": a, "b": b}[name] for name in process.parameters}
        assert bind(process, bs.power_law(2, 1, 60), params).rates.absorbing(1)


@pytest.mark.parametrize(
    "F", ["a + m/k", "a + (m/k >= 0)", "max(a, m/k)", "a + (m/k)^(a - 1)", "1/k"]
)
def test_an_undefined_rate_is_0_as_a_whole_at_degree_0(F):
    found = rates(F, "a", [0, 2], a=1)
    with pytest.warns(bs.BsdsymWarning, match="F is undefined at degree 0.*if k > 0") as caught:
        assert found.tables()[:, 0].tolist() == [0, 1]
        if program_of(found.process).shapes[0] is not None:
            assert not found.coefficients(0)[:, 0].any()
    assert len(caught) == 1
    assert found.derivative("a")[:, 0].tolist() == [0, 1]


def test_a_guarded_rate_is_defined_at_degree_0():
    assert rates("2 + (k > 0 and m/k > 0.5)", "m/k if k else 3", [0, 1]).tables()[
        :, 0
    ].tolist() == [2, 3]


@pytest.mark.parametrize(
    ("F", "message"),
    [
        ("a - m", r"negative \(-1\) at k = 4, m = 3 \(with a = 2\)"),
        ("-1e-20*a", "negative"),
        ("a/m", "infinite at k = 4, m = 0"),
        ("sqrt(a - m)", "undefined.*m = 3"),
        ("Piecewise((1, m < a))", "undefined.*m = 2"),
        ("exp(1000*a*m)", "infinite at k = 4, m = 1"),
    ],
)
def test_bad_rates_name_the_cell(F, message):
    with pytest.raises(bs.InputError, match=message):
        rates(F, a=2).tables()


def test_polynomials_need_no_table():
    found = rates("a*m*(k - m)", "(1 - m/k)^2", HUGE, a=2)
    np.testing.assert_allclose(found.coefficients(1)[0], 1 / HUGE.k**2.0)
    assert found.largest() == 2 * 50_000**2
    assert (found.absorbing(0), found.absorbing(1), found.is_symmetric()) == (True, True, False)
    assert rates("a + m/k", "b - m/k", HUGE, a=0.1, b=1.1).is_symmetric()


@pytest.mark.parametrize("F", ["(m - 7000.3)^2 - a", "(m + 1)*((m - 7000.3)^2 - a)"])
def test_a_dip_at_one_cell_is_found(F):
    network = bs.power_law(2.5, 6000, 20_000)
    assert np.isfinite(rates(F, 0, network, a=0.08).coefficients(0)).all()
    with pytest.raises(bs.InputError, match="negative.*m = 7000 "):
        rates(F, 0, network, a=0.1).coefficients(0)


def test_symmetry_is_judged_on_the_network():
    glauber = "1/(1 + exp(2*(k - 2*m)/T))"
    assert rates(glauber, f"1 - {glauber}", range(40), T=0.7).is_symmetric()
    assert rates("m", "4 - m").is_symmetric()
    assert not rates("m", "4 - m", [3, 4]).is_symmetric()
    assert not rates("m", "k - m + 1e-10").is_symmetric()


@pytest.mark.parametrize(
    "F",
    [
        "(m/k)^a",
        "(a*m)^a",
        "abs(m - a) + max(a*m, 2)",
        "a^2*(m > a) + floor(a*m)",
        "binomial(k + m, a)",
    ],
)
def test_derivatives_against_differences(F):
    above, below = (rates(F, a=1.3 + h).tables() for h in (1e-6, -1e-6))
    found = rates(F, a=1.3).derivative("a")
    np.testing.assert_allclose(found, (above - below) / 2e-6, rtol=1e-7, atol=1e-8)


def test_probabilities_and_constant_rates():
    rates("m/k", 1).require_probabilities(0)
    with pytest.raises(bs.InputError, match="1.2 at k = 4, m = 4.*probabilities"):
        rates("0.3*m").require_probabilities(0)
    with pytest.raises(bs.InputError, match="out of S is 1.2"):
        bind(bs.MultiState({("S", "A"): 0.6, ("S", "B"): 0.6}), {2: 1}).rates.require_probabilities(
            0
        )
    with pytest.raises(bs.InputError, match="threshold needs rates that are constant"):
        rates("t").require_constant("threshold")


def test_chosen_cells_and_pickling():
    found = pickle.loads(pickle.dumps(rates("a*m*t", a=2)))
    some = SimpleNamespace(owner=np.array([0]), counts=np.array([[1], [3]]), count=1)
    assert found.value(0, 3, 5.0) == found.on(some).tables(5.0)[0, 0] == 30
