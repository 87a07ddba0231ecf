"""What the numerical conditions share."""

from typing import Any

import numpy as np

from bsdsym.analysis.closed_form.binomial import rate_sums
from bsdsym.analysis.closed_form.terms import Sums
from bsdsym.arrays import Floats


class Margin:
    """A threshold condition at given parameter values, on a network without isolated nodes.

    Attributes:
        value: A number of order 1 that changes sign at the threshold, and nowhere else. It is
            NaN where the state in question does not exist.
    """

    value: float

    def __init__(self, problem: Any) -> None:
        self.k = problem.classes.k.astype(float)
        self.weight = problem.classes.weight
        self.z = self.mean(self.k)
        self.on = rate_sums(problem, 0)

    def mean(self, values: Floats) -> Any:
        """The average over the classes, which run along the last axis."""
        return values @ self.weight

    def same(self, fraction: float) -> Floats:
        """One fraction for every class."""
        return np.full_like(self.k, fraction)

    def slopes(self, sums: Sums, p: Floats) -> tuple[Floats, Floats]:
        """The derivatives by p of `sums.s0` and `sums.s1`."""
        centre, width = self.k * p, p * (1 - p)
        return (sums.s1 - centre * sums.s0) / width, (sums.s2 - centre * sums.s1) / width

    def grows_otherwise(self) -> bool:
        """Whether a mode that the condition does not describe is unstable."""
        return False
