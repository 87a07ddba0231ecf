"""The names of a closure's variables on one network."""

import re
from collections.abc import Container

import sympy as sp

from bsdsym.problem import Cells, Classes
from bsdsym.theory.closure import Closure
from bsdsym.theory.indexed import Site
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.unroll import Expansion


def unused(name: str, taken: Container[str]) -> str:
    """The name, with primes added until it does not print like one of the user's."""
    while any(form in taken for form in (name, f"{name}_k", re.sub("[{}]", "", name))):
        name += "'"
    return name


def variables(
    closure: Closure, scheme: Scheme, classes: Classes, cells: Cells, taken: Container[str]
) -> tuple[sp.Symbol, ...]:
    """A symbol for each entry of the state, such as s_{3,1}. A node type follows a semicolon."""
    degrees = list(map(str, classes.k))
    types = [f";{index}" if len(classes.types) > 1 else "" for index in classes.type]
    if closure.site is Site.CELL:
        sites = [
            ",".join((degrees[owner], *map(str, counts))) + types[owner]
            for owner, counts in zip(cells.owner, cells.counts[1:].T, strict=True)
        ]
    else:
        sites = [degree + kind for degree, kind in zip(degrees, types, strict=True)]
    families = Expansion(closure, scheme).variables.values()
    names = [
        f"{f.name}_{{{site}}}" for f in families if f.site is not Site.NETWORK for site in sites
    ]
    names += [family.name for family in families if family.site is Site.NETWORK]
    return tuple(sp.Symbol(unused(name, taken)) for name in names)
