"""Forward sensitivities against exact derivatives, and against differences of `solve`."""

import numpy as np
import pytest
from scipy import stats

import bsdsym as bs
from bsdsym.fitting import curve as curves
from bsdsym.fitting.observations import read_data
from bsdsym.fitting.unknowns import nested, read_unknowns
from bsdsym.problem import Options, bind

T = np.linspace(0, 4, 6)
NET = bs.Degrees({0: 0.1, 1: 0.2, 3: 0.4, 6: 0.3})
SIS = bs.processes.sis()
SIR = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): "gamma"})
STAGED = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): bs.Duration(stats.gamma(3, scale=0.7))})


def gradient(process, network, guess, fixed=None, t=T, **options):
    """By time (and state) and unknown, the derivative by the unknown's logarithm."""
    fixed, unknowns = fixed or {}, read_unknowns(process, guess, None)
    rho = 0 * t if isinstance(process, bs.Process) else dict.fromkeys(process.states, 0 * t)
    problem = bind(process, network, fixed | {n: x for n, x in guess.items() if n != "rho0"})
    data = read_data(process, t, rho=rho)
    curve = curves.FittedCurve(problem, unknowns, data, Options(**options))
    x = np.ones(len(unknowns))
    scales = [u.guess / u.unit(u.guess) for u in unknowns]
    return curve.gradient(x, curve.predict(x)) * scales, curve.by_differences


def differences(process, network, guess, fixed=None, t=T, h=1e-4, **options):
    if isinstance(process, bs.Process):
        options["backend"] = "prebuilt"  # the reference need not wait for NumPy

    def solved(name, factor):
        value = guess[name]
        moved = {"I": value["I"] * factor} if isinstance(value, dict) else value * factor
        params = (fixed or {}) | guess | {name: moved}
        rho0 = params.pop("rho0")
        rho = bs.solve(process, network, params, rho0=rho0, t=t, rtol=1e-11, **options).rho
        return np.concatenate(list(rho.values())) if isinstance(rho, dict) else rho

    return np.array([(solved(n, 1 + h) - solved(n, 1 - h)) / (2 * h) for n in guess]).T


def check(*args, by_differences=frozenset(), **options):
    (ours, fallen_back), theirs = gradient(*args, **options), differences(*args, **options)
    assert fallen_back == by_differences
    assert abs(theirs).max(axis=0).min() > 0
    assert (abs(ours - theirs).max(axis=0) < 3e-5 * abs(theirs).max(axis=0)).all()


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
def test_independent_nodes_have_the_exact_derivatives(theory):
    a, b, seed = 0.7, 0.2, 0.1
    decay, level = np.exp(-(a + b) * T), a / (a + b)
    shift, pull = a * b / (a + b) ** 2 * (1 - decay), (level - seed) * T * decay
    exact = np.array([shift + a * pull, -shift + b * pull, seed * decay]).T
    found, _ = gradient(bs.Process("a", "b"), NET, {"a": a, "b": b, "rho0": seed}, theory=theory)
    np.testing.assert_allclose(found, exact, atol=2e-6)


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
def test_every_theory(theory, backend):
    check(SIS, NET, {"lam": 0.8, "mu": 0.6, "rho0": 0.05}, theory=theory, backend=backend)


@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
@pytest.mark.parametrize("rate", ["v if m >= 2 else 0", "v^2"])
def test_cascade(rate, backend):
    check(bs.Process(rate), NET, {"v": 1.3, "rho0": 0.2}, theory="cascade", backend=backend)


@pytest.mark.parametrize(
    ("process", "guess"),
    [
        (bs.processes.glauber(), {"T": 2.5, "J": 0.9}),
        (bs.processes.metropolis(), {"T": 2.5, "J": 0.9}),
        (bs.Process("c*m^a", 1), {"c": 0.7, "a": 1.4}),
        (bs.Process("c*m*(1 + a*sin(w*t))", 1), {"c": 0.7, "a": 0.5, "w": 2}),
        (bs.Process("m*(c if t < 1.5 else d)", 1), {"c": 1.2, "d": 0.2}),
    ],
)
def test_rates_that_are_not_linear_or_not_constant(process, guess):
    check(process, NET, guess | {"rho0": 0.3})


def test_coefficients_without_a_derivative_at_degree_zero():
    guess = {"c": 0.7, "a": 0.4, "rho0": 0.3}
    check(bs.Process("c*k^a*m", 1), NET, guess, theory="mf", backend="numpy")
    with pytest.warns(bs.BsdsymWarning, match="degree 0"):
        check(bs.Process("a + c*m/k", 1), NET, guess, theory="mf", backend="numpy")


@pytest.mark.parametrize(
    ("process", "guess"),
    [
        (bs.Process("v if m >= 2 else 0"), {"v": 1.3}),
        (bs.Process("(v if k < 5 else w) if m >= 2 else 0"), {"v": 1.3, "w": 1.3}),
        (bs.processes.bass(), {"c": 0.1, "d": 0.5}),
    ],
)
def test_rates_with_an_exact_reduction(process, guess):
    check(process, NET, guess | {"rho0": 0.2})


def test_node_types():
    fixed = {"w": bs.Mixture({0.5: 0.4, 2: 0.6}), "mu": lambda k: 1 + k / 10}
    check(bs.Process("c*w*m", "mu"), NET, {"c": 0.6, "rho0": 0.1}, fixed)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
@pytest.mark.usefixtures("both_ways")
def test_many_states(theory):
    guess = {"beta": 0.9, "gamma": 0.5, "rho0": {"I": 0.05}}
    check(SIR, NET, guess, t=T / 4, theory=theory, backend="prebuilt")


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
def test_a_tiny_seed_is_followed(theory):
    guess, t = {"lam": 3, "mu": 1, "rho0": 1e-12}, np.linspace(0, 12, 25)
    check(SIS, bs.regular(4), guess, t=t, theory=theory)


def test_stiff_equations_take_few_evaluations(monkeypatch):
    calls, rhs = [], curves.Sensitivities.rhs
    monkeypatch.setattr(curves.Sensitivities, "rhs", lambda *a: calls.append(0) or rhs(*a))
    process = bs.Process("a*m + (1e5 if k == 6 else 0)", "b + (1e5 if k == 6 else 0)")
    check(process, NET, {"a": 0.8, "b": 0.6, "rho0": 0.05})
    assert len(calls) < 3000  # an explicit method needs over a million


def test_a_parameter_that_moves_a_break_or_the_network():
    process = bs.Process("m*(c if t < start else c/4)", 1)
    check(process, NET, {"c": 1.2, "start": 1.9, "rho0": 0.1}, by_differences={"start"})
    guess = {"lam": 0.8, "mu": 1, "z": 3, "rho0": 0.1}
    check(SIS, lambda z: bs.poisson(z), guess, theory="pa", by_differences={"z"})


@pytest.mark.parametrize(
    ("process", "network", "guess", "key", "options"),
    [
        *((SIS, NET, {"lam": 0.8, "mu": 0.6}, "S->I", {"theory": x}) for x in ("ame", "hpa", "mf")),
        (SIS, NET, {"lam": 3, "mu": 1, "rho0": 1e-10}, "I->S", {"theory": "pa"}),
        (bs.Process("v if m >= 2 else 0"), NET, {"v": 1.3, "rho0": 0.2}, "S->I", {}),
        (bs.Process("c*m*(1 + a*sin(t))", 1), NET, {"c": 0.7, "a": 0.5}, "S->I + I->S", {}),
        (bs.Process("m*(c if t < 1.5 else d)", 1), NET, {"c": 1.2, "d": 0.2}, "S->I", {}),
        (bs.Process("a*m + 1e4*(k == 6)", "b + 1e4*(k == 6)"), NET, {"a": 2, "b": 1}, "I->S", {}),
        (SIR, NET, {"beta": 0.9, "gamma": 0.5, "rho0": {"I": 0.05}}, "I->R", {}),
        (bs.Process("a*m^2", 1), bs.well_mixed(4), {"a": 0.9, "rho0": 0.2}, "S->I", {}),
        (STAGED, bs.well_mixed(4), {"beta": 0.4, "rho0": {"I": 0.05}}, "I->R", {}),
    ],
)
def test_counts_of_transitions(process, network, guess, key, options):
    fixed = {name: x for name, x in guess.items() if name != "rho0"}
    unknowns = read_unknowns(process, guess | {"reporting": 0.5}, None)
    data = read_data(process, T[1:], counts={key: 0 * T[1:]}, population=1000)
    curve = curves.FittedCurve(
        bind(process, network, fixed), unknowns, data, Options(**options), 0.1
    )
    x = np.ones(len(unknowns))
    ours = curve.gradient(x, curve.predict(x))

    def counted(x):
        params = nested(unknowns, curve.values(x))
        rho0, reporting = params.pop("rho0", 0.1), params.pop("reporting")
        run = bs.solve(process, network, params, rho0=rho0, t=T, rtol=1e-11, **options)
        return 1000 * reporting * np.diff(run.cumulative[key])

    theirs = np.array([(counted(x + h) - counted(x - h)) / 2e-4 for h in 1e-4 * np.eye(len(x))]).T
    assert (abs(ours - theirs).max(axis=0) < 5e-5 * abs(theirs).max(axis=0)).all()
