"""From fractions by class to what results report: in all, by degree and by type."""

from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.problem.cells import cells_of
from bsdsym.process import Process


def by_state(problem: Problem, values: Any) -> Any:
    """Of one value for each state: that of I for two states, or else all of them by name."""
    process = problem.process
    if isinstance(process, Process):
        return values[1]
    return dict(zip(process.states, values, strict=True))


def shares(problem: Problem, fractions: Floats) -> dict[str, Any]:
    """The fields `rho`, `k`, `rho_k`, `types` and `rho_type` of a result.

    Args:
        problem: Whose classes these are.
        fractions: By state and class, after any leading axes such as time.
    """
    classes, degrees = problem.classes, problem.degrees
    split = np.moveaxis(fractions, -2, 0)
    split = split.reshape(*split.shape[:-1], len(degrees.k), len(classes.types))
    by_degree = split @ classes.type_weight if len(classes.types) > 1 else split[..., 0]
    by_type = np.minimum(split.swapaxes(-1, -2) @ degrees.p, 1.0)
    total = np.minimum(by_type @ classes.type_weight, 1.0)
    return {
        "rho": by_state(problem, total if total.ndim > 1 else total.tolist()),
        "k": degrees.k,
        "rho_k": by_state(problem, by_degree),
        "types": classes.types,
        "rho_type": by_state(problem, by_type),
    }


def cells_by_degree(problem: Problem, values: Floats) -> Floats:
    """Average values over the types of each degree. The last axis runs over cells."""
    classes, cells = problem.classes, problem.cells
    if len(classes.types) == 1:
        return values
    merged = cells_of(problem.degrees.k, cells.n_states)
    out = np.zeros((*values.shape[:-1], merged.count))
    for index, (degree, kind) in enumerate(zip(classes.degree_index, classes.type, strict=True)):
        own = values[..., cells.start[index] : cells.start[index + 1]]
        out[..., merged.start[degree] : merged.start[degree + 1]] += classes.type_weight[kind] * own
    return out


def recorded_seed(problem: Problem, rho0: Any) -> Any:
    """A seed as a result stores it: a number, or the fractions by class that it gave."""
    if rho0 is None or isinstance(rho0, float | int):
        return rho0
    return by_state(problem, problem.seed(rho0))
