"""The degree distribution of a network."""

import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from bsdsym.arrays import Floats, Ints, frozen
from bsdsym.errors import InputError, warn
from bsdsym.network import checks

Recut = Callable[[float], "Degrees"]

_FEWEST_NODES = 5  # a shorter dict is as likely to be a histogram that was typed
_BY_NODE = "give bs.Degrees.from_sequence(degrees.values()), or the graph itself."


class Degrees:
    """A degree distribution P(k). It is immutable, and equal to any with the same `k` and `p`.

    Args:
        weights: Maps each degree to a count, a probability or any other non-negative weight.
            The weights are normalised, and degrees of weight 0 are left out.
        label: A short description, shown in summaries and kept with saved results.

    Attributes:
        k: The degrees that occur, increasing.
        p: The fraction of nodes with each of them.
        mean: The mean degree z.
        k_max: The largest degree.
        n_nodes: How many nodes were counted in a graph, a sequence or a file, or else None.
        label: The short description.
    """

    __slots__ = ("_hash", "_recut", "k", "k_max", "label", "mean", "n_nodes", "p")

    k: Ints
    p: Floats
    mean: float
    k_max: int
    n_nodes: int | None
    label: str
    _hash: int
    _recut: Recut | None

    def __init__(self, weights: Mapping[Any, Any], *, label: str | None = None) -> None:
        if not hasattr(weights, "items"):
            raise InputError(
                f"Degrees takes a dict {{degree: weight}}, not {reprlib.repr(weights)}. "
                "For one degree a node, use Degrees.from_sequence."
            )
        pairs = sorted(_checked_pair(k, weight) for k, weight in weights.items())
        if len({k for k, _ in pairs}) < len(pairs):
            raise InputError("A degree is listed twice in the distribution. Give each one once.")
        k = np.array([k for k, _ in pairs], dtype=np.int64)
        amounts = np.array([w for _, w in pairs])
        whole = all(isinstance(weight, numbers.Integral) for _, weight in weights.items())
        if whole and not isinstance(weights, Counter) and _is_by_node(k, amounts):
            warn(
                f"{reprlib.repr(weights)} was read as {{degree: weight}}, but it looks like "
                f"{{node: degree}}. If so, {_BY_NODE} If not, write its weights as floats."
            )
        self._fill(*_normalised(k, amounts), label, None)

    @classmethod
    def from_sequence(cls, degrees: Iterable[Any], *, label: str | None = None) -> "Degrees":
        """Count a degree sequence.

        Args:
            degrees: The degree of each node.
            label: A short description, shown in summaries.
        """
        k, counts = np.unique(_checked_sequence(degrees), return_counts=True)
        return from_counts(k, counts, label)

    def moment(self, n: float) -> float:
        """Return the mean of k**n.

        Args:
            n: The order of the moment.
        """
        order = checks.real(n, "The order of a moment")
        if order < 0 and self.k[0] == 0:
            raise InputError(f"Moment {order:g} is undefined: some nodes have degree 0.")
        return float(self.p @ self.k.astype(np.float64) ** order)

    @property
    def default_cutoff(self) -> bool:
        """Whether an endless tail was cut at a degree that the user did not choose."""
        return self._recut is not None

    def with_tail(self, tail: float) -> "Degrees":
        """Return this distribution cut elsewhere; one with no default cut-off stays as it is.

        Args:
            tail: The probability that may be dropped above the new largest degree.
        """
        if not 0 < checks.real(tail, "tail") < 1:
            raise InputError(f"tail must lie between 0 and 1, not {tail}.")
        return self if self._recut is None else self._recut(float(tail))

    def _fill(
        self, k: Ints, p: Floats, label: str | None, recut: Recut | None, n_nodes: int | None = None
    ) -> None:
        fill = object.__setattr__
        fill(self, "k", frozen(k))
        fill(self, "p", frozen(p))
        fill(self, "mean", float(p @ k))
        fill(self, "k_max", int(k[-1]))
        fill(self, "label", _default_label(k) if label is None else str(label))
        fill(self, "_hash", hash((k.tobytes(), p.tobytes())))
        fill(self, "n_nodes", n_nodes)
        fill(self, "_recut", recut)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("Degrees is immutable: make a new one.")

    def __delattr__(self, name: str) -> None:
        raise AttributeError("Degrees is immutable: make a new one.")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Degrees):
            return NotImplemented
        return self is other or (
            self._hash == other._hash
            and np.array_equal(self.k, other.k)
            and np.array_equal(self.p, other.p)
        )

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[Any, ...]:
        return from_probabilities, (self.k, self.p, self.label, self._recut, self.n_nodes)

    def __repr__(self) -> str:
        return f"<Degrees: {self.label}, mean {self.mean:.6g}, k_max {self.k_max}>"


def from_probabilities(
    k: Ints, p: Floats, label: str | None, recut: Recut | None, n_nodes: int | None = None
) -> Degrees:
    """Wrap increasing degrees and their positive probabilities, unchecked and uncopied."""
    degrees = object.__new__(Degrees)
    degrees._fill(k, p, label, recut, n_nodes)
    return degrees


def from_weights(
    k: Ints, weights: Floats, label: str | None, recut: Recut | None = None
) -> Degrees:
    """Make a distribution from increasing degrees and their finite, non-negative weights."""
    return from_probabilities(*_normalised(k, weights), label, recut)


def from_counts(k: Ints, counts: Ints, label: str | None) -> Degrees:
    """Make a distribution from increasing degrees and the number of nodes with each."""
    k, p = _normalised(k, counts.astype(np.float64))
    return from_probabilities(k, p, label, None, int(counts.sum()))


def _normalised(k: Ints, weights: Floats) -> tuple[Ints, Floats]:
    largest = weights.max(initial=0.0)
    if largest == 0:
        raise InputError("The degree distribution is empty: no degree has a positive weight.")
    # Scaling by a power of two is exact, and keeps the sum from overflowing.
    p = weights if largest <= 1 else np.ldexp(weights, -math.frexp(largest)[1])
    total = p.sum()
    # Probabilities pass through unchanged, so that a stored distribution comes back equal.
    if largest > 1 or abs(total - 1) > 2e-15:
        p = p / total
    return k[p > 0].astype(np.int64, copy=False), p[p > 0]


def could_be_degrees(values: Floats) -> bool:
    """Tell whether a simple graph, with few isolated nodes, could have these degrees."""
    n = len(values)
    possible = values.max() < n and not (values % 1).any() and values.sum() % 2 == 0
    return bool(possible and np.count_nonzero(values) > 0.75 * n)


def _is_by_node(keys: Ints, values: Floats) -> bool:
    """Tell dict(G.degree()) from a histogram: its keys number the nodes, or exceed any degree."""
    if len(keys) < _FEWEST_NODES or values.max() == 1:
        return False
    numbered = keys[0] <= 1 and keys[-1] - keys[0] < len(keys) + len(keys) // 4
    # In a histogram of counts, no degree reaches the number of nodes.
    beyond = len(keys) >= 2 * _FEWEST_NODES and keys[-1] >= values.sum()
    return bool(numbered or beyond) and could_be_degrees(values)


def _checked_pair(k: Any, weight: Any) -> tuple[int, float]:
    try:
        degree = checks.degree(k, "A degree")
    except InputError as error:
        raise InputError(f"{error} For {{node: degree}}, {_BY_NODE}") from None
    number = checks.real(weight, f"The weight of degree {degree}")
    if number < 0:
        raise InputError(f"The weight of degree {degree} is negative: {number:g}.")
    return degree, number


def _checked_sequence(degrees: Any) -> Ints:
    expected = (
        "Degrees.from_sequence takes a flat list with the degree of each node, such as "
        "[d for _, d in G.degree()]. For {degree: weight}, use Degrees(...)."
    )
    if isinstance(degrees, Mapping | str | bytes):
        raise InputError(expected)
    try:
        values = np.asarray(degrees if hasattr(degrees, "__array__") else list(degrees))
    except (TypeError, ValueError):
        raise InputError(expected) from None
    if values.ndim != 1:
        raise InputError(expected)
    suspects = np.arange(values.size)
    if values.dtype.kind in "iuf":
        fine = (values >= 0) & (values <= checks.MAX_DEGREE) & (values == np.floor(values))
        suspects = suspects[~fine]
    for i in suspects:
        checks.degree(values.item(i), f"Entry {i} of the degree sequence")
    return values.astype(np.int64)


def _default_label(k: Ints) -> str:
    return f"degree {k[0]}" if len(k) == 1 else f"{len(k)} degrees from {k[0]} to {k[-1]}"
