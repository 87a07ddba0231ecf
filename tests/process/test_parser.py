import itertools
import math

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.problem import bind

k, m, lam = sp.symbols("k m lam")


def values(text, degree=4, **params):
    return bind(bs.Process(text), bs.regular(degree), params).rates.tables()[0].tolist()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lam*m^2", lam * m**2),
        ("-m^2 + 2^-1", sp.Rational(1, 2) - m**2),
        ("2^3^2", 512),
        ("0.28*k + 1e-3 + .5 + 1_000", sp.Rational(7, 25) * k + sp.Rational(1000501, 1000)),
        ("lambda*λ", sp.Symbol("lambda") * sp.Symbol("λ")),
        ("E*I*S*N*Q*beta*gamma*in", sp.Mul(*sp.symbols("E I S N Q beta gamma in"))),
        ("pi*m/k/2", sp.pi * m / (2 * k)),
        (" lam *\n m\t", lam * m),
        ("k − 2·m", k - 2 * m),
        ("exp*exp(m)", sp.Symbol("exp") * sp.exp(m)),
        ("abs(exp(m))", sp.exp(m)),
    ],
)
def test_arithmetic(text, expected):
    assert bs.Process(text).F == expected  # noqa: SIM300


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("m == k/2", [0, 0, 1, 0, 0]),
        ("3*(m != 1) + (m > 2)", [3, 0, 3, 4, 4]),
        ("1 <= m < 3", [0, 1, 1, 0, 0]),
        ("m < 1 or not m < 4", [1, 0, 0, 0, 1]),
        ("(m > 0) & ~(m >= 3)", [0, 1, 1, 0, 0]),
        ("5 if m < 1 else 6 if m < 3 else 7", [5, 6, 6, 7, 7]),
        ("1/m if m else 9", [9, 1, 1 / 2, 1 / 3, 1 / 4]),
        ("Piecewise((2, Eq(m, 1)), (3, m > 2), (0, True))", [0, 2, 0, 3, 3]),
        ("1 + sign(m - 2)", [0, 0, 1, 2, 2]),
        ("Heaviside(m - 2)", [0, 0, 0.5, 1, 1]),
        ("Heaviside(m - 2, 1/k)", [0, 0, 0.25, 1, 1]),
        ("m % 3 + 10*(m // 3)", [0, 1, 2, 10, 11]),
        ("ceiling(m/3) + floor(m/2)", [0, 1, 2, 2, 4]),
        ("min(m, 3, k - m) + max(m, 3)", [3, 4, 5, 4, 4]),
        ("binomial(m, 2) + factorial(m)", [1, 1, 3, 9, 30]),
        ("binomial(m - 1, 2)", [1, 0, 0, 1, 3]),
        ("((m > 0) + (m > 2) + (m == 4)) >= 2", [0, 0, 0, 1, 1]),
    ],
)
def test_conditions_and_steps(text, expected):
    assert values(text) == expected


@pytest.mark.parametrize(
    "name",
    [
        "exp",
        "log",
        "sqrt",
        "sin",
        "cos",
        "tan",
        "tanh",
        "sinh",
        "cosh",
        "asin",
        "acos",
        "atan",
        "erf",
        "erfc",
    ],
)
def test_functions(name):
    expected = [2 + getattr(math, name)((i + 1) / 6) for i in range(5)]
    assert values(f"2 + {name}((m + 1)/6)") == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("2m", "operator is missing before 'm'"),
        ("lam*(m", "brackets"),
        ("m +", "operand is missing"),
        ("m = 2", "=="),
        ("0,5*m", "point"),
        ("expp(m)", "Did you mean 'exp'"),
        ("lam(k - m)", r"lam\*\("),
        ("exp(1, 2)", "2 arguments"),
        ("m and lam", "join comparisons"),
        ("1/0", "infinite"),
        ("sqrt(-1)*m", "not real"),
        ("rho0*m", "rho0"),
        ("m.real", "not allowed"),
        ("'m'", "not allowed"),
        ("9**9**9", "too large"),
        ("(2*m)^(10^9)", "too large"),
        ("((7^999)^999)^999", "too large"),
        ("floor(exp(exp(exp(9))))", "too large"),
        ("exp(10^9*log(3))", "too large"),
        ("factorial(10^9)", "too large"),
        ("binomial(10^9, 10^8)", "too large"),
        ("1e999999999", "too large"),
        pytest.param("m+" * 20_000 + "m", "longer than", id="long"),
        pytest.param("(" * 500 + "m" + ")" * 500, "nested", id="brackets"),
        pytest.param("-" * 9000 + "m", "nested", id="signs"),
        pytest.param("sin(" * 80 + "m" + ")" * 80, "nested", id="calls"),
        pytest.param("m" + "".join(f"%a{i}" for i in range(40)), "terms|nested", id="doubling"),
        pytest.param("(" + "+".join(f"(m>{i})" for i in range(30)) + ")>k", "cases", id="cases"),
    ],
)
def test_refusals_name_the_cause(text, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Process(text)


def test_long_formulas_within_the_limits():
    assert values(" + ".join(f"{i}*(m == {i})" for i in range(100))) == [0, 1, 2, 3, 4]
    assert values(" else ".join(f"{i} if m == {i}" for i in range(60)) + " else 0")[3] == 3
    assert values("+".join(["m"] * 2000))[1] == 2000


def test_long_decimal_exponents_stay_quick_and_right():
    expected = [(i / 12) ** 0.123456789 for i in range(5)]
    assert values("(m/12)^0.123456789") == pytest.approx(expected, rel=1e-14)


def test_a_high_power_of_a_sum_is_not_multiplied_out():
    text = "tanh(tanh((m/k + a + b + c)^900) + 1) > 0.8"
    assert values(text, a=0.1, b=0.2, c=0.3) == [0, 0, 1, 1, 1]


def test_text_is_never_run(tmp_path):
    marker = tmp_path / "ran"
    for text in (f"open('{marker}', 'w')", "__import__(os)", "(lambda: 1)()", "eval(m)"):
        with pytest.raises(bs.InputError):
            bs.Process(text)
    assert not marker.exists()


def test_printed_rates_read_back():
    for entry in bs.processes.catalogue():
        for rate in entry.process.rates:
            assert bs.Process(str(rate)).F == rate  # noqa: SIM300


WORDS = (  # noqa: SIM905
    "k m z t a lambda pi 0 1 2 9 0.5 1e300 + - * / ** ^ % // ( ) , < >= == & | ~ and or not if "
    "else True exp( log( sqrt( abs( min( floor( binomial( factorial( Piecewise( Heaviside( ITE("
).split()
LEAVES = st.sampled_from(["k", "m", "t", "a", "0", "1", "2", "0.1", "(-3)", "99", "1e200", "pi"])
UNARY = ["exp", "log", "sqrt", "sin", "tan", "asin", "tanh", "erf", "abs", "-", "not"]
UNARY += ["sign", "floor", "ceiling", "factorial", "Heaviside"]
BINARY = [f"({{}} {op} {{}})" for op in ["+", "-", "*", "/", "^", "%", "<", "==", ">="]]
BINARY += ["min({}, {})", "binomial({}, {})", "({} if {} else 1)", "({} > 1 and {} < 2)"]
FORMULAS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("({}({}))".format, st.sampled_from(UNARY), inner)
        | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
    ),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")
@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=9).map(" ".join) | FORMULAS)
def test_any_text_gives_rates_or_an_input_error(text):
    try:
        process = bs.Process(text)
        params = dict(zip(process.parameters, itertools.repeat(0.3)))
        tables = bind(process, {0: 1, 3: 1}, params).rates.tables(0.7)
    except bs.InputError:
        return
    assert np.isfinite(tables).all()
    assert (tables >= 0).all()
