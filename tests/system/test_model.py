"""Models: Jacobians, structured solves and invariants, for random rates and networks."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate
from scipy.linalg import null_space
from scipy.sparse.linalg import aslinearoperator

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.system import system_for
from bsdsym.system.backends import load_core
from bsdsym.system.structure import invariants, mirror

THEORIES = ["ame", "pa", "hpa", "mf"]
SIS = bs.processes.sis(lam=1, mu=1.4)
TERMS = ["1", "m", "(k - m)^2", "m*(k - m)/(k + 1)", "sqrt(m)", "(2*m > k)", "exp(m - k)", "m^3/z"]

rates = st.lists(st.tuples(st.integers(1, 20), st.sampled_from(TERMS)), min_size=1, max_size=3).map(
    lambda terms: " + ".join(f"{size}*{term}/10" for size, term in terms)
)
processes = st.builds(bs.Process, rates, rates)
networks = st.dictionaries(st.integers(0, 7), st.integers(1, 9), min_size=1, max_size=4).filter(max)
seeds = st.floats(0.1, 0.9)


def differences(model, y, step=1e-6):
    columns = [model.rhs(0, y + step * e) - model.rhs(0, y - step * e) for e in np.eye(len(y))]
    return np.transpose(columns) / (2 * step)


def assert_exact_jacobian(model, y):
    jacobian, expected = model.jacobian(0, y), differences(model, y)
    dense = jacobian.toarray()
    assert abs(dense - expected).max() <= 1e-6 * max(1, abs(expected).max())
    vector = np.cos(np.arange(len(y)))
    assert jacobian @ vector == pytest.approx(dense @ vector, abs=1e-9)
    assert aslinearoperator(jacobian).rmatvec(vector) == pytest.approx(vector @ dense, abs=1e-9)
    for shift in (13.7, 2 + 5j):
        solved = jacobian.factor(shift).solve(vector)
        assert shift * solved - dense @ solved == pytest.approx(vector, abs=1e-8)


def uneven(model, rho0):
    """A state inside the domain that is no product of binomials."""
    y = model.initial(rho0)
    return y * (1 + 0.03 * np.sin(np.arange(len(y)) + 1))


@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
@pytest.mark.parametrize("theory", THEORIES)
@settings(max_examples=12)
@given(process=processes, network=networks, rho0=seeds)
def test_jacobians_match_finite_differences(theory, backend, process, network, rho0):
    model = bs.Model(process, network, theory=theory, backend=backend)
    assert_exact_jacobian(model, uneven(model, rho0))


@pytest.mark.parametrize("theory", THEORIES)
def test_specialised_jacobians_match_finite_differences(theory):
    process = bs.Process("0.2*m^2", 1)
    model = bs.Model(process, {0: 1, 1: 1, 4: 2}, theory=theory, backend="cython")
    assert_exact_jacobian(model, uneven(model, 0.3))


@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
def test_the_cascade_jacobian_matches_finite_differences(backend):
    watts = bs.processes.watts(theta=0.3)
    model = bs.Model(watts, {0: 1, 1: 1, 5: 2}, theory="cascade", backend=backend)
    assert [str(variable) for variable in model.variables] == ["rho", "phi"]
    assert_exact_jacobian(model, model.initial(0.1) + 0.2)
    with pytest.warns(bs.BsdsymWarning, match="hold the seed"):
        model.initial(0.2)


@pytest.mark.parametrize("backend", ["cython", "numpy"])
@pytest.mark.parametrize("theory", THEORIES)
def test_jacobians_of_many_states_match_finite_differences(theory, backend):
    process = bs.MultiState(
        {("S", "I"): "m_I^2/4", ("I", "R"): "sqrt(1 + m_S)", ("R", "S"): "(1 + m_R)/3"}
    )
    model = bs.Model(process, {1: 1, 3: 2}, theory=theory, backend=backend)
    assert_exact_jacobian(model, uneven(model, {"I": 0.3, "R": 0.2}))


@pytest.mark.parametrize("theory", THEORIES)
@settings(max_examples=15)
@given(process=processes, network=networks, rho0=st.sampled_from([0, 1e-12, 0.3, 1]))
def test_random_processes_keep_their_invariants(theory, process, network, rho0):
    solution = bs.solve(process, network, rho0=rho0, t=30, theory=theory)
    problem = bind(process, network)
    system = system_for(problem, theory)
    y, kept = solution.state.y, invariants(system)
    assert kept @ y == pytest.approx(kept @ system.start(problem.seed(rho0)), abs=1e-7)
    assert y.min() > -1e-6
    assert y.max() < 1 + 1e-6
    assert solution.edges.sum(axis=1) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("theory", THEORIES)
def test_declared_invariants_and_mirrors_hold(theory):
    process, network = bs.Process("0.1 + m^2", "sqrt(k - m)"), {0: 1, 2: 1, 3: 2}
    system = system_for(bind(process, network), theory)
    y = bs.solve(process, network, rho0=0.3, t=0.3, theory=theory).state.y
    kept = invariants(system).toarray()
    assert len(kept) == {"ame": 4, "pa": 3}.get(theory, 0)
    if len(kept):
        assert abs(kept @ system.jacobian(0, y).toarray() @ null_space(kept)).max() < 1e-9
    matrix, offset = mirror(system)
    other = bs.solve(process.mirrored(), network, rho0=0.7, t=0.3, theory=theory)
    assert matrix @ y + offset == pytest.approx(other.state.y, abs=1e-7)


@pytest.mark.parametrize("method", [bs.BDF, bs.Radau])
@pytest.mark.parametrize("theory", THEORIES)
def test_users_can_drive_a_model_with_solve_ivp(method, theory, reference):
    case = reference["trajectories"][2]
    model = bs.Model(SIS, bs.power_law(2.5, 3, 20), theory=theory)
    options = {"method": method, "jac": model.jacobian, "rtol": 1e-8, "atol": 1e-11}
    found = integrate.solve_ivp(
        model.rhs, (0, 10), model.initial(0.01), t_eval=case["t"], **options
    )
    assert model.rho(found.y) == pytest.approx(case["rho"][theory], abs=1e-6)
    assert found.nlu > 0


@pytest.mark.parametrize("method", [bs.BDF, bs.Radau])
def test_scipy_still_takes_the_structured_solver(method):
    """If this fails, scipy has changed attributes that `integrate/scipy_methods.py` replaces."""
    model = bs.Model(SIS, bs.power_law(2.5, 3, 150))
    tracemalloc.start()
    solver = method(model.rhs, 0, model.initial(0.01), 1, jac=model.jacobian)
    for _ in range(5):
        solver.step()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    factors = solver.LU if method is bs.BDF else solver.LU_complex
    assert factors is None or type(factors[0]).__name__ == "Factorisation"
    assert solver.nlu > 0
    assert peak < 150 * 8 * model.size


@pytest.mark.parametrize("method", [bs.BDF, bs.Radau])
def test_the_solvers_take_ordinary_problems_too(method):
    found = integrate.solve_ivp(lambda t, y: -y, (0, 1), [1.0], method=method, rtol=1e-8, atol=1e-9)
    assert found.y[0, -1] == pytest.approx(np.exp(-1), abs=1e-6)


@pytest.mark.parametrize("theory", ["ame", "pa"])
def test_a_large_system_gives_one_answer_on_any_number_of_threads(theory):
    process, network = bs.Process("sqrt(m)", 1), bs.power_law(2.5, 3, 190)
    core, found = load_core(), []
    for threads in (1, 3):
        core.use_threads(threads)
        found.append(bs.solve(process, network, rho0=0.1, t=0.05, theory=theory, integrator="BDF"))
    load_core.cache_clear()
    assert np.array_equal(found[0].state.y, found[1].state.y)
    plain = bs.solve(process, network, rho0=0.1, t=[0.05], theory=theory, backend="numpy")
    assert found[0].rho[-1] == pytest.approx(plain.rho[0], abs=1e-7)


def test_kernels_leave_the_floating_point_mode_alone():
    bs.solve(SIS, bs.power_law(2.5, 3, 190), rho0=0.01, t=0.01)
    assert np.float64(5e-324) * 3 > 0


def test_binomials_survive_high_degrees():
    network = {5000: 1}
    for backend in ("prebuilt", "numpy"):
        model = bs.Model(bs.Process("m^2/k^2", 0), network, theory="mf", backend=backend)
        for rho in (1e-30, 0.3):
            exact = (1 - rho) * (rho**2 + rho * (1 - rho) / 5000)
            assert model.rhs(0, [rho])[0] == pytest.approx(exact, rel=1e-10, abs=0)


def test_a_model_pickles_and_serves_threads():
    model = bs.Model(bs.Process("sqrt(m)*(1 + t)", 1), bs.poisson(4), theory="pa")
    y, copy = model.initial(0.2), pickle.loads(pickle.dumps(model))
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda t: model.rhs(t, y), range(200)))
    assert np.array_equal(found, [copy.rhs(t, y) for t in range(200)])
    with pytest.raises(bs.InputError, match="variables"):
        model.rhs(0, y[1:])
