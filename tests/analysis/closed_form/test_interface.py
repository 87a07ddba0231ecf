"""Symbols, display, storage, limits and errors."""

import json
import pickle
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import sympy as sp

import bsdsym as bs
from bsdsym import k, m, z
from bsdsym.process.guards import within

SIS = bs.processes.sis()
HOPF = bs.Process.symmetric("(k==19)*(Q + (1-2*Q)*(2*m>k)) + (k==21)*(1-m/k)/10")


def test_moments_and_averages():
    a = sp.Symbol("a")
    assert (bs.moment(0), bs.moment(1)) == (1, z)
    assert bs.average(a * k * (k - 1) + 2) == a * bs.moment(2) - a * z + 2
    assert bs.average(a / sp.Symbol("k", positive=True)) == a * bs.average(1 / k)
    assert bs.average(1 / (k + a)).free_symbols == {a}
    assert bs.average(1 / (k + a)).subs({k: 3, a: 0}) == bs.average(1 / k)
    assert sp.latex(bs.moment(2) * bs.average(1 / k)) == (
        r"\langle k^{2} \rangle \left\langle \frac{1}{k} \right\rangle"
    )
    for call, bad in ((bs.moment, -1), (bs.moment, 1.5), (bs.average, "1/k")):
        with pytest.raises(bs.InputError):
            call(bad)


def test_the_formula_is_in_the_users_own_symbols():
    rate, own_m, degree = sp.symbols("rate m n", positive=True)
    process = bs.Process(rate * own_m, 1)
    formula = bs.threshold_formula(process, bs.regular(degree), vary="rate", theory="pa")
    assert formula.value == 1 / (degree - 1)
    assert formula.condition.free_symbols == {rate, degree}
    assert formula.evaluate(params={degree: 5}) == formula.evaluate(bs.regular(5)) == 0.25


@pytest.mark.parametrize("theory", ["hpa", "pa"])
def test_parameters_never_collide_with_the_unknowns(theory):
    net, values = bs.Degrees({2: 1, 5: 1}), (1, 0.2, 0.3)
    clash = bs.threshold_formula(
        bs.Process("x*m", "p + q*m + gamma_s*m^2"), vary="x", theory=theory
    )
    plain = bs.threshold_formula(bs.Process("x*m", "a + b*m + c*m^2"), vary="x", theory=theory)
    assert {str(unknown) for unknown in clash.unknowns} <= {"q1", "q1[k]", "gamma_s1", "gamma_i"}
    assert clash.evaluate(net, dict(zip(("p", "q", "gamma_s"), values, strict=True))) == (
        pytest.approx(plain.evaluate(net, dict(zip("abc", values, strict=True))))
    )


def test_defaults_stay_symbols_unless_they_shape_a_rate():
    formula = bs.threshold_formula(bs.processes.sis(mu=3), bs.regular(3), vary="lam")
    assert formula.value == sp.Symbol("mu") / 3
    assert (formula.evaluate(), formula.evaluate({"mu": 6})) == (1, 2)
    voter = bs.threshold_formula(bs.processes.nonlinear_voter(alpha=2), bs.regular(4), vary="a")
    cubic = bs.threshold_formula(bs.processes.nonlinear_voter(alpha=3), bs.regular(4), vary="a")
    assert voter.evaluate(params={"alpha": 3}) == pytest.approx(float(cubic.value))


def test_display_escapes_names():
    process = bs.Process(sp.Symbol("cost_$_x") * m, sp.Symbol("mu"))
    formula = bs.threshold_formula(process, vary="cost_$_x")
    assert formula._repr_latex_() == (
        r"$\displaystyle \mathrm{cost\_\$\_x} = \frac{\mu z}{\langle k^{2} \rangle}$"
    )
    assert "cost_$_x = mu*z/<k^2>" in repr(formula)
    assert formula.to_csv().splitlines()[1] == "value,cost_$_x,mu*z/<k^2>"


def test_display_has_indicators_for_cases_and_keeps_unknowns_in_their_averages():
    voter = bs.threshold_formula(bs.processes.q_voter(q=4), vary="p")
    assert "p = (4*<k*(k >= 4)> - z)/(7*z + 4*<k*(k >= 4)>)" in repr(voter)
    assert r"\langle k \mathbf{1}_{k \geq 4} \rangle" in voter.latex()
    vote = bs.threshold_formula(bs.processes.majority_vote(), vary="Q")
    assert "sum_{m=0..k}(((k > 2*m) - (k < 2*m))*m*binomial(k, m)/2**k)" in repr(vote)
    with pytest.warns(bs.BsdsymWarning, match="left unsolved"):
        pairs = bs.threshold_formula(SIS, vary="lam", theory="pa", time_limit=0)
    assert r"\langle k (k - 1) \delta u_{k} \rangle" in pairs.latex()
    with pytest.raises(bs.InputError, match="points"):
        pairs.latex(width=6)


def test_a_reproduction_number_that_runs_out_of_time_says_so(monkeypatch):
    formula = bs.threshold_formula(SIS, vary="lam")
    monkeypatch.setattr("bsdsym.analysis.closed_form.result.within", lambda seconds, work: None)
    with pytest.warns(bs.BsdsymWarning, match="larger time_limit"):
        assert formula.reproduction_number is None


@pytest.mark.parametrize(
    ("process", "network", "vary", "theory", "on"),
    [
        (bs.processes.sis(mu=1), None, "lam", "hpa", bs.regular(4)),
        (bs.processes.sis(mu=1), bs.poisson(z), "lam", "pa", bs.poisson(6)),
        (bs.processes.majority_vote(), {3: 1, 4: 1}, "Q", "pa", None),
        (bs.processes.majority_vote(), bs.regular(1500), "Q", "mf", None),
        (bs.processes.q_voter(q=3), bs.regular(z), "p", "pa", bs.regular(6)),
        (bs.processes.sir(gamma=1), bs.well_mixed(z), "beta", "ame", bs.well_mixed(2)),
        (bs.processes.sis(mu=1), bs.Directed({(1, 3): 1, (4, 2): 1}), "lam", "mf", None),
    ],
)
def test_storage(tmp_path, process, network, vary, theory, on):
    formula = bs.threshold_formula(process, network, vary=vary, theory=theory)
    formula.save(tmp_path / "formula")
    for copy in (bs.load(tmp_path / "formula"), pickle.loads(pickle.dumps(formula))):
        assert (copy.condition, copy.value) == (formula.condition, formula.value)
        assert copy.unknowns == formula.unknowns
        assert copy.requires == formula.requires
        assert copy.reproduction_number == formula.reproduction_number
        assert copy.latex() == formula.latex()
        assert copy.evaluate(on) == formula.evaluate(on)
    data = json.loads(formula.to_json())
    assert (data["condition"], data["theory"]) == (str(formula.condition), theory)
    with pytest.raises(AttributeError):
        formula.value = 1


def test_endless_work_is_stopped_off_the_main_thread():
    stopped = threading.Event()

    def endless():
        try:
            while True:
                time.sleep(0.001)
        finally:
            stopped.set()

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(within, 0.05, endless).result(timeout=30) is None
    assert stopped.wait(30)
    assert within(30, lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        within(30, lambda: 1 / 0)


def test_out_of_time_the_condition_is_left_unsolved():
    with pytest.warns(bs.BsdsymWarning, match="left unsolved"):
        formula = bs.threshold_formula(SIS, bs.regular(4), vary="lam", theory="pa", time_limit=0)
    assert formula.value is None
    assert formula.unknowns
    assert formula.evaluate(params={"mu": 1}) == pytest.approx(1 / 3)


def test_a_polynomial_too_large_to_expand_stays_a_sum():
    process = bs.Process.symmetric("a + (b + c*m/k + d*m^2/k^2)^12")
    formula = bs.threshold_formula(process, bs.regular(z), vary="a")
    assert formula.condition.has(sp.Sum)
    values = {"b": 0.1, "c": 0.5, "d": 0.4, "z": 5}
    exact = formula.value.subs({sp.Symbol(name): x for name, x in values.items()}).doit()
    assert formula.evaluate(params=values) == pytest.approx(float(exact))


def test_a_cutoff_that_sets_the_answer_is_reported():
    formula = bs.threshold_formula(SIS, vary="lam", theory="pa")
    with pytest.warns(bs.BsdsymWarning, match="k_max"):
        formula.evaluate(bs.poisson(2), {"mu": 1})


@pytest.mark.parametrize(
    ("process", "network", "vary", "theory", "why"),
    [
        (bs.processes.kirman(), None, "d", "mf", "neither all S nor all I"),
        (bs.processes.kirman(c1=0.1, c2=0.1), bs.regular(4), "d", "pa", "no ordering transition"),
        (bs.Process.symmetric("c + d*m"), bs.regular(z), "c", "mf", "no ordering transition"),
        (bs.Process.symmetric("1 + d*m"), {2: 1, 3: 1}, "d", "pa", "No transition in d"),
        (bs.Process("lam*m*(m - 1)", 1), None, "lam", "pa", "finite seed"),
        (bs.processes.si(), None, "lam", "mf", "any seed invades"),
        (bs.processes.si(), None, "lam", "pa", "no invasion transition"),
        (SIS, bs.regular(1), "lam", "pa", "one neighbour"),
        (bs.Process("lam*(m > 0)", 1), bs.well_mixed(), "lam", "mf", "in proportion"),
        (bs.Process("lam*sqrt(m)", 1), bs.well_mixed(), "lam", "mf", "an infinite one"),
        *((HOPF, {19: 0.6, 21: 0.4}, "Q", t, "oscillations") for t in ("mf", "hpa", "pa")),
    ],
)
def test_no_such_transition(process, network, vary, theory, why):
    with pytest.raises(bs.SolverError, match=why):
        bs.threshold_formula(process, network, vary=vary, theory=theory)


def test_a_condition_that_seems_to_have_no_root_is_reported():
    with pytest.warns(bs.BsdsymWarning, match="may have no solution"):
        formula = bs.threshold_formula(bs.Process.symmetric("c + d*m"), vary="d")
    with pytest.raises(bs.SolverError, match="No transition in d"):
        formula.evaluate(bs.regular(4), {"c": 1})


def test_a_value_outside_the_allowed_range_is_not_returned():
    formula = bs.threshold_formula(bs.Process("(1 - exp(-b))*m", "mu"), bs.regular(3), vary="b")
    with pytest.raises(bs.SolverError, match="never grows"):
        formula.evaluate(params={"mu": 4})
    with pytest.raises(bs.SolverError, match="between 2 and 3"):
        formula.evaluate(params={"mu": 1}, bracket=(2, 3))


@pytest.mark.parametrize(
    ("process", "options", "why"),
    [
        (SIS, {"theory": "ame"}, "bs.threshold"),
        (SIS, {"theory": "PA"}, "theory must be"),
        (SIS, {"theory": "cascade"}, "R = 0"),
        (SIS, {"state": "disordered"}, "needs R"),
        (SIS, {"vary": "lamb"}, "Did you mean 'lam'"),
        (SIS, {"vary": "rho0"}, "vanishing seed"),
        (SIS, {"vary": "z"}, "bs.poisson"),
        (SIS, {"params": {"nu": 1}}, "not a parameter"),
        (SIS, {"params": {"mu": -1}}, "allowed"),
        (SIS, {"network": bs.poisson}, "not a function"),
        (SIS, {"network": bs.regular(0)}, "no edges"),
        (SIS, {"time_limit": -1}, "time_limit"),
        (bs.Process("lam*m*(2 + sin(t))", 1), {}, "depend on t"),
        (bs.processes.sirs(), {"vary": "beta", "theory": "ame"}, "no smaller theory"),
        (bs.processes.sir(), {"vary": "beta", "theory": "cascade"}, "other states"),
        (bs.processes.sir(), {"vary": "beta", "state": "disordered"}, "relabelling"),
        (bs.Process("lam*m[work]", 1), {}, "no layer 'work'"),
        (SIS, {"params": {"mu": lambda k: k}}, "evaluate"),
        (SIS, {"params": {"mu": bs.Mixture(dict.fromkeys(range(1, 33), 1 / 32))}}, "sorts of node"),
        (SIS, {"network": bs.Correlated({(2, 3): 1}), "any_degrees": True}, "any_degrees"),
        (SIS, {"network": bs.structure(bs.Graph([(0, 1), (1, 2)]), "nodes")}, "Use threshold"),
        (bs.processes.language(), {"vary": "s"}, "state='all_S'"),
    ],
)
def test_bad_arguments(process, options, why):
    with pytest.raises(bs.InputError, match=why):
        bs.threshold_formula(process, **{"vary": "lam", **options})


@pytest.mark.parametrize(
    ("derived_for", "arguments", "why"),
    [
        (None, (None, {"mu": 1}), "needs a network"),
        (None, (bs.regular(3),), "mu"),
        (None, (bs.regular(3), {"mu": 1, "nu": 1}), "nu"),
        (bs.regular(z), (None, {"mu": 1}), "value of 'z'"),
        (bs.regular(z), (bs.poisson(3), {"mu": 1}), "is for regular"),
        (bs.regular(z), (bs.regular(3), {"mu": 1, "z": 4}), "only one"),
        (bs.poisson(z), (bs.regular(3), {"mu": 1}), "is for poisson"),
        (bs.regular(3), (bs.regular(4), {"mu": 1}), "is for regular"),
        (None, (bs.Groups(3, 2), {"mu": 1}), "is for any P"),
        (bs.Groups(3, 2), (bs.Groups(3, 4), {"mu": 1}), "is for groups"),
        (bs.well_mixed(z), (bs.regular(3), {"mu": 1}), "is for well_mixed"),
    ],
)
def test_bad_arguments_of_evaluate(derived_for, arguments, why):
    formula = bs.threshold_formula(SIS, derived_for, vary="lam")
    with pytest.raises(bs.InputError, match=why):
        formula.evaluate(*arguments)


def test_the_cutoff_is_checked_when_the_network_varies_too():
    formula = bs.threshold_formula(SIS, bs.poisson(z), vary="z", theory="pa")
    with pytest.warns(bs.BsdsymWarning, match="where the tail"):
        formula.evaluate(params={"lam": 0.4, "mu": 1}, bracket=(1, 4))
