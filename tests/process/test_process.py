import pickle

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.problem.program import program_of
from bsdsym.process import guards
from bsdsym.process.symbols import counts

k, m = bs.k, bs.m
lam, mu = sp.symbols("lam mu")


def test_text_and_sympy_give_one_process():
    a, b = bs.Process("lam*m", "mu"), bs.Process(lam * m, mu)
    assert a == b
    assert len({a, b, pickle.loads(pickle.dumps(a))}) == 1
    assert a != a.with_defaults({lam: 1})
    assert (a.F, a.R, a.parameters, a.time_dependent) == (lam * m, mu, ("lam", "mu"), False)


def test_a_process_cannot_be_changed():
    process = bs.processes.sis(lam=1)
    with pytest.raises(AttributeError):
        process.name = "other"
    with pytest.raises(TypeError):
        process.defaults["lam"] = 2
    assert bs.processes.sis().defaults == {}


def test_reserved_symbols_are_matched_by_name():
    own_m, own_t, rate = sp.Symbol("m", integer=True), sp.Symbol("t", real=True), sp.Dummy("a")
    process = bs.Process(rate * own_m * own_t, "a*m")
    assert process.F.free_symbols == {rate, own_m, own_t}
    assert process.canonical == (sp.Symbol("a") * m * bs.t, sp.Symbol("a") * m)
    assert (process.parameters, process.symbols["m"]) == (("a",), own_m)
    assert process.time_dependent


@pytest.mark.parametrize("name", ["double", "int", "exp", "y", "λ", "x_1'", "pi", "m1", "a b; }"])
def test_any_symbol_is_a_parameter(name):
    symbol = sp.Symbol(name)
    rates = bind(bs.Process(symbol * m, sp.exp(symbol)), bs.regular(2), {symbol: 2}).rates
    assert rates.tables()[0].tolist() == [0, 2, 4]
    assert rates.derivative(name)[0].tolist() == [0, 1, 2]


def test_other_spellings_in_sympy():
    rate = sp.Mod(m, 2) + sp.frac(m / 4) + sp.KroneckerDelta(m, 0) + sp.gamma(m + 1)
    tables = bind(bs.Process(rate, m >= 2), bs.regular(3)).rates.tables()
    assert tables.tolist() == [[2, 2.25, 2.5, 7.75], [0, 0, 1, 1]]


def test_symmetric_and_mirrored():
    assert bs.Process.symmetric(lam * m**2).rates == (lam * m**2, lam * (k - m) ** 2)
    assert bs.Process(lam * m, mu).mirrored().rates == (mu, lam * (k - m))


def nested(n):
    expr = m
    for _ in range(n):
        expr = sp.sin(expr, evaluate=False)
    return expr


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sp.besselj(0, m), "besselj cannot be compiled"),
        (lambda: sp.Function("f")(m), "f cannot be compiled"),
        (lambda: sp.Integral(m, m), "Integral"),
        (lambda: sp.I * m, "not real"),
        (lambda: sp.oo, "infinite"),
        (lambda: float("nan"), "finite"),
        (lambda: m == k / 2, "sympy.Eq"),
        (lambda: lambda k, m: m, "not a function"),
        (lambda: None, "NoneType"),
        (lambda: sp.Pow(9, sp.Pow(9, 9, evaluate=False), evaluate=False), "too large"),
        (lambda: nested(100), "nested"),
    ],
)
def test_bad_rates(make, message):
    with pytest.raises(bs.InputError, match=f"rate R.*{message}"):
        bs.Process(1, make())


def test_runaway_symbolic_work_is_stopped(monkeypatch):
    monkeypatch.setattr(guards.sys, "gettrace", lambda: None)
    for limit in range(700, 1001):  # wherever in sympy the limit falls
        monkeypatch.setattr(guards, "MAX_CALLS", limit)
        with pytest.raises(bs.InputError, match="too intricate"):
            bs.Process(f"max(slow_{limit}*m, slower_{limit}*k, slowest_{limit})")


def test_a_default_must_be_a_parameter():
    with pytest.raises(bs.InputError, match="'lamb'.*Did you mean 'lam'"):
        bs.processes.sis(lamb=1)


@pytest.mark.parametrize(
    ("rate", "shapes"),
    [
        ("0", ()),
        ("c + d*m", (1, m)),
        ("1 - m/k", (k - m,)),
        ("a*k - a*m", (k - m,)),
        (0.3 * (k - m), (k - m,)),
        ("a*(1 - m/k)^2*sin(t)", ((k - m) ** 2,)),
        ("binomial(m, 2)", (m * (m - 1),)),
        ("m/k if k > 0 and t < 1 else 0", (m,)),
        ("m^a", None),
        ("m > 1", None),
        ("1/(1 + m)", None),
    ],
)
def test_shapes_vanish_exactly(rate, shapes):
    assert program_of(bs.Process(rate)).shapes[0] == shapes


POLYNOMIALS = st.recursive(
    st.sampled_from(["k", "m", "a", "2", "0.3", "(m/k)", "(k - m)", "exp(a)"]),
    lambda x: st.builds("({} {} {})".format, x, st.sampled_from("+-*"), x) | x.map("({}^2)".format),
    max_leaves=4,
)


@given(POLYNOMIALS)
def test_terms_add_up_to_the_rate(text):
    process = bs.Process(text)
    if program_of(process).terms[0] is not None:
        assert (
            sp.expand(sum(c * shape for c, shape in program_of(process).terms[0]) - process.F) == 0
        )
        for coefficient, shape in program_of(process).terms[0]:
            assert not coefficient.has(m)
            assert sp.Poly(shape, k, m).domain.is_ZZ


def test_multistate_orders_its_states():
    rates = {("I", "R"): "gamma", ("S", "I"): "beta*m_I + m_S"}
    assert bs.MultiState(rates).states == ("I", "R", "S")
    process = bs.MultiState(rates, states=["S", "I", "R", "V"])
    assert process.transitions == ((1, 2), (0, 1))
    assert process.parameters == ("beta", "gamma")
    assert process.canonical[1] == sp.Symbol("beta") * counts(4)[1] + counts(4)[0]
    assert pickle.loads(pickle.dumps(process)) == process


@pytest.mark.parametrize(
    ("rates", "states", "message"),
    [
        ({}, None, "dict of rates"),
        ({"SI": 1}, None, "pair"),
        ({("S", "S"): 1}, None, "changes nothing"),
        ({("S", "I"): "m_i"}, None, "m_S, m_I"),
        ({("S", "I"): "m"}, None, "m_S, m_I"),
        ({("S", "I"): "m1", ("I", "R"): 1}, None, "cannot name a parameter"),
        ({("S", "a,b"): 1}, None, "letters"),
        ({("S", "I"): 1}, ["S", "R"], "not in states"),
        ({("S", "I"): 1}, ["S", "I", "S"], "twice"),
        ({("S", "I"): "1 +"}, None, "S -> I"),
    ],
)
def test_bad_multistate(rates, states, message):
    with pytest.raises(bs.InputError, match=message):
        bs.MultiState(rates, states=states)


@pytest.mark.parametrize("bad", [{}, [1], {1: 0.3, 2: 0.3}, {1: -1, 2: 2}, {"a": 1}, {1: "1 +"}])
def test_bad_mixtures(bad):
    with pytest.raises(bs.InputError, match="Mixture"):
        bs.Mixture(bad)
