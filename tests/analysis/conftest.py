"""Processes and exact solutions that the tests of steady states share."""

import numpy as np
import pytest
from scipy.optimize import brentq

import bsdsym as bs


@pytest.fixture
def quadratic():
    return bs.Process("lam*m^2", 1)


@pytest.fixture
def oscillator():
    """A process and its network, whose disordered state has a Hopf point."""
    rate = "(k==19)*(Q + (1-2*Q)*(2*m>k)) + (k==21)*(1-m/k)/10"
    return bs.Process.symmetric(rate), {19: 0.6, 21: 0.4}


@pytest.fixture
def bethe():
    """The share of the rarer spin in the Ising model on a z-regular tree, by its cavity field."""

    def rho(z, temperature):
        def message(field):
            return np.arctanh(np.tanh(1 / temperature) * np.tanh(field))

        field = brentq(lambda x: (z - 1) * message(x) - x, 1e-7, 100, xtol=1e-15)
        return 1 / (1 + np.exp(2 * z * message(field)))

    return rho
