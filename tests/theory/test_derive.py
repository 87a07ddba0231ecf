"""Printed equations: the same as the compiled ones, and as the textbook's."""

import pickle
import re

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


def lines(equations):
    """The printed equations, each on one line."""
    return [" ".join(row.split()) for row in re.split(r"\n(?! )", str(equations).split("\n\n")[1])]


def test_general_equations_read_like_a_paper():
    first, _, beta_s, _ = lines(bs.derive(SIS))
    assert first == (
        "ds[k,m]/dt = -lam*m*s[k,m] + mu*i[k,m] + beta_s*((k - m + 1)*s[k,m-1] - (k - m)*s[k,m]) "
        "+ mu*((m + 1)*s[k,m+1] - m*s[k,m])"
    )
    assert beta_s == "beta_s = lam*<sum_m(m*(k - m)*s[k,m])>/<sum_m((k - m)*s[k,m])>"
    assert "sum_m" not in str(bs.derive(SIS, theory="pa"))
    mean_field = bs.derive(SIS, theory="mf")
    assert r"&= \lambda\,k\,(1 - \rho_{k})\,\omega - \mu\,\rho_{k}" in mean_field.latex()
    assert mean_field._repr_latex_().startswith("$$\\begin{aligned}")


def test_degree_0_is_a_remark_and_common_factors_cancel():
    voter = bs.derive(bs.processes.voter(), theory="mf")
    assert lines(voter) == ["drho[k]/dt = omega - rho[k]", "omega = <k*rho[k]>/z"]
    assert "A node of degree 0 never changes." in " ".join(str(voter).split())
    assert "degree 0" not in str(bs.derive(SIS, theory="mf"))
    noisy = " ".join(str(bs.derive(bs.processes.nonlinear_voter(), theory="mf")).split())
    assert "F[k,m] = a + (m/k)**alpha" in noisy and "has the rates F = a and R = a." in noisy
    panel = bs.derive(bs.processes.q_voter(), bs.regular(bs.z), {"q": 2}, theory="mf")
    assert "z" not in lines(panel)[0] and "for z >= 2" in str(panel)


def test_sir_reads_as_in_the_textbooks():
    sir = bs.processes.sir()
    assert lines(bs.derive(sir, bs.well_mixed())) == [
        "dS/dt = -beta*S*I",
        "dI/dt = beta*S*I - gamma*I",
        "dR/dt = gamma*I",
    ]
    pairwise = lines(bs.derive(sir, bs.regular(bs.z), theory="pa", notation="pairwise"))
    assert "d[SI]/dt = beta*([SSI] - [SI] - [ISI]) - gamma*[SI]" in pairwise
    assert "[SSI] = (z - 1)/z*[SS]*[SI]/[S]" in pairwise
    compact = lines(bs.derive(sir, theory="hpa", notation="pairwise"))
    assert "[SSI] = [SS]*[SI]/[S.]**2*sum_k(k*(k - 1)*[S_k])" in compact
    assert str(bs.derive(sir, bs.regular(3), theory="pa").variables[1]) == "u_SI_{3}"


def test_fixed_points_can_be_solved_for():
    lam, mu, beta, gamma = sp.symbols("lam mu beta gamma")
    pairs = bs.derive(SIS, bs.regular(bs.z), theory="hpa")
    ((rho, _),) = (own for own in sp.solve(pairs.rhs, pairs.variables) if own[0] != 0)
    z, x = bs.z, mu / lam
    assert sp.simplify(rho - z * (z - 1 - x) / (z * (z - 1) - x)) == 0
    sirs = bs.derive(bs.processes.sirs(), bs.well_mixed())
    found = sp.solve([*sirs.rhs, *sirs.constraints], sirs.variables)
    assert {point[0] for point in found} == {1, gamma / beta}


@pytest.mark.parametrize(("notation", "count"), [("model", 1), ("pq", 1), ("pairwise", 3)])
def test_constraints_leave_the_two_dimensions_of_the_pair_approximation(notation, count):
    equations = bs.derive(SIS, bs.regular(bs.z), theory="pa", notation=notation)
    assert len(equations.constraints) == count == len(equations.variables) - 2


def test_sums_over_a_symbolic_degree_can_be_differentiated():
    """The disordered state of majority vote on the 3-regular graph is marginal at Q = 1/6."""
    equations = bs.derive(bs.processes.majority_vote(), bs.regular(bs.z), theory="mf")
    slope = equations.jacobian()[0, 0].subs({bs.z: 3, equations.variables[0]: sp.S.Half}).doit()
    assert sp.solve(slope) == [sp.Rational(1, 6)]


def test_parameters_never_collide_with_variables_or_reach_latex_as_code():
    process = bs.Process(sp.Symbol("p") * bs.m, sp.Symbol(r"\input{x}"))
    equations = bs.derive(process, theory="hpa")
    assert "p*k*(1 - rho[k])*p'" in str(equations)
    assert r"\input" not in equations.latex()
    assert "rho'[k]" in str(bs.derive(bs.Process("rho_k*m"), theory="mf"))
    assert r"\rho'_{k}" in bs.derive(bs.Process("ρ*m"), theory="mf").latex()
    clash = bs.derive(bs.MultiState({("T", "z"): "T*m_z"}), bs.well_mixed(bs.z))
    assert lines(clash)[0] == "dT'/dt = -T*z*T'*z'"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bs.derive(SIS, notation="pq"), "for the pair theories"),
        (lambda: bs.derive(SIS, theory="pa", notation="brackets"), "Choose one of"),
        (lambda: bs.derive(SIS, bs.well_mixed(), theory="pa", notation="pq"), "has no pairs"),
        (lambda: bs.derive(SIS, None, {"lamb": 1}), "Did you mean 'lam'"),
        (lambda: bs.derive(SIS, None, {"lam": "1"}), "real number"),
        (lambda: bs.derive(bs.Process("m/a"), None, {"a": 0}), "undefined at a = 0"),
        (lambda: bs.derive(SIS, bs.regular(bs.k)), "reserved"),
        (lambda: bs.derive(SIS, bs.regular(bs.z)).rhs, "no list of variables"),
        (lambda: bs.derive(SIS).latex(environment="equation"), "Choose one of"),
        (lambda: bs.derive(SIS).latex(width=80), "in points"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(bs.InputError, match=message):
        call()


def test_large_networks_print_the_general_equations_and_refuse_what_cannot_be_written():
    equations = bs.derive(SIS, bs.power_law(2.5, 3, 1000))
    assert "ds[k,m]/dt" in str(equations)
    with pytest.raises(bs.InputError, match="limit"):
        _ = equations.rhs
    with pytest.raises(bs.InputError, match="Pass a network"):
        _ = bs.derive(SIS).variables


@pytest.mark.parametrize(
    "equations",
    [
        lambda: bs.derive(SIS, bs.regular(2)),
        lambda: bs.derive(SIS, bs.regular(bs.z), {"mu": 1}, theory="pa", notation="pairwise"),
        lambda: bs.derive(SIS, bs.well_mixed(bs.z)),
    ],
)
def test_equations_can_be_stored(equations, tmp_path):
    (equations := equations()).save(tmp_path / "equations")
    for copy in (bs.load(tmp_path / "equations"), pickle.loads(pickle.dumps(equations))):
        assert (copy.rhs, copy.to_json()) == (equations.rhs, equations.to_json())
    assert equations.to_csv().startswith("left,right")
