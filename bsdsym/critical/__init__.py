"""Growth rates and numerical thresholds."""

from bsdsym.critical.analyses import growth_rate, threshold, thresholds
from bsdsym.critical.result import Threshold

__all__ = ["Threshold", "growth_rate", "threshold", "thresholds"]
