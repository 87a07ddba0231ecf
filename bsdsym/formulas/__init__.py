"""Thresholds in closed form, derived from the user's own rates."""

from bsdsym.formulas.averages import average, moment
from bsdsym.formulas.derivation import threshold_formula
from bsdsym.formulas.result import ThresholdFormula

__all__ = ["ThresholdFormula", "average", "moment", "threshold_formula"]
