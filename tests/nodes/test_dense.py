"""Small systems on parts are solved densely, and must agree with the iteration for large ones."""

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.analysis.space import Space
from bsdsym.problem import bind
from bsdsym.system import matrix_free, system_for
from bsdsym.system.dense import Dense, DenseIfRegular


@pytest.mark.parametrize("theory", ["mf", "pa"])
@pytest.mark.parametrize("rho0", [0.3, 1e-30])
def test_dense_and_iterative_solves_agree(monkeypatch, theory, rho0):
    nodes = bs.structure(nx.lollipop_graph(4, 3), "nodes")
    problem = bind(bs.Process("m/10 + m^2/50", 1), nodes, None)
    system = system_for(problem, theory)
    y, conservation = system.start(problem.seed(rho0)), Space(system).conservation
    b, jacobian = system.rhs(0.0, y), system.jacobian(0.0, y)

    def solvers():
        yield jacobian.factor_constrained(1e-14, conservation, y, 1.0)
        yield jacobian.step_solver(exact=True).update(0.5)

    dense = list(solvers())
    assert rho0 < 0.1 or all(isinstance(solver._chosen, Dense) for solver in dense)
    dense[1] = dense[1]._dense  # away from shift 0 it is accurate even where it is not trusted
    monkeypatch.setattr(matrix_free, "_DENSE", 0)
    monkeypatch.setattr(matrix_free, "_STEPPING", 1e-12)
    for one, other in zip(dense, solvers(), strict=True):
        assert not isinstance(other, DenseIfRegular)
        expected = other.solve(b)
        assert one.solve(b) == pytest.approx(expected, abs=1e-8 * np.abs(expected).max())
