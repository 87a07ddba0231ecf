"""Degree distributions named in one word, as on the command line."""

import os
from collections.abc import Callable
from typing import Any

from bsdsym.errors import InputError
from bsdsym.network.distributions import poisson, power_law, regular
from bsdsym.network.well_mixed import well_mixed

# name -> (constructor, numbers of arguments it takes, usage)
_FAMILIES: dict[str, tuple[Callable[..., Any], tuple[int, ...], str]] = {
    "regular": (regular, (1,), "regular:Z"),
    "poisson": (poisson, (1, 2), "poisson:Z[:K_MAX]"),
    "powerlaw": (power_law, (3,), "powerlaw:GAMMA:K_MIN:K_MAX"),
    "wellmixed": (well_mixed, (0, 1), "well-mixed[:Z]"),
}


def family_named(name: str) -> Any:
    """Return the function that makes the distributions of a family, or None."""
    return _FAMILIES.get(_key(name), (None,))[0]


def _key(name: str) -> str:
    return name.strip().lower().replace("_", "").replace("-", "")


def degrees_from_spec(spec: str, **reader_options: Any) -> Any:
    """Return the distribution that `regular:3`, `poisson:5`, `powerlaw:2.5:3:20` or a path names.

    Args:
        spec: A family with its arguments, or the path of a file.
        **reader_options: Passed to `read_degrees` for a file.
    """
    if os.path.exists(spec) and not os.path.isdir(spec):
        from bsdsym.network.io.degree_files import read_degrees

        return read_degrees(spec, **reader_options)
    name, *arguments = spec.split(":")
    family = _FAMILIES.get(_key(name))
    if family is None:
        usages = ", ".join(usage for _, _, usage in _FAMILIES.values())
        raise InputError(f"{spec!r} is neither a file nor one of {usages}.")
    make, counts, usage = family
    try:
        numbers = [float(argument) for argument in arguments]
    except ValueError:
        numbers = None
    if numbers is None or len(numbers) not in counts:
        raise InputError(f"Cannot read the distribution {spec!r}. Write {usage}, with numbers.")
    if reader_options:
        raise InputError(f"{', '.join(reader_options)}: only for a file, and {spec!r} is not one.")
    return make(*numbers)
