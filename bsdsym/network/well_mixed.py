"""A population without a network, in which every node meets the same mixture of all others."""

from dataclasses import dataclass
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.distributions import is_symbolic


@dataclass(frozen=True)
class WellMixed:
    """What `well_mixed` returns.

    Attributes:
        mean: The value of both k and z in the rates.
    """

    mean: Any

    @property
    def label(self) -> str:
        """A short description."""
        return f"well_mixed({self.mean if is_symbolic(self.mean) else f'{self.mean:.12g}'})"

    def __repr__(self) -> str:
        return self.label


def well_mixed(z: Any = 1) -> WellMixed:
    """Return a population without a network, to be passed where a network goes.

    In the rates, k is z, and each count is the real number z times the fraction in that state. So
    `beta*m_I` is the textbook force of infection, and a rate must be valid between whole numbers
    too. All theories are then the same.

    Args:
        z: The number of contacts, which need not be whole. A symbol such as `bs.z` keeps it
            symbolic, for `derive` and `threshold_formula`.
    """
    if is_symbolic(z):
        return WellMixed(z)
    contacts = checks.real(z, "The z of well_mixed")
    if contacts <= 0:
        raise InputError(f"The z of well_mixed must be above 0, not {contacts:g}.")
    return WellMixed(contacts)
