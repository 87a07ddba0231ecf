"""Numerical sums of a rate against B(k, m; p), for each class of nodes."""

from functools import cache
from typing import Any

import numpy as np
import sympy as sp
from scipy.special import gammaln

from bsdsym.analysis.closed_form.sums import at_neighbours, binomial_sum
from bsdsym.analysis.closed_form.terms import Sums
from bsdsym.arrays import Floats
from bsdsym.process.symbols import k, m

#: Above this many (k, m), a rate of low degree in m is summed in closed form.
LARGE_TABLE = 20_000
#: Powers of p cancel, so that higher degrees would lose digits.
CLOSED_DEGREE = 4


def rate_sums(problem: Any, transition: int) -> "TableSums | PolynomialSums":
    """The quickest way to sum one rate of a problem."""
    shapes = problem.process.shapes[transition]
    if shapes is None or problem.cells.count <= LARGE_TABLE:
        return TableSums(problem, transition)
    if any(sp.degree(shape, m) > CLOSED_DEGREE for shape in shapes):
        return TableSums(problem, transition)
    return PolynomialSums(problem, transition)


class TableSums:
    """Sums over a table of the rate at every (k, m)."""

    def __init__(self, problem: Any, transition: int) -> None:
        self._rate = problem.rates.table(transition)
        self._start, self._sizes = problem.cells.start[:-1], problem.classes.k + 1
        self._rest, self._m = problem.cells.counts
        logs = gammaln(np.arange(self._sizes[-1]) + 1.0)
        self._log_choose = logs[self._m + self._rest] - logs[self._m] - logs[self._rest]
        self.is_zero = not self._rate.any()

    def at(self, count: int) -> Floats:
        """The rate at m = 0 or 1."""
        return self._rate[self._start + count]

    def __call__(self, p: Floats) -> Sums:
        """The sums at one p for each class, strictly between 0 and 1."""
        on, off = np.repeat(np.log(p), self._sizes), np.repeat(np.log1p(-p), self._sizes)
        cells = self._rate * np.exp(self._log_choose + self._m * on + self._rest * off)
        weighted = (cells, cells * self._m, cells * self._m**2)
        return Sums(*(np.add.reduceat(values, self._start) for values in weighted))


class PolynomialSums:
    """The same sums as polynomials in p, at a cost that does not grow with the degree."""

    def __init__(self, problem: Any, transition: int) -> None:
        self._k = problem.classes.k.astype(float)
        self._shapes = problem.process.shapes[transition]
        self._scales = problem.rates.coefficients(transition)
        self._powers = [self._combined([_summed(s, n) for s in self._shapes]) for n in range(3)]
        self.is_zero = not self._scales.any()

    def at(self, count: int) -> Floats:
        """The rate at m = 0 or 1."""
        return self._combined([_grid(at_neighbours(shape, count)) for shape in self._shapes])[0]

    def __call__(self, p: Floats) -> Sums:
        """The sums at one p for each class."""
        value = np.polynomial.polynomial.polyval
        return Sums(*(value(p, powers, tensor=False) for powers in self._powers))

    def _combined(self, grids: list[Floats]) -> Floats:
        """The coefficient of each power of p, in each class."""
        total = np.zeros((max((grid.shape[1] for grid in grids), default=1), len(self._k)))
        for grid, scale in zip(grids, self._scales, strict=True):
            total[: grid.shape[1]] += scale * np.polynomial.polynomial.polyval(self._k, grid)
        return total


_P = sp.Dummy("p")


@cache
def _summed(shape: sp.Expr, order: int) -> Floats:
    return _grid(binomial_sum(shape, _P, m**order))


@cache
def _grid(polynomial: sp.Expr) -> Floats:
    """The coefficient of k**i * p**j at [i, j]."""
    monomials = sp.Poly(polynomial, k, _P).terms()
    grid = np.zeros(np.max([powers for powers, _ in monomials], axis=0) + 1)
    for powers, coefficient in monomials:
        grid[powers] = float(coefficient)
    return grid
