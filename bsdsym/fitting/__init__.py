"""Parameters and seeds from an observed trajectory."""

from bsdsym.fitting.fit import fit
from bsdsym.fitting.result import Fit

__all__ = ["Fit", "fit"]
