from fractions import Fraction
from math import comb, exp

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.problem import bind

pytestmark = pytest.mark.filterwarnings("error")  # every entry defines degree 0 itself

DEGREES = dict.fromkeys([0, 1, 2, 5, 10, 25], 1)
Z = 43 / 6


def never(k, m):
    return 0


def inertia(k, m):
    field = Fraction(4, 5) * Fraction(2 * m - k, k or 1) - Fraction(1, 5)
    return 0.5 + 0.4 * ((field > 0) - (field < 0))


# (name, parameters, F, R), where R is None for a symmetric process
CASES = [
    ("sis", {"lam": 2, "mu": 3}, lambda k, m: 2 * m, lambda k, m: 3),
    ("si", {"lam": 2}, lambda k, m: 2 * m, never),
    ("bass", {"c": 1, "d": 2}, lambda k, m: 1 + 2 * m, never),
    ("kirman", {"c1": 1, "c2": 3, "d": 2}, lambda k, m: 1 + 2 * m, lambda k, m: 3 + 2 * (k - m)),
    ("voter", {}, lambda k, m: k and m / k, None),
    ("link_voter", {}, lambda k, m: m / Z, None),
    (
        "language",
        {"s": 0.3, "alpha": 1.3},
        lambda k, m: k and 0.3 * (m / k) ** 1.3,
        lambda k, m: k and 0.7 * (1 - m / k) ** 1.3,
    ),
    ("q_voter", {"p": 0.2, "q": 3}, lambda k, m: 0.1 + 0.8 * comb(m, 3) / (comb(k, 3) or 1), None),
    ("nonlinear_voter", {"a": 0.1, "alpha": 2}, lambda k, m: 0.1 + (k and (m / k) ** 2), None),
    ("glauber", {"T": 3}, lambda k, m: 1 / (1 + exp(2 * (k - 2 * m) / 3)), None),
    ("glauber", {"T": 0}, lambda k, m: (2 * m > k) + (2 * m == k) / 2, None),
    ("glauber", {"T": 0, "J": -1}, lambda k, m: (2 * m < k) + (2 * m == k) / 2, None),
    ("glauber", {"T": 1e-6}, lambda k, m: (2 * m > k) + (2 * m == k) / 2, None),
    ("metropolis", {"T": 3, "J": 2}, lambda k, m: min(1, exp(4 * (2 * m - k) / 3)), None),
    ("metropolis", {"T": 0}, lambda k, m: 2 * m >= k, None),
    ("majority_vote", {"Q": 0.1}, lambda k, m: 0.1 + 0.8 * (2 * m > k) + 0.4 * (2 * m == k), None),
    ("majority_inertia", {"f": 0.1, "theta": 0.2}, inertia, None),
    ("watts", {"theta": 0.28}, lambda k, m: 100 * m >= 28 * k and m > 0, never),
    ("watts", {"theta": 0}, lambda k, m: m > 0, never),
    ("bootstrap", {"r": 2}, lambda k, m: m >= 2, never),
    ("k_core", {"r": 3}, lambda k, m: k - m < 3, never),
]


@pytest.mark.parametrize(("name", "params", "F", "R"), CASES)
def test_rates_match_their_definitions(name, params, F, R):
    rates = bind(getattr(bs.processes, name)(**params), DEGREES).rates
    cells = [(k, m) for k in DEGREES for m in range(k + 1)]
    expected = [[F(k, m), R(k, m) if R else F(k, k - m)] for k, m in cells]
    np.testing.assert_allclose(rates.tables().T, np.array(expected, float), rtol=1e-13)
    assert rates.is_symmetric() == (R is None)


def moves(process, params, neighbours):
    problem = bind(process, bs.regular(sum(neighbours)), params)
    (cell,) = np.flatnonzero((neighbours == problem.cells.counts.T).all(axis=1))
    names = [f"{process.states[a]}>{process.states[b]}" for a, b in process.transitions]
    return dict(zip(names, problem.rates.tables()[:, cell], strict=True))


def test_epidemics_with_more_states():
    sir = {"beta": 5, "gamma": 7}
    assert moves(bs.processes.sir(), sir, [1, 2, 3]) == {"S>I": 10, "I>R": 7}
    assert moves(bs.processes.sirs(xi=1), sir, [1, 2, 3]) == {"S>I": 10, "I>R": 7, "R>S": 1}
    assert moves(bs.processes.seir(sigma=1), sir, [1, 2, 3, 4]) == {"S>E": 15, "E>I": 1, "I>R": 7}
    params = {"beta_A": 1, "beta_B": 10, "gamma_A": 2, "gamma_B": 3, "c": 0.5}
    assert moves(bs.processes.interacting_diseases(), params, [0, 1, 2, 4]) == {
        "S>A": 5,
        "S>B": 60,
        "A>AB": 30,
        "B>AB": 2.5,
        "A>S": 2,
        "B>S": 3,
        "AB>B": 2,
        "AB>A": 3,
    }


def test_the_listing():
    entries = bs.processes.catalogue()
    assert {case[0] for case in CASES} < {entry.name for entry in entries}
    assert all(entry.summary and entry.process.name == entry.name for entry in entries)
    with pytest.raises(bs.InputError, match="Did you mean 'glauber'"):
        bs.processes.named("glaubr")
