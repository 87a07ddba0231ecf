"""`solve` against exact solutions, at the edges of its domain, and with bad input."""

import pickle
import signal
import subprocess
import sys
import time
from decimal import Decimal

import numpy as np
import pytest
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.stats import binom

import bsdsym as bs

THEORIES = ["ame", "pa", "hpa", "mf"]
BACKENDS = ["prebuilt", "numpy"]
SIS = bs.processes.sis(lam=1, mu=1.4)
MIXED = bs.Degrees({0: 0.1, 1: 0.2, 3: 0.4, 6: 0.3})


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("rho0", [0, 1e-12, 0.3, 1])
@pytest.mark.parametrize("network", [MIXED, {0: 1}, {1: 1}])
def test_independent_nodes_relax_exponentially(theory, rho0, network):
    solution = bs.solve(bs.Process(0.3, 0.9), network, rho0=rho0, t=5, theory=theory)
    exact = 0.25 + (rho0 - 0.25) * np.exp(-1.2 * solution.t)
    assert abs(solution.rho_k - exact[:, None]).max() < 1e-7
    if network != {0: 1}:
        pairs = np.transpose([(1 - exact) ** 2, 2 * exact * (1 - exact), exact**2])
        assert abs(solution.edges - pairs).max() < 1e-7


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa"])
@pytest.mark.parametrize("rho0", [0.2, 1])
def test_degree_one_is_a_chain_of_three_states(theory, rho0):
    from scipy.linalg import expm

    generator = np.array([[0, 1.4, 0], [0, -2.4, 2.8], [0, 1, -2.8]])
    exact = expm(2 * generator) @ binom.pmf(range(3), 2, rho0)
    solution = bs.solve(SIS, bs.regular(1), rho0=rho0, t=[2], theory=theory)
    assert solution.edges[0] == pytest.approx(exact, abs=1e-7)
    assert solution.rho[0] == pytest.approx(exact @ [0, 0.5, 1], abs=1e-7)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("integrator", ["auto", "BDF"])
def test_unstable_absorbing_states_are_never_left(theory, integrator):
    options = {"t": 500, "theory": theory, "integrator": integrator}
    network = bs.power_law(2.5, 1, 9)
    assert not bs.solve(SIS, network, rho0=0, **options).rho.any()
    upside_down = bs.solve(SIS.mirrored(), network, rho0=1, **options)
    assert upside_down.rho == pytest.approx(1, abs=1e-14)


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize("integrator", ["auto", "BDF"])
def test_an_unstable_disordered_state_is_never_left(theory, integrator):
    majority = bs.processes.majority_vote(Q=0.02)
    solution = bs.solve(majority, MIXED, rho0=0.5, t=2000, theory=theory, integrator=integrator)
    assert abs(solution.rho - 0.5).max() < 1e-9


@pytest.mark.parametrize("integrator", ["auto", "BDF"])
def test_errors_that_the_dynamics_magnify_are_kept_small(integrator):
    # Mean-field majority vote on three neighbours: dx/dt = x (1 - x^2)/2 for x = 2 rho - 1.
    majority, x0 = bs.processes.majority_vote(Q=0), 2e-6
    options = {"rho0": (1 + x0) / 2, "t": 40, "theory": "mf", "integrator": integrator}
    solution = bs.solve(majority, bs.regular(3), **options)
    exact = x0 / np.sqrt(x0**2 + (1 - x0**2) * np.exp(-solution.t))
    assert abs(solution.rho - (1 + exact) / 2).max() < 1e-6
    with pytest.warns(bs.BsdsymWarning, match="near an unstable state"):
        bs.solve(majority, bs.regular(3), **options | {"rho0": 0.5 + 1e-11, "t": 80})


@pytest.mark.parametrize("integrator", ["auto", "BDF", "Radau", "LSODA"])
def test_a_state_returns_from_a_deep_trough(integrator):
    # Logistic growth that starts at t = 60, from exp(-60) of the seed.
    process = bs.Process("m*(t > 60)", "1*(t <= 60)")
    t = np.linspace(80, 100, 21)
    solution = bs.solve(process, bs.regular(2), rho0=0.1, t=t, theory="mf", integrator=integrator)
    assert abs(solution.rho - 1 / (1 + 10 * np.exp(60 - 2 * (t - 60)))).max() < 1e-5


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.usefixtures("both_ways")
def test_rates_over_twelve_orders_of_magnitude(theory):
    process = bs.Process("1e6 if k == 3 else 1e-6", "2e6 if k == 3 else 1e-6")
    t = np.logspace(-7, 7, 15)
    solution = bs.solve(process, {2: 1, 3: 1}, rho0=0, t=t, theory=theory)
    exact = np.transpose([-np.expm1(-2e-6 * t) / 2, -np.expm1(-3e6 * t) / 3])
    assert abs(solution.rho_k - exact).max() < 1e-6


@pytest.mark.parametrize("end", ["10", "0.3", "7.77", "1e-5", "123456"])
def test_the_times_of_an_even_grid_are_their_decimals(end):
    times = bs.solve(SIS, MIXED, rho0=0, t=float(end), theory="mf").t
    assert [Decimal(repr(t)) for t in times.tolist()] == [
        Decimal(end) * i / 100 for i in range(101)
    ]


def test_auto_is_explicit_unless_the_problem_is_stiff():
    def method(process, k_max):
        return bs.solve(process, bs.power_law(2.5, 3, k_max), rho0=0.4, t=10).stats["integrator"]

    assert method(bs.processes.glauber(T=3), 20) == "DOP853"
    assert method(SIS, 100) == method(bs.Process("1e5*m", "1e5"), 4) == "BDF"


@pytest.mark.parametrize("integrator", ["DOP853", "RK45", "BDF"])
@pytest.mark.parametrize("theory", ["ame", "hpa"])
def test_compiled_and_numpy_steppers_control_their_error_alike(integrator, theory):
    """Both follow the tolerance, as scipy's own solver judges it, and make the same error."""
    model, t = bs.Model(SIS, MIXED, theory=theory), np.linspace(0, 3, 101)
    tight = solve_ivp(model.rhs, (0, 3), model.initial(0.01), "DOP853", t, rtol=1e-13, atol=1e-16)
    exact, errors = np.array([model.rho(y) for y in tight.y.T]), []
    for rtol in (1e-4, 1e-8):
        options = {"rho0": 0.01, "t": t, "integrator": integrator, "theory": theory, "rtol": rtol}
        compiled, plain = (bs.solve(SIS, MIXED, backend=b, **options) for b in BACKENDS)
        errors.append(abs(compiled.rho - exact).max())
        assert errors[-1] < 30 * rtol
        assert abs(compiled.rho - plain.rho).max() < 1e-11
        assert compiled.stats["nfev"] == pytest.approx(plain.stats["nfev"], rel=0.1)
    assert errors[1] < errors[0] / 100


@pytest.mark.parametrize("theory", THEORIES)
def test_seeds_by_degree_and_restarts(theory):
    seed = {0: 0.5, 1: 0, 3: 0, 6: 0.2}
    whole = bs.solve(SIS, MIXED, rho0=seed, t=[0, 1, 3], theory=theory)
    assert whole.rho_k[0] == pytest.approx(list(seed.values()))
    assert whole.edges[0, 2] == pytest.approx((6 * 0.3 * 0.2 / MIXED.mean) ** 2)
    first = bs.solve(SIS, MIXED, rho0=seed.get, t=1, theory=theory)
    second = bs.solve(SIS, MIXED, initial=first.state, t=2, theory=theory)
    assert second.rho[[0, -1]] == pytest.approx(whole.rho[1:], abs=1e-7)


def test_a_cascade_goes_on_only_at_the_same_rates():
    watts, options = bs.processes.watts(theta=0.3), {"theory": "cascade"}
    first = bs.solve(watts, MIXED, rho0=0.1, t=1, **options)
    second = bs.solve(watts, MIXED, initial=first.state, t=2, **options)
    assert second.rho[-1] == pytest.approx(bs.solve(watts, MIXED, rho0=0.1, t=3).rho[-1], abs=1e-7)
    with pytest.raises(bs.InputError, match="same rates"):
        bs.solve(watts, MIXED, {"theta": 0.6}, initial=first.state, t=2, **options)


@pytest.mark.parametrize(
    ("rates", "reason"),
    [
        (("m > 1", 0.1), "R is not 0"),
        (("m", 0), "neither 0 nor"),
        (("m == 1", 0), r"decreases in m at \(k, m\) = \(3, 2\)"),
        (("(m > 1)*(1 + t)", 0), "constant in time"),
    ],
)
def test_cascade_refuses_other_processes(rates, reason):
    with pytest.raises(bs.InputError, match=reason):
        bs.solve(bs.Process(*rates), bs.regular(3), rho0=0.1, t=1, theory="cascade")


@pytest.mark.usefixtures("both_ways")
def test_cascade_with_a_pace_types_and_seeds_by_degree_equals_the_ame():
    process, params = bs.Process("2.5*(m > theta*k)"), {"theta": bs.Mixture({0.1: 0.3, 0.4: 0.7})}
    options = {"rho0": lambda k, theta: theta / (2 + k), "t": 4}
    two, full = (bs.solve(process, MIXED, params, theory=x, **options) for x in ("cascade", "ame"))
    assert abs(two.rho_type - full.rho_type).max() < 1e-7
    assert full.rho_type @ [0.3, 0.7] == pytest.approx(full.rho)


@pytest.mark.parametrize("theory", THEORIES)
def test_identical_types_change_nothing(theory):
    process, options = bs.Process("m*(a > 0)", 1), {"rho0": 0.1, "t": 3, "keep_states": True}
    typed, plain = (
        bs.solve(process, MIXED, {"a": a}, theory=theory, **options)
        for a in (bs.Mixture({1: 0.3, 2: 0.7}), 1)
    )
    assert abs(typed.rho_k - plain.rho_k).max() < 1e-8
    assert abs(typed.i(6) - plain.i(6)).max() < 1e-8


@pytest.mark.parametrize("theory", THEORIES)
def test_kept_states_hold_the_invariants(theory):
    solution = bs.solve(SIS, MIXED, rho0=0.2, t=4, theory=theory, keep_states=True)
    assert solution.i(6)[0] == pytest.approx(0.2 * binom.pmf(range(7), 6, 0.2))
    from_s = from_i = 0
    for column, (k, p) in enumerate(zip(MIXED.k, MIXED.p, strict=True)):
        m, s, i = np.arange(k + 1), solution.s(k), solution.i(k)
        assert (s + i).sum(axis=1) == pytest.approx(1)
        assert i.sum(axis=1) == pytest.approx(solution.rho_k[:, column])
        from_s, from_i = from_s + p * s @ m, from_i + p * i @ (k - m)
    assert from_s + from_i == pytest.approx(solution.edges[:, 1] * MIXED.mean)
    if theory != "mf":
        assert from_s == pytest.approx(from_i)


@pytest.mark.parametrize("theory", ["pa", "hpa", "mf"])
def test_polynomial_rates_need_no_cells(theory, monkeypatch):
    monkeypatch.delattr("bsdsym.problem.Cells.counts")
    network = bs.power_law(3.5, 2, 5000)
    solution = bs.solve(bs.Process("0.5 + m/k", "1.5 - m/k"), network, rho0=0, t=2, theory=theory)
    # With these rates the edge-weighted mean relaxes as 1 - exp(-t), in every theory.
    omega = solution.rho_k @ (network.k * network.p) / network.mean
    assert abs(omega + np.expm1(-solution.t) / 2).max() < 1e-6


def test_awkward_parameter_names_stay_out_of_the_kernel():
    names = ["double", "int", "exp", "y", "λ", "x_1'", "weight", "beta_s"]
    process = bs.Process(sum(map(sp.Symbol, names)) * bs.m, 1.4)
    options = {"rho0": 0.1, "t": 2, "backend": "cython"}
    solution = bs.solve(process, MIXED, dict.fromkeys(names, 1 / 8), **options)
    assert solution.rho == pytest.approx(bs.solve(SIS, MIXED, **options).rho)


def test_a_repeated_solve_does_no_sympy_work():
    def files_called(lam):
        seen = set()
        sys.setprofile(lambda frame, *_: seen.add((frame.f_code.co_filename, frame.f_code.co_name)))
        try:
            bs.solve(SIS, bs.regular(3), {"lam": lam}, rho0=0.01, t=10)
        finally:
            sys.setprofile(None)
        return {name for file, name in seen if "sympy" in file and name != "__hash__"}

    files_called(1.0)
    assert not files_called(1.1)


def test_results_survive_pickling_and_saving(tmp_path):
    solution = bs.solve(SIS, MIXED, rho0=lambda k: 0.1, t=1, keep_states=True)
    solution.save(tmp_path / "result")
    for copy in (pickle.loads(pickle.dumps(solution)), bs.load(tmp_path / "result")):
        assert repr(copy) == repr(solution)
        assert np.array_equal(copy.s(3), solution.s(3))
        assert np.array_equal(copy.state, solution.state)
    assert solution.to_csv().startswith("t,rho\n0")
    assert np.array_equal(solution.plot().lines[0].get_ydata(), solution.rho)
    with pytest.raises(ValueError, match="read-only"):
        solution.rho[0] = 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rho0": None}, "either rho0"),
        ({"rho0": 1.5}, r"\[0, 1\]"),
        ({"rho0": 1e-250}, "cannot be followed"),
        ({"initial": np.zeros(8)}, "not both"),
        ({"rho0": None, "initial": np.zeros(8)}, "not a physical state"),
        ({"rho0": None, "initial": [1, 2]}, "8 variables"),
        ({"theory": "amee"}, "Unknown theory"),
        ({"backend": "gpu"}, "Unknown backend"),
        ({"integrator": "Euler"}, "Unknown integrator"),
        ({"update": "sync"}, "update must be"),
        ({"t": np.timedelta64(5, "ns")}, "real number"),
        ({"rtol": 0}, "rtol must be"),
        ({"atol": "small"}, "atol must be"),
        ({"compress": True}, "compress is a tolerance"),
        ({"update": "synchronous", "theory": "hpa"}, "no synchronous form"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.solve(SIS, bs.regular(3), **{"rho0": 0.1, "t": 1} | options)


def test_a_state_from_elsewhere_is_refused():
    state = bs.solve(SIS, {2: 1, 3: 1}, rho0=0.1, t=1).state
    with pytest.raises(bs.InputError, match="theory 'ame', not 'pa'"):
        bs.solve(SIS, {2: 1, 3: 1}, initial=state, t=1, theory="pa")
    with pytest.raises(bs.InputError, match="other degrees"):
        bs.solve(SIS, {2: 1, 3: 2}, initial=state, t=1)


def test_too_many_equations_are_refused_with_a_way_out():
    with pytest.raises(bs.InputError, match="100,029,990 equations.*compress="):
        bs.solve(SIS, bs.power_law(2.5, 3, 10_000), rho0=0.1, t=1)
    seir = bs.processes.seir(beta=1, sigma=1, gamma=1)
    with pytest.raises(bs.InputError, match="equations.*theory='pa'"):
        bs.solve(seir, {2000: 1}, rho0={"I": 0.1}, t=1, keep_states=True)


def test_an_integration_that_cannot_finish_raises():
    with pytest.raises(bs.SolverError, match="integrator='BDF'"):
        bs.solve(bs.Process("1e9*m", "1e9"), bs.regular(3), rho0=0.1, t=1e3, integrator="RK45")


@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal")
def test_ctrl_c_stops_a_long_solve():
    script = (
        "import bsdsym as bs\n"
        "sis, net = bs.processes.sis(lam=1, mu=1), bs.power_law(2.5, 3, 300)\n"
        "bs.solve(sis, net, rho0=0.1, t=1e-6); print(flush=True)\n"
        "bs.solve(sis, net, rho0=0.1, t=1e4, integrator='RK45')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        child.stdout.readline()
        time.sleep(0.5)
        child.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in child.communicate(timeout=20)[1]
