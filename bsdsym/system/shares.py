"""From fractions by class to what results report: in all, by degree and by type."""

from typing import Any

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.problem.cells import cells_of, neighbours_in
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
    classes, ensemble = problem.classes, problem.ensemble
    split = np.moveaxis(fractions, -2, 0)
    split = split.reshape(*split.shape[:-1], len(ensemble.p), len(classes.types))
    by_vector = split @ classes.type_weight if len(classes.types) > 1 else split[..., 0]
    by_type = np.minimum(split.swapaxes(-1, -2) @ ensemble.p, 1.0)
    total = np.minimum(by_type @ classes.type_weight, 1.0)
    return {
        "rho": by_state(problem, total if total.ndim > 1 else total.tolist()),
        "k": ensemble.total_degrees,
        "rho_k": by_state(problem, ensemble.by_degree(by_vector)),
        "types": classes.types,
        "rho_type": by_state(problem, by_type),
    }


def cells_by_degree(problem: Problem, values: Floats) -> Floats:
    """From values by cell (the last axis) to those by total degree and neighbours in each state."""
    classes, cells, k = problem.classes, problem.cells, problem.ensemble.total_degrees
    if classes.wiring.one_channel and len(classes) == len(k):
        return values
    merged, degree = cells_of(k, cells.n_states), np.searchsorted(k, classes.k)
    counts = neighbours_in(classes.wiring, cells.n_states).T @ cells.counts
    share = (classes.weight / np.bincount(degree, classes.weight)[degree])[cells.owner]
    place, rows = merged.index(degree[cells.owner], counts), values.reshape(-1, cells.count)
    summed = [np.bincount(place, share * row, merged.count) for row in rows]
    return np.reshape(summed, (*values.shape[:-1], merged.count))


def recorded_seed(problem: Problem, rho0: Any) -> Any:
    """A seed as a result stores it: a number, or the fractions by class that it gave."""
    if rho0 is None or isinstance(rho0, float | int):
        return rho0
    return by_state(problem, problem.seed(rho0))
