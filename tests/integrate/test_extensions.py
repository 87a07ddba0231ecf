"""Many states and discrete time, against the two-state and continuous theories and exact laws."""

import numpy as np
import pytest
from scipy.stats import binom

import bsdsym as bs

NETWORK = bs.Degrees({0: 0.1, 1: 0.2, 3: 0.4, 5: 0.3})
SYNC = {"update": "synchronous"}
CYCLE = bs.MultiState(
    {("S", "I"): "dt*m_I^2/4", ("I", "R"): "dt*sqrt(1 + m_S)", ("R", "S"): "dt*(1 + m_R)/3"}
)
SEED = {"S": 0.7, "I": 0.2, "R": 0.1}


@pytest.mark.parametrize("update", ["asynchronous", "synchronous"])
@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_a_state_split_in_two_gives_the_two_state_theory(theory, update):
    on, off = "(m_A + m_B)^2/60", "1/sqrt(2 + m_S)"
    split = bs.MultiState({("S", "A"): on, ("S", "B"): on, ("A", "S"): off, ("B", "S"): off})
    options = {"t": [1, 2, 7], "theory": theory, "update": update, "backend": "numpy"}
    many = bs.solve(split, NETWORK, rho0={"A": 0.2, "B": 0.2}, **options)
    two = bs.solve(bs.Process("m^2/30", "1/sqrt(2 + k - m)"), NETWORK, rho0=0.4, **options)
    assert abs(1 - many.rho_k["S"] - two.rho_k).max() < 1e-7
    assert many.edge_labels == ("SS", "SA", "SB", "AA", "AB", "BB")
    assert many.edges[:, 1] + many.edges[:, 2] == pytest.approx(two.edges[:, 1], abs=1e-7)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_two_states_in_either_order_give_sis(theory):
    sis = bs.MultiState({("I", "S"): 1.4, ("S", "I"): "m_I"})
    many = bs.solve(sis, NETWORK, rho0={"S": 0.9, "I": 0.1}, t=4, theory=theory, backend="numpy")
    two = bs.solve(bs.processes.sis(lam=1, mu=1.4), NETWORK, rho0=0.1, t=4, theory=theory)
    assert abs(many.rho["I"] - two.rho).max() < 1e-7


@pytest.mark.parametrize("integrator", ["auto", "BDF"])
@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_compiled_kernels_of_many_states_agree_with_numpy(theory, integrator):
    options = {"rho0": SEED, "t": 3, "theory": theory}
    compiled = bs.solve(CYCLE, NETWORK, {"dt": 1}, integrator=integrator, **options)
    plain = bs.solve(CYCLE, NETWORK, {"dt": 1}, backend="numpy", **options)
    assert compiled.stats["backend"] == "cython"
    assert max(abs(compiled.rho[state] - plain.rho[state]).max() for state in SEED) < 2e-7


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_the_three_state_voter_model_conserves_each_fraction(theory):
    voter = bs.MultiState({(a, b): f"m_{b}/k" for a in "ABC" for b in "ABC" if a != b})
    seed = {"A": 0.5, "B": 0.3, "C": 0.2}
    solution = bs.solve(voter, bs.regular(4), rho0=seed, t=20, theory=theory, backend="numpy")
    assert max(abs(solution.rho[state] - share).max() for state, share in seed.items()) < 1e-9
    if theory == "pa":  # the known plateau: (z - 2)/(z - 1) of the random density of unlike edges
        assert solution.edges[-1, 1] == pytest.approx(2 * 0.5 * 0.3 * 2 / 3, abs=1e-6)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_small_probabilities_approach_continuous_time_at_first_order(theory):
    options = {"rho0": SEED, "theory": theory, "backend": "numpy"}
    limit = bs.solve(CYCLE, bs.regular(3), {"dt": 1}, t=[1], **options).rho["I"][0]
    coarse, fine = (
        bs.solve(CYCLE, bs.regular(3), {"dt": 1 / n}, t=[n], **SYNC, **options).rho["I"][0] - limit
        for n in (50, 200)
    )
    assert abs(fine) < 1e-3
    assert coarse / fine == pytest.approx(4, rel=0.03)


@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
def test_the_synchronous_pair_approximation_gives_the_published_values(backend):
    sis = bs.Process("1 - 0.8^m", 0.3)
    options = {"rho0": 0.05, "t": [1, 5, 30], "theory": "pa", "backend": backend}
    solution = bs.solve(sis, bs.regular(4), **SYNC, **options)
    assert solution.rho == pytest.approx([0.07243379, 0.17841497, 0.53507677], abs=1e-8)


@pytest.mark.parametrize("theory", ["ame", "cascade"])
@pytest.mark.usefixtures("both_ways")
def test_threshold_models_follow_the_exact_map(theory):
    rho0, phi, exact = 0.13, 0.13, [0.13]
    for _ in range(25):
        exact.append(rho0 + (1 - rho0) * binom.sf(1, 4, phi))
        phi = rho0 + (1 - rho0) * binom.sf(1, 3, phi)
    bootstrap = bs.processes.bootstrap(r=2)
    solution = bs.solve(bootstrap, bs.regular(4), rho0=rho0, t=25, theory=theory, **SYNC)
    assert list(solution.t) == list(range(26))
    assert solution.rho == pytest.approx(exact, abs=1e-12)


def test_synchronous_steps_use_the_probabilities_of_their_start():
    solution = bs.solve(bs.Process("(t == 2)/2"), NETWORK, rho0=0, t=4, **SYNC)
    assert solution.rho == pytest.approx([0, 0, 0, 0.5, 0.5])


def test_a_probability_above_one_is_refused():
    with pytest.raises(bs.InputError, match="cannot be above 1"):
        bs.solve(bs.Process("0.3*m", 0.1), NETWORK, rho0=0.1, t=3, **SYNC)


@pytest.mark.parametrize("integrator", ["auto", "BDF", "Radau", "LSODA"])
def test_a_short_pulse_is_not_stepped_over(integrator):
    pulse = bs.Process("1e6*(t > 700)*(t < 700.000001)")
    solution = bs.solve(pulse, NETWORK, rho0=0.5, t=[600, 1000], integrator=integrator)
    assert solution.rho == pytest.approx([0.5, 1 - np.exp(-1) / 2], abs=1e-6)
