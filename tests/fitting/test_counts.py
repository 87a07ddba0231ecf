"""Fits to counts, against likelihoods that are written out here with scipy alone."""

import datetime
import json
import pickle
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

SIR, MIXED, N = bs.processes.sir(), bs.well_mixed(1), 20_000
TRUTH, SEED = {"beta": 0.6, "gamma": 0.25}, 1e-3
GUESS = {"beta": 0.8, "gamma": 0.3}
T = np.arange(1.0, 41)
DATES = np.datetime64("2020-02-29") + T.astype(int)


def textbook(beta, gamma, seed=SEED, t=T):
    """The numbers in S, I and R, from time 0 on."""

    def rhs(_, y):
        return -beta * y[0] * y[1], beta * y[0] * y[1] - gamma * y[1], gamma * y[1]

    times = np.append(0, t)
    return (
        N * integrate.odeint(rhs, [1 - seed, seed, 0], times, rtol=1e-11, atol=1e-14, tfirst=True).T
    )


def new_cases(*args, **kwargs):
    return -np.diff(textbook(*args, **kwargs)[0])


MEAN = new_cases(**TRUTH)
CASES = np.random.default_rng(1).poisson(MEAN)


def scattered(rng, mean, k):
    return rng.negative_binomial(k, k / (k + mean))


def fit(counts=CASES, guess=GUESS, network=MIXED, process=SIR, params=None, **options):
    counts = counts if isinstance(counts, dict | None) else {"S->I": counts}
    options = {"t": T, "population": N, "rho0": {"I": SEED}} | options
    return bs.fit(process, network, params, counts=counts, guess=guess, **options)


def most_likely(log_likelihood, start):
    """By Nelder and Mead's method, on the logarithms."""
    tolerances = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 3000}
    found = optimize.minimize(
        lambda x: -log_likelihood(*np.exp(x)),
        np.log(start),
        method="Nelder-Mead",
        options=tolerances,
    )
    return np.exp(found.x), -found.fun


@pytest.fixture(scope="module")
def found():
    return fit()


def test_a_poisson_fit_is_the_maximum_of_the_likelihood():
    def log_likelihood(*values):
        return stats.poisson.logpmf(CASES, new_cases(*values)).sum()

    best, highest = most_likely(log_likelihood, [0.6, 0.25, SEED])
    found = fit(guess=GUESS | {"rho0": {"I": 1e-4}})
    ours = [found.params["beta"], found.params["gamma"], found.params["rho0"]["I"]]
    assert ours == pytest.approx(best, rel=1e-5)
    assert (found.log_likelihood, found.aic) == pytest.approx((highest, 6 - 2 * highest), abs=1e-4)
    steps = np.diag(1e-5 * best)
    slopes = np.array(
        [(new_cases(*best + h) - new_cases(*best - h)) / (2 * h.sum()) for h in steps]
    )
    information = slopes / new_cases(*best) @ slopes.T
    np.testing.assert_allclose(found.covariance, np.linalg.inv(information), rtol=2e-3)


def test_a_negative_binomial_fit_with_reporting_and_two_series():
    rng = np.random.default_rng(2)
    cases, ill = scattered(rng, 0.3 * MEAN, 6), scattered(rng, 0.1 * textbook(**TRUTH)[1, 1:], 6)

    def log_likelihood(beta, gamma, reporting, k):
        susceptible, infected, _ = textbook(beta, gamma)
        means = np.append(-reporting * np.diff(susceptible), 0.1 * infected[1:])
        return stats.nbinom.logpmf(np.append(cases, ill), k, k / (k + means)).sum()

    best, highest = most_likely(log_likelihood, [0.6, 0.25, 0.3, 6])
    guess, counts = GUESS | {"reporting": {"S->I": 1}}, {("S", "I"): cases, "I": ill}
    found = fit(counts, guess, noise="negative_binomial", reporting={"I": 0.1})
    assert found.names == ("beta", "gamma", "reporting_S->I", "dispersion")
    assert [found.interval(name).value for name in found.names] == pytest.approx(best, rel=2e-4)
    assert found.aic == pytest.approx(8 - 2 * highest, abs=1e-4)
    bend = [log_likelihood(*best[:3], best[3] + h) for h in (-0.01, 0, 0.01)] @ np.array([1, -2, 1])
    assert found.stderr["dispersion"] == pytest.approx(0.01 / np.sqrt(-bend), rel=1e-2)
    fixed = fit(counts, guess, noise="negative_binomial", reporting={"I": 0.1}, dispersion=best[3])
    assert fixed.aic == pytest.approx(found.aic - 2, abs=1e-4)


def test_counts_with_less_scatter_than_poisson():
    plain, spread = (fit(MEAN.round(), noise=name) for name in ("poisson", "negative_binomial"))
    assert spread.dispersion == np.inf and spread.interval("dispersion")[1] == np.inf
    assert spread.log_likelihood == pytest.approx(plain.log_likelihood, abs=1e-5)
    assert np.isfinite(spread.interval(lambda p: p["beta"] / p["gamma"])).all()
    assert "no more scatter than Poisson" in repr(spread) and spread.plot().collections


def test_gaussian_counts_are_least_squares_to_rho():
    ever = textbook(**TRUTH)[1:, 1:].sum(axis=0) + np.random.default_rng(0).normal(0, 50, len(T))
    counted = fit({"I+R": ever}, noise="gaussian")
    shares = fit(None, rho={"I+R": ever / N}, population=None)
    assert counted.params == pytest.approx(shares.params, rel=1e-7)
    np.testing.assert_allclose(counted.covariance, shares.covariance, rtol=1e-4)
    residuals = counted.residuals["I+R"]
    highest = stats.norm.logpdf(residuals, scale=np.sqrt(np.mean(residuals**2))).sum()
    assert counted.aic == pytest.approx(6 - 2 * highest)


@pytest.mark.parametrize("k", [None, 8])
def test_intervals_cover_the_truth(k):
    """`python -m benchmarks coverage` does the same with 200 data sets."""
    covered, inside = [], []
    warnings.filterwarnings("ignore", ".*profile=True")
    for rng in map(np.random.default_rng, range(16)):
        draw = (lambda: scattered(rng, MEAN, k)) if k else (lambda: rng.poisson(MEAN))  # noqa: B023
        found = fit(draw(), TRUTH, noise="negative_binomial" if k else "poisson", rtol=1e-6)
        ratio, rate = (found.interval(f, 0.6) for f in (lambda p: p["beta"] / p["gamma"], "beta"))
        covered += [ratio.low < 2.4 < ratio.high, rate.low < 0.6 < rate.high]
        if len(inside) < 8:
            band, new = found.predict(level=0.8), draw()
            inside.append((band.low["S->I"] <= new) & (new <= band.high["S->I"]))
    assert 0.35 <= np.mean(covered) <= 0.85 and 0.73 <= np.mean(inside) <= 0.9


def test_an_interval_is_close_to_that_of_the_profile_likelihood(found):
    def drop(ratio):
        def cost(gamma):
            return -stats.poisson.logpmf(CASES, new_cases(ratio * gamma, gamma)).sum()

        return optimize.minimize_scalar(cost, bounds=(0.2, 0.3)).fun + found.log_likelihood

    low, high = ratio = found.interval(lambda p: p["beta"] / p["gamma"])
    reach = np.sqrt([2 * drop(low), 2 * drop(high)])  # in standard errors
    assert reach.mean() == pytest.approx(1.96, rel=0.02) and np.ptp(reach) < 0.2
    assert ratio.value == found.params["beta"] / found.params["gamma"]
    assert found.interval(lambda p: p["gamma"] / p["beta"]) == pytest.approx((1 / high, 1 / low))
    for end in found.interval(lambda p: p["beta"] / p["gamma"], profile=True):
        assert np.sqrt(2 * drop(end)) == pytest.approx(1.96, abs=0.03)


def onsets(beta, gamma, sigma):
    def rhs(y, _):
        return -beta * y[0] * y[2], beta * y[0] * y[2] - sigma * y[1], sigma * y[1] - gamma * y[2]

    run = integrate.odeint(rhs, [1 - 2e-4, 2e-4, 0], np.arange(101), rtol=1e-10, atol=1e-14)
    return -1e5 * np.diff(run[:, 0] + run[:, 1])


@pytest.mark.parametrize(("seed", "flat"), [(24, True), (20, False)], ids=["flat", "at a fold"])
def test_three_rates_that_nearly_cancel(seed, flat):
    cases = np.random.default_rng(seed).poisson(onsets(0.55, 0.25, 0.3))
    problem = {"E->I": cases}, {"beta": 0.7, "gamma": 0.3, "sigma": 0.5}, MIXED, bs.processes.seir()
    with pytest.warns(bs.BsdsymWarning, match="profile=True") if flat else nullcontext():
        found = fit(*problem, t=np.arange(1, 101), population=1e5, rho0={"E": 2e-4})

    def distance(beta):
        def residuals(others):
            mean = onsets(beta, *others)
            return np.sign(cases - mean) * np.sqrt(2 * special.kl_div(cases, mean))

        others = optimize.least_squares(residuals, [0.45 * beta, 0.165 / beta], diff_step=1e-6).x
        highest = stats.poisson.logpmf(cases, onsets(beta, *others)).sum()
        return np.sqrt(2 * (found.log_likelihood - highest))

    assert distance(found.interval("beta", profile=True).low) == pytest.approx(1.96, abs=0.05)
    assert (distance(found.interval("beta").low) < 1.5) == flat


def test_a_profile_is_kept_with_the_fit_and_ends_at_a_bound(found):
    low, high = found.interval("gamma")
    limit = 0.8 * high + 0.2 * low
    kept = fit(guess=TRUTH | {"gamma": low}, bounds={"gamma": (0, limit)}, profile=True)
    kept = pickle.loads(pickle.dumps(kept))
    assert kept.interval("gamma") == pytest.approx((low, limit), rel=2e-3)
    assert kept.to_pandas().low[0] == kept.interval("beta").low != kept.interval("beta", 0.9).low
    assert kept.interval("beta").high < kept.interval("beta", profile=False).high
    ill = textbook(**TRUTH)[1, 1:] + np.random.default_rng(0).normal(0, T)
    weighted = fit({"I": ill}, sigma=T)
    assert weighted.interval("beta", profile=True) == pytest.approx(weighted.interval("beta"), 1e-4)


def test_what_is_determined_has_an_interval_even_if_its_parts_are_not(found):
    process = bs.MultiState({("S", "I"): "a*b*m_I", ("I", "R"): "gamma"})
    with pytest.warns(bs.BsdsymWarning, match="cannot tell 'a' and 'b' apart"):
        loose = fit(guess={"a": 1, "b": 0.7, "gamma": 0.3}, process=process)
    assert loose.interval("a") == (0, np.inf)
    product = loose.interval(lambda p: p["a"] * p["b"])
    assert product == pytest.approx(found.interval("beta"), rel=1e-3)


def test_the_function_gets_parameters_that_can_be_passed_on():
    def attack(p):
        return bs.final_state(SIR, MIXED, p, rho0=p["rho0"]).rho["R"]

    guess = {"beta": 0.5, "rho0": {"I": 0.01}, "reporting": 0.5}
    found = fit(CASES // 2, guess, params={"gamma": 0.25}, derived={"attack": attack})
    final = textbook(**TRUTH, t=[500])[2, -1] / N
    assert found.derived["attack"]["low"] < final < found.derived["attack"]["high"] < final + 0.01
    assert found.to_pandas().parameter.tolist() == ["beta", "rho0_I", "reporting", "attack"]


@pytest.mark.parametrize(
    "t",
    [
        DATES,
        DATES.astype("M8[ns]"),
        DATES.tolist(),
        DATES.astype(str).tolist(),
        [f"{day:%d %b %Y}" for day in DATES.tolist()],
        pd.Series(pd.date_range("2020-03-01", periods=40, tz="Europe/London")),
        pd.period_range("2020-03-01", periods=40),
    ],
)
def test_dates(t, found):
    dated = fit(t=t, start=datetime.date(2020, 2, 29))
    assert dated.t.tolist() == T.tolist() and (dated.dates == DATES).all()
    assert dated.params == found.params


def test_gaps_totals_and_periods(found):
    assert fit(CASES.cumsum(), cumulative=True).params == found.params
    assert fit(t=T + 100, start=100).params == found.params
    kept = (T > 5) & (T % 7 != 0)
    gaps = fit(np.where(kept, CASES, np.nan))
    assert fit(CASES[kept], t=T[kept], period=1).params == pytest.approx(gaps.params, rel=1e-7)
    totals = fit(np.where(kept, CASES.cumsum(), np.nan), cumulative=["S->I"])
    merged = fit(np.diff(CASES.cumsum()[kept], prepend=0), t=T[kept], cumulative=False)
    assert totals.params == pytest.approx(merged.params, rel=1e-7) != gaps.params


def test_predictions(found):
    ahead = found.predict(60)
    mean = new_cases(**found.params, t=np.arange(1, 61))
    np.testing.assert_allclose(ahead.mean["S->I"], mean, rtol=1e-6)
    np.testing.assert_array_equal(ahead.observed["S->I"], [*CASES, *[np.nan] * 20])
    for ours, share in ((ahead.low, 0.025), (ahead.high, 0.975)):  # the curve's own error is small
        np.testing.assert_allclose(ours["S->I"], stats.poisson.ppf(share, mean), rtol=0.01, atol=1)
    np.testing.assert_allclose(found.predict([50, 51]).mean["S->I"], mean[49:51], rtol=1e-6)
    weeks = found.predict([7, 14]).mean["S->I"]
    np.testing.assert_allclose(weeks, mean[:14].reshape(2, 7).sum(axis=1), rtol=1e-6)
    day = found.interval(lambda p: new_cases(**p)[9])
    assert (ahead.mean_low["S->I"][9], ahead.mean_high["S->I"][9]) == pytest.approx(day, rel=1e-3)


def test_a_forecast_from_the_first_days_allows_for_the_errors_of_the_fit():
    early = fit(CASES[:6], {"beta": 0.5}, params={"gamma": 0.25}, t=T[:6]).predict(12)
    rng, fitted = np.random.default_rng(0), early.provenance.params["beta"]
    reach = np.log(early.mean_high["S->I"][-1] / early.mean["S->I"][-1]) / 1.96
    drawn = rng.poisson(new_cases(fitted, 0.25)[11] * rng.lognormal(0, reach, 100_000))
    band = early.low["S->I"][-1], early.high["S->I"][-1]
    assert band == pytest.approx(np.quantile(drawn, [0.025, 0.975]), rel=0.01) and reach > 0.05


def test_the_result_is_saved_tabulated_and_drawn(tmp_path):
    ill = np.random.default_rng(0).poisson(textbook(**TRUTH)[1, 1:])
    found = fit({"S->I": CASES, "I": ill}, t=DATES, start="2020-02-29")
    ahead = found.predict("2020-04-20")
    found.save(tmp_path / "fit")
    ahead.save(tmp_path / "ahead")
    assert bs.load(tmp_path / "ahead").to_json() == ahead.to_json()
    for again in (bs.load(tmp_path / "fit"), pickle.loads(pickle.dumps(found))):
        assert again.to_json() == found.to_json() and repr(again) == repr(found)
        assert again.predict("2020-04-20").to_csv() == ahead.to_csv()
    assert json.loads(found.to_json())["intervals"]["beta"] == list(found.interval("beta"))
    table = ahead.to_pandas().set_index(["date", "series"])
    assert table.observed[pd.Timestamp("2020-03-03"), "I"] == ill[2] and len(table) == 2 * 51
    for result in (found, ahead):
        ax = result.plot(quantity="S -> I")
        curve, data = ax.lines
        np.testing.assert_allclose(curve.get_ydata()[:40], ahead.mean["S->I"][:40], rtol=1e-6)
        assert (data.get_xdata() == DATES).all() and ax.get_ylabel() == "transitions per day"
        assert ax.collections[-1].get_paths()[0].vertices[:, 1].max() == ahead.high["S->I"].max()


def test_an_erlang_period_fits_as_its_stages_do():
    period = bs.Duration(stats.gamma(2, scale=2))
    hidden = bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): period})
    staged = bs.MultiState({("S", "I"): "beta*(m_I + m_J)", ("I", "J"): 0.5, ("J", "R"): 0.5})
    run = bs.solve(staged, MIXED, {"beta": 0.5}, rho0={"I": SEED}, t=np.arange(41))
    rng, guess = np.random.default_rng(0), {"beta": 0.4, "rho0": {"I": 0.01}}
    ended = rng.poisson(N * np.diff(run.cumulative["J->R"]))
    ill = rng.poisson(N * (run.rho["I"] + run.rho["J"])[1:])
    ours = fit({"I->R": ended, "I": ill}, guess, process=hidden)
    theirs = fit({"J->R": ended, "I+J": ill}, guess, process=staged)
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood, abs=1e-4)
    np.testing.assert_allclose(ours.covariance, theirs.covariance, rtol=1e-3)
    again = pickle.loads(pickle.dumps(ours)).predict().mean["I"]
    np.testing.assert_allclose(again, theirs.predict().mean["I+J"], rtol=1e-5)


def test_a_network_and_synchronous_steps():
    network, truth = bs.Degrees({2: 0.5, 4: 0.5}), {"beta": 0.2, "gamma": 0.1}
    for options in ({}, {"update": "synchronous", "theory": "mf"}):
        run = bs.solve(SIR, network, truth, rho0={"I": SEED}, t=np.arange(41), **options)
        cases = (1e9 * np.diff(run.cumulative["S->I"])).round()
        found = fit(cases, {"beta": 0.21, "gamma": 0.15}, network, population=1e9, **options)
        assert found.params == pytest.approx(truth, rel=1e-6)


def test_a_mean_degree_that_runs_away_is_stopped():
    process = bs.MultiState({("S", "I"): "beta*m_I/z", ("I", "R"): "gamma"})
    arguments = MEAN.round(), {"z": 4}, lambda z: bs.poisson(z), process, TRUTH
    with pytest.raises(bs.SolverError, match=r"ran away.*bounds=\{'z': \(None, 20\)\}"):
        fit(*arguments, theory="mf")
    with pytest.warns(bs.BsdsymWarning) as seen:
        bounded = fit(*arguments, theory="mf", bounds={"z": (None, 20)})
    assert "z = 20 lies at a bound" in str(seen[0].message) and bounded.predict(3).t.size == 3
    with pytest.raises(bs.InputError, match="function that made its network"):
        pickle.loads(pickle.dumps(bounded)).predict()


def test_a_parameter_that_is_called_reporting_stays_a_parameter(found):
    process = bs.MultiState({("S", "I"): "reporting*m_I", ("I", "R"): "dispersion"})
    same = fit(guess={"reporting": 0.8, "dispersion": 0.3}, process=process)
    assert list(same.params.values()) == pytest.approx(list(found.params.values()))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": scattered(np.random.default_rng(0), MEAN, 10)}, "'negative_binomial'"),
        ({"counts": CASES.cumsum() // 20}, "running totals"),
        ({"counts": CASES[9:], "t": T[9:]}, "period=1"),
        ({"counts": {"I": [20, 30, 40, 60], "R": [3, 6, 15, 28]}, "t": [0, 1, 2, 3]}, "0 at t = 0"),
    ],
)
def test_warnings(options, message):
    with pytest.warns(bs.BsdsymWarning) as seen:
        fit(**options)
    assert any(message in str(warning.message) for warning in seen)


def changed(values, row, value):
    return [value if i == row else x for i, x in enumerate(values)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": changed(CASES, 3, -2)}, "Row 3 of 'S->I'.* t = 4, -2 is a negative count"),
        ({"counts": changed(CASES, 5, 7.5)}, "Row 5 .* 7.5 is not a whole number"),
        ({"counts": changed(CASES, 5, np.inf)}, "Row 5 .* not an observation"),
        ({"counts": {"I": changed(CASES, 7, N + 1)}}, "Row 7 of 'I'.*20001 is more than.*20000"),
        ({"t": changed(DATES, 9, DATES[2]), "start": "2020-02-29"}, "Row 9 of t.*03-03 is out of"),
        (
            {"t": DATES[::-1], "start": "2020-02-29", "counts": {"I": CASES}},
            "Row 1 .* out of order",
        ),
        ({"t": changed(T, 4, 4)}, "Row 4 .* comes twice"),
        (
            {"t": changed(DATES.astype(str), 6, "soon"), "start": "2020-02-29"},
            "Row 6 .* not a date",
        ),
        ({"t": DATES, "start": "2020-03-02"}, "Row 0 .* before the start"),
        ({"t": DATES, "start": "01/02/2020"}, "01 February 2020.*02 January 2020"),
        ({"t": DATES}, "start='2020-02-29'"),
        ({"t": T - 1}, "Row 0 .* earlier start"),
        ({"counts": changed(CASES.cumsum(), 8, 1), "cumulative": True}, "Row 8 .* total falls"),
        ({"counts": {"R": CASES}, "cumulative": True}, "transitions that are observed"),
        ({"counts": {"S->R": CASES}}, "The transitions are: S->I, I->R"),
        ({"counts": {"E": CASES}}, "The states are"),
        ({"counts": np.nan * T}, "only gaps"),
        ({"population": None}, "counts and population go together"),
        ({"rho": {"I": T / 50}}, "either as rho"),
        ({"noise": "negbin"}, "'negative_binomial'"),
        ({"noise": "poisson", "sigma": 2}, "sigma belongs"),
        ({"dispersion": 3}, "Only the noise"),
        ({"reporting": 30}, "fraction"),
        ({"reporting": {"I": 0.3}}, "not observed"),
        ({"period": 0}, "positive"),
        ({"derived": {"x": "beta"}}, "functions"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bs.InputError, match=message):
        fit(**options)
