"""Rates that read layers, weights, directions and groups."""

import pickle

import pytest
import sympy as sp

import bsdsym as bs
from bsdsym.process.latex import SafeLatexPrinter
from bsdsym.process.trees import process_from_data, process_to_data

WORK, BETA = bs.layer("work"), sp.Symbol("beta")
ONE_OF_EACH = bs.Layers(
    {"work": bs.Weighted(1, {2: 1}), "home": bs.Groups(4), "post": bs.Directed(1, 1)}
)


@pytest.mark.parametrize(
    ("text", "expr"),
    [
        ("beta*m[work]/k [ work ]", BETA * WORK.m / WORK.k),
        ("m[weight, work] + m[out]", bs.layer("work", "weight").m + bs.layer("out").m),
        ("groups(m == k)", bs.groups(sp.Eq(bs.m, bs.k))),
        ("groups[work](beta*m^2) > 1", WORK.groups("beta*m^2") > 1),
        ("m[2] + m[Central line]", bs.layer(2).m + bs.layer("Central line").m),
        (r"""m['a, b'] + k["x\"]"]""", bs.layer("a, b").m + bs.layer('x"]').k),
    ],
)
def test_text_and_sympy_agree_and_survive_printing_and_storage(text, expr):
    process = bs.Process(text)
    assert process == bs.Process(expr) == bs.Process(str(process.F))
    assert (
        process
        == process_from_data(process_to_data(process))
        == pickle.loads(pickle.dumps(process))
    )


def test_many_states():
    text, expr = (bs.MultiState({("S", "I"): x}) for x in ("m_I[work]", WORK.count("I")))
    assert text == expr and not text.parameters
    with pytest.raises(bs.InputError, match="'m_X' is not the count of any state"):
        bs.MultiState({("S", "I"): "groups(m_X)"})


def test_what_is_inside_a_sum_counts():
    process = bs.Process("groups(a*m*sin(t)^2)")
    assert process.parameters == ("a",) and process.time_dependent
    assert process.F.subs("a", 2) == bs.groups("2*m*sin(t)^2")


def test_no_name_of_a_parameter_is_reserved():
    odd = sp.Symbol("m[work]")
    assert bs.Process("groups*weight*out*work*m[work]").parameters == (
        "groups",
        "out",
        "weight",
        "work",
    )
    assert bs.Process(odd * WORK.m).parameters == ("m[work]",)


@pytest.mark.parametrize(
    ("rate", "mean"),
    [
        ("m", 5 * 0.3),
        ("k + z", 10),
        ("m[home, work]", 4 * 0.3),
        ("m[weight]", 6 * 0.3),
        ("k[work, weight]*m[out]", 2 * 0.3),
        ("groups(1)", 3),
        ("groups(m == k)", 2 * 0.3 + 0.3**3),
        ("groups[weight](m/k)", 4 * 0.3),
        ("groups(m == k) >= 3", 0.3**5),
        ("groups[home](m^nu)", 3 * 0.3 * 0.7**2 + 2**1.5 * 3 * 0.3**2 * 0.7 + 3**1.5 * 0.3**3),
        ("groups[home](m >= nu)", 3 * 0.3**2 * 0.7 + 0.3**3),
    ],
)
@pytest.mark.parametrize("theory", ["ame", "mf"])
@pytest.mark.filterwarnings("ignore:The rates do not read the weights")
def test_the_mean_rate_at_a_random_seed(rate, mean, theory, either_table):
    process = bs.Process(rate)
    model = bs.Model(process, ONE_OF_EACH, dict.fromkeys(process.parameters, 1.5), theory=theory)
    y = model.initial(0.3)
    assert model.rho(y + 1e-3 * model.rhs(0, y)) == pytest.approx(
        0.3 + 1e-3 * 0.7 * mean, abs=1e-13
    )


def test_decimal_weights_tie_exactly():
    """0.1 + 0.2 is half of 0.1 + 0.2 + 0.3, though not in floating point."""
    options = {"rho0": 0.2, "t": [2], "theory": "mf"}
    process = bs.Process("m[weight] > k[weight]/2")
    tenths, whole = (
        bs.solve(process, bs.Weighted(3, dict.fromkeys(weights, 1)), **options).rho
        for weights in ((0.1, 0.2, 0.3), (1, 2, 3))
    )
    assert tenths == pytest.approx(whole, abs=1e-12)


def test_a_symmetric_process_swaps_the_states_inside_its_sums():
    process = bs.Process.symmetric("m[work] + groups(m == k)")
    assert process.R == bs.Process("k[work] - m[work] + groups(Eq(m, 0))").F


def test_the_name_of_a_layer_stays_text_in_latex():
    assert (
        SafeLatexPrinter().doprint(bs.layer("a_$\\b").m ** 2)
        == r"{m[\mathrm{a\_\${\backslash}b}]}^{2}"
    )


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("beta[work]*m", "Square ones name a layer"),
        ("m[]", "Square ones name a layer"),
        ("groups[work]", "needs something to sum"),
        ("groups(m, k)", "cannot take 2 arguments"),
        ("groups(m[work])", "cannot hold another sum"),
    ],
)
def test_bad_formulas(rate, message):
    with pytest.raises(bs.InputError, match=message):
        bs.Process(rate)


@pytest.mark.parametrize(
    ("rate", "network", "message"),
    [
        ("m[wrok]", ONE_OF_EACH, "no layer 'wrok'. Did you mean 'work'.*work, home, post"),
        ("m[work]", bs.poisson(3), "no layers at all"),
        ("m[weight]", bs.Groups(3), "no weights. Use bs.Weighted"),
        ("m[out]", bs.poisson(3), "no directions"),
        ("groups(1/m)", bs.Groups(3), r"In one group of groups\(1/m\).*k = 2, m = 0"),
        ("m[a]/k[a]", bs.Layers({"a": {0: 1, 1: 1}, "b": 1}), r"k\[a\] = 0.*Guard a ratio"),
        ("m[a] - m[b]", bs.Layers({"a": 90, "b": 90}), r"negative \(-90\).*m\[b\] = 90"),
    ],
)
def test_rates_that_do_not_fit_the_network(rate, network, message):
    with pytest.raises(bs.InputError, match=message):
        bs.solve(bs.Process(rate), network, rho0=0.1, t=1, theory="pa")


def test_a_term_that_is_undefined_in_a_group_of_one_counts_as_zero():
    with pytest.warns(bs.BsdsymWarning, match="no other member"):
        found = bs.solve(bs.Process("groups(m/k)"), bs.Groups({1: 1, 2: 1}), rho0=0.5, t=[1])
    assert found.rho_k[0, 0] == 0.5 < found.rho_k[0, 1]


def test_weights_that_no_rate_reads_get_a_warning(recwarn):
    ties = bs.Graph([("a", "b", 2), ("b", "c", 3)], weight=2)
    bs.simulate(bs.Process("m[weight]"), ties, initial=["a"], t=1)
    assert not recwarn
    with pytest.warns(bs.BsdsymWarning, match=r"write m_I\[weight\] in place of m_I"):
        bs.simulate(bs.processes.sir(beta=1, gamma=1), ties, initial=["a"], t=1)


def test_a_symbol_for_a_degree_within_a_structure_is_explained():
    with pytest.raises(bs.InputError, match="any_degrees=True"):
        bs.Groups(3, bs.z)
