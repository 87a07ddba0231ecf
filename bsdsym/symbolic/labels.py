"""The names of a closure's variables on one network."""

import sympy as sp

from bsdsym.problem import Problem
from bsdsym.symbolic.closure import Closure


def variables(closure: Closure, problem: Problem) -> tuple[sp.Symbol, ...]:
    """A symbol for each entry of the state, such as s_{3,1}. A node type follows a semicolon."""
    classes, cells = problem.classes, problem.cells
    degrees = list(map(str, classes.k))
    types = [f";{index}" if len(classes.types) > 1 else "" for index in classes.type]
    if closure.on_cells:
        sites = [
            ",".join((degrees[owner], *map(str, counts))) + types[owner]
            for owner, counts in zip(cells.owner, cells.counts[1:].T, strict=True)
        ]
    else:
        sites = [degree + kind for degree, kind in zip(degrees, types, strict=True)]
    names = [f"{field}_{{{site}}}" for field in closure.fields for site in sites]
    return tuple(map(sp.Symbol, names + [str(scalar) for scalar in closure.scalars]))
