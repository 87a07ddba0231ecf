"""`fit` recovers what made the data, states its errors honestly, and says when it cannot."""

import copy
import json
import pickle
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import curve_fit

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

SIS, NET, TRUTH = bs.processes.sis(), bs.regular(3), {"lam": 1.0, "mu": 0.8}
SIR = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): "gamma"})
T = np.linspace(0, 10, 21)
GUESS = {"lam": 0.4, "mu": 0.5}


def exact(process=SIS, params=TRUTH, network=NET, rho0=0.02, t=T, **options):
    return bs.solve(process, network, params, rho0=rho0, t=t, rtol=1e-11, **options).rho


def logistic(t, lam, mu, rho0=0.02):
    """Mean-field SIS at degree 3."""
    rate = 3 * lam - mu
    return rate * rho0 / (3 * lam * rho0 + (rate - 3 * lam * rho0) * np.exp(-rate * t))


def noisy(seed, sigma=0.01):
    return logistic(T, **TRUTH) + sigma * np.random.default_rng(seed).standard_normal(len(T))


def fit_mf(rho, guess=GUESS, process=SIS, **options):
    options = {"t": T, "rho0": 0.02, "theory": "mf"} | options
    return bs.fit(process, NET, rho=rho, guess=guess, **options)


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
def test_exact_data_give_the_rates_and_the_seed(theory):
    network = bs.poisson(3, k_max=10)
    rho = exact(network=network, theory=theory)
    found = bs.fit(SIS, network, t=T, rho=rho, guess=GUESS | {"rho0": 0.2}, theory=theory)
    assert found.params == pytest.approx(TRUTH | {"rho0": 0.02}, rel=1e-6)
    np.testing.assert_allclose(found.solution.rho, rho, atol=1e-7)


@pytest.mark.parametrize("guess", [(0.05, 3), (20, 0.01), (30, 30), (0, 0), (1e-3, 1e-3)])
def test_poor_guesses(guess):
    found = fit_mf(logistic(T, **TRUTH), dict(zip(TRUTH, guess, strict=True)))
    assert found.params == pytest.approx(TRUTH, rel=1e-6)


def test_a_seed_that_is_orders_of_magnitude_from_its_guess():
    found = fit_mf(logistic(T, 1, 0.8, 1e-6), GUESS | {"rho0": 0.01})
    assert found.params == pytest.approx(TRUTH | {"rho0": 1e-6}, rel=1e-5)


@pytest.mark.parametrize("sigma", [None, 0.01, np.linspace(0.008, 0.02, len(T))])
def test_errors_are_those_of_a_fit_of_the_closed_form(sigma):
    rho, spread = noisy(1), None if sigma is None else np.broadcast_to(sigma, T.shape)
    best, cov = curve_fit(logistic, T, rho, [1, 1, 0.02], spread, absolute_sigma=sigma is not None)
    found = fit_mf(rho, GUESS | {"rho0": 0.05}, sigma=sigma)
    assert list(found.params.values()) == pytest.approx(best, rel=1e-4)
    np.testing.assert_allclose(found.covariance, cov, rtol=1e-3)
    np.testing.assert_allclose(found.residuals, rho - logistic(T, *best), atol=1e-5)


def test_standard_errors_cover_the_truth_at_the_stated_rate():
    fits = [fit_mf(noisy(i), TRUTH, sigma=0.01 if i % 2 else None, rtol=1e-6) for i in range(60)]
    for name, true in TRUTH.items():
        scores = np.array([abs(f.params[name] - true) / f.stderr[name] for f in fits])
        # Three binomial standard deviations about 68% and 95%.
        assert 0.50 <= np.mean(scores < 1) <= 0.86 and np.mean(scores < 2) >= 0.87


def test_repeated_unordered_and_missing_observations():
    t = np.array([5, 1, 1, 3, 2, 9, 5.0])
    rho = np.where(t == 3, np.nan, logistic(t, **TRUTH))
    found = fit_mf(rho, t=t)
    assert found.params == pytest.approx(TRUTH, rel=1e-6) and found.stats["observations"] == 6
    assert found.solution.t.tolist() == [1, 2, 3, 5, 9]


def test_cascade_types_and_synchronous_updates():
    watts, fixed = bs.Process("v*(m >= theta*k)"), {"theta": bs.Mixture({0.3: 0.5, 0.6: 0.5})}
    rho = exact(watts, fixed | {"v": 0.7}, rho0=0.1)
    found = bs.fit(watts, NET, fixed, t=T, rho=rho, guess={"v": 2, "rho0": 0.3}, theory="cascade")
    assert found.params == pytest.approx({"v": 0.7, "rho0": 0.1}, rel=1e-6)

    process, steps = bs.Process("1 - (1 - p)^m", "q"), np.arange(15)
    rho = bs.solve(process, NET, {"p": 0.4, "q": 0.3}, rho0=0.02, t=steps, update="synchronous").rho
    options = {"guess": {"p": 0.9, "q": 0.5}, "rho0": 0.02, "update": "synchronous"}
    found = bs.fit(process, NET, t=steps, rho=rho, **options)
    assert found.params == pytest.approx({"p": 0.4, "q": 0.3}, rel=1e-6)


def test_many_states_observed_in_part():
    truth, options = {"beta": 1.2, "gamma": 0.4}, {"theory": "mf", "backend": "prebuilt"}
    rho = exact(SIR, truth, rho0={"I": 0.03, "R": 0.1}, **options)
    guess = {"beta": 1, "gamma": 0.5, "rho0": {"I": 0.05}}
    seen = {"R": rho["R"], "I": rho["I"]}
    found = bs.fit(SIR, NET, t=T, rho=seen, guess=guess, rho0={"R": 0.1}, sigma=1e-3, **options)
    assert found.params["rho0"] == pytest.approx({"I": 0.03}, rel=1e-6)
    assert found.params["beta"] == pytest.approx(1.2, rel=1e-6)
    assert "rho0_I" in found.to_csv() and len(found.plot().get_legend().get_texts()) == 5


def test_the_time_of_an_intervention_and_the_mean_degree():
    process = bs.Process("m*(lam if t < start else lam/4)", 0.8)
    rho = exact(process, {"lam": 1, "start": 4.2}, theory="mf")
    found = fit_mf(rho, {"lam": 0.8, "start": 3}, process)
    assert found.params == pytest.approx({"lam": 1, "start": 4.2}, rel=1e-6)
    assert found.stats["by_differences"] == ("start",)

    rho, options = exact(network=bs.poisson(4), theory="mf"), {"rho0": 0.02, "theory": "mf"}
    found = bs.fit(SIS, lambda z: bs.poisson(z), TRUTH, t=T, rho=rho, guess={"z": 2}, **options)
    assert found.params["z"] == pytest.approx(4, rel=1e-6)


def test_compress():
    network, truth = bs.power_law(2.5, 2, 300), {"lam": 0.3, "mu": 1}
    options = {"t": T, "rho0": 0.02, "theory": "pa"}
    rho = exact(params=truth, network=network, **options)
    found = bs.fit(SIS, network, rho=rho, guess={"lam": 0.35, "mu": 0.9}, compress=1e-5, **options)
    assert found.params == pytest.approx(truth, rel=1e-3)
    assert found.stats["compression_error"] <= 1e-5 and found.solution.stats["equations"] < 600


def test_a_rate_that_the_data_would_make_negative_stays_at_zero():
    rho = 1.02 * logistic(T, 1, 0)
    with pytest.warns(bs.BsdsymWarning, match="mu = .* lies at a bound"):
        found = fit_mf(rho)
    (best,), _ = curve_fit(lambda t, lam: logistic(t, lam, 0), T, rho, [1])
    assert 0 <= found.params["mu"] < 1e-6 and found.params["lam"] == pytest.approx(best, rel=1e-4)
    with pytest.warns(bs.BsdsymWarning, match="a = 2.5 lies at a bound"):
        found = fit_mf(rho, {"lam": 0.4, "a": 1}, bs.Process("lam*m", "2.5 - a"))
    assert found.params == pytest.approx({"lam": best, "a": 2.5}, rel=1e-4)


def test_bounds_and_negative_parameters():
    with pytest.warns(bs.BsdsymWarning, match="lies at a bound"):
        found = fit_mf(noisy(0), bounds={sp.Symbol("lam"): (None, 0.9)})
    assert found.params["lam"] == pytest.approx(0.9) and "(at a bound)" in repr(found)
    process, truth = bs.Process("a + b*m", 0.3), {"a": 1, "b": -0.33}
    found = fit_mf(exact(process, truth, theory="mf"), {"a": 0.1, "b": 0.5}, process)
    assert found.params == pytest.approx(truth, rel=1e-5)


def test_parameters_that_cannot_be_told_apart():
    with pytest.warns(bs.BsdsymWarning, match="cannot tell 'a' and 'b' apart"):
        found = fit_mf(noisy(0), {"a": 1, "b": 0.5, "mu": 1}, bs.Process("a*b*m", "mu"))
    reduced = fit_mf(noisy(0))
    assert found.stderr["a"] == found.stderr["b"] == np.inf
    assert found.params["a"] * found.params["b"] == pytest.approx(reduced.params["lam"], rel=1e-4)
    assert found.stderr["mu"] == pytest.approx(reduced.stderr["mu"], rel=0.05)
    assert json.loads(found.to_json())["stderr"]["a"] is None


@pytest.mark.parametrize("noise", [0, 0.003])
def test_a_steady_state_gives_only_a_ratio(noise):
    t = np.linspace(30, 40, 11)
    rho = logistic(t, **TRUTH) + noise * np.random.default_rng(0).standard_normal(len(t))
    with pytest.warns(bs.BsdsymWarning, match="tell 'lam' and 'mu' apart"):
        found = fit_mf(rho, {"lam": 2, "mu": 1}, t=t)
    assert found.params["lam"] / found.params["mu"] == pytest.approx(1.25, rel=0.02)


def test_a_parameter_without_influence():
    voter = bs.Process.symmetric("v*m/k")
    with pytest.warns(bs.BsdsymWarning, match="cannot determine 'v'"):
        found = bs.fit(voter, NET, t=T, rho=0 * T + 0.3, guess={"v": 1, "rho0": 0.5})
    assert found.stderr["v"] == np.inf and found.params["rho0"] == pytest.approx(0.3)


def test_parameters_inside_steps():
    with pytest.raises(bs.InputError, match="'theta' appears only inside a step.*sweep"):
        fit_mf(noisy(0), {"theta": 0.3}, bs.processes.watts())
    jumping, bending = (bs.Process(f"{f} if m > c else 0", 0.3) for f in ("c*m", "m - c"))
    with pytest.warns(bs.BsdsymWarning, match="rates jump as 'c' changes, for one at 1,"):
        fit_mf(exact(jumping, {"c": 0.8}, theory="mf"), {"c": 0.6}, jumping)
    found = fit_mf(exact(bending, {"c": 0.8}, theory="mf"), {"c": 0.6}, bending)
    assert found.params["c"] == pytest.approx(0.8)


def test_a_wrong_sigma_is_noticed_and_not_converging_raises():
    with pytest.warns(bs.BsdsymWarning, match="more than sigma allows"):
        fit_mf(noisy(0), sigma=0.001)
    with pytest.raises(bs.SolverError, match="did not converge.*max_evaluations = 2"):
        fit_mf(noisy(0), max_evaluations=2)
    with pytest.raises(bs.SolverError, match="far from the data"):
        fit_mf(noisy(0), {"lam": 0.01, "mu": 100})
    process, options = bs.Process("a + b*m", 0.3), {"t": T, "rho0": 0.02}
    rho = exact(bs.Process("max(0, 1 - 0.9*m)", 0.3), {})
    with pytest.raises(bs.SolverError, match="data pull it.*negative"):
        bs.fit(process, NET, rho=rho, guess={"a": 1, "b": 0.05}, **options)


def test_a_wrong_process_is_noticed_without_sigma():
    t = np.linspace(0, 10, 41)
    with pytest.warns(bs.BsdsymWarning, match="correlated in time"):
        fit_mf(logistic(t, **TRUTH), {"a": 0.1}, bs.Process("a"), t=t)


def test_a_search_comes_back_from_a_plateau():
    glauber = bs.processes.glauber()
    rho = exact(glauber, {"T": 1}, rho0=0.6, theory="mf")
    for guess in (2.5, 5, 20):
        assert fit_mf(rho, {"T": guess}, glauber, rho0=0.6).params["T"] == pytest.approx(1)


def test_a_seed_of_zero_is_found_with_a_finite_error():
    rho = 1 - 1.01 * np.exp(-0.3 * T) + 0.002 * (-1) ** np.arange(len(T))
    with pytest.warns(bs.BsdsymWarning, match="rho0 = .* lies at a bound"):
        found = fit_mf(rho, {"a": 1, "rho0": 0.1}, bs.Process("a"))
    assert found.params["rho0"] < 1e-6 and 1e-3 < found.stderr["rho0"] < 1e-2


def test_a_warning_of_the_rates_comes_once():
    process, network = bs.Process("lam*m/k", "mu"), bs.poisson(3, k_max=8)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        bs.fit(process, network, t=T, rho=noisy(0), guess={"lam": 3, "mu": 1}, rho0=0.02)
    assert sum("degree 0" in str(w.message) for w in seen) == 1


def test_the_result(tmp_path):
    arguments = {"rho": noisy(0), "guess": dict(GUESS), "sigma": np.full(len(T), 0.01)}
    before = copy.deepcopy(arguments)
    found = fit_mf(**arguments)
    np.testing.assert_equal(arguments, before)
    assert arguments["rho"].flags.writeable and not found.rho.flags.writeable
    found.save(tmp_path / "fit")
    for again in (bs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(found))):
        assert again.to_json() == found.to_json() and repr(again) == repr(found)
    curve, data = found.plot().lines[:2]
    np.testing.assert_allclose(curve.get_ydata(), logistic(curve.get_xdata(), **found.params), 1e-6)
    np.testing.assert_array_equal(np.asarray(data.get_ydata(), float), arguments["rho"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"guess": {}}, "guess must be a dict"),
        ({"guess": {"lamb": 1, "mu": 1}}, "Did you mean 'lam'"),
        ({"guess": {"lam": -1, "mu": 1}}, "negative"),
        ({"guess": GUESS | {"rho0": 0}}, "strictly between"),
        ({"guess": GUESS | {"mu": bs.Mixture({1: 1})}}, "one number"),
        ({"rho0": None}, "Give the seed"),
        ({"t": 10}, "not be an end time"),
        ({"t": np.datetime64("2020-03-01") + np.arange(21)}, "dates or durations"),
        ({"t": list(np.arange(21).astype("m8[ns]"))}, "dates or durations"),
        ({"max_evaluations": 2.5}, "whole number, 1 or more"),
        ({"t": T - 1}, "not negative"),
        ({"t": T[:2], "rho": [0.1, 0.2]}, "at least 3 observations"),
        ({"rho": [0.1, 0.2]}, "has 2 values, but t has 21"),
        ({"rho": 100 * noisy(0)}, "percentages"),
        ({"rho": "data.csv"}, "flat list"),
        ({"sigma": 0}, "positive"),
        ({"sigma": [1, 2]}, "sigma has 2 values"),
        ({"bounds": {"lam": (1, 2)}}, "within its bounds"),
        ({"bounds": {"lam": 1}}, "must be a pair"),
        ({"bounds": {"nu": (1, 2)}}, "not fitted"),
        ({"theory": "amee"}, "theory"),
        ({"rtol": "small"}, "rtol"),
        ({"process": SIR, "guess": {"beta": 1, "gamma": 1}}, "dict of the observed states"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bs.InputError, match=message):
        fit_mf(**{"rho": noisy(0)} | options)
