"""Standard errors from the Jacobian at the optimum, and what they say of identifiability."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from bsdsym.arrays import Floats

RANK_TOLERANCE = 1e-5
"""Columns of unit length that combine to less than this are dependent, to their accuracy."""

_INVOLVED = 1e-3  # the share of a flat direction from which an unknown takes part in it
_INFLATED = 10  # how many times larger an error is than it would be with the others fixed
_VAGUE = 0.5  # the relative error from which a value says little
_IMPLAUSIBLE = 1e-6
_SIGNIFICANT = 3.7  # standard deviations: one false alarm in ten thousand


def normalised(jacobian: Floats) -> tuple[Floats, Floats]:
    """The columns at unit length, or zero, and their lengths."""
    lengths = np.linalg.norm(jacobian, axis=0)
    return jacobian / np.where(lengths > 0, lengths, 1.0), lengths


def covariance(jacobian: Floats, variance: float) -> Floats:
    """The variance times the inverse of J^T J.

    An unknown that the data leave open has an infinite variance, and NaN for its covariances.
    """
    columns, lengths = normalised(jacobian)
    _, strengths, directions = np.linalg.svd(columns, full_matrices=False)
    known = strengths > RANK_TOLERANCE
    scaled = directions[known] / strengths[known, None] / np.where(lengths > 0, lengths, 1.0)
    matrix = variance * scaled.T @ scaled
    open_ = np.flatnonzero(np.linalg.norm(directions[~known], axis=0) > _INVOLVED)
    matrix[open_] = matrix[:, open_] = np.nan
    matrix[open_, open_] = np.inf
    return np.asarray(matrix)


def doubts(
    labels: Sequence[str], sizes: Floats, jacobian: Floats, variance: float
) -> Iterator[str]:
    """A message for each way in which the data fail to determine the unknowns."""
    lengths, errors = normalised(jacobian)[1], np.sqrt(np.diag(covariance(jacobian, variance)))

    def listed(chosen: np.ndarray) -> str:
        *most, last = (repr(labels[i]) for i in np.flatnonzero(chosen).tolist())
        return f"{', '.join(most)} and {last}" if most else last

    if (idle := lengths == 0).any():
        yield (
            f"The data cannot determine {listed(idle)}: near the values found, the curve does not "
            "respond at the observed times. Such a value is arbitrary, and its standard error "
            "infinite. Fix it in params, or try another guess."
        )
    if (tied := np.isinf(errors) & ~idle).any():
        yield (
            f"The data cannot tell {listed(tied)} apart: a change in one is made up for by the "
            "rest. Only a combination is determined, so their standard errors are infinite. "
            "Fix one of them in params, or add observations from the transient."
        )
    with np.errstate(invalid="ignore"):
        inflated = np.isfinite(errors) & (errors * lengths > _INFLATED * np.sqrt(variance))
    if (inflated & (errors > _VAGUE * sizes)).any():
        yield (
            f"The data can hardly tell {listed(inflated)} apart: their effects nearly cancel, so "
            "the standard errors are large and only rough. Fix one of them in params, or add "
            "observations."
        )


def misfit(chi_square: float, dof: int) -> str | None:
    """A message if the residuals are far larger than the stated sigma allows."""
    if dof <= 0 or chdtrc(dof, chi_square) > _IMPLAUSIBLE:
        return None
    return (
        f"The curve misses the data by more than sigma allows (chi-square {chi_square:.4g} on "
        f"{dof} degrees of freedom), so the standard errors are too small. The process, the theory "
        "or sigma may be wrong, or this is a local minimum: look at .plot(), and try another guess."
    )


def trend(series: Sequence[Floats]) -> str | None:
    """A message if residuals, each series in the order of time, are far from independent."""
    total = sum(float(row @ row) for row in series)
    correlation = sum(float(row[1:] @ row[:-1]) for row in series) / total
    if correlation < max(0.5, _SIGNIFICANT / np.sqrt(sum(map(len, series)))):
        return None
    return (
        f"The residuals are correlated in time (by {correlation:.2f} from one to the next), so the "
        "standard errors are too small. That is usual for one realisation or a mean of "
        "simulations. Otherwise the process or the theory is wrong, or this is a local minimum: "
        "look at .plot()."
    )
