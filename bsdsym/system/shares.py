"""From fractions by class to what results report: in all, and by degree, type, block and node."""

from typing import Any

import numpy as np

from bsdsym.arrays import Floats, frozen, summed_by
from bsdsym.network.nodes import Nodes
from bsdsym.problem import Problem
from bsdsym.problem.cells import cells_of, neighbours_in
from bsdsym.process import Process
from bsdsym.theory.scheme import scheme_of


def by_state(problem: Problem, values: Any) -> Any:
    """Of one value for each state: that of I for two states, or else all of them by name."""
    process = problem.process
    if isinstance(process, Process):
        return values[1]
    values = process.shown_states(values) if len(values) > len(process.shown.states) else values
    return dict(zip(process.shown.states, values, strict=True))


def shares(problem: Problem, fractions: Floats) -> dict[str, Any]:
    """The fields of a result that hold `rho` in all, and by degree, type, block and node.

    Args:
        problem: Whose classes these are.
        fractions: By state and class, after any leading axes such as time. On one graph
            `rho_node` is a view of this, so it must not change afterwards.
    """
    classes, ensemble = problem.classes, problem.ensemble
    split = problem.process.shown_states(np.moveaxis(fractions, -2, 0))
    split = split.reshape(*split.shape[:-1], len(ensemble.p), len(classes.types))
    by_type = type_means(problem, split)
    total = np.minimum(by_type @ classes.type_weight, 1.0)

    def of_state(own: Floats) -> dict[str, Any]:
        return by_place(problem, over_types(problem, own))

    if isinstance(problem.process, Process):
        fields = of_state(split[1])
    else:
        each = list(map(of_state, split))
        fields = {name: by_state(problem, [own[name] for own in each]) for name in each[0]}
    return fields | {
        "rho": by_state(problem, total if total.ndim > 1 else total.tolist()),
        "k": np.array([problem.z]) if problem.well_mixed else ensemble.total_degrees,
        "types": classes.types,
        "rho_type": by_state(problem, by_type),
    }


def type_means(problem: Problem, split: Floats) -> Floats:
    """From fractions by degree vector and type (the last two axes) to those within each type."""
    classes = problem.classes
    if len(classes.type_shares) == 1:
        return np.minimum(split.swapaxes(-1, -2) @ problem.ensemble.p, 1.0)
    within = classes.weight.reshape(classes.type_shares.shape) / classes.type_weight
    return np.minimum(np.einsum("...va,va->...a", split, within), 1.0)


def over_types(problem: Problem, split: Floats) -> Floats:
    """From the same to those within each degree vector."""
    table = problem.classes.type_shares
    if len(table) > 1:
        return np.asarray(np.einsum("...va,va->...v", split, table))
    return np.asarray(split @ table[0]) if split.shape[-1] > 1 else split[..., 0]


def by_place(problem: Problem, values: Floats) -> dict[str, Any]:
    """`rho_k`, `rho_node` and `rho_block`, from a state's fractions by degree vector (last)."""
    ensemble = problem.ensemble
    fields: dict[str, Any] = {"rho_k": ensemble.by_degree(values)}
    if isinstance(problem.network, Nodes):
        fields["rho_node"] = frozen(values[...])
    if problem.blocks:
        means = np.minimum(ensemble.mean_by(ensemble.part, values), 1.0)
        fields["rho_block"] = dict(zip(problem.blocks, np.moveaxis(means, -1, 0), strict=True))
    return fields


def cells_by_degree(problem: Problem, values: Floats) -> Floats:
    """From values by state and cell to those by shown state, total degree and neighbour counts."""
    classes, cells, k = problem.classes, problem.cells, problem.ensemble.total_degrees
    process = problem.process
    if classes.wiring.one_channel and len(classes) == len(k) and process.shown is process:
        return values
    merged, degree = cells_of(k, len(process.shown.states)), np.searchsorted(k, classes.k)
    counts = process.shown_states(neighbours_in(classes.wiring, cells.n_states).T @ cells.counts)
    values = process.shown_states(values, -2)
    share = (classes.weight / np.bincount(degree, classes.weight)[degree])[cells.owner]
    place, rows = merged.index(degree[cells.owner], counts), values.reshape(-1, cells.count)
    summed = [np.bincount(place, share * row, merged.count) for row in rows]
    return np.reshape(summed, (*values.shape[:-1], merged.count))


def edge_fields(problem: Problem, edges: Floats) -> dict[str, Any]:
    """`edges` and `edge_labels`, from the fraction of each kind of edge (the last axis)."""
    process = problem.process
    names, pairs = process.shown.states, scheme_of(process.shown).pairs
    if process.shown is not process:
        own = [
            tuple(sorted(process.state_of[a] for a in pair)) for pair in scheme_of(process).pairs
        ]
        edges = summed_by(edges, own, pairs, -1)
    return {"edges": edges, "edge_labels": tuple(names[a] + names[b] for a, b in pairs)}


def recorded_seed(problem: Problem, rho0: Any) -> Any:
    """A seed as a result stores it: a number, or the fractions by class that it gave."""
    if rho0 is None or isinstance(rho0, float | int):
        return rho0
    return by_state(problem, problem.seed(rho0))
