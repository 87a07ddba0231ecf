"""Synchronous updates for more steps than could be taken."""

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.integrate import discrete

THEORIES = ["ame", "pa", "mf"]
NETWORK = bs.Degrees({1: 0.2, 3: 0.5, 8: 0.3})
STEPS = {"rho0": 0.05, "update": "synchronous"}


@pytest.mark.parametrize("theory", THEORIES)
@pytest.mark.parametrize(
    "rates",
    [("1 - 0.8^m", 0.3), ("1 - 0.99^m", 0.6), ("0.4 + 0.5*m/k", 0), ("m/k", "1 - m/k")],
    ids=["endemic", "extinct", "everyone", "voter"],
)
def test_a_fixed_point_holds_for_ever(rates, theory):
    far, near = (
        bs.solve(bs.Process(*rates), NETWORK, t=t, theory=theory, **STEPS)
        for t in ([10, 10**12, 1e30], [10, 300])
    )
    assert far.stats["steps"] < 5000
    assert far.rho == pytest.approx(near.rho[[0, 1, 1]], abs=1e-11)


def test_transitions_go_on_being_counted_at_a_fixed_point():
    found = bs.solve(bs.Process(0.1, 0.3), NETWORK, t=[10**6, 10**12], **STEPS)
    assert found.rho == pytest.approx(0.25, abs=1e-12)
    assert found.cumulative["S->I"] == pytest.approx(0.075 * found.t + 0.2 * 0.1 / 0.4, rel=1e-11)


def test_a_tiny_seed_that_grows_slowly_is_not_a_fixed_point():
    options = STEPS | {"rho0": 1e-40, "theory": "mf"}
    found = bs.solve(bs.Process("0.02*m"), bs.regular(1), t=[2048, 10**12], **options)
    assert found.rho == pytest.approx([1e-40 * 1.02**2048, 1], rel=1e-9, abs=0)


def test_a_cycle_is_followed_or_refused(monkeypatch):
    monkeypatch.setattr(discrete, "_STEPS_TO_SETTLE", 2048)
    blinking, options = bs.Process(1, 1), STEPS | {"theory": "mf"}
    found = bs.solve(blinking, NETWORK, t=[3000, 3001], **options)
    np.testing.assert_allclose(found.rho, [0.05, 0.95])
    with pytest.raises(bs.SolverError, match="not reached a fixed point after 2,048 steps"):
        bs.solve(blinking, NETWORK, t=[10**12], **options)


def test_what_no_number_of_steps_could_show_is_refused():
    with pytest.raises(bs.InputError, match="depend on t every step must be taken"):
        bs.solve(bs.Process("0.1*(t > 1e6)"), NETWORK, t=[10**12], **STEPS)
    with pytest.raises(bs.SolverError, match="too small to change the state"):
        bs.solve(bs.Process(1e-18), NETWORK, t=[10**17], theory="mf", **STEPS)
