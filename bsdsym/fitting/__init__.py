"""Parameters and seeds from observed fractions or counts."""

from bsdsym.fitting.fit import fit
from bsdsym.fitting.prediction import Prediction
from bsdsym.fitting.result import Fit

__all__ = ["Fit", "Prediction", "fit"]
