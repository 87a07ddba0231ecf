"""Where a polynomial rate is largest and smallest, found without a table of all cells."""

from functools import cached_property

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats, Ints
from bsdsym.problem.readings import Readings
from bsdsym.process import symbols
from bsdsym.process.evaluation.nodes import Lowering
from bsdsym.process.shapes import Terms


class Polynomial:
    """A rate that is a sum of coefficient times shape.

    Attributes:
        coefficients: The tree of each coefficient.
        degree: The degree in the neighbour counts.
        positive_shapes: Whether no shape is ever negative.
    """

    def __init__(self, terms: Terms, readings: Readings, lower: Lowering) -> None:
        self.coefficients = tuple(lower(coefficient) for coefficient, _ in terms)
        self._counts, self._steps = readings.counts, readings.steps
        self._shapes = [shape for _, shape in terms]
        self.degree = max(map(self._degree, self._shapes), default=0)
        self.positive_shapes = all(map(self._never_negative, self._shapes))

    def _degree(self, shape: sp.Expr) -> int:
        if shape.is_Pow:
            return self._degree(shape.base) * int(shape.exp)
        if shape.is_Atom:
            return int(shape in self._counts)
        return (max if shape.is_Add else sum)(map(self._degree, shape.args))

    def _never_negative(self, shape: sp.Expr) -> bool:
        """Whether each factor is a square, or a sum to which no group adds less than nothing."""
        for base, exponent in (factor.as_base_exp() for factor in sp.Mul.make_args(shape)):
            terms = base.as_coefficients_dict()
            constant, linear = terms.pop(1, 0), terms.keys() <= self._steps.keys()
            if exponent % 2 and not (linear and constant >= 0):
                return False
            steps = (int(n) * np.array(self._steps[x]) for x, n in terms.items())
            if exponent % 2 and np.min(sum(steps)) < 0:
                return False
        return True

    @cached_property
    def _monomials(self) -> list[tuple[int, int, int, float]]:
        """(shape, power of m, power of k, number) for each monomial, with two states."""
        return [
            (j, a, b, float(number))
            for j, shape in enumerate(self._shapes)
            for (a, b), number in sp.Poly(shape, symbols.m, symbols.k).terms()
        ]

    def turning_points(self, k: Ints, coefficients: Floats) -> Ints:
        """With two states, the values of m (rows) beside each stationary point in each class."""
        scale = np.maximum(k, 1).astype(float)
        powers = np.zeros((self.degree + 1, len(k)))  # of x = m/k
        with np.errstate(all="ignore"):
            for j, a, b, number in self._monomials:
                powers[a] += number * coefficients[j] * scale ** (a + b)
            slope = powers[1:] * np.arange(1, self.degree + 1)[:, None]
            slope = np.nan_to_num(slope / abs(slope).max(axis=0))
        below = np.floor(np.clip(_roots(slope), 0, 1) * k).astype(np.int64)
        return np.minimum(np.concatenate([below, below + 1]), k)


def _roots(powers: Floats) -> Floats:
    """The real parts of the roots of many polynomials (columns, lowest power first)."""
    roots = np.zeros((len(powers) - 1, powers.shape[1]))
    degrees = ((abs(powers) > 1e-14) * np.arange(len(powers))[:, None]).max(axis=0)
    for n in range(1, len(powers)):
        these = np.flatnonzero(degrees == n)
        for part in np.array_split(these, 1 + len(these) // 10_000):
            companion = np.tile(np.eye(n, k=-1), (len(part), 1, 1))
            companion[:, :, -1] = -(powers[:n, part] / powers[n, part]).T
            values = np.linalg.eigvals(companion).real if n > 1 else companion[:, 0]
            roots[:n, part] = values.T
    return roots
