"""Numbers, lists and tables as they are typed on the command line."""

import math
from collections.abc import Iterable
from typing import Any

from bsdsym.errors import InputError


def number(text: str, what: str) -> float:
    """A finite number, written as a decimal or as a fraction such as 1/3."""
    top, slash, bottom = text.partition("/")
    try:
        value = float(top) / float(bottom) if slash else float(top)
    except (ValueError, ZeroDivisionError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{what} must be a number such as 0.5, 1e-3 or 1/3, not {text!r}.")
    return value


def numbers(text: str, what: str) -> list[float]:
    """Numbers separated by commas or spaces."""
    return [number(word, what) for word in text.replace(",", " ").split() or [text]]


def assignments(texts: Iterable[str], flag: str, example: str) -> dict[str, str]:
    """Split each NAME=VALUE. A name may appear once."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise InputError(f"Cannot read {flag} {text!r}. Write it like {flag} {example}.")
        if name in found:
            raise InputError(f"{flag} gives {name!r} twice. Give it once.")
        found[name] = value
    return found


def parameter(text: str, name: str) -> Any:
    """A number, or a mixture written VALUE:FRACTION,VALUE:FRACTION."""
    if ":" not in text:
        return number(text, f"The parameter {name}")
    from bsdsym.process import Mixture

    fractions: dict[float, float] = {}
    for part in text.split(","):
        if part.count(":") != 1:
            raise InputError(
                f"Cannot read the mixture {name}={text}. Write VALUE:FRACTION pairs, "
                f"as in -p {name}=0.1:0.3,0.4:0.7."
            )
        value, fraction = (number(word, f"Each part of {name}") for word in part.split(":"))
        fractions[value] = fractions.get(value, 0.0) + fraction
    return Mixture(fractions)


def seed(text: str) -> float | dict[Any, float]:
    """A fraction of all nodes, or fractions by state (S=0.99,I=0.01) or degree (3=0.1,4=0)."""
    if "=" not in text:
        return number(text, "--rho0")
    parts = assignments(text.split(","), "--rho0", "S=0.99,I=0.01")
    by_degree = all(key.isdecimal() for key in parts)
    return {
        int(key) if by_degree else key: number(value, f"--rho0 for {key}")
        for key, value in parts.items()
    }
