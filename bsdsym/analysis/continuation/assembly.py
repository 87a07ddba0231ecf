"""From the points that a survey found to the branches and special points of a diagram."""

import numpy as np

from bsdsym.analysis.continuation.arclength import Point
from bsdsym.analysis.continuation.diagram import Branch, SpecialPoint
from bsdsym.analysis.continuation.family import Family
from bsdsym.arrays import Floats
from bsdsym.system import State, state_of, system_for


def fractions_along(family: Family, points: list[Point]) -> tuple[Floats, Floats]:
    """By point and class: the active fraction, and the share of the nodes."""
    fixed = None if family.varies_network else family.middle
    active, weights = [], []
    for point in points:
        setting = fixed or family.at(point.position)
        active.append(setting.space.fractions(setting.reported(point.y))[1])
        weights.append(setting.space.layout.classes.weight)
    return np.array(active), np.array(weights)


def branch_of(family: Family, points: list[Point], active: Floats, weights: Floats) -> Branch:
    """A branch that starts at the end with the lower value.

    Args:
        family: The problems.
        points: The points, in order.
        active: The active fraction by point and class.
        weights: The share of the nodes, likewise.
    """
    growth = np.array([_leading(point).real for point in points])
    special = np.array([point.kind is not None for point in points])
    growth[special] = np.maximum(growth[special], 0.0)
    n_types = len(family.middle.space.layout.classes.types)
    active, weights = (x.reshape(len(points), -1, n_types) for x in (active, weights))

    def mean(*axes: int) -> Floats:
        return np.asarray((active * weights).sum(axis=axes) / weights.sum(axis=axes))

    order = slice(None, None, 1 if points[0].position <= points[-1].position else -1)
    return Branch(
        values=np.array([family.value(point.position) for point in points])[order],
        rho=mean(1, 2)[order],
        stable=growth[order] < 0,
        growth_rate=growth[order],
        rho_k=mean(2)[order],
        rho_type=mean(1)[order],
    )


def special_points(family: Family, branches: list[list[Point]]) -> list[SpecialPoint]:
    """Each special point once, by rising value and then rho."""
    found: dict[tuple[float, float], SpecialPoint] = {}
    for point in (point for branch in branches for point in branch):
        if point.kind is None:
            continue
        setting = family.at(point.position)
        y = setting.reported(point.y)
        value, rho = family.value(point.position), float(np.clip(setting.space.totals(y)[1], 0, 1))
        marginal = min(_eigenvalues(point), key=lambda x: abs(x.real))
        frequency = marginal.imag if point.kind == "hopf" else 0.0
        found[value, round(rho, 9)] = SpecialPoint(
            kind=point.kind,
            value=value,
            rho=rho,
            frequency=frequency,
            state=_state(family, point, y),
        )
    return [found[key] for key in sorted(found)]


def _eigenvalues(point: Point) -> list[complex]:
    return [value for values in point.growth.values() for value in values] or [0j]


def _leading(point: Point) -> complex:
    return max(_eigenvalues(point), key=lambda value: value.real)


def _state(family: Family, point: Point, y: Floats) -> State:
    """The state on the degrees that the network has at this point."""
    space = family.at(point.position).space
    if not family.varies_network:
        return state_of(space.system, y)
    system = system_for(family.problem_at(point.position), family.theory, family.backend)
    occurs = np.isin(space.layout.classes.k, system.problem.degrees.k)
    kept = space.layout.spread(occurs.astype(float)) > 0
    scalars = np.ones(space.layout.n_link_variables, bool)
    return state_of(system, y[np.append(np.tile(kept, space.layout.n_fields), scalars)])
