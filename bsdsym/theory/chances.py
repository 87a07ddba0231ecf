"""The probabilities of neighbour counts, in numbers."""

import numpy as np
from scipy.special import gammaln

from bsdsym.arrays import Floats
from bsdsym.problem import Cells, Classes


def stub_fractions(classes: Classes, fractions: Floats) -> Floats:
    """The probability that the node at the end of a random edge is in each state."""
    stubs = fractions @ (classes.weight * classes.k)
    if not stubs.any():
        stubs = fractions @ classes.weight
    return np.asarray(stubs / stubs.sum())


def multinomial(cells: Cells, chances: Floats, given: tuple[int, ...] = ()) -> Floats:
    """The probability of each cell within its class.

    Args:
        cells: The layout.
        chances: The probability of each state: a vector, or a row by class for each state.
        given: The states of neighbours that are known and not drawn.
    """
    drawn = cells.counts - np.bincount(given, minlength=cells.n_states)[:, None]
    possible = (drawn >= 0).all(axis=0)
    drawn = np.maximum(drawn, 0)
    # With a chance of 0, this logarithm gives a factor of 1 if none is drawn, and else 0.
    logs = np.log(chances, out=np.full(chances.shape, -1e200), where=chances > 0)
    logs = logs[:, None] if logs.ndim == 1 else logs[:, cells.owner]
    log_factorial = gammaln(np.arange(cells.k.max() + 1) + 1.0)
    logs = log_factorial[drawn.sum(axis=0) * possible] + (drawn * logs - log_factorial[drawn]).sum(
        0
    )
    result = np.exp(logs) * possible
    sums = np.add.reduceat(result, cells.start[:-1])
    return np.asarray(result / np.where(sums > 0, sums, 1.0)[cells.owner])
