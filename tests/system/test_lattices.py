"""The AME with many states: its incomplete factorisation, and BDF on it."""

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.system import jacobian, system_for
from bsdsym.system.factorisation import Factorisation, Incomplete

SIRS = bs.processes.sirs(beta=1, gamma=1, xi=0.5)
CYCLE = bs.MultiState({("A", "B"): "m_B", ("B", "C"): "m_C", ("C", "D"): 1, ("D", "A"): "m_A^2/3"})
CASES = [(SIRS, {"I": 0.2, "R": 0.1}), (CYCLE, {"B": 0.2, "C": 0.2, "D": 0.1})]


@pytest.mark.parametrize(("process", "rho0"), CASES)
def test_an_incomplete_solve_conserves_each_class_and_errs_at_second_order(process, rho0):
    problem = bind(process, {2: 1, 6: 1})
    system = system_for(problem, "ame")
    y = system.start(problem.seed(rho0))
    jacobian, change = system.jacobian(0, y), system.rhs(0, y)
    errors = []
    for shift in (400.0, 800.0):
        found = Incomplete(jacobian).update(shift).solve(change)
        exact = np.linalg.solve(shift * np.eye(len(y)) - jacobian.toarray(), change)
        assert abs(system.layout.class_sums(found).sum(axis=0)).max() < 1e-16
        errors.append(abs(found - exact).sum() / abs(exact).sum())
    assert 3.5 < errors[0] / errors[1] < 4.5


@pytest.mark.parametrize(("process", "rho0"), CASES)
def test_bdf_agrees_with_an_explicit_method(process, rho0):
    bdf, explicit = (
        bs.solve(process, {2: 3, 9: 1}, rho0=rho0, t=10, integrator=name)
        for name in ("BDF", "DOP853")
    )
    for state in process.states:
        assert bdf.rho[state] == pytest.approx(explicit.rho[state], abs=1e-6)


@pytest.mark.parametrize(("end", "expected"), [(5, 0), (1e6, 1)])
def test_only_long_steps_are_solved_exactly(monkeypatch, end, expected):
    made = []
    monkeypatch.setattr(jacobian, "Factorisation", lambda j: made.append(j) or Factorisation(j))
    found = bs.solve(SIRS, {3: 3, 12: 1}, rho0={"I": 0.1}, t=end, integrator="BDF")
    assert len(made) == expected and found.stats["steps"] < 1000


@pytest.mark.parametrize("backend", ["auto", "numpy"])
def test_two_transitions_and_a_frozen_state_are_no_chain(backend):
    immune = bs.MultiState({("S", "I"): "1.5*m_I", ("I", "S"): 1}, states=["S", "I", "V"])
    options = {"rho0": {"I": 0.25, "V": 0.5}, "t": 3, "backend": backend}
    bdf, explicit = (
        bs.solve(immune, bs.regular(4), integrator=name, **options) for name in ("BDF", "DOP853")
    )
    assert bdf.edges == pytest.approx(explicit.edges, abs=1e-6)
    with pytest.raises(bs.InputError, match="other states"):
        bs.solve(immune, bs.regular(4), theory="cascade", **options)


def test_twelve_stages_have_the_final_size_of_percolation():
    """An edge transmits unless all ten stages, each left at the rate 10, pass without doing so."""
    stages = [f"I{n}" for n in range(10)]
    rates = {("S", "I0"): "(" + " + ".join(f"m_{stage}" for stage in stages) + ")"}
    rates |= dict.fromkeys(zip(stages, [*stages[1:], "R"], strict=True), 10)
    found = bs.solve(bs.MultiState(rates), bs.regular(4), rho0={"I0": 0.01}, t=60, theory="pa")
    passed, escape = 1 - (10 / 11) ** 10, 0.0
    for _ in range(200):
        escape = 1 - passed + passed * 0.99 * escape**3
    assert found.rho["S"][-1] == pytest.approx(0.99 * escape**4, abs=1e-6)
