"""Printed equations: the same as the compiled ones, and as the textbook's."""

import pickle

import numpy as np
import pytest
import sympy as sp

import bsdsym as bs

THEORIES = ["ame", "pa", "hpa", "mf"]
SIS = bs.processes.sis()
CASES = [
    (bs.Process("lam*m^2/z + p", "s*(k - m)/k"), {"lam": 0.7, "p": 0.1, "s": 1.3}, 0.3),
    (bs.Process.symmetric("1/(1 + exp(rho*(k - 2*m))) + (m >= 0.5*k)"), {"rho": 0.6}, 0.3),
    (bs.processes.voter(), {}, 0.3),
    (bs.processes.sirs(), {"beta": 1, "gamma": 0.5, "xi": 0.2}, {"I": 0.2, "R": 0.3}),
]
pytestmark = pytest.mark.filterwarnings("ignore:.*degree 0:bsdsym.BsdsymWarning")


def assert_same_as_compiled(equations, model, y, params):
    assert equations.variables == model.variables
    arguments, values = [*equations.variables, *map(sp.Symbol, params)], [*y, *params.values()]
    both = [list(equations.rhs), equations.jacobian()]
    rhs, jacobian = sp.lambdify(arguments, both, dummify=True, cse=True)(*values)
    assert rhs == pytest.approx(model.rhs(0, y), abs=1e-12)
    assert abs(jacobian - model.jacobian(0, y).toarray()).max() < 1e-10


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(("process", "params", "rho0"), CASES)
def test_written_out_equations_are_the_compiled_ones(process, params, rho0, theory):
    network = {2: 1} if isinstance(process, bs.MultiState) else {0: 1, 2: 2, 3: 1}
    model = bs.Model(process, network, params, theory=theory, backend="numpy")
    y = model.initial(rho0)
    y *= 1 + 0.03 * np.sin(np.arange(len(y)))
    assert_same_as_compiled(bs.derive(process, network, theory=theory), model, y, params)
    general = bs.derive(process, theory=theory)
    assert all(name in str(general) for name in params)
    assert general.latex().count("{") == general.latex().count("}")


def test_the_cascade_is_two_equations_that_hold_the_seed():
    process, network = bs.Process("c*(m >= 2)"), {1: 1, 4: 3}
    model = bs.Model(process, network, {"c": 1.5}, theory="cascade")
    equations = bs.derive(process, network, theory="cascade")
    assert_same_as_compiled(equations, model, model.initial(0.1) + 0.2, {"c": 1.5, "rho0": 0.1})
    assert str(bs.derive(process, theory="cascade")).count("/dt") == 2
    with pytest.raises(bs.InputError, match="R is not 0"):
        bs.derive(SIS, theory="cascade")


def test_sis_in_mean_field_is_logistic_in_the_users_own_symbols():
    lam, mu, m = sp.Symbol("lam", positive=True), sp.Symbol("mu"), sp.Symbol("m", integer=True)
    equations = bs.derive(bs.Process(lam * m, mu), bs.regular(4), theory="mf")
    (rho,) = equations.variables
    assert sp.expand(equations.rhs[0] - 4 * lam * rho * (1 - rho) + mu * rho) == 0
    assert sp.expand(equations.jacobian()[0, 0] - 4 * lam * (1 - 2 * rho) + mu) == 0


def test_general_equations_read_like_a_paper():
    text = " ".join(str(bs.derive(SIS)).split())
    assert "ds[k,m]/dt = -lam*m*s[k,m] + mu*i[k,m] + beta_s*(k - m + 1)*s[k,m-1]" in text
    assert "beta_i = lam*<sum_m(m**2*s[k,m])>/<sum_m(m*s[k,m])>" in text
    assert "gamma_s = mu" in text
    assert "sum_m" not in str(bs.derive(SIS, theory="pa"))
    mean_field = bs.derive(SIS, theory="mf")
    assert r"\omega &= \frac{\left\langle k\,\rho_{k} \right\rangle}{z}" in mean_field.latex()
    assert mean_field._repr_latex_().startswith("$$\\begin{aligned}")


def test_parameters_never_collide_with_variables_or_reach_latex_as_code():
    process = bs.Process(sp.Symbol("p") * bs.m, sp.Symbol(r"\input{x}"))
    equations = bs.derive(process, theory="hpa")
    assert "k*p*p'*(1 - rho[k])" in str(equations)
    assert r"\input" not in equations.latex()
    assert "rho'[k]" in str(bs.derive(bs.Process("rho_k*m"), theory="mf"))


def test_large_networks_print_the_general_equations_and_refuse_what_cannot_be_written():
    equations = bs.derive(SIS, bs.power_law(2.5, 3, 1000))
    assert "ds[k,m]/dt" in str(equations)
    with pytest.raises(bs.InputError, match="limit"):
        _ = equations.rhs
    with pytest.raises(bs.InputError, match="Pass a network"):
        _ = bs.derive(SIS).variables


def test_equations_can_be_stored(tmp_path):
    equations = bs.derive(SIS, bs.regular(2))
    equations.save(tmp_path / "equations")
    for copy in (bs.load(tmp_path / "equations"), pickle.loads(pickle.dumps(equations))):
        assert copy.rhs == equations.rhs
    assert equations.to_csv().startswith("left,right")
