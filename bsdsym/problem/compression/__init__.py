"""`compress=`: merge the high degrees of a network, within a tolerance."""

from bsdsym.problem.compression.levels import (
    Coarsen,
    Refined,
    check_tolerance,
    refine,
    refine_levels,
)

__all__ = ["Coarsen", "Refined", "check_tolerance", "refine", "refine_levels"]
