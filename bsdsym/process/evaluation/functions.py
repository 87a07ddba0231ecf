"""The operations of a tree, on arrays of floats. NaN means undefined, and is passed on."""

from collections.abc import Callable
from typing import Any

import numpy as np

ROUNDING = 4 * np.finfo(float).eps
"""A sum that is smaller than this, relative to its terms, is zero."""


def _special(name: str) -> Callable[..., Any]:
    def function(*args: Any) -> Any:
        from scipy import special

        return getattr(special, name)(*args)

    return function


log_gamma, gamma_sign = _special("gammaln"), _special("gammasgn")


def _signalling(value: Any) -> Any:
    """Report an overflow as NumPy does; scipy's special functions keep quiet."""
    if np.geterr()["over"] == "raise" and np.isinf(value).any():
        raise FloatingPointError
    return value


def factorial(x: Any) -> Any:
    """The factorial, continued by the gamma function."""
    return _signalling(_special("gamma")(x + 1.0))


def upper_negated(n: Any, r: Any) -> tuple[Any, Any]:
    """(s, N) with C(n, r) = s C(N, r), where N is not a negative integer unless r is no integer."""
    negative = (n < 0) & (n == np.floor(n)) & (r == np.floor(r))
    return np.where(negative & (r % 2 == 1), -1.0, 1.0), np.where(negative, abs(r) - n - 1, n)


def binomial(n: Any, r: Any) -> Any:
    """The binomial coefficient, with sympy's values for negative arguments."""
    sign, n = upper_negated(n, r)
    value = sign * _signalling(_special("binom")(n, r))
    return np.where((n == np.floor(n)) & (r == np.floor(r)), np.rint(value), value)


def power(base: Any, exponent: Any) -> Any:
    """A power that is undefined wherever its base or exponent is."""
    value = np.power(base, exponent)
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, value)


def total(*terms: Any) -> Any:
    """A sum that is exactly 0 where its terms cancel up to rounding."""
    value, size = terms[0], abs(terms[0])
    for term in terms[1:]:
        value, size = value + term, size + abs(term)
    if not isinstance(value, np.ndarray):
        return np.float64(0) if abs(value) < ROUNDING * size else value
    value[abs(value) < ROUNDING * size] = 0.0
    return value


def product(*factors: Any) -> Any:
    """A product."""
    value = factors[0]
    for factor in factors[1:]:
        value = value * factor
    return value


def conjunction(*conditions: Any) -> Any:
    """All of some conditions: false if one is false, even where another is undefined."""
    value = product(*conditions)
    if np.isnan(value).any():
        for condition in conditions:
            value = np.where(condition == 0, 0.0, value)
    return value


def choice(*args: Any) -> Any:
    """The value after the first condition that holds, in (condition, value, ..., otherwise)."""
    value = args[-1]
    for i in range(len(args) - 3, -1, -2):
        value = np.where(args[i], args[i + 1], value) + 0.0 * args[i]
    return value


def stepped(sign: Any, values: tuple[float, float, float]) -> Any:
    """One of three values, for a negative, zero and positive argument."""
    below, at, above = values
    if not isinstance(sign, np.ndarray):
        return np.float64(below if sign < 0 else above if sign > 0 else at + sign)
    return np.where(sign > 0, above, np.where(sign < 0, below, at + sign))


OPERATIONS: dict[str, Callable[..., Any]] = {
    **{
        name: getattr(np, name)
        for name in ["exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs"]
    },
    **{name: getattr(np, f"arc{name[1:]}") for name in ("asin", "acos", "atan")},
    **{name: _special(name) for name in ("erf", "erfc", "digamma")},
    "add": total,
    "mul": product,
    "neg": np.negative,
    "div": np.divide,
    "pow": power,
    "min": np.minimum,
    "max": np.maximum,
    "factorial": factorial,
    "binomial": binomial,
    "and": conjunction,
    "not": lambda condition: 1.0 - condition,
    "where": choice,
}
