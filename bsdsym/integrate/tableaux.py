"""The coefficients of scipy's explicit Runge-Kutta methods, as factors of a solver's rows."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import integrate

from bsdsym.arrays import Floats


@dataclass(frozen=True)
class Tableau:
    """A method as factors of the rows: y, each stage's derivative, the new y, and a scratch row.

    Attributes:
        stages: The state of each stage after the first, ending with the new y, then those that
            only dense output needs. Factors after the first are to be multiplied by the step.
        times: The time of each, as a share of the step.
        n_stages: How many of them a step needs.
        closing: The new y, the error estimates, and the changes in y and in its derivative
            between the last two stages, whose ratio estimates the fastest eigenvalue.
        dense: The interpolant's coefficient of each power of the share of the step.
        exponent: The power of the error by which a step is scaled.
        boldness: By how much the error estimate may exceed the tolerance. That of DOP853 is
            hundreds of times the error of the solution, which is of higher order.
    """

    stages: Floats
    times: Floats
    n_stages: int
    closing: Floats
    dense: Floats
    exponent: float
    boldness: float


@cache
def tableau_of(name: str) -> Tableau:
    """The tableau of the scipy method of this name."""
    method = getattr(integrate, name)
    n = method.n_stages
    extra = getattr(method, "A_EXTRA", ())
    width = n + 4 + len(extra)

    def line(factors: Any, first: float = 0.0) -> Floats:
        return np.concatenate([[first], factors, np.zeros(width - 1 - len(factors))])

    stages = np.array([line(row, 1.0) for row in (*method.A[1:], method.B, *extra)])
    times = np.array([*method.C[1:], 1.0, *getattr(method, "C_EXTRA", ())])
    errors = (method.E5, method.E3) if name == "DOP853" else (method.E,)
    unit = np.eye(width)
    closing = [unit[-1], *map(line, errors), stages[n - 1] - stages[n - 2], unit[n + 1] - unit[n]]
    dense = _dop853_dense(method) if name == "DOP853" else method.P.T
    dense = np.array([unit[0], *map(line, dense)])
    exponent, boldness = 0.01 - 1 / (method.error_estimator_order + 1), 3.0 if len(extra) else 1.0
    return Tableau(stages, times, n, np.array(closing), dense, exponent, boldness)


def _dop853_dense(method: Any) -> Floats:
    """Expand the interpolant x(F0 + (1-x)(F1 + x(F2 + ...))) in powers of x, from the first."""
    unit = np.eye(method.D.shape[1])
    change = method.B @ unit[: method.n_stages]
    terms = [change, unit[0] - change, 2 * change - unit[0] - unit[method.n_stages], *method.D]
    result, product = np.zeros((len(terms) + 1, len(unit))), np.ones(1)
    for index, term in enumerate(terms):
        product = np.convolve(product, [1, -1] if index % 2 else [0, 1])
        result[: len(product)] += np.outer(product, term)
    return result[1:]
