"""Thresholds in closed form, derived from the user's own rates."""

from bsdsym.analysis.closed_form.api import threshold_formula
from bsdsym.analysis.closed_form.averages import average, moment
from bsdsym.analysis.closed_form.result import ThresholdFormula

__all__ = ["ThresholdFormula", "average", "moment", "threshold_formula"]
