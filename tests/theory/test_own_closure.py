"""A new closure is one file, `directed_mf.py`, and one line of the registry.

Its equations are written out again here in NumPy. The degrees are unequal, so that no built-in
theory gives the same answers.
"""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar
from scipy.stats import binom

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.theory.registry import THEORIES, Theory

K, P = np.array([2, 7]), np.array([0.75, 0.25])
Z = P @ K
NETWORK = bs.Degrees({2: 0.75, 7: 0.25})
OWN = {"theory": "dmf"}
TIMES = np.linspace(0, 6, 13)

SIS, SIRS = bs.processes.sis(mu=1), bs.processes.sirs(gamma=1, xi=0.3)
PAIRS = bs.Process("lam*m*(m - 1)", 1)
MAJORITY = bs.processes.majority_vote()


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    monkeypatch.setitem(THEORIES, "dmf", Theory("directed_mf", "DIRECTED", "directed mean field"))


def integrated(rhs, y0, times):
    """The mean over the classes of each row of variables, at each time."""
    found = solve_ivp(rhs, (0, times[-1]), y0, "DOP853", times, rtol=1e-12, atol=1e-14)
    return P @ found.y.reshape(-1, len(K), len(times))


def sis_rhs(x, lam, mu=1):
    return lam * K * (P @ x) * (1 - x) - mu * x


def sis_curve(lam, mu=1):
    return integrated(lambda _, x: sis_rhs(x, lam, mu), [0.05, 0.05], TIMES)[0]


def sirs_rhs(y, beta):
    s, i, r = y.reshape(3, -1)
    infections = beta * K * (P @ i) * s
    return np.concatenate([0.3 * r - infections, infections - i, i - 0.3 * r])


def sirs_curves(beta):
    return integrated(lambda _, y: sirs_rhs(y, beta), np.repeat([0.95, 0.05, 0], 2), TIMES)


def endemic(lam, immunity=0.0):
    """The infected fraction at rest, if immunity lasts this many times as long as infection."""
    return brentq(lambda x: P @ (1 / (1 / (lam * K * x) + 1 + immunity)) - x, 1e-9, 1, xtol=1e-14)


def lam_of_pairs(rho):
    """The value of lam at which `PAIRS` has a steady state with this active fraction."""
    return brentq(lambda lam: P @ (1 / (1 + 1 / (lam * K * (K - 1) * rho**2))) - rho, 1e-3, 1e6)


@pytest.mark.parametrize("backend", ["auto", "cython", "numpy"])
def test_solve(backend):
    two = bs.solve(SIS, NETWORK, {"lam": 0.8}, rho0=0.05, t=TIMES, backend=backend, **OWN)
    assert two.rho == pytest.approx(sis_curve(0.8), abs=1e-6)
    assert two.stats["backend"] != "numpy" or backend == "numpy"
    three = bs.solve(
        SIRS, NETWORK, {"beta": 0.8}, rho0={"I": 0.05}, t=TIMES, backend=backend, **OWN
    )
    assert np.array([three.rho[s] for s in "SIR"]) == pytest.approx(sirs_curves(0.8), abs=1e-6)


def test_it_is_none_of_the_others():
    for theory in ("ame", "pa", "hpa", "mf"):
        other = bs.solve(SIS, NETWORK, {"lam": 0.8}, rho0=0.05, t=TIMES, theory=theory)
        assert abs(other.rho - sis_curve(0.8)).max() > 1e-3


def test_stiff_and_synchronous_solves():
    stiff = bs.solve(
        SIRS, NETWORK, {"beta": 0.8}, rho0={"I": 0.05}, t=TIMES, integrator="BDF", **OWN
    )
    assert stiff.rho["I"] == pytest.approx(sirs_curves(0.8)[1], abs=1e-6)
    params, x = {"lam": 0.1, "mu": 0.2}, np.full(2, 0.05)
    for _ in range(10):
        x = x + sis_rhs(x, **params)
    steps = bs.solve(SIS, NETWORK, params, rho0=0.05, t=10, update="synchronous", **OWN)
    assert steps.rho[-1] == pytest.approx(P @ x, abs=1e-12)


def test_a_result_is_saved_and_continued(tmp_path):
    bs.solve(SIS, NETWORK, {"lam": 0.8}, rho0=0.05, t=2, **OWN).save(tmp_path / "first")
    rest = bs.solve(
        SIS, NETWORK, {"lam": 0.8}, initial=bs.load(tmp_path / "first").state, t=4, **OWN
    )
    assert rest.rho[-1] == pytest.approx(sis_curve(0.8)[-1], abs=1e-6)


@pytest.mark.parametrize(
    ("process", "rhs", "y"),
    [
        (SIS.with_defaults({"lam": 0.8}), sis_rhs, np.array([0.2, 0.6])),
        (SIRS.with_defaults({"beta": 0.8}), sirs_rhs, np.array([0.7, 0.3, 0.2, 0.4, 0.1, 0.3])),
    ],
    ids=["two states", "three states"],
)
def test_model_and_derive(process, rhs, y):
    model, equations = bs.Model(process, NETWORK, **OWN), bs.derive(process, NETWORK, **OWN)
    change = np.array([1, -2, -3, 5, 2, -3])[: len(y)]  # with three states, it keeps their sums
    slope = rhs(y + 1e-20j * change, 0.8).imag / 1e-20
    assert model.rhs(0, y) == pytest.approx(rhs(y, 0.8), abs=1e-13)
    assert model.jacobian(0, y) @ change == pytest.approx(slope, abs=1e-12)

    values = dict(zip(equations.variables, y, strict=True))
    values |= {sp.Symbol(name): value for name, value in process.defaults.items()}
    printed = np.array(sp.Matrix(equations.rhs).subs(values), float).ravel()
    assert printed == pytest.approx(rhs(y, 0.8), abs=1e-13)
    general = bs.derive(process, **OWN)
    assert str(general).startswith("Directed mean field") and "aligned" in general.latex()
    assert ("p_I = <rho[k]>" if process.two_state else "p_I = <I[k]>") in str(general)


def test_final_state():
    two = bs.final_state(SIS, NETWORK, {"lam": 0.8}, rho0=0.05, **OWN)
    assert two.rho == pytest.approx(endemic(0.8), abs=1e-8)
    three = bs.final_state(SIRS, NETWORK, {"beta": 0.8}, rho0={"I": 0.05}, **OWN)
    assert three.rho["I"] == pytest.approx(endemic(0.8, 1 / 0.3), abs=1e-6)


def test_steady_states_and_their_stability():
    empty, full = bs.steady_states(SIS, NETWORK, {"lam": 0.8}, **OWN)
    assert (empty.rho, empty.stable, full.stable) == (0, False, True)
    assert empty.growth_rate == pytest.approx(0.8 * Z - 1, rel=1e-8)
    assert full.rho == pytest.approx(endemic(0.8), abs=1e-9)
    x = 1 / (1 + 1 / (0.8 * K * endemic(0.8)))
    jacobian = np.array([sis_rhs(x + 1e-20j * e, 0.8).imag / 1e-20 for e in np.eye(2)])
    assert full.growth_rate == pytest.approx(np.linalg.eigvals(jacobian).real.max(), rel=1e-7)


def test_continuation():
    diagram = bs.continuation(PAIRS, NETWORK, vary="lam", bracket=(0.2, 2), **OWN)
    (fold,) = diagram.points
    least = minimize_scalar(lam_of_pairs, bounds=(0.05, 0.8), options={"xatol": 1e-9})
    assert (fold.kind, fold.value) == ("fold", pytest.approx(least.fun, rel=1e-7))
    (branch,) = (branch for branch in diagram.branches if branch.rho.any())
    assert branch.values == pytest.approx([lam_of_pairs(rho) for rho in branch.rho], rel=1e-7)


@pytest.mark.parametrize(("process", "vary"), [(SIS, "lam"), (SIRS, "beta")])
def test_growth_rate_and_threshold(process, vary):
    rate = bs.growth_rate(process, NETWORK, {vary: 0.8}, **OWN)
    assert rate == pytest.approx(0.8 * Z - 1, rel=1e-9)
    found = bs.threshold(process, NETWORK, vary=vary, **OWN)
    assert found.value == pytest.approx(1 / Z, rel=1e-9) and found.continuous is True


def test_the_threshold_of_ordering():
    """Order sets in where (1 - 2Q) <E|2m - k|> = 1, with m binomial at 1/2."""
    gain = P @ [binom.expect(lambda m, k=k: abs(2 * m - k), (k, 0.5)) for k in K]
    found = bs.threshold(MAJORITY, NETWORK, vary="Q", **OWN)
    assert (found.kind, found.value) == ("ordering", pytest.approx((1 - 1 / gain) / 2, rel=1e-9))


def test_formulas():
    lam, mu, beta, gamma = sp.symbols("lam mu beta gamma")
    two = bs.threshold_formula(SIS, vary="lam", **OWN)
    assert (two.value, two.reproduction_number) == (mu / bs.z, lam * bs.z / mu)
    assert bs.threshold_formula(SIRS, vary="beta", **OWN).value == gamma / bs.z
    assert bs.threshold_formula(SIRS, NETWORK, vary=beta, **OWN).value == 4 * gamma / 13
    # Unlike in the built-in theories, a node without neighbours is somebody's neighbour.
    assert two.evaluate({0: 1, 4: 1}) == pytest.approx(1 / 2)
    gain = P @ [binom.expect(lambda m, k=k: abs(2 * m - k), (k, 0.5)) for k in K]
    vote = bs.threshold_formula(MAJORITY, NETWORK, vary="Q", **OWN)
    assert float(vote.value) == pytest.approx((1 - 1 / gain) / 2, rel=1e-12)


def test_sweep():
    rates = [0.5, 0.8]
    two = bs.sweep(SIS, NETWORK, over={"lam": rates}, rho0=0.05, workers=1, **OWN)
    assert two.values == pytest.approx([endemic(lam) for lam in rates], abs=1e-8)
    three = bs.sweep(SIRS, NETWORK, over={"beta": rates}, rho0={"I": 0.05}, workers=1, **OWN)
    assert three.values["I"] == pytest.approx([endemic(beta, 1 / 0.3) for beta in rates], abs=1e-6)


def test_fit():
    guess = {"lam": 0.5, "mu": 0.5, "rho0": 0.1}
    two = bs.fit(SIS, NETWORK, t=TIMES, rho=sis_curve(0.8, 1.2), guess=guess, **OWN)
    assert dict(two.params) == pytest.approx({"lam": 0.8, "mu": 1.2, "rho0": 0.05}, rel=1e-5)
    seen = {"I": sirs_curves(0.8)[1]}
    three = bs.fit(SIRS, NETWORK, t=TIMES, rho=seen, guess={"beta": 0.5}, rho0={"I": 0.05}, **OWN)
    assert three.params["beta"] == pytest.approx(0.8, rel=1e-5)


def test_compare_takes_it_without_being_asked():
    size = {"t": TIMES, "n": 400, "runs": 2, "seed": 1}
    two = bs.compare(SIS, NETWORK, {"lam": 0.8}, rho0=0.05, **size)
    distance = abs(sis_curve(0.8) - two.simulation.rho).max()
    assert two.errors["dmf"] == pytest.approx(distance, abs=1e-6)
    assert "DIRECTED" in two.plot(ax=Figure().subplots()).get_legend_handles_labels()[1]
    three = bs.compare(SIRS, NETWORK, {"beta": 0.8}, rho0={"I": 0.05}, **size)
    assert three.solutions["dmf"].rho["I"] == pytest.approx(sirs_curves(0.8)[1], abs=1e-6)


def test_results_carry_its_label():
    params = {"lam": 0.8}
    solution = bs.solve(SIS, NETWORK, params, rho0=0.05, t=1, **OWN)
    final = bs.final_state(SIS, NETWORK, params, rho0=0.05, **OWN)
    threshold = bs.threshold(SIS, NETWORK, vary="lam", **OWN)
    diagram = bs.continuation(SIS, NETWORK, vary="lam", bracket=(0.1, 1), **OWN)
    assert "DIRECTED" in repr(solution) and "DIRECTED" in repr(final)
    for result in (solution, final, threshold, diagram):
        ax = Figure().subplots()
        result.plot(ax=ax)
        assert "DIRECTED" in ax.get_legend_handles_labels()[1]


def test_the_command_line(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("degrees.csv").write_text("k,p\n2,0.75\n7,0.25\n")

    def run(line):
        capsys.readouterr()
        assert main(shlex.split(f"{line} --degrees degrees.csv --json")) == 0
        return json.loads(capsys.readouterr().out)

    sis, sirs = "--process sis -p mu=1", "--process sirs -p gamma=1 -p xi=0.3"
    two = run(f"solve {sis} -p lam=0.8 --rho0 0.05 --t 6 --theory dmf")
    assert two["rho"][-1] == pytest.approx(sis_curve(0.8)[-1], abs=1e-6)
    three = run(f"solve {sirs} -p beta=0.8 --rho0 I=0.05 --t 6 --theory dmf")
    assert three["rho"]["I"][-1] == pytest.approx(sirs_curves(0.8)[1, -1], abs=1e-6)
    assert run(f"threshold {sirs} --vary beta --theory dmf")["value"] == pytest.approx(1 / Z)
    states = run(f"steady {sis} -p lam=0.8 --theory dmf")["results"]
    assert [state["rho"] for state in states] == pytest.approx([0, endemic(0.8)])
    assert "dmf" in run(f"compare {sis} -p lam=0.8 --rho0 0.05 --t 6 --n 400 --runs 2")["errors"]
    assert run(f"network {sirs}")["equations"]["dmf"] == 6
    assert main(["solve", "--help"]) == 0
    assert "directed mean field" in " ".join(capsys.readouterr().out.split())
