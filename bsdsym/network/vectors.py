"""Joint distributions of memberships: products, multinomial splits, and their negligible corner."""

import math
from typing import Any, NamedTuple

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network.degrees import Degrees

MAX_VECTORS = 1_000_000
_MAX_ENTRIES = 100_000_000  # of a table before it is cut


class Joint(NamedTuple):
    """A distribution of vectors of whole numbers.

    Attributes:
        counts: The distinct vectors, as columns.
        p: The probability of each.
    """

    counts: Ints
    p: Floats

    @classmethod
    def of(cls, factor: "Degrees | Joint") -> "Joint":
        """A degree distribution is one with a single row."""
        return cls(factor.k[None], factor.p) if isinstance(factor, Degrees) else factor

    @classmethod
    def counted(cls, counts: Ints, amounts: Floats | None = None) -> "Joint":
        """The distribution of some columns, each of which counts once or by its amount."""
        distinct, position = distinct_columns(counts)
        p = np.bincount(position, amounts).astype(float)
        return cls(distinct[:, p > 0], p[p > 0] / p.sum())

    @property
    def mean(self) -> Floats:
        """The mean of each row."""
        return self.counts @ self.p

    def times(self, other: "Joint") -> "Joint":
        """The rows of both, when the two are independent."""
        _require_room(len(self.p) * len(other.p), len(self.counts) + len(other.counts))
        rows = np.repeat(self.counts, len(other.p), axis=1), np.tile(other.counts, len(self.p))
        return Joint(np.vstack(rows), np.outer(self.p, other.p).ravel())

    def split(self, row: int, chance: float) -> "Joint":
        """Replace a row by two: each of its units goes to the first with some chance."""
        from scipy.special import gammaln, xlog1py, xlogy

        sizes = self.counts[row] + 1
        _require_room(sizes.sum(), len(self.counts) + 1)
        counts = np.repeat(self.counts, sizes, axis=1)
        first = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        whole, rest = counts[row], counts[row] - first
        logs = gammaln(whole + 1) - gammaln(first + 1) - gammaln(rest + 1)
        binomial = np.exp(logs + xlogy(first, chance) + xlog1py(rest, -chance))
        rows = counts[:row], first, rest, counts[row + 1 :]
        return Joint(np.vstack(rows), np.repeat(self.p, sizes) * binomial)

    def cut(self, tail: float) -> "Joint":
        """Drop the rarest vectors, up to a share `tail` of the nodes and of each row's total."""
        mean = self.mean
        importance = self.p * (1 + 1 / mean[mean > 0] @ self.counts[mean > 0])
        rising = np.sort(importance)
        # Vectors that are equally rare stay or go together, which keeps any symmetry among rows.
        kept = importance >= rising[np.searchsorted(np.cumsum(rising), tail)] * (1 - 1e-9)
        if (count := int(kept.sum())) > MAX_VECTORS:
            raise _too_many(count)
        return Joint(self.counts[:, kept], self.p[kept] / self.p[kept].sum())

    def balanced(self, pairs: list[int]) -> "Joint":
        """Tilt the probabilities by as little as gives each of these rows the mean of the next."""
        if not pairs:
            return self
        gaps = self.counts[pairs] - self.counts[np.add(pairs, 1)]
        tilt = np.linalg.lstsq((gaps * self.p) @ gaps.T, -gaps @ self.p, rcond=None)[0]
        p = self.p * (1 + tilt @ gaps)
        return Joint(self.counts, p / p.sum()) if p.min() > 0 else self


def distinct_columns(counts: Ints) -> tuple[Ints, Ints]:
    """The distinct columns, and the position among them of each column."""
    sizes = (counts.max(axis=1) + 1).tolist()
    if math.prod(sizes) >= 2**62:
        found, position = np.unique(counts, axis=1, return_inverse=True)
        return found, position.ravel()
    keys: Any = np.zeros(counts.shape[1], np.int64)  # one word a column sorts far faster
    for row, size in zip(counts, sizes, strict=True):
        keys = keys * size + row
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return counts[:, first], position


def positions_among(columns: Ints, known: Ints) -> Ints:
    """Where each column stands among some distinct ones, or -1."""
    distinct, position = distinct_columns(np.hstack([known, columns]))
    found = np.full(distinct.shape[1], -1)
    found[position[: known.shape[1]]] = np.arange(known.shape[1])
    return found[position[known.shape[1] :]]


def _require_room(n_vectors: int, n_rows: int) -> None:
    if n_vectors * n_rows > _MAX_ENTRIES:
        raise _too_many(n_vectors)


def _too_many(count: int) -> InputError:
    return InputError(
        f"This network is too large for the theories: its nodes have some {count:,} combinations "
        f"of degrees by layer, size and weight, and the limit is {MAX_VECTORS:,}. Use fewer "
        "layers, sizes or weights (bins=) or a smaller largest degree, or use simulate."
    )
