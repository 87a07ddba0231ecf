"""The homogeneous pair approximation with three states, against values derived by hand."""

import numpy as np
import pytest
from scipy.optimize import brentq

import bsdsym as bs

SIR, SIRS = bs.processes.sir(gamma=1), bs.processes.sirs(gamma=1, xi=0.1)
REGULAR, UNEQUAL = bs.regular(4), bs.Degrees({2: 0.75, 7: 0.25})
BRANCHING = UNEQUAL.moment(2) / UNEQUAL.mean - 1


def test_the_final_size_of_sir_is_that_of_bond_percolation():
    passed = 0.9 / (0.9 + 1)
    escape = brentq(lambda x: 1 - passed + passed * 0.99 * x**3 - x, 0, 1, xtol=1e-14)
    final = bs.final_state(SIR, REGULAR, {"beta": 0.9}, rho0={"I": 0.01}, theory="hpa")
    assert final.rho["S"] == pytest.approx(0.99 * escape**4, abs=1e-6)


def test_the_endemic_state_of_sirs_on_a_regular_graph_is_that_of_pa():
    hpa, pa = (
        bs.final_state(SIRS, REGULAR, {"beta": 0.9}, rho0={"I": 0.01}, theory=theory)
        for theory in ("hpa", "pa")
    )
    assert dict(hpa.rho) == pytest.approx(dict(pa.rho), abs=1e-6) and pa.rho["I"] > 0.01


@pytest.mark.parametrize("beta", [0.3, 0.9])
def test_the_growth_rate_of_sirs_on_a_regular_graph_is_that_of_pa(beta):
    hpa, pa = (bs.growth_rate(SIRS, REGULAR, {"beta": beta}, theory=x) for x in ("hpa", "pa"))
    assert hpa == pytest.approx(pa, rel=1e-9) and np.sign(pa) == np.sign(beta - 1.1 / 2.3)


def test_the_threshold_of_sirs_on_a_regular_graph():
    """The known pair threshold, (1 + xi) / (z - 2 + (z - 1) xi)."""
    found = bs.threshold(SIRS, REGULAR, vary="beta", theory="hpa")
    assert found.value == pytest.approx(1.1 / 2.3, rel=1e-9) and found.continuous is True


def test_sir_invades_unequal_degrees_as_a_branching_process():
    """An edge from I to S is lost at the rate beta + gamma, and infects at the rate beta."""
    options = {"theory": "hpa", "state": "all_S"}
    rate = bs.growth_rate(SIR, UNEQUAL, {"beta": 0.9}, **options)
    assert rate == pytest.approx(0.9 * (BRANCHING - 1) - 1, rel=1e-9)
    found = bs.threshold(SIR, UNEQUAL, vary="beta", **options)
    assert found.value == pytest.approx(1 / (BRANCHING - 1), rel=1e-9)
