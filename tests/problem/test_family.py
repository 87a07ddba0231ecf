"""A problem as a function of one parameter."""

import pytest

import bsdsym as bs
from bsdsym.problem.family import family_of

SIS = bs.processes.sis(mu=1)


def test_the_typical_value_has_valid_rates():
    family = family_of(bs.Process("(0.2 - x)*m", 1), bs.regular(3), None, "x", None, "A test")
    assert 0 < family.typical < 0.2 and family.base.params["x"] == family.typical


@pytest.mark.parametrize(("bracket", "middle"), [((1, 3), 2), ((100, 0.01), 1)])
def test_positions_are_logarithmic_in_a_wide_bracket(bracket, middle):
    family = family_of(SIS, bs.regular(3), None, "lam", bracket, "A test")
    assert family.between(0.5, 1.0).bracket == pytest.approx((middle, max(bracket)))


@pytest.mark.parametrize(("vary", "expected"), [("lam", 1), ("z", 2)])
def test_a_fixed_network_is_adapted_once(vary, expected):
    calls = []
    family = family_of(SIS, bs.poisson, {"lam": 1, "z": 3}, vary, None, "A test")
    adapted = family.adapted(lambda problem: calls.append(problem) or problem)
    assert [adapted.at(x).params[vary] for x in (2, 4)] == [2, 4]
    assert len(calls) == expected
