"""What one degree class contributes to a threshold condition.

The same functions serve sympy expressions, for the formula, and arrays, for its value.
docs/closed-forms.md derives them.
"""

from typing import Any, NamedTuple


class Sums(NamedTuple):
    """The sums over m of rate * B(k, m; p), weighted by 1, m and m**2."""

    s0: Any
    s1: Any
    s2: Any


def seed_balance(k: Any, q: Any, recovery: Sums, beta_i: Any, gamma_i: Any) -> Any:
    """Vanishes at the q that the I nodes of a vanishing seed settle at, in PA."""
    return (recovery.s0 - recovery.s1) / k + beta_i * (1 - q) - gamma_i * q


def edge_loss(first: Any, mean_m: Any, gamma_s: Any) -> Any:
    """The net rate at which an S node loses an I neighbour, in PA near extinction.

    Args:
        first: F(k, 1).
        mean_m: The mean number of I neighbours of a node as it recovers.
        gamma_s: The rate at which an I neighbour of an S node recovers.
    """
    return first + gamma_s - first * mean_m


def disorder_balance(k: Any, p: Any, flips: Sums, beta: Any, gamma: Any) -> Any:
    """Vanishes at the p of the disordered state, in PA."""
    return flips.s0 - 2 * flips.s1 / k + beta * (1 - p) - gamma * p


def response(k: Any, p: Any, mean_m: Any) -> Any:
    """The derivative of log(flip rate) by log(p), given the mean m of a node as it flips."""
    return (mean_m - k * p) / (1 - p)


def order_terms(k: Any, p: Any, flips: Sums, mean_m: Any, turnover: Any) -> tuple[Any, Any, Any]:
    """The weights E and H and the relaxation rate D of a small magnetisation, in PA.

    Args:
        k: The degree.
        p: The fraction of unlike neighbours in the disordered state.
        flips: The sums of F at that p.
        mean_m: The mean number of unlike neighbours of a node as it flips.
        turnover: The sum of the two edge rates.
    """
    gain = response(k, p, mean_m)
    spread = (flips.s2 - mean_m * flips.s1) / (k * p * (1 - p))
    return 1 - gain, spread, turnover + (2 * flips.s1 / k - flips.s0) * gain / p


def order_determinant(mean: Any, k: Any, p: Any, e: Any, h: Any, d: Any) -> tuple[Any, Any]:
    """The two products that are equal at the ordering point of PA; `mean` averages over P(k)."""
    left = mean(k * e * p / d) * mean(k * h * (1 - p) / d)
    return left, mean(k * e * (1 - p) / d) * (mean(k * h * p / d) - mean(k * p))
