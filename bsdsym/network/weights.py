"""The weights of a layer's groups, and the bins in which the theories hold many of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import checks

# Each weight is a channel, and the number of classes grows as a power of the number of channels.
MOST_EXACT, DEFAULT_BINS = 6, 4
_MOST_ROUNDS = 200  # of Lloyd's algorithm: every round improves the bins, and few are the rule


def checked_bins(bins: Any) -> int | None:
    """The setting `bins=` as a positive whole number, or None."""
    if bins is not None and checks.degree(bins, "bins") < 1:
        raise InputError("bins must be 1 or more. Leave it out for the default.")
    return None if bins is None else int(bins)


@dataclass(frozen=True, eq=False)
class Weights:
    """A distribution of weights.

    Attributes:
        values: The distinct weights.
        shares: The share of the groups that has each.
        bins: The most weights that a theory may have.
        chosen: Whether the user chose that number.
    """

    values: Floats
    shares: Floats
    bins: int
    chosen: bool

    @classmethod
    def of(cls, values: Floats, amounts: Any, bins: int | None) -> "Weights":
        """Normalise the amounts, and fill in the default number of bins."""
        default = len(values) if len(values) <= MOST_EXACT else DEFAULT_BINS
        return cls(values, amounts / amounts.sum(), bins or default, bins is not None)

    @cached_property
    def bin_of(self) -> Ints:
        """The bin of each value. Few enough values each have their own, in the order given."""
        if len(self.values) <= self.bins:
            return np.arange(len(self.values))
        order = np.argsort(self.values)
        edges = _bin_edges(self.values[order], self.shares[order], self.bins)
        found = np.empty(len(order), np.int64)
        found[order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        return found

    @cached_property
    def binned(self) -> tuple[Floats, Floats]:
        """The mean weight and the share of each bin."""
        if len(self.values) <= self.bins:
            return self.values, self.shares
        shares: Any = np.bincount(self.bin_of, self.shares)
        return np.bincount(self.bin_of, self.shares * self.values) / shares, shares

    @property
    def squared_error(self) -> float:
        """The mean squared distance of a weight from the mean of its bin."""
        return float(self.shares @ (self.values - self.binned[0][self.bin_of]) ** 2)


def _bin_edges(values: Floats, shares: Floats, bins: int) -> Ints:
    """Cut increasing values into bins of least squared error: the Lloyd-Max quantiser.

    The start is greedy: each new edge is the one that removes most of the error.
    """
    mass, first = (np.append(0.0, np.cumsum(x)) for x in (shares, shares * values / values[-1]))
    edges, inner = np.array([0, len(values)]), np.arange(1, len(values))

    def explained(low: Any, high: Any) -> Any:
        return (first[high] - first[low]) ** 2 / (mass[high] - mass[low])

    with np.errstate(all="ignore"):
        for _ in range(bins - 1):
            above = np.searchsorted(edges, inner, "right")
            low, high = edges[above - 1], edges[above]
            gain = explained(low, inner) + explained(inner, high) - explained(low, high)
            if np.isfinite(gain).any():
                edges = np.union1d(edges, inner[np.where(np.isfinite(gain), gain, -1).argmax()])
    for _ in range(_MOST_ROUNDS):
        means = np.diff(first[edges]) / np.diff(mass[edges]) * values[-1]
        moved = np.array([0, *np.searchsorted(values, (means[1:] + means[:-1]) / 2), len(values)])
        if np.array_equal(moved, edges) or not (np.diff(mass[moved]) > 0).all():
            break
        edges = moved
    return edges
