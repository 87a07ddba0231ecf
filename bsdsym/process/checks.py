"""Small checks on the names and numbers that users give."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process.group_sums import with_bodies

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def shown(value: object) -> str:
    """A repr that is short enough for a message."""
    try:
        return _SHORT.repr(value)
    except ValueError:  # an integer with more digits than Python prints
        return f"a huge {type(value).__name__}"


def suggestion(name: str, known: Iterable[str]) -> str:
    """A question that offers the known name nearest to a misspelt one, or nothing."""
    lowered = {other.lower(): other for other in known}
    close = difflib.get_close_matches(name.lower(), lowered, n=1, cutoff=0.5)
    return f" Did you mean {lowered[close[0]]!r}?" if close else ""


def as_name(key: object) -> str:
    """The name of a parameter given as text or as a symbol."""
    if isinstance(key, str):
        return key
    if isinstance(key, sp.Symbol):
        return str(key.name)
    raise InputError(f"A parameter is named by text or a sympy symbol, not by {shown(key)}.")


def is_function(value: object) -> bool:
    """Whether something is a function, and no symbol or distribution, which can be called too."""
    return callable(value) and not hasattr(value, "free_symbols") and not hasattr(value, "pmf")


def as_number(value: Any, what: str) -> float:
    """A finite real number, from any of the types that hold one."""
    number = math.nan
    if type(value) is float:
        number = value
    elif getattr(getattr(value, "dtype", None), "kind", None) in ("m", "M"):
        pass  # a date or a duration would count in whatever unit it is stored in
    elif not isinstance(value, str | bytes | complex) and getattr(value, "ndim", 0) == 0:
        try:
            narrow = getattr(value, "dtype", None) in ("float16", "float32")
            number = float(str(value) if narrow else value)  # float32(0.28) means 0.28
        except (TypeError, ValueError, OverflowError):
            pass
    if not math.isfinite(number):
        raise InputError(f"{what} must be a finite real number, not {shown(value)}.")
    return number


def whole_number(value: Any, name: str, least: int = 1) -> int:
    """A count of at least `least`: 1e5 passes, while 2.5, True and "3" do not."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value < math.inf and value % 1 == 0):
        raise InputError(f"{name} must be a whole number, {least} or more, not {shown(value)}.")
    return int(value)


def with_exact_steps(expr: sp.Expr) -> sp.Expr:
    """Float factors inside steps as fractions, so that k - 0.99*k is not rounded later on."""

    def exact(part: sp.Expr) -> sp.Expr:
        return sp.Mul(sp.Rational(intended(float(part.args[0]), 4)), *part.args[1:])

    expr = with_bodies(expr, with_exact_steps)
    steps = expr.atoms(sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Rel, sp.Mod, sp.frac)
    scaled = {part for step in steps for part in step.atoms(sp.Mul) if part.args[0].is_Float}
    return expr.xreplace({part: exact(part) for part in scaled})


@lru_cache(maxsize=1024)
def intended(number: float, ulps: int = 0) -> Fraction:
    """The exact number that a float stands for: 7/25 for 0.28, and 5/6 for 5/6.

    Args:
        number: A finite float.
        ulps: How many roundings it may have suffered since it was typed.
    """
    decimal = Fraction(repr(float(number)))
    simple = decimal.limit_denominator(100_000)
    return simple if abs(float(simple) - number) <= ulps * math.ulp(number) else decimal


def states_in(text: Any, states: Sequence[str], what: str) -> list[int]:
    """The positions of the states in a sum such as "I+R". `what` is whatever takes it."""
    names = [text] if text in list(states) else [name.strip() for name in str(text).split("+")]
    for name in names:
        if name not in states or names.count(name) > 1 or not isinstance(text, str):
            raise InputError(
                f"{what} takes a state, or a sum of different states, and not {shown(text)}."
                f"{suggestion(name, set(states) - {name})} The states are: {', '.join(states)}."
            )
    return [states.index(name) for name in names]
