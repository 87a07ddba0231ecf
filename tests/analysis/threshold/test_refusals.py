"""Questions without an answer, and bad ones."""

import pytest

import bsdsym as bs

P = bs.processes
SIS, FOUR = P.sis(mu=1), bs.regular(4)


@pytest.mark.parametrize(
    ("process", "options", "reason"),
    [
        (P.kirman(c1=0.1, c2=0.1), {"vary": "d"}, "disordered state is stable throughout"),
        (P.kirman(c1=0.1, c2=0.2), {"vary": "d"}, "no absorbing state.*not symmetric"),
        (P.kirman(c1=0.1, c2=0.1, d=1), {"vary": "c1"}, "not symmetric"),
        (bs.Process("x*m*(m - 1)", 1), {"vary": "x"}, "no vanishing seed.*vary='rho0'"),
        (bs.Process.symmetric("x*m/k"), {"vary": "x", "bracket": (1, 2)}, "neutral"),
        (SIS, {"vary": "lam", "bracket": (1, 2)}, "unstable throughout"),
        (SIS, {"vary": "lam", "bracket": (0.25, 1), "theory": "mf"}, "only at the end"),
        (P.si(), {"vary": "lam", "bracket": (0, 1)}, "unstable throughout"),
        (P.sis(lam=1, mu=1), {"vary": "rho0"}, "even the smallest seed takes off"),
        (P.sis(lam=0.1, mu=1), {"vary": "rho0"}, "every seed dies out"),
        (SIS, {"vary": "lam", "rho0": 0.1, "bracket": (0.1, 1), "theory": "mf"}, "leave out rho0"),
    ],
)
def test_no_threshold(process, options, reason):
    with pytest.raises(bs.SolverError, match=reason):
        bs.threshold(process, FOUR, **options)


def test_thresholds_may_be_empty():
    assert bs.thresholds(SIS, FOUR, vary="lam", bracket=(1, 2), theory="mf") == []


@pytest.mark.parametrize(
    ("process", "options", "reason"),
    [
        (SIS, {"vary": "lambda"}, "Unknown parameter 'lambda'"),
        (SIS, {"vary": "z"}, "pass a function of z"),
        (P.sis(), {"vary": "lam"}, "Missing a value.*'mu'"),
        (SIS, {"vary": "lam", "bracket": 3}, "must be a pair"),
        (SIS, {"vary": "lam", "bracket": (1, 1)}, "must differ"),
        (SIS, {"vary": "lam", "bracket": (0, float("inf"))}, "bracket"),
        (SIS, {"vary": "lam", "state": "all_X"}, "Unknown state"),
        (SIS, {"vary": "lam", "state": "all_I"}, "not absorbing"),
        (SIS, {"vary": "lam", "state": "disordered"}, "not symmetric"),
        (SIS, {"vary": "lam", "theory": "cascade"}, "R is not 0"),
        (SIS, {"vary": "lam", "rtol": -1}, "rtol"),
        (SIS, {"vary": "lam", "rho0": 2}, r"must lie in \[0, 1\]"),
        (P.sis(lam=1, mu=1), {"vary": "rho0", "rho0": 0.1}, "rho0 is what varies"),
        (P.sis(lam=1, mu=1), {"vary": "rho0", "bracket": (0, 2)}, r"\[0, 1\]"),
        (P.watts(theta=0.2), {"vary": "theta", "theory": "cascade", "state": "all_I"}, "swap"),
        (P.majority_vote(), {"vary": "Q", "bracket": (0, 2)}, "At Q = 2.*negative"),
        (P.language(alpha=1), {"vary": "s"}, "state='all_S' or state='all_I'"),
        (P.sis(mu=1, lam=bs.Mixture({1: 0.5, 2: 0.5})), {"vary": "lam"}, "node to node"),
        (bs.Process("x*m*(2 + sin(t))", 1), {"vary": "x"}, "constant in time"),
    ],
)
def test_bad_input(process, options, reason):
    with pytest.raises(bs.InputError, match=reason):
        bs.threshold(process, FOUR, **options)


def test_growth_rate_needs_constant_rates():
    with pytest.raises(bs.InputError, match="constant in time"):
        bs.growth_rate(bs.Process("m*(2 + sin(t))", 1), FOUR)


def test_a_network_that_exists_only_at_whole_numbers():
    with pytest.raises(bs.InputError, match="between whole numbers"):
        bs.threshold(P.sis(lam=0.3, mu=1), bs.regular, vary="z", bracket=(3, 8))
