"""The mode of a vanishing seed."""

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.analysis.invasion import invasion, pure_state
from bsdsym.problem import bind
from bsdsym.system import system_for
from bsdsym.system.structure import invariants

PROCESS = bs.Process("0.5*sqrt(m)", "1 + m/k")


@pytest.mark.parametrize("state", [0, 1])
@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf"])
def test_the_mode_solves_the_equations_and_is_physical(theory, state):
    process = PROCESS.mirrored() if state else PROCESS
    system = system_for(bind(process, {2: 1, 5: 1}), theory)
    mode, size = invasion(system, state), 1e-7
    y = pure_state(system, state) + size * mode.vector
    assert system.rhs(0.0, y) / size == pytest.approx(mode.rate * mode.vector, abs=1e-5)
    assert np.abs(invariants(system) @ mode.vector).max(initial=0) < 1e-7
    assert y.min() >= 0 and 0 < system.fractions(y)[1 - state] < 1e-6


def test_a_seed_that_changes_nothing_is_neutral():
    mode = invasion(system_for(bind(bs.processes.bootstrap(r=2), bs.regular(4)), "ame"))
    assert mode.rate == 0 and not mode.vector.any()
