"""Standard errors from the Jacobian at the optimum, and what they say of identifiability."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from bsdsym.arrays import Floats

RANK_TOLERANCE = 1e-5
"""Columns of unit length that combine to less than this are dependent, to their accuracy."""

INVOLVED = 1e-3
"""The share of a flat direction from which a quantity takes part in it."""

_INFLATED = 10  # how many times larger an error is than it would be with the others fixed
_VAGUE = 0.5  # the relative error from which a value says little
_IMPLAUSIBLE = 1e-6
_UNLIKELY = 1e-4  # counts that scatter too much are the rule, so less evidence is needed
_SIGNIFICANT = 3.7  # standard deviations: one false alarm in ten thousand


def normalised(jacobian: Floats) -> tuple[Floats, Floats]:
    """The columns at unit length, or zero, and their lengths."""
    lengths = np.linalg.norm(jacobian, axis=0)
    return jacobian / np.where(lengths > 0, lengths, 1.0), lengths


def axes(jacobian: Floats) -> tuple[Floats, Floats]:
    """Independent changes of the unknowns, in rows, from the Jacobian of standardised residuals.

    The first array has those of one standard error, and the second those that change nothing.
    """
    columns, lengths = normalised(jacobian)
    _, strengths, directions = np.linalg.svd(columns, full_matrices=False)
    known, scales = strengths > RANK_TOLERANCE, np.where(lengths > 0, lengths, 1.0)
    flat = np.where(abs(directions[~known]) > INVOLVED, directions[~known], 0.0)
    return directions[known] / strengths[known, None] / scales, flat / scales


def covariance(known: Floats, flat: Floats) -> Floats:
    """The inverse of J^T J, from its `axes`.

    An unknown that the data leave open has an infinite variance, and NaN for its covariances.
    """
    matrix, open_ = known.T @ known, np.flatnonzero(flat.any(axis=0))
    matrix[open_] = matrix[:, open_] = np.nan
    matrix[open_, open_] = np.inf
    return np.asarray(matrix)


def doubts(labels: Sequence[str], sizes: Floats, jacobian: Floats) -> Iterator[str]:
    """A message for each way in which the data fail to determine the unknowns."""
    lengths, errors = normalised(jacobian)[1], np.sqrt(np.diag(covariance(*axes(jacobian))))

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
        inflated = np.isfinite(errors) & (errors * lengths > _INFLATED)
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


def overdispersion(deviance: float, dof: int) -> str | None:
    """A message if counts scatter far more than their noise allows."""
    if dof <= 0 or chdtrc(dof, deviance) > _UNLIKELY:
        return None
    return (
        f"The counts scatter about the curve {deviance / dof:.1f} times as much as the noise "
        "allows (in variance), so the intervals are too narrow. Choose the noise "
        "'negative_binomial' and let its dispersion be fitted. Also look at .plot(): the process "
        "may be wrong, or this may be a local maximum."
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
