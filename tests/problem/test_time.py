from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bsdsym as bs
from bsdsym.problem import bind

pytestmark = pytest.mark.filterwarnings("error")


def rates(F, **params):
    return bind(bs.Process(F, 1), bs.regular(3), params).rates


@pytest.mark.parametrize(
    ("F", "params", "expected"),
    [
        ("m*(1 + sin(t))", {}, []),
        ("t > 6", {}, [6]),
        ("t > 0 and t < 10", {}, []),
        ("floor(t)", {}, range(1, 10)),
        ("sin(t) > 0", {}, np.pi * np.arange(1, 4)),
        ("a < t < a + 1e-9", {"a": 5}, [5, 5 + 1e-9]),
        ("abs(t - 5) < 1e-7", {}, [5 - 1e-7, 5 + 1e-7]),
        ("t > k + m/2", {}, [3, 3.5, 4, 4.5]),
        ("t > a", {"a": bs.Mixture({1: 0.5, 2: 0.5})}, [1, 2]),
        ("t % 4 < 1", {}, [1, 4, 5, 8, 9]),
        ("max(0, 1 - 1000*abs(t - 5))", {}, [4.999, 5, 5.001]),
        ("t*t - 10*t + 24 > 0", {}, [4, 6]),
    ],
)
def test_breaks(F, params, expected):
    found = rates(F, **params).breaks(10)
    # A kink inside a condition may add a stop, which does no harm.
    found = found[found != 5] if F.startswith("abs") else found
    np.testing.assert_allclose(found, list(expected), rtol=1e-13)


def test_too_many_breaks_are_refused():
    with pytest.raises(bs.InputError, match="too many"):
        rates("floor(1e9*t)").breaks(10)


@pytest.mark.parametrize(
    ("F", "area"),
    [
        ("exp(-((t - 5)/0.001)^2)", 0.001 * np.sqrt(np.pi)),
        ("exp(-1e6*(t*t - 10*t + 25))", 0.001 * np.sqrt(np.pi)),
        ("1e6*(t - 5)^2*exp(-1e6*(t - 5)^2)", 0.0005 * np.sqrt(np.pi)),
        ("2^(-1e6*(t - 5)^2)", 0.001 * np.sqrt(np.pi / np.log(2))),
        ("1/(1 + (1000*(t - 5))^2)^2", 0.0005 * np.pi),
        ("tanh(1e4*(t - 5)) - tanh(1e4*(t - 5.001))", 0.002),
        ("1/cosh(1000*(t - 5))", 0.001 * np.pi),
        ("1000*(t - 5)*exp(-1000*(t - 5)) if t > 5 else 0", 0.001),
    ],
)
def test_an_integrator_that_stops_at_the_breaks_sees_a_narrow_pulse(F, area):
    found, total = rates(F), 0.0
    for t0, t1 in pairwise([0, *found.breaks(11), 11]):

        def rate(t, y, inside=(t0 + t1) / 2):
            return found.table(0, t, inside)[:1]

        total += solve_ivp(rate, (t0, t1), [0.0], rtol=1e-8, atol=1e-11).y[0, -1]
    assert total == pytest.approx(area, rel=1e-5)


def test_the_ends_of_a_piece_give_one_sided_limits():
    found = rates("t*m if t < 2 else 0.5*m")
    assert [found.tables(2, inside)[0, 1] for inside in (1, 3, 1, None)] == [2, 0.5, 2, 0.5]
    assert [found.coefficients(0, 2, inside)[0, 0] for inside in (1, 3)] == [2, 0.5]
    assert rates("floor(t/0.1)").tables(0.3)[0, 0] == 3


@pytest.mark.parametrize("F", ["sqrt(sin(t)) if sin(t) > 0 else 0", "sin(t)*(sin(t) > 0)"])
def test_a_rate_that_ends_at_a_break_has_a_value_there(F):
    found = rates(F)
    for t0, t1 in pairwise([0, *found.breaks(30), 30]):
        assert max(found.tables(t, (t0 + t1) / 2)[0, 0] for t in (t0, t1)) < 1e-5


@pytest.mark.parametrize(
    "F",
    [
        "m*(1 + cos(3*t)/2)*(t < 4)",
        "exp(-(t - m)^2) + sqrt(t) + (m/k)^(1 + t)",
        "1/(1 + exp((k - 2*m)/(3 - t/5)))",
        "exp(900*(t - m))/(1 + exp(900*(t - m)))",
        "t*(10 - t) + abs(sin(t)) + erfc(t - 3) + min(t, m)",
        "1/(t*t - 4*t + 5) + tan(t/8) + log(1 + t) + cosh(t - 2)",
        "factorial(t/3) + binomial(t + 3, m) + acos(t/10) + t % 3",
    ],
)
def test_bounds_hold_and_tighten(F):
    found = rates(F)
    for t0, t1 in pairwise([0, *found.breaks(10), 10]):
        inside = (t0 + t1) / 2
        lower, upper = found.bounds(t0, t1)
        samples = np.array([found.tables(t, inside) for t in np.linspace(t0, t1, 60)])
        assert (lower <= samples).all()
        assert (samples <= upper).all()
        assert np.isfinite(upper).all()
        short = found.upper(inside, inside + 1e-7 * (t1 - t0))
        np.testing.assert_allclose(short, found.tables(inside), rtol=1e-4, atol=1e-4)


def test_a_seasonal_bound_is_sharp():
    np.testing.assert_allclose(rates("m*(1 + sin(t)/2)").upper(0, 3)[0], [0, 1.5, 3, 4.5])


def test_faults_in_time_are_reported():
    with pytest.raises(bs.InputError, match="negative.*t = 4"):
        rates("m*sin(t)").coefficients(0, 4.0)
    with pytest.raises(bs.InputError, match="finite"):
        rates("1/(t - 1)^2").upper(0, 3)


def test_absorbing_means_at_all_times():
    assert rates("m*exp(t)").absorbing(0)
    assert not rates("m + (100 < t < 100.001)").absorbing(0)
