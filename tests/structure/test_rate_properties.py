"""Random rates over layers, weights and groups, and random shares of a mixture."""

import itertools
import operator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")

TOWN = bs.Layers({"home": bs.Groups(3), "work": bs.Weighted(2, {0.1: 0.5, 0.3: 0.5})})
NETWORKS = [
    TOWN,
    bs.Layers({"home": bs.Groups({1: 0.5, 3: 0.5}), "work": {0: 1, 1: 1}}),
    bs.Directed({(0, 2): 1, (2, 0): 1, (1, 1): 1}),
    bs.Degrees({0: 1, 3: 1}),
]

# Any text: well formed, or with a piece of the syntax dropped or put in at random.

LAYERS = st.sampled_from(["home", "work", "weight", "work, weight", "home, work", "out", "'home'"])
ODD_LAYERS = st.sampled_from(["", "2", "-1", "home,", "home, home", "out, weight", "a b", "m", "'"])
BRACKETS = st.one_of(st.just(""), *[LAYERS.map("[{}]".format)] * 4, ODD_LAYERS.map("[{}]".format))
NUMBERS = st.sampled_from(["0", "1", "2", "0.1", "(-3)", "1e200", "a", "t", "z", "k"])
# Sums that differ as written, and are equal on some of the networks.
CANCELLING = st.sampled_from(["(m[home] - m[home, weight])", "(k - groups(k))", "(m - groups(m))"])
UNARY = ["exp({})", "log({})", "sqrt({})", "abs({})", "floor({})", "(-{})", "(not {})"]
BINARY = [f"({{}} {sign} {{}})" for sign in ["+", "-", "*", "/", "^", "%", "<", "==", ">="]]
BINARY += ["min({}, {})", "binomial({}, {})", "({} if {} > 0 else 0)"]
PIECES = st.sampled_from(["", *"[](),'\"_.:*\\#\n é", "groups", "[home]", "[weight]"])


def formulas(leaves):
    def wrapped(inner):
        return (
            st.builds(str.format, st.sampled_from(UNARY), inner)
            | st.builds(str.format, st.sampled_from(BINARY), inner, inner)
            | st.builds("groups{}({})".format, BRACKETS, inner)
        )

    return st.recursive(leaves, wrapped, max_leaves=4)


@st.composite
def texts(draw, leaves):
    text = draw(formulas(leaves))
    if draw(st.integers(0, 3)) < 3:
        return text
    at = draw(st.integers(0, len(text)))
    return text[:at] + draw(PIECES) + text[at + draw(st.integers(0, 1)) :]


def counts(*names):
    return st.builds(operator.add, st.sampled_from(names), BRACKETS)


def assert_fractions(result):
    rho = np.array(list(result.rho.values()) if hasattr(result.rho, "values") else result.rho)
    assert ((rho >= 0) & (rho <= 1)).all()


def run_everywhere(process, network, params, rho0):
    """Rates may be too fast to follow, so only the start of the dynamics is asked for."""
    with suppress(bs.InputError):
        model = bs.Model(process, network, params, theory="mf")
        assert np.isfinite(model.rhs(0.7, model.initial(rho0))).all()
    with suppress(bs.InputError):
        options = {"rho0": rho0, "t": [0, 1e-250], "n": 30, "runs": 1, "seed": 1}
        assert_fractions(bs.simulate(process, network, params, **options))


@settings(max_examples=120)
@given(
    text=texts(NUMBERS | CANCELLING | counts("k", "m") | counts("m_I", "m_S", "m_X")),
    network=st.sampled_from(NETWORKS),
)
def test_any_rate_gives_a_result_or_an_input_error(text, network):
    try:
        if "m_" in text:
            process, rho0 = bs.MultiState({("S", "I"): text, ("I", "R"): 1}), {"I": 0.3}
        else:
            process, rho0 = bs.Process(text, 1), 0.3
    except bs.InputError:
        return
    run_everywhere(process, network, dict.fromkeys(process.parameters, 0.3), rho0)


@settings(max_examples=80)
@given(
    text=texts(NUMBERS | st.sampled_from(["a", "k", "v", "1/(1 + k)"]) | counts("k", "m")),
    squeezed=st.booleans(),
    network=st.sampled_from(NETWORKS),
)
def test_any_share_gives_a_result_or_an_input_error(text, squeezed, network):
    share = f"1/(2 + abs({text}))" if squeezed else text
    try:
        mixture = bs.Mixture({1: share, 0: f"1 - ({share})"})
    except bs.InputError:
        return
    run_everywhere(bs.Process("v*m", "a"), network, {"v": mixture, "a": 0.3}, 0.3)


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("1/(m - groups(m)) > 1", "undefined"),
        ("max(m, log(k - groups(k)))", "undefined"),
        ("groups[home](1e200) * groups[home](1e200)", "on this network.*too large"),
        ("3^(1e9 + m - groups(m))", "on this network.*too large"),
        ("groups(2^(1e200*m)) > 1", "In one group.*too large"),
        ("groups(factorial(1e9*m)) > 1", "In one group.*too large"),
        ("groups(2^(1000*m)) > 1", "In one group.*above 1e308"),
    ],
)
def test_sums_that_cancel_or_overflow_on_the_network_are_refused(rate, message):
    with pytest.raises(bs.InputError, match=message):
        bs.solve(bs.Process(rate), TOWN, rho0=0.3, t=1, theory="mf")


@pytest.mark.parametrize("rate", ["(1/Z > 1) if Z != 0 else 2", "2*(Z == 0 or 1/Z > 1)"])
def test_a_guard_holds_where_sums_cancel(rate):
    process = bs.Process(rate.replace("Z", "(m[home] - m[home, weight])"))
    found = bs.solve(process, TOWN, rho0=0, t=[1], theory="mf")
    assert found.rho[0] == pytest.approx(1 - np.exp(-2), abs=1e-7)


# Valid rates, each with a function that gives its exact value from a node's groups.


class Group(NamedTuple):
    layer: str
    weight: Fraction
    k: int
    m: int


def summed(name, words, term):
    """A sum over the groups that the words in brackets choose."""
    layers = {"home", "work"} & set(words) or {"home", "work"}

    def value(groups):
        chosen = (group for group in groups if group.layer in layers)
        return sum(term([group]) * (group.weight if "weight" in words else 1) for group in chosen)

    return name.format(f"[{', '.join(words)}]" if words else ""), value


def count(name, words):
    return summed(name + "{}", words, lambda own: getattr(own[0], name))


def combined(form, left, right):
    return form.format(left[0], right[0]), lambda own: FORMS[form](left[1](own), right[1](own))


FORMS = {
    "({} + {})": operator.add,
    "({} * {})": operator.mul,
    "({} / (1 + {}))": lambda a, b: Fraction(a) / (1 + b),
    "abs({} - {})": lambda a, b: abs(a - b),
    "max({}, {})": max,
    "({} >= {})": operator.ge,
    "({} == {})": operator.eq,
}
WORDS = st.lists(st.sampled_from(["home", "work", "weight"]), unique=True)
NAMES = st.sampled_from(["m", "k"])
CONSTANTS = st.sampled_from(["0.4", "1", "2"]).map(lambda text: (text, lambda _: Fraction(text)))


def of_two(parts):
    return st.builds(combined, st.sampled_from(list(FORMS)), parts, parts)


TERMS = st.recursive(st.builds(count, NAMES, st.just([])) | CONSTANTS, of_two, max_leaves=3)
SUMS = st.builds(lambda words, term: summed(f"groups{{}}({term[0]})", words, term[1]), WORDS, TERMS)
RATES = st.recursive(st.builds(count, NAMES, WORDS) | SUMS | CONSTANTS, of_two, max_leaves=3)


def mean_in_town(value, rho):
    """The mean over the weights of a node's two edges and the states of its four neighbours."""
    total = 0
    for weights in itertools.product([Fraction(1, 10), Fraction(3, 10)], repeat=2):
        for on in itertools.product([0, 1], repeat=4):
            edges = [Group("work", w, 1, m) for w, m in zip(weights, on[2:], strict=True)]
            chance = rho ** sum(on) * (1 - rho) ** (4 - sum(on)) / 4
            total += chance * value([Group("home", Fraction(1), 2, on[0] + on[1]), *edges])
    return total


@settings(max_examples=40)
@given(rate=RATES)
def test_any_valid_rate_has_the_mean_that_enumeration_gives(rate):
    text, value = rate
    expected = 0.7 * mean_in_town(value, 0.3)
    for theory in ("ame", "mf"):
        model = bs.Model(bs.Process(text), TOWN, theory=theory)
        y = model.initial(0.3)
        slope = (model.rho(y + 1e-4 * model.rhs(0, y)) - 0.3) / 1e-4
        assert slope == pytest.approx(expected, rel=1e-9, abs=1e-10)
