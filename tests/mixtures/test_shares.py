"""The fractions of a Mixture as parameters, against exact results."""

import json
import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

import bsdsym as bs

SHARE = bs.Mixture({1: "r", 0: "1 - r"})
SIS = bs.Process("lam*(1 - v)*m", 1, defaults={"v": SHARE})
SIR = bs.MultiState({("S", "I"): "beta*(1 - v)*m_I", ("I", "R"): 1}, defaults={"beta": 1.5})
NET = bs.power_law(2.5, 2, 12)
T = 1.5 / 2.5


def branching(spared):
    """The mean number of further edges that an infection crosses, in site-bond percolation."""
    return T * (NET.p * NET.k * (NET.k - 1) * spared).sum() / NET.mean


@pytest.mark.parametrize("bracket", [None, (0, 1)])
def test_herd_immunity_is_site_percolation(bracket, both_ways):
    found = bs.threshold(SIR, NET, {"v": SHARE}, vary="r", bracket=bracket)
    assert found.value == pytest.approx(1 - 1 / branching(1), rel=1e-8)
    assert (found.unstable, found.continuous) == ("below", True)
    assert "network" not in found.provenance.settings


def test_vaccinating_by_degree_is_targeted_site_percolation():
    def excess(r, share):
        return branching(1 - share(r)) - 1

    for formula, share in {
        "min(1, r*k/z)": lambda r: np.minimum(1, r * NET.k / NET.mean),
        "1 - (1 - r)^k": lambda r: 1 - (1 - r) ** NET.k,
        "r*(k > 3)": lambda r: r * (NET.k > 3),
    }.items():
        params = {"v": bs.Mixture({1: formula, 0: f"1 - ({formula})"})}
        found = bs.threshold(SIR, NET, params, vary="r", bracket=(0, 1))
        assert found.value == pytest.approx(brentq(excess, 0, 1, (share,)), rel=1e-8)


def test_a_cut_in_degree_gives_a_threshold_at_a_step():
    params = {"v": bs.Mixture({1: "k > c", 0: "k <= c"})}
    first = next(k for k in NET.k if branching(NET.k <= k) > 1)
    found = bs.threshold(SIR, NET, params, vary="c", bracket=(2.5, 12))
    assert found.value == pytest.approx(first) and not found.continuous
    with pytest.raises(bs.InputError, match="only through jumps"):
        bs.continuation(SIS, NET, params | {"lam": 1}, vary="c", bracket=(2, 9), theory="mf")
    with pytest.raises(bs.InputError, match="only inside a step"):
        bs.fit(SIS, NET, params | {"lam": 1}, t=[1, 2], rho=[0.1, 0.2], rho0=0.1, guess={"c": 4})


@pytest.mark.parametrize(("r", "mu"), [(0, 2), (1, 0.1)])
def test_a_type_without_nodes_sets_no_growth_rate(r, mu):
    params = {"lam": 0.01, "mu": bs.Mixture({0.1: "r", 2: "1 - r"}), "r": r}
    found = bs.growth_rate(bs.processes.sis(), bs.regular(4), params, theory="mf")
    assert found == pytest.approx(0.04 - mu)


@pytest.mark.parametrize("theory", ["ame", "pa", "mf"])
def test_the_branch_of_sis_reaches_both_ends(theory):
    network, params = bs.regular(4), {"lam": 1}
    found = bs.continuation(SIS, network, params, vary="r", bracket=(0, 1), theory=theory)
    (point,) = found.points
    critical = bs.threshold(SIS, network, params, vary="r", theory=theory).value
    assert (point.kind, point.value) == ("transcritical", pytest.approx(critical, abs=1e-7))
    assert found.bracket == (0, 1) and found.types == ({"v": 1}, {"v": 0})
    endemic = found.branches[-1]
    plain = bs.final_state(SIS, network, params | {"v": 0}, rho0=0.5, theory=theory)
    assert (endemic.values[0], endemic.rho[0]) == (0, pytest.approx(plain.rho, abs=1e-7))
    if theory == "mf":
        assert endemic.rho == pytest.approx(0.75 - endemic.values, abs=1e-7)
    at = params | {"r": point.value}
    assert bs.solve(SIS, network, at, initial=point.state, t=1, theory=theory).rho[-1] < 1e-6


def test_zealots_tip_the_two_voter_model_at_a_fold():
    # The steady states other than consensus solve 2 rho^2 - (1 + r) rho + r = 0.
    process = bs.Process.symmetric("(1 - zealot)*m*(m - 1)/(k*(k - 1))")
    problem, seed = (process, bs.regular(5), {"zealot": SHARE}), {"zealot": {1: 1, 0: 0}}
    found = bs.continuation(*problem, vary="r", bracket=(0, 1), theory="mf", rho0=seed)
    (fold,) = (point for point in found.points if point.kind == "fold")
    assert fold.value == pytest.approx(3 - 8**0.5, abs=1e-8)
    r, rho = found.branches[0].values, found.branches[0].rho
    assert 2 * rho**2 - (1 + r) * rho + r == pytest.approx(0, abs=1e-8) and r.min() == 0
    jump = bs.threshold(*problem, vary="r", bracket=(0, 0.5), theory="mf", rho0=seed, rtol=1e-4)
    assert jump.value == pytest.approx(fold.value, rel=1e-3)


@pytest.mark.parametrize("share", ["max(0, r - 0.2)", "max(0, r - 0.2)*(k > 4)"])
def test_a_type_that_appears_within_the_bracket(share):
    params = {"lam": 1, "v": bs.Mixture({1: share, 0: f"1 - {share}"})}
    found = bs.continuation(SIS, NET, params, vary="r", bracket=(0, 0.6), theory="pa")
    endemic = found.branches[-1]
    assert len(found.types) == 2 and endemic.values[[0, -1]].tolist() == [0, 0.6]
    for i in (0, len(endemic.values) // 2, -1):
        end = bs.final_state(SIS, NET, params | {"r": endemic.values[i]}, rho0=0.5, theory="pa")
        assert endemic.rho[i] == pytest.approx(end.rho, abs=1e-6)
        assert endemic.rho_k[i] == pytest.approx(end.rho_k, abs=1e-6)


def test_a_branch_is_followed_while_the_hubs_are_used_up():
    params = {"lam": 1, "v": bs.Mixture({1: "min(1, r*k)", 0: "max(0, 1 - r*k)"})}
    options = {"vary": "r", "bracket": (0.01, 0.6), "theory": "pa"}
    (point,) = bs.continuation(SIS, NET, params, **options).points
    assert point.value == pytest.approx(bs.threshold(SIS, NET, params, **options).value)


def test_a_share_may_be_a_parameter_of_the_rates_and_the_network_too():
    process = bs.Process("r*(1 - v)*m", 1)
    found = bs.thresholds(
        process,
        lambda r: bs.Degrees({4: 1 - r, 12: r}),
        {"v": SHARE},
        vary="r",
        bracket=(0, 1),
        theory="mf",
    )
    roots = np.sort(np.roots([-128, 112, 8, -4]))[1:]  # r (1 - r) <k^2> = <k>
    assert [each.value for each in found] == pytest.approx(roots)


def test_a_share_is_swept():
    options = {"rho0": 0.5, "theory": "mf", "workers": 1}
    r = np.array([0, 0.3, 0.6, 1])
    found = bs.sweep(SIS, bs.regular(4), {"lam": 1}, over={"r": r}, **options)
    assert found.values == pytest.approx(np.maximum(0.75 - r, 0), abs=1e-6)
    over = {"v": [0, SHARE, bs.Mixture({1: "q", 0: "1 - q"})], "q": [0.5]}
    found = bs.sweep(SIS, bs.regular(4), {"lam": 1, "r": 0.25}, over=over, **options)
    assert found.values.ravel() == pytest.approx([0.75, 0.5, 0.25], abs=1e-6)
    with pytest.raises(bs.InputError, match="Missing.*'r'"):
        bs.sweep(SIS, bs.regular(4), over={"lam": [1]}, **options)


def test_a_store_notices_another_formula(tmp_path):
    def swept(share):
        params = {"lam": 1, "v": bs.Mixture({1: share, 0: f"1 - {share}"})}
        options = {"measure": "growth_rate", "theory": "mf", "store": tmp_path / "store"}
        return bs.sweep(SIS, bs.regular(4), params, over={"r": [0.5]}, **options)

    assert [swept("r").stats["resumed"] for _ in range(2)] == [0, 1]
    with pytest.raises(bs.InputError, match="in the parameters"):
        swept("r^2")


@pytest.mark.filterwarnings("ignore:.*lies at a bound")
@pytest.mark.parametrize("r", [0.3, 0, 1])
def test_a_share_is_fitted(r):
    t, params = np.linspace(0.2, 3, 8), {"a": bs.Mixture({3: "r", 0.5: "1 - r"})}
    rho = 1 - r * np.exp(-3 * t) - (1 - r) * np.exp(-0.5 * t)
    options = {"t": t, "rho": rho, "rho0": 0, "theory": "mf", "sigma": 0.01}
    found = bs.fit(bs.Process("a"), bs.regular(2), params, guess={"r": 0.5}, **options)
    assert found.params["r"] == pytest.approx(r, abs=1e-5)
    if r == 0.3:
        slope = np.linalg.norm(np.exp(-3 * t) - np.exp(-0.5 * t))
        assert found.stderr["r"] == pytest.approx(0.01 / slope, rel=1e-3)


def test_formulas_give_what_their_numbers_do():
    r = sp.Symbol("r", positive=True)
    assert bs.Mixture({1: r, 0: 1 - r}) == SHARE
    assert repr(SHARE) == "Mixture({1.0: 'r', 0.0: '1 - r'})"
    assert bs.Mixture({1: "1/4", 0: sp.Rational(3, 4)}) == bs.Mixture({1: 0.25, 0: 0.75})
    lam, v = bs.Mixture.joint({(1, 0): "a", (2, 0): "b", (2, 1): "1 - a - b"})
    numbers = dict(zip(("lam", "v"), bs.Mixture.joint({(1, 0): 0.7, (2, 0): 0.3}), strict=True))
    first, second = (
        bs.solve(SIS, NET, params, rho0=0.1, t=2, theory="pa")
        for params in ({"lam": lam, "v": v, "a": 0.7, "b": 0.3}, numbers)
    )
    assert first.types == second.types and first.rho == pytest.approx(second.rho)


def test_a_default_share_goes_with_its_mixture():
    process = SIS.with_defaults({"r": 0.25, "lam": 1})
    assert bs.growth_rate(process, bs.regular(4), theory="mf") == pytest.approx(2)
    assert bs.growth_rate(process, bs.regular(4), {"v": 0}, theory="mf") == pytest.approx(3)
    assert dict(process.with_defaults({"v": 0}).defaults) == {"lam": 1, "v": 0}
    formula = bs.threshold_formula(process, vary="lam", theory="mf")
    assert formula.evaluate(bs.regular(4), {"r": 0.5}) == pytest.approx(0.5)


def test_formulas_are_saved_and_pickled(tmp_path):
    hubs = bs.Mixture({1: "r if k > 3 else 0.1", 0: "1 - r if k > 3 else 0.9"})
    process = SIR.with_defaults({"v": hubs, "r": 0.5})
    solution = bs.solve(process, bs.power_law(2.5, 2, 6), rho0={"I": 0.1}, t=1)
    solution.save(tmp_path / "saved")
    loaded = bs.load(tmp_path / "saved")
    source = loaded.provenance
    assert source.process == process and source.params["v"] == hubs
    assert "k > 3" in json.loads(loaded.to_json())["provenance"]["params"]["v"]["fractions"][0]
    later = bs.solve(source.process, source.network, source.params, initial=loaded.state, t=1)
    assert later.rho["R"][0] == pytest.approx(solution.rho["R"][-1])
    model = bs.Model(SIS, NET, {"lam": 1, "v": hubs, "r": 1}, theory="mf")
    assert len(set(pickle.loads(pickle.dumps(model)).variables)) == model.size


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"r": 1.5}, r"'v', the fraction 1 - r of the value 0 is negative \(-0.5\) \(with r = 1.5"),
        ({"v": {1: "r", 0: 0.5}, "r": 0.2}, r"'v' must sum to 1, but they sum to 0.7 \(with r ="),
        ({"v": {1: "r*k", 0: "1 - r*k"}, "r": 0.15}, "negative .* at degree 7"),
        ({"v": {1: "1/(k - 2)", 0: "1 - 1/(k - 2)"}}, "not a finite number at degree 2"),
        ({"v": {1: "k > 5", 0: "k < 5"}}, "sum to 0 at degree 5"),
        ({}, "Missing a value for the parameter 'r'"),
        ({"r": 0.1, "v": 0}, "Unknown parameter 'r'"),
        ({"r": bs.Mixture({0: 0.5, 1: 0.5})}, "cannot be a Mixture itself"),
        ({"v": {1: "m_I/k", 0: "1 - m_I/k"}}, "counts neighbours"),
        ({"v": {1: "t", 0: "1 - t"}}, "it reads t"),
        ({"v": {1: "k[work] > 1", 0: "r"}}, "total degree"),
        ({"v": {1: lambda k: 1}}, "give r by degree"),
        ({"v": {1: "__import__('os')"}}, "Cannot use the fraction"),
    ],
)
def test_bad_fractions(params, message):
    with pytest.raises(bs.InputError, match=message):
        given = {name: bs.Mixture(x) if isinstance(x, dict) else x for name, x in params.items()}
        bs.solve(SIR, NET, {"v": SHARE} | given, rho0={"I": 0.1}, t=1)
