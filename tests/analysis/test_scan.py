"""The scalar scan, on functions whose zeros are known."""

import math
from itertools import count

import pytest

import bsdsym as bs
from bsdsym.analysis.scan import Scan, dip_bottom, dips, find_root, sign_changes


def below_one(x):
    if not 0 < x <= 1:
        raise bs.InputError("not a probability.")
    return x - 0.999


def test_each_value_and_each_error_is_computed_once():
    calls = []
    scan = Scan(lambda x: calls.append(x) or below_one(x), "p")
    assert scan(0.5) == scan(0.5) and not scan.exists(2)
    with pytest.raises(bs.InputError, match="At p = 2: not a probability"):
        scan(2)
    assert calls == [0.5, 2]


def test_a_singular_end_is_moved_inwards_and_an_invalid_one_refused():
    assert Scan(below_one).across((0, 1), 4, geometric=False)[::4] == [1e-9, 1]
    with pytest.raises(bs.InputError, match="Narrow the bracket"):
        Scan(below_one).across((0, 2), 4)


def test_a_failure_of_the_solver_leaves_a_gap():
    def fragile(x):
        if 0.4 < x < 0.6:
            raise bs.SolverError("frozen")
        return x

    scan = Scan(fragile)
    assert len(scan.across((0, 1), 4)) == 4 and len(scan.gaps) == 1


def test_the_outward_scan_finds_a_zero_beside_the_end_of_the_valid_range():
    scan = Scan(below_one)
    ((low, high),) = sign_changes(scan, sorted(scan.outward(0.3, (1e-3, 1e3))))
    assert find_root(scan, low, high) == pytest.approx(0.999, rel=1e-14)
    assert not list(scan.outward(-0.3, (1e-3, 1e3)))


def test_zeros_are_passed_over_and_gaps_are_not():
    values = [1, 0, -1, math.nan, 1, 1e-200, -1e-200]
    assert list(sign_changes(values.__getitem__, range(7))) == [(0, 2), (5, 6)]
    assert next(sign_changes(math.cos, count())) == (1, 2)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("offset", [1e-6, -1e-6])
def test_a_dip_is_followed_until_it_crosses_zero_or_turns(sign, offset):
    def function(x):
        return sign * ((x - 2.2) ** 2 + offset)

    ((low, _, high),) = dips(function, range(6))
    bottom = dip_bottom(function, low, high, sign=sign, xtol=1e-8)
    assert bottom == pytest.approx(2.2, abs=1e-3) and sign * function(bottom) * offset > 0


def test_roots_at_an_end_and_across_a_gap():
    assert find_root(lambda x: x + 1e-17, 0, 1) == 0
    with pytest.raises(bs.SolverError, match="stalled"):
        find_root(lambda x: x if abs(x) == 1 else math.nan, -1, 1)


@pytest.mark.parametrize("gap", [(0, 3), (1.5, 9), (0.9, 1.1)])
def test_the_outward_scan_goes_on_beyond_failures(gap):
    def fragile(x):
        if gap[0] < x < gap[1]:
            raise bs.SolverError("frozen")
        return x - 20

    scan = Scan(fragile)
    ((low, high),) = sign_changes(scan, sorted(scan.outward(1.0, (1e-3, 1e3))))
    assert gap[1] <= low < 20 < high and scan.gaps
