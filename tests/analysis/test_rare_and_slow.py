"""Limits beyond states too rare to integrate, and beyond rates that rounding nearly hides."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import bsdsym as bs
from bsdsym.analysis.final_state import convergence, troughs

P, FOUR = bs.processes, bs.regular(4)


@pytest.mark.parametrize("xi", [1e-4, 1e-7])
def test_a_disease_comes_back_from_a_trough_that_no_float_holds(xi):
    end = bs.final_state(P.sirs(beta=1, gamma=1, xi=xi), FOUR, rho0={"I": 0.01}, theory="mf")
    assert end.rho["S"] == pytest.approx(0.25, abs=1e-9)
    assert end.rho["I"] == pytest.approx(0.75 * xi / (1 + xi), rel=1e-6)


def test_it_comes_back_when_its_logarithm_says(monkeypatch):
    def mean_field(_, x):
        s, i = x[0], math.exp(min(x[1], 0))
        return [1e-4 * (1 - s - i) - 4 * s * i, 4 * s - 1]

    def returns(_, x):
        return x[1] + 10

    returns.direction, returns.terminal = 1, True
    exact = solve_ivp(mean_field, (0, 1e5), [0.99, math.log(0.01)], events=returns, rtol=1e-9)
    seen, put_back = [], troughs.Troughs._put_back

    def noting(self, trough, y):
        after = put_back(self, trough, y)
        seen.append(y[0])
        return after

    monkeypatch.setattr(troughs.Troughs, "_put_back", noting)
    bs.final_state(P.sirs(beta=1, gamma=1, xi=1e-4), FOUR, rho0={"I": 0.01}, theory="mf")
    assert seen[0] == pytest.approx(exact.y[0, -1], abs=0.01)


def test_outbreaks_that_go_on_for_ever_are_not_taken_for_extinction(monkeypatch):
    """In the pair approximation the endemic state is unstable at this rate of waning."""
    monkeypatch.setattr(convergence, "_FIRST_VERDICT", 3)
    with pytest.raises(bs.SolverError, match="lasting oscillation"):
        bs.final_state(P.sirs(beta=1, gamma=1, xi=1e-4), FOUR, rho0={"I": 0.01}, theory="pa")


def test_that_endemic_state_is_unstable_in_the_pair_equations_written_out():
    xi = 1e-4

    def pairs(x):
        i, r, si, sr, ir = x
        s = 1 - i - r
        force, ss, ii, rr = 3 * si / s, s - si - sr, i - si - ir, r - sr - ir
        return np.array(
            [
                4 * si - i,
                i - xi * r,
                force * (ss - si) - 2 * si + xi * ir,
                si - force * sr + xi * (rr - sr),
                force * sr + ii - (1 + xi) * ir,
            ]
        )

    def jacobian(x):
        return np.array([pairs(x + 1e-30j * unit).imag for unit in np.eye(5)]).T / 1e-30

    x = np.array([4e-5, 0.4, 1e-5, 0.1, 1e-5])
    for _ in range(20):
        x -= np.linalg.solve(jacobian(x), pairs(x))
    leading = max(np.linalg.eigvals(jacobian(x)), key=lambda z: (z.real, z.imag))
    _, endemic = bs.steady_states(P.sirs(beta=1, gamma=1, xi=xi), FOUR, theory="pa")
    assert [endemic.rho["I"], endemic.rho["R"]] == pytest.approx(x[:2], rel=1e-7)
    assert [endemic.growth_rate, endemic.frequency] == pytest.approx(
        [leading.real, leading.imag], rel=1e-5
    )
    assert leading.real > 0 and not endemic.stable


@pytest.mark.parametrize("network", [FOUR, {0: 1, 4: 9}])
def test_three_states_that_take_turns_have_no_winner(network):
    cycle = bs.MultiState({("A", "B"): "0.8*m_B", ("B", "C"): "0.3*m_C", ("C", "A"): "1.49*m_A"})
    with pytest.raises(bs.SolverError, match="keeps cycling"):
        bs.final_state(cycle, network, rho0={"B": 0.13, "C": 0.34}, theory="pa")


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_a_disease_that_cannot_come_back_stays_away(theory):
    end = bs.final_state(P.sirs(beta=0.1, gamma=1, xi=1e-4), FOUR, rho0={"I": 0.5}, theory=theory)
    assert end.rho["S"] == pytest.approx(1, abs=1e-8) and end.rho["I"] == 0


def test_only_states_that_were_seeded_come_back():
    rates = {("S", "I"): "m_I/10", ("I", "R"): 1, ("R", "S"): 1e-4, ("S", "X"): "m_X"}
    end = bs.final_state(bs.MultiState(rates), FOUR, rho0={"I": 0.5}, theory="mf")
    assert end.rho["S"] == pytest.approx(1, abs=1e-8) and end.rho["X"] == 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_latent_disease_comes_back_as_one():
    rates = {("S", "E"): "m_I", ("E", "I"): 2, ("I", "R"): 1, ("R", "S"): 1e-4}
    end = bs.final_state(bs.MultiState(rates), FOUR, rho0={"I": 0.01}, theory="mf")
    assert end.rho["S"] == pytest.approx(0.25, abs=1e-9)


def test_a_map_does_not_end_where_a_state_that_underflowed_would_grow():
    def end(p):
        rates = {("S", "I"): f"1 - (1 - {p})^m_I", ("I", "R"): 0.9, ("R", "S"): 4e-4}
        return bs.final_state(
            bs.MultiState(rates), FOUR, rho0={"I": 0.9}, theory="mf", update="synchronous"
        )

    with pytest.raises(bs.SolverError, match="would grow again"):
        end(0.3)


@pytest.mark.parametrize(
    ("network", "temperature"), [(bs.poisson(4), 0.5), (bs.power_law(3.5, 2, 100), 1)]
)
@pytest.mark.parametrize("rho0", [0.1, 0.9])
def test_hubs_that_never_flip_do_not_hold_up_the_limit(network, temperature, rho0):
    """The homogeneous pair approximation has the same equilibrium, and no variable for each hub."""
    end, expected = (
        bs.final_state(P.glauber(T=temperature), network, rho0=rho0, theory=theory).rho
        for theory in ("pa", "hpa")
    )
    assert end == pytest.approx(expected, abs=1e-8)
    assert temperature == 1 or max(end, 1 - end) == pytest.approx(0.987855, abs=1e-6)


@pytest.mark.usefixtures("no_reductions")
@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_a_limit_that_rounding_blurs_comes_with_its_error(theory):
    ratio = 1 if theory == "ame" else 3

    def end(c):
        return bs.final_state(P.kirman(c1=c, c2=ratio * c, d=1), FOUR, rho0=0.2, theory=theory)

    assert end(1e-8).rho == pytest.approx(1 / (1 + ratio), abs=1e-7)
    with pytest.warns(bs.BsdsymWarning, match="known only to"):
        blurred = end(1e-12)
    assert abs(blurred.rho - 1 / (1 + ratio)) < blurred.stats["error"] < 1e-2
    with pytest.raises(bs.SolverError, match="too slow to follow"):
        end(1e-17)


def test_a_finite_seed_in_a_mixed_population_points_to_state():
    rates = {("S", "I"): "beta*m_I", ("I", "R"): 1}
    sirv = bs.MultiState(rates, states=["S", "I", "R", "V"])
    options = {"vary": "beta", "theory": "pa"}
    with pytest.raises(bs.SolverError, match=r"state=\{'S': 0.5, 'V': 0.5\}"):
        bs.threshold(sirv, bs.regular(6), rho0={"V": 0.5, "I": 1e-6}, **options)
    found = bs.threshold(sirv, bs.regular(6), state={"S": 0.5, "V": 0.5}, **options)
    assert np.isclose(found.value, 2 / 3)
