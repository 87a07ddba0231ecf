"""The standard degree distributions."""

import math
import sys
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Literal

import numpy as np

from bsdsym.arrays import Floats, Ints
from bsdsym.errors import InputError
from bsdsym.network import checks
from bsdsym.network.degrees import Degrees, from_probabilities, from_weights

DEFAULT_TAIL = 1e-14


@dataclass(frozen=True)
class SymbolicDegrees:
    """A regular or Poisson network whose mean degree is a symbol, for `threshold_formula`.

    Attributes:
        family: "regular" or "poisson".
        mean: The mean degree, a sympy expression.
    """

    family: Literal["regular", "poisson"]
    mean: Any

    @property
    def label(self) -> str:
        """A short description."""
        return f"{self.family}({self.mean})"

    def __repr__(self) -> str:
        return self.label


def regular(z: Any) -> Any:
    """Return the `Degrees` of a network in which every node has the same degree.

    Args:
        z: The degree. A symbol such as `bs.z` keeps it symbolic, for formulas and `derive`.
    """
    if is_symbolic(z):
        return SymbolicDegrees("regular", z)
    return _regular(checks.degree(z, "The degree of a regular network"))


def poisson(z: Any, k_max: int | None = None) -> Any:
    """Return the `Degrees` of a large Erdős-Rényi graph. Degree 0 is kept.

    Args:
        z: The mean degree. A symbol such as `bs.z` keeps it symbolic, for formulas and `derive`.
        k_max: The largest degree kept, after which the rest is renormalised. By default a
            tail of probability below 1e-14 is dropped.
    """
    if is_symbolic(z):
        if k_max is not None:
            raise InputError("A Poisson network of symbolic mean has no k_max. Leave it out.")
        return SymbolicDegrees("poisson", z)
    mean = checks.real(z, "The mean degree of a Poisson network")
    if mean < 0:
        raise InputError(f"The mean degree of a Poisson network must not be negative: {mean:g}.")
    if k_max is None:
        return _poisson_with_tail(mean, DEFAULT_TAIL)
    last = checks.degree(k_max, "k_max")
    k, weights = _poisson_weights(mean, last)
    return from_weights(k, weights, f"poisson({mean:.12g}, k_max={last})")


def power_law(gamma: float, k_min: int, k_max: int) -> Degrees:
    """Return the `Degrees` with P(k) proportional to k**-gamma from `k_min` to `k_max`.

    Args:
        gamma: The exponent, positive for a distribution that falls.
        k_min: The smallest degree, 1 or more.
        k_max: The largest degree, which is included.
    """
    exponent = checks.real(gamma, "The exponent gamma")
    first, last = checks.degree(k_min, "k_min"), checks.degree(k_max, "k_max")
    if not 1 <= first <= last:
        raise InputError(
            f"A power law needs 1 <= k_min <= k_max, but k_min = {first} and k_max = {last}."
        )
    k = degree_range(first, last)
    weights = (k / (first if exponent >= 0 else last)) ** -exponent
    return from_weights(k, weights, f"power_law({exponent:.12g}, {first}, {last})")


def degree_range(first: int, last: int) -> Ints:
    """Return the degrees from `first` to `last`, if a distribution may hold that many."""
    if last - first > checks.MAX_DEGREE_RANGE:
        raise InputError(
            f"The degrees from {first} to {last:.10g} are more than the limit of "
            f"{checks.MAX_DEGREE_RANGE:,}. Choose a smaller k_max."
        )
    return np.arange(first, last + 1, dtype=np.int64)


def kept_by(tail: float, weights: Floats) -> int:
    """Return how many leading weights leave a remainder below the fraction `tail`."""
    remainders = np.cumsum(weights[::-1])
    return int(np.count_nonzero(remainders >= tail * remainders[-1]))


def is_symbolic(value: object) -> bool:
    """Whether a value is a sympy expression with a symbol in it."""
    sympy = sys.modules.get("sympy")
    return sympy is not None and bool(getattr(value, "free_symbols", None))


@lru_cache(maxsize=256)
def _regular(z: int) -> Degrees:
    return from_probabilities(np.array([z], dtype=np.int64), np.ones(1), f"regular({z})", None)


@lru_cache(maxsize=32)
def _poisson_with_tail(z: float, tail: float) -> Degrees:
    k, weights = _poisson_weights(z, None)
    kept = max(kept_by(tail, weights), 2)
    recut = partial(_poisson_with_tail, z)
    return from_weights(k[:kept], weights[:kept], f"poisson({z:.12g})", recut)


def _poisson_weights(z: float, k_max: int | None) -> tuple[Ints, Floats]:
    """Recur outwards from the mode, which is accurate to rounding and cannot overflow."""
    underflow = int(z + 40 * math.sqrt(z)) + 200
    k = degree_range(0, underflow if k_max is None else min(k_max, underflow))
    mode = min(int(z), int(k[-1]))
    below = np.cumprod(k[mode:0:-1] / z)[::-1]
    return k, np.concatenate([below, [1.0], np.cumprod(z / k[mode + 1 :])])
