"""The closures on a network of several parts, against an independent implementation."""

from dataclasses import replace

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.network.ensemble import Ensemble, Wiring
from bsdsym.pipeline import solve_problem
from bsdsym.problem import Options, bind

RHO = {
    "ame": [0.058033074, 0.06918335, 0.091837213],
    "pa": [0.058210699, 0.073140318, 0.111331216],
    "hpa": [0.058210699, 0.073140318, 0.111331216],
    "mf": [0.0726463, 0.156732418, 0.284055234],
}


@pytest.mark.parametrize("backend", ["auto", "numpy"])
@pytest.mark.parametrize("theory", RHO)
def test_sis_where_low_degrees_link_to_high_ones(theory, backend):
    degrees = bs.Degrees({2: 5, 10: 1})
    wiring = Wiring(mixing=np.array([[0.04, 0.96], [0.96, 0.04]]))
    ensemble = Ensemble(wiring, degrees.k[None], degrees.p, np.arange(2))
    problem = replace(bind(bs.Process("0.36*m", 1), degrees), stand_in=ensemble)
    options = Options(theory=theory, backend=backend)
    found = solve_problem(problem, np.array([1.0, 3, 8]), options, 0.05)
    assert found.rho == pytest.approx(RHO[theory], abs=1e-6)
