"""`steady_states` finds the stable and the unstable ones."""

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.analysis.newton import Linearisation, newton
from bsdsym.analysis.space import Space
from bsdsym.network.spec import degrees_from_spec
from bsdsym.problem import bind
from bsdsym.system import system_for

THEORIES = ("ame", "pa", "hpa", "mf")


def test_the_reference(reference):
    for case in reference["steady_states"]:
        process, network = bs.Process(case["F"], case["R"]), degrees_from_spec(case["degrees"])
        states = bs.steady_states(process, network, case["params"], theory=case["theory"])
        assert [state.rho for state in states] == pytest.approx(case["rho"], abs=1e-8)
        assert [state.stable for state in states] == case["stable"]


@pytest.mark.parametrize("lam", [0.15, 5 / 54 + 1e-9, 1 / 6 - 1e-6])
def test_mean_field_against_its_cubic(quadratic, lam):
    """Two of the three roots nearly meet, at the fold and at the transcritical point."""
    rhs = lam * np.polynomial.Polynomial([0, 6, 30]) * [1, -1] - [0, 1]
    states = bs.steady_states(quadratic, bs.regular(6), {"lam": lam}, theory="mf")
    assert [state.rho for state in states] == pytest.approx(rhs.roots(), abs=1e-10)
    assert [x.growth_rate for x in states] == pytest.approx(rhs.deriv()(rhs.roots()), abs=1e-9)


@pytest.mark.parametrize("temperature", [0.35, 2, 2.88538])
@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
def test_the_ising_magnetisation(theory, temperature, bethe):
    states = bs.steady_states(
        bs.processes.glauber(), bs.regular(4), {"T": temperature}, theory=theory
    )
    low = bethe(4, temperature)
    assert [state.rho for state in states] == pytest.approx([low, 0.5, 1 - low], rel=1e-6)
    assert [state.stable for state in states] == [True, False, True]


def test_a_critical_point_is_no_continuum():
    (state,) = bs.steady_states(bs.processes.glauber(), bs.regular(4), {"T": 2 / np.log(2)})
    assert (state.rho, state.growth_rate) == pytest.approx((0.5, 0), abs=1e-12)


def test_frozen_hubs_are_no_continuum():
    arguments = bs.processes.glauber(T=0.5), bs.poisson(4)
    low, _, _ = bs.steady_states(*arguments)
    assert low.rho == pytest.approx(bs.solve(*arguments, rho0=0.1, t=[2000]).rho[-1], abs=1e-7)


def test_seven_states_between_the_second_fold_and_the_pitchfork():
    params = {"theta": 0.3, "f": 0.0938}
    states = bs.steady_states(bs.processes.majority_inertia(), bs.regular(20), params, theory="pa")
    assert [state.stable for state in states] == [True, False] * 3 + [True]


def test_a_disturbance_grows_at_the_stated_rate(quadratic):
    arguments = quadratic, bs.poisson(5), {"lam": 0.15}
    _, middle, top = bs.steady_states(*arguments)
    assert abs(bs.Model(*arguments).rhs(0, middle.state)).max() < 1e-12
    nudged = np.asarray(middle.state) + 1e-7 * (np.asarray(top.state) - middle.state.y)
    rho = bs.solve(*arguments, initial=nudged, t=[30, 40], rtol=1e-12).rho - middle.rho
    assert np.log(rho[1] / rho[0]) / 10 == pytest.approx(middle.growth_rate, rel=1e-3)
    assert bs.final_state(*arguments, initial=middle.state).rho == pytest.approx(middle.rho)


def test_an_oscillatory_instability_is_seen(oscillator):
    (state,) = bs.steady_states(*oscillator, {"Q": 0.195})
    assert not state.stable and state.frequency > 5 * state.growth_rate > 0


@pytest.mark.parametrize("theory", THEORIES)
def test_zealots_are_held_at_the_seed(theory):
    """Voters on a regular graph end up divided as the zealots are."""
    process, params = bs.Process.symmetric("a*m/k"), {"a": bs.Mixture({0: 0.1, 1: 0.9})}
    for rho0, expected in (None, 0.5), (0.2, 0.2):
        (state,) = bs.steady_states(process, bs.regular(4), params, rho0=rho0, theory=theory)
        assert state.stable and state.rho_type == pytest.approx([expected] * 2)


def test_isolated_nodes_keep_their_seed():
    process, params = bs.processes.language(), {"s": 0.5, "alpha": 1.5}
    states = bs.steady_states(process, {0: 0.2, 6: 0.8}, params, rho0=0.25)
    assert [state.rho for state in states] == pytest.approx([0.05, 0.45, 0.85])


def test_an_attractor_that_the_scan_passes_by_is_found():
    arguments = bs.Process("m*(m-1)/k", "(k-m)/k/2 + 1e-3"), {1: 0.3, 2: 0.3, 5: 0.3, 12: 0.1}
    states = bs.steady_states(*arguments, theory="pa")
    late = bs.solve(*arguments, rho0=0.9, t=[1e5], theory="pa").rho[-1]
    assert states[-1].rho == pytest.approx(late, abs=1e-6)


@pytest.mark.parametrize(
    ("process", "theory"),
    [
        *((bs.processes.voter(), theory) for theory in THEORIES),
        (bs.processes.si(lam=1), "mf"),
        (bs.processes.bootstrap(r=2), "cascade"),
        (bs.processes.glauber(T=0), "ame"),
        (bs.Process.symmetric("3*(m == 1)"), "ame"),
    ],
)
def test_a_continuum_points_to_final_state(process, theory):
    with pytest.raises(bs.SolverError, match=r"continuum.*final_state"):
        bs.steady_states(process, bs.regular(3), theory=theory)


def test_refusals():
    with pytest.raises(bs.InputError, match="constant in time"):
        bs.steady_states(bs.Process("m*t", 1), bs.regular(3))


def test_compression_backends_and_saving(tmp_path):
    arguments = bs.processes.sis(), bs.power_law(2.5, 3, 400), {"lam": 0.2, "mu": 1}
    whole = bs.steady_states(*arguments, theory="pa")
    merged = bs.steady_states(*arguments, theory="pa", compress=1e-5, backend="numpy")
    assert [x.rho for x in merged] == pytest.approx([x.rho for x in whole], abs=1e-5)
    assert merged[1].stats["compression_error"] <= 1e-5 and len(merged[1].rho_k) == 398
    whole.save(tmp_path / "states")
    assert repr(bs.load(tmp_path / "states")) == repr(whole)
    assert whole.to_csv().splitlines()[0] == "rho,stable,growth_rate"


@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
@pytest.mark.parametrize("theory", THEORIES)
def test_the_linear_solve_inverts_the_jacobian(theory, backend):
    params = {"a": bs.Mixture({0: 0.1, 1: 0.9})}
    problem = bind(bs.Process("a*(0.1 + m)", "a"), {0: 0.1, 2: 0.5, 5: 0.4}, params)
    system = system_for(problem, theory, backend)
    y = system.start(problem.seed(0.4))
    residual = system.rhs(0.0, y)
    (step,) = Linearisation(Space(system), y).solve(residual)
    assert system.jacobian(0.0, y) @ step == pytest.approx(-residual, abs=1e-11)
    root = newton(Space(system), y + step / 2)
    assert system.observe(root[None])[0][0].sum(axis=0) == pytest.approx(1, abs=1e-13)


@pytest.mark.parametrize("a", [1.1, 1.5, 3])
def test_a_state_next_to_a_point_of_the_scan_on_very_unequal_degrees(a):
    process = bs.Process("a*m*(m - 1) + 0.00254", "0.771 + (k - m)/(k + 1)")
    arguments = process, {1: 0.83, 2: 0.77, 9: 0.21}, {"a": a}
    states = bs.steady_states(*arguments, theory="pa")
    assert [state.stable for state in states] == [True, False, True]
    for state, seed in zip(states[::2], (0, 0.9), strict=True):
        end = bs.solve(*arguments, theory="pa", rho0=seed, t=[500]).rho[0]
        assert state.rho == pytest.approx(end, abs=1e-6)


def test_hubs_that_rounding_has_frozen_are_no_steady_state():
    states = bs.steady_states(bs.processes.glauber(T=1), bs.power_law(3.5, 2, 100), theory="pa")
    assert [state.stable for state in states] == [True, False, True]


@pytest.mark.parametrize("search", [bs.steady_states, bs.growth_rate])
def test_a_bar_shows_on_request(search, capsys):
    problem = bs.processes.sis(lam=1, mu=1), bs.regular(3)
    search(*problem, progress=True)
    assert search.__name__.replace("_", " ") in capsys.readouterr().err
    search(*problem, progress=False)
    assert not capsys.readouterr().err
