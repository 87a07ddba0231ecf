"""The exact reductions against the full AME, and the state that they leave for later."""

import json
import pickle

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.integrate.trajectory import SolveRecipe
from bsdsym.problem import bind
from bsdsym.theory.reductions import exact_reduction

NETWORK = bs.Degrees({0: 0.1, 1: 0.2, 3: 0.4, 5: 0.3})
SIR = bs.processes.sir(beta=0.9, gamma=0.6)
WATTS = bs.processes.watts(theta=0.3)
INFECTED = {"I": 0.05}
SYNC = {"update": "synchronous"}
TYPES = bs.Mixture({0.3: 0.4, 0.6: 0.6})


def many(**rates):
    """A process from rates such as `SI="m_I"`."""
    return bs.MultiState({tuple(move): rate for move, rate in rates.items()})


def by_degree(k):
    return 0.02 + 0.04 * k


def stacked(values):
    return np.array(list(values.values())) if isinstance(values, dict) else values


def distance(one, other):
    names = ("rho", "rho_k", "rho_type", "edges")
    return max(abs(stacked(getattr(one, n)) - stacked(getattr(other, n))).max() for n in names)


def run(process, rho0, options):
    tight = {} if options.get("update") == "synchronous" else {"rtol": 1e-10}
    options = {"network": NETWORK, "t": [1, 2, 5], "backend": "numpy"} | tight | options
    return bs.solve(process, rho0=rho0, **options)


ONE_WAY_LINEAR = {
    "SIR": (SIR, INFECTED, {}),
    "SEIR": (bs.processes.seir(beta=1, sigma=2, gamma=0.5), INFECTED, {}),
    "SI": (bs.processes.si(lam=0.7), 0.05, {}),
    "SI with one transition": (many(SI="m_I"), INFECTED, {}),
    "Bass from nothing": (bs.processes.bass(c=0.05, d=0.4), 0, {}),
    "turning off": (bs.Process(0, "0.1 + (k - m)/2"), 0.9, {}),
    "types": (SIR, INFECTED, {"params": {"beta": TYPES, "gamma": bs.Mixture({1: 0.5, 2: 0.5})}}),
    "seed by type": (SIR, {"I": {"beta": {0.3: 0.2, 0.6: 0}}}, {"params": {"beta": TYPES}}),
    "seed by degree": (SIR, {"I": by_degree}, {}),
    "seed in R": (SIR, {"I": 0.05, "R": by_degree}, {}),
    "rates in t": (many(SI="m_I*(1 + sin(3*t))", IR="1 if t < 1.5 else 0.2"), INFECTED, {}),
    "rates in k": (many(SI="2*m_I/k if k > 0 else 0.3", IR="0.2 + k/4"), INFECTED, {}),
    "several exits": (many(SI="m_I", SR="0.1 + m_R/2", IR=0.5), INFECTED, {}),
    "several counts": (many(SI="m_I + m_S/10 + m_R/3", IR=0.5), INFECTED, {}),
    "a cycle after S": (many(SI="m_I", IR=1, RI=0.4), INFECTED, {}),
    "two sources": (many(SI="m_I", VI="m_I/3 + m_S/9", IR=1), {"I": 0.05, "V": by_degree}, {}),
    "a return at rate 0": (bs.processes.sirs(beta=1, gamma=1, xi=0), INFECTED, {}),
}
THRESHOLD_MODELS = {
    "Watts": (WATTS, 0.05, {}),
    "k-core from nothing": (bs.processes.k_core(r=2), 0, {}),
    "everyone": (WATTS, 1, {}),
    "another pace": (bs.Process("0.4 if m >= 2 else 0"), 0.2, {}),
    "types": (WATTS, 0.05, {"params": {"theta": TYPES}}),
    "seed by type": (WATTS, {"theta": {0.3: 0, 0.6: 0.2}}, {"params": {"theta": TYPES}}),
    "seed by degree": (WATTS, by_degree, {}),
}
NOT_EXACT = {
    "SIRS": ("pa", bs.processes.sirs(beta=1, gamma=1, xi=0.5), INFECTED, {}),
    "a square": ("pa", many(SI="m_I^2", IR=1), INFECTED, {}),
    "a product of counts": ("pa", many(SI="m_I*m_S", IR=1), INFECTED, {}),
    "saturation": ("pa", many(SI="min(m_I, 1)", IR=1), INFECTED, {}),
    "recovery reads neighbours": ("pa", many(SI="m_I", IR="m_R + m_I"), INFECTED, {}),
    "synchronous SI": ("pa", bs.processes.si(lam=0.2), 0.1, SYNC),
    "two paces": ("pa", bs.Process("(m >= 1) + (m >= 2)"), 0.05, {}),
    "a pace by degree": ("pa", bs.Process("k*(m >= 2)"), 0.2, {}),
    "a pace in t": ("pa", bs.Process("t*(m >= 2)"), 0.2, {}),
    "a window": ("pa", bs.Process("m == 1"), 0.1, {}),
    "a threshold with recovery": ("pa", bs.Process("m >= 2", 0.1), 0.3, {}),
}


@pytest.mark.parametrize("name", ONE_WAY_LINEAR)
def test_one_way_linear_rates_need_only_pairs(name, request):
    reduced = run(*ONE_WAY_LINEAR[name])
    request.getfixturevalue("no_reductions")
    full = run(*ONE_WAY_LINEAR[name])
    assert reduced.stats["reduced_to"] == "pa" and "reduced_to" not in full.stats
    assert distance(reduced, full) < 1e-8


@pytest.mark.parametrize("update", ["asynchronous", "synchronous"])
@pytest.mark.parametrize("name", THRESHOLD_MODELS)
def test_threshold_models_need_only_the_cascade_equations(name, update, request):
    process, rho0, options = THRESHOLD_MODELS[name]
    reduced = run(process, rho0, options | {"update": update})
    request.getfixturevalue("no_reductions")
    full = run(process, rho0, options | {"update": update})
    assert reduced.stats["reduced_to"] == "cascade" and "reduced_to" not in full.stats
    assert distance(reduced, full) < 1e-8


@pytest.mark.parametrize("name", NOT_EXACT)
def test_what_is_not_exact_is_not_reduced(name):
    smaller, process, rho0, options = NOT_EXACT[name]
    full = run(process, rho0, options)
    assert "reduced_to" not in full.stats
    assert distance(full, run(process, rho0, options | {"theory": smaller})) > 1e-5


@pytest.mark.parametrize(
    ("process", "rho0"), [(bs.processes.si(lam=1), 1e-12), (bs.processes.watts(theta=0.2), 1e-12)]
)
def test_a_tiny_seed_is_followed_as_closely(process, rho0):
    reduced, full = (
        bs.solve(process, bs.regular(4), rho0=rho0, t=20, keep_states=keep)
        for keep in (False, True)
    )
    assert reduced.rho == pytest.approx(full.rho, rel=1e-5, abs=0)


def test_the_full_system_is_used_where_its_state_matters():
    si = bs.processes.si(lam=1)
    kept = bs.solve(si, NETWORK, rho0=0.1, t=1, keep_states=True)
    earlier = bs.solve(bs.processes.sis(lam=1, mu=1), NETWORK, rho0=0.1, t=1)
    later = bs.solve(si, NETWORK, initial=earlier.state, t=1)
    size = bs.Model(si, NETWORK).size
    for solution in (kept, later):
        assert solution.stats["equations"] == size == 26 and "reduced" not in repr(solution)
    assert "reduced_to" not in bs.solve(WATTS, NETWORK, rho0=0.1, t=1, theory="pa").stats


def test_a_network_without_edges_is_not_reduced():
    assert "reduced_to" not in bs.solve(bs.processes.k_core(r=1), {0: 1}, rho0=0.3, t=1).stats


def test_polynomial_rates_are_recognised_without_a_table(monkeypatch):
    monkeypatch.delattr("bsdsym.problem.Cells.counts")
    network = bs.power_law(2.5, 3, 10_000)
    assert exact_reduction(bind(bs.processes.si(lam=1), network), "ame") == "pa"
    assert exact_reduction(bind(bs.Process("m^2"), network), "ame") is None
    assert exact_reduction(bind(bs.processes.majority_vote(Q=0.1), network), "ame") is None


def test_derivatives_need_the_reduction_to_hold_nearby():
    problem = bind(bs.Process("v if m >= 2 else w", "mu"), NETWORK, {"v": 2, "w": 0, "mu": 0})
    found = {name: exact_reduction(problem, "ame", varying=[name]) for name in ("v", "w", "mu")}
    assert found == {"v": "cascade", "w": None, "mu": None}


@pytest.mark.parametrize(
    ("process", "network", "params", "options"),
    [
        (SIR, NETWORK, {"beta": TYPES, "gamma": by_degree}, {"rho0": {"I": by_degree}}),
        (bs.Process("m/z"), lambda c: bs.poisson(c), {"c": 2}, {"rho0": 0.1}),
        (WATTS, NETWORK, {}, {"rho0": 0.1, **SYNC}),
    ],
)
def test_the_state_is_that_of_the_full_system(process, network, params, options, tmp_path):
    options = options | {"t": 3, "backend": "numpy"}
    reduced = bs.solve(process, network, params, **options)
    full = bs.solve(process, network, params, keep_states=True, **options).state
    reduced.save(tmp_path / "saved")
    for solution in (bs.load(tmp_path / "saved"), pickle.loads(pickle.dumps(reduced)), reduced):
        assert type(solution.state) is bs.State and solution.state.theory == "ame"
        assert solution.state is solution.state
        assert solution.state.y == pytest.approx(full.y, abs=1e-12)
    later = bs.solve(process, network, params, initial=reduced.state, **options | {"rho0": None})
    assert stacked(later.rho)[..., 0] == pytest.approx(stacked(reduced.rho)[..., -1], abs=1e-7)


def test_the_state_of_merged_degrees_keeps_the_mean_degree_of_the_rates(request):
    def solved():
        network = bs.power_law(2.5, 3, 120)
        return bs.solve(bs.Process("m/z"), network, rho0=0.1, t=1, compress=1e-3)

    reduced = solved()
    request.getfixturevalue("no_reductions")
    assert reduced.state.y == pytest.approx(solved().state.y, abs=1e-9)


def test_only_reading_the_state_computes_it(monkeypatch, tmp_path, capsys):
    monkeypatch.setattr(SolveRecipe, "compute", lambda self: pytest.fail("it was computed"))
    solution = bs.solve(WATTS, NETWORK, rho0=0.1, t=3)
    solution.save(tmp_path / "saved")
    again = pickle.loads(pickle.dumps(bs.load(tmp_path / "saved")))
    assert "Solution: AME" in repr(again) and "reduced exactly to cascade: 2 eq" in repr(again)
    assert json.loads(again.to_json())["state"]["y"] is None
    over = {"theta": [0.2, 0.3]}
    swept = bs.sweep(WATTS, NETWORK, over=over, measure="solve", rho0=0.1, t=3, workers=1)
    assert swept.values[1] == solution.rho[-1]
    compared = bs.compare(WATTS, NETWORK, rho0=0.1, t=3, n=200, runs=2, seed=1, workers=1)
    assert compared.to_json() and compared.solutions["ame"].stats["reduced_to"] == "cascade"
    flags = [
        "--process",
        "si",
        "-p",
        "lam=1",
        "--degrees",
        "regular:3",
        "--rho0",
        "0.1",
        "--t",
        "1",
    ]
    assert main(["solve", *flags, "--json", "--save", str(tmp_path / "saved")]) == 0
    assert json.loads(capsys.readouterr().out)["stats"]["reduced_to"] == "pa"


def test_a_state_too_large_to_compute_is_refused_when_it_is_read():
    seir = bs.processes.seir(beta=0.01, sigma=1, gamma=1)
    solution = bs.solve(seir, {2000: 1}, rho0=INFECTED, t=1, backend="numpy")
    with pytest.raises(bs.InputError, match="equations.*theory='pa'"):
        len(solution.state)


def test_a_fit_uses_the_reduction():
    bass, t = bs.processes.bass(), np.linspace(0, 4, 9)
    rho = bs.solve(bass, NETWORK, {"c": 0.05, "d": 0.4}, rho0=0, t=t, keep_states=True).rho
    found = bs.fit(bass, NETWORK, t=t, rho=rho, rho0=0, guess={"c": 0.1, "d": 0.2})
    assert found.params == pytest.approx({"c": 0.05, "d": 0.4}, rel=1e-6)
    assert found.stats["reduced_to"] == "pa"
