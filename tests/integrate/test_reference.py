"""Trajectories against independently computed values, and against EoN."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import bsdsym as bs
from bsdsym.network.spec import degrees_from_spec

REFERENCE = json.loads((Path(__file__).parents[1] / "reference.json").read_text())
CASES = [
    pytest.param(case, theory, id=f"{kind}{index}-{theory}")
    for kind in ("trajectories", "extensions")
    for index, case in enumerate(REFERENCE[kind])
    for theory in case["rho"]
]
pytestmark = pytest.mark.filterwarnings("ignore:.*degree 0:bsdsym.BsdsymWarning")


def run(case, **options):
    process = bs.Process(case["F"], case["R"]) if "F" in case else bs.processes.sir()
    mixed = {name: bs.Mixture(dict(pairs)) for name, pairs in case.get("mixture", {}).items()}
    network, update = degrees_from_spec(case["degrees"]), case.get("update", "asynchronous")
    options = {"rho0": case["rho0"], "t": case["t"], "update": update} | options
    return bs.solve(process, network, case["params"] | mixed, **options)


def error(solution, expected):
    if isinstance(expected, dict):
        return max(abs(solution.rho[state] - values).max() for state, values in expected.items())
    return abs(solution.rho - expected).max()


@pytest.mark.parametrize("backend", ["prebuilt", "numpy", "cython"])
@pytest.mark.parametrize(("case", "theory"), CASES)
def test_every_backend_gives_the_reference(case, theory, backend):
    solution = run(case, theory=theory, backend=backend)
    assert solution.stats["backend"] == backend
    assert error(solution, case["rho"][theory]) < 1e-6


def reducible(case, theory):
    return theory == "ame" and ("F" not in case or str(case["R"]) == "0")


@pytest.mark.usefixtures("no_reductions")
@pytest.mark.parametrize("backend", ["prebuilt", "numpy", "cython"])
@pytest.mark.parametrize(("case", "theory"), [item for item in CASES if reducible(*item.values)])
def test_the_full_ame_gives_the_reference_where_a_reduction_would(case, theory, backend):
    solution = run(case, theory=theory, backend=backend)
    assert "reduced_to" not in solution.stats
    assert error(solution, case["rho"][theory]) < 1e-6


def quick(case, theory, integrator):
    """Dense matrices and low orders are tried on the smaller systems only."""
    if theory != "ame" or integrator in ("BDF", "DOP853"):
        return True
    return "F" in case and (integrator != "LSODA" or "regular" in case["degrees"])


@pytest.mark.parametrize(
    ("case", "theory", "integrator"),
    [
        pytest.param(*item.values, integrator, id=f"{item.id}-{integrator}")
        for integrator in ("BDF", "Radau", "LSODA", "RK45", "DOP853", "RK23")
        for item in CASES
        if quick(*item.values, integrator)
    ],
)
def test_every_integrator_gives_the_reference(case, theory, integrator):
    solution = run(case, theory=theory, integrator=integrator)
    assert error(solution, case["rho"][theory]) < (1e-4 if case["rho0"] == 1e-12 else 1e-6)


@pytest.mark.parametrize("backend", ["prebuilt", "numpy"])
@pytest.mark.parametrize("case", REFERENCE["cascades"])
@pytest.mark.usefixtures("both_ways")
def test_cascade_gives_the_reference_and_equals_the_ame(case, backend):
    assert error(run(case, theory="cascade", backend=backend), case["rho"]) < 1e-6
    two, full = run(case, theory="cascade", t=60, backend=backend), run(case, t=60)
    assert two.stats["equations"] == 2
    assert abs(two.rho - full.rho).max() < 1e-6
    assert abs(two.edges - full.edges).max() < 1e-6
    assert abs(two.rho_k - full.rho_k).max() < 1e-5


@pytest.mark.parametrize("integrator", ["auto", "BDF", "Radau"])
@pytest.mark.parametrize("case", REFERENCE["cascades"])
@pytest.mark.usefixtures("both_ways")
def test_the_ame_runs_through_a_completed_cascade(case, integrator):
    assert run(case, t=1000, integrator=integrator).rho[-1] == pytest.approx(
        case["final"], abs=1e-6
    )


def test_sis_agrees_with_eon():
    eon = pytest.importorskip("EoN")
    network, r, lam, mu = bs.power_law(2.5, 2, 6), 0.05, 0.9, 1.1
    p, z = np.bincount(network.k, network.p), network.mean
    spread = np.zeros((7, 7))
    for k in network.k:
        m = np.arange(k + 1)
        spread[k - m, m] = p[k] * binom.pmf(m, k, r)
    span, pairs = {"tmax": 5, "tcount": 11}, (r * (1 - r) * z, (1 - r) ** 2 * z, r * r * z)
    peers = {
        "ame": eon.SIS_effective_degree((1 - r) * spread, r * spread, lam, mu, **span),
        "hpa": eon.SIS_compact_pairwise((1 - r) * p, r * p, *pairs, lam, mu, **span),
        "mf": eon.SIS_heterogeneous_meanfield((1 - r) * p, r * p, lam, mu, **span),
    }
    for theory, (t, _, infected) in peers.items():
        ours = bs.solve(bs.processes.sis(lam=lam, mu=mu), network, rho0=r, t=t, theory=theory)
        assert abs(ours.rho - infected).max() < 1e-6


@pytest.mark.parametrize("theory", ["ame", "pa"])
@pytest.mark.usefixtures("both_ways")
def test_sir_agrees_with_the_edge_based_model(theory):
    eon = pytest.importorskip("EoN")
    network, r = bs.power_law(2.5, 2, 9), 0.02
    psi = (1 - r) * np.polynomial.Polynomial(np.bincount(network.k, network.p))
    t, *peer = eon.EBCM(1, psi, psi.deriv(), 0.8, 1.0, 1 - r, tmax=15, tcount=31)
    sir = bs.processes.sir(beta=0.8, gamma=1)
    ours = bs.solve(sir, network, rho0={"I": r}, t=t, theory=theory)
    assert error(ours, dict(zip("SIR", peer, strict=True))) < 1e-6


def test_a_vanishing_sir_seed_reaches_the_known_final_size():
    sir = bs.processes.sir(beta=1, gamma=1)
    solution = bs.solve(sir, bs.poisson(4), rho0={"I": 1e-10}, t=[60], theory="pa")
    assert solution.rho["R"][-1] == pytest.approx(0.796812, abs=1e-6)
