"""Searches that meet failed probes, neutral stretches and distant thresholds."""

import math

import pytest

import bsdsym as bs
from bsdsym import progress
from bsdsym.analysis.threshold.growth import GrowthRate
from bsdsym.analysis.threshold.jumps import FinalFractions

P = bs.processes


def fail_where(monkeypatch, test_function, fails):
    measure = test_function.measure

    def fragile(self, x):
        if fails(x):
            raise bs.SolverError("No luck.")
        return measure(self, x)

    monkeypatch.setattr(test_function, "measure", fragile)


def test_a_start_at_which_the_dynamics_freeze_does_not_end_the_search():
    found = bs.threshold(P.glauber(), bs.regular(30), vary="T")
    assert found.value == pytest.approx(2 / math.log(30 / 28), rel=1e-9)


@pytest.mark.parametrize("width", [1e-9, 1e-4])
def test_failures_at_the_root_only_widen_its_error(monkeypatch, width):
    fail_where(monkeypatch, GrowthRate, lambda x: abs(x - 0.5) < width)
    found = bs.threshold(P.sis(mu=1), bs.regular(3), vary="lam", theory="pa")
    assert abs(found.value - 0.5) < found.error < 2 * width
    assert found.unstable == "above"


def test_failures_everywhere_are_raised(monkeypatch):
    fail_where(monkeypatch, GrowthRate, lambda x: True)
    with pytest.raises(bs.SolverError, match="No luck"):
        bs.threshold(P.sis(mu=1), bs.regular(3), vary="lam", theory="pa")


def test_failures_on_the_way_to_a_jump_are_stepped_around(monkeypatch):
    fail_where(monkeypatch, FinalFractions, lambda x: 0.05 < x < 0.07)
    found = bs.threshold(P.bootstrap(r=2), bs.regular(4), vary="rho0")
    assert found.value == pytest.approx(1 / 9, abs=1e-9)


def test_a_mode_that_is_hard_to_settle_at_the_root():
    process = bs.Process("a*m", ".341 + 1.233*m")
    found = bs.threshold(process, {3: 9, 40: 1}, vary="a", theory="hpa")
    assert found.value == pytest.approx(0.0484625, abs=1e-7)
    for excess in (-1e-9, 1e-10, 1e-9):
        rate = bs.growth_rate(process, {3: 9, 40: 1}, {"a": found.value + excess}, theory="hpa")
        assert rate == pytest.approx(11.97 * excess, rel=0.01)


@pytest.mark.parametrize(("rate", "side"), [("s", 1), ("1 - s", -1)])
@pytest.mark.parametrize("bracket", [None, (0.1, 0.9)])
def test_growth_that_sets_in_beside_a_neutral_stretch(rate, side, bracket):
    """Below the threshold a seed leaves frozen pairs, so that its growth rate is 0."""
    process = bs.Process(f"({rate})*m/k", f"(1 - ({rate}))*(1 - m/k)")
    network = bs.power_law(2.5, 1, 15)
    found = bs.threshold(process, network, vary="s", state="all_S", bracket=bracket)
    assert found.value == pytest.approx(0.5, abs=2e-4)
    assert found.unstable == ("above" if side > 0 else "below")
    below, above = (
        bs.growth_rate(process, network, {"s": found.value + side * x}, state="all_S")
        for x in (-1e-6, 1e-6)
    )
    assert abs(below) < 1e-12 and above > 1e-10


def test_the_language_model_sets_in_at_one_half_and_just_above_it_in_the_ame():
    """A seed grows at 2s - 1 times its share of unlike edges, which falls to 0 at the threshold.

    The rates come from long solves. Each goes on from the last, since a fresh seed would freeze.
    """
    problem = P.language(alpha=1), bs.power_law(2.5, 1, 15)
    start, shares = {"rho0": 1e-100}, {}
    for s, end in ((0.51, 3e4), (0.502, 3e5), (0.5005, 3e6), (0.5002, 2e7), (0.50015, 4e7)):
        path = bs.solve(*problem, {"s": s}, t=[end / 2, end], **start)
        start = {"initial": path.state}
        shares[s] = math.log(path.rho[1] / path.rho[0]) / (end / 2) / (2 * s - 1)
    onset = 0.50015 - 5e-5 * shares[0.50015] / (shares[0.5002] - shares[0.50015])
    ame, pa = (bs.threshold(*problem, vary="s", state="all_S", theory=x) for x in ("ame", "pa"))
    assert [ame.value, onset] == pytest.approx([0.500119] * 2, abs=1e-6)
    assert pa.value == pytest.approx(0.5, abs=1e-9)


def test_a_seed_that_freezes_is_neutral():
    voters = P.language(alpha=1, s=0.5)
    assert bs.growth_rate(voters, bs.power_law(2.5, 1, 15), state="all_S") == 0


def test_a_rate_that_fades_into_rounding_has_no_threshold():
    with pytest.raises(bs.SolverError, match="no threshold"):
        bs.threshold(P.glauber(), bs.regular(30), vary="T", bracket=(0.9, 5))


def test_a_distant_threshold_takes_few_evaluations():
    network = bs.power_law(2.5, 3, 3000)
    found = bs.threshold(P.sis(mu=1), network, vary="lam", theory="mf")
    k, p = network.k, network.p
    assert found.value == pytest.approx(k @ p / (k**2 @ p), rel=1e-9)
    assert found.stats["evaluations"] <= 10


@pytest.mark.parametrize("search", [bs.threshold, bs.thresholds, bs.final_state])
@pytest.mark.parametrize(("asked", "watched"), [(True, False), (None, True), (False, True)])
def test_long_searches_show_a_bar(capsys, monkeypatch, search, asked, watched):
    monkeypatch.setattr(progress, "_watched", lambda: watched)
    monkeypatch.setattr(progress, "DELAY", 0)
    final = search is bs.final_state
    options = {"rho0": 0.1} if final else {"vary": "lam", "bracket": (0.1, 1)}
    search(P.sis(lam=1, mu=1), bs.regular(3), theory="mf", progress=asked, **options)
    label = "final state" if final else "threshold"
    assert (label in capsys.readouterr().err) == (asked is not False)
