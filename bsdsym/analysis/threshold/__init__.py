"""Growth rates and numerical thresholds."""

from bsdsym.analysis.threshold.api import growth_rate, reproduction_number, threshold, thresholds
from bsdsym.analysis.threshold.result import Threshold

__all__ = ["Threshold", "growth_rate", "reproduction_number", "threshold", "thresholds"]
