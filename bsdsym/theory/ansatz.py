"""Independent neighbours, in numbers: the state of a random seed, and the chances of the cells."""

from typing import Any

import numpy as np
from scipy.special import gammaln

from bsdsym.arrays import Floats, Ints
from bsdsym.problem import Cells, Classes, Problem
from bsdsym.problem.sums import Sums, sums_of
from bsdsym.theory.coins import distribution
from bsdsym.theory.scheme import Scheme

_LOG_OF_ZERO = -1e200  # finite, so that a chance of 0 gives a factor of 1 if it is never drawn


def end_chances(classes: Classes, fractions: Floats) -> Floats:
    """By part, channel and state, the chance that the member at a random stub is in that state."""
    if (links := classes.links) is None:
        ends = (classes.stubs @ fractions.T)[None]
    else:
        owner = links.leader if links.on_graph else classes.part
        stubs = classes.weight * (1 if links.on_graph else classes.k)
        ends = np.transpose([np.bincount(owner, stubs * x, links.n_parts) for x in fractions])
        ends = ends[:, None]
    whole = ends.sum(axis=2, keepdims=True)
    return np.asarray(ends / np.where(whole > 0, whole, 1.0))


def end_states(classes: Classes, fractions: Floats) -> Floats:
    """The same with parts, by state, side and edge."""
    assert classes.links is not None
    return np.asarray(end_chances(classes, fractions)[:, 0].T[:, classes.links.ends])


def edge_chances(classes: Classes, fractions: Floats) -> Floats:
    """By the states at either side and by edge, the chance of both, for a random seed."""
    ends = end_states(classes, fractions)
    return np.asarray(ends[:, None, 0] * ends[None, :, 1])


def slot_chances(scheme: Scheme, omega: Floats) -> Floats:
    """The chance of each slot, when its members are drawn independently from `end_chances`."""
    tables = scheme.tables
    if scheme.wiring.one_channel:
        return omega[:, 0]
    members = omega[:, tables["member_channel"], tables["member_state"]] ** tables["multiplicity"]
    return np.asarray(members.prod(axis=2) * tables["orderings"])


def class_chances(classes: Classes, scheme: Scheme, fractions: Floats) -> Floats:
    """The chance of each slot (rows) in each class (columns), for a random seed."""
    by_part = slot_chances(scheme, end_chances(classes, fractions)).T
    if links := classes.links:
        mixed = links.mixing * by_part[:, links.head]
        by_part = np.array([np.bincount(links.tail, row, links.n_parts) for row in mixed], float)
        by_part[0, np.diff(links.start) == 0] = 1.0
    return np.asarray(by_part[:, classes.part])


def stub_chances(classes: Classes, scheme: Scheme, fractions: Floats) -> Floats:
    """In one part, by state and slot, the chance that a stub has both, for a random seed."""
    omega = end_chances(classes, fractions)
    near = omega[:, scheme.tables["channel_of"]].swapaxes(1, 2)
    return np.asarray(near * slot_chances(scheme, omega)[:, None])


def seeded_cells(problem: Problem, scheme: Scheme, fractions: Floats) -> Floats:
    """The probability of each cell within its class, for a random seed."""
    classes, links = problem.classes, problem.classes.links
    if not (links and links.on_graph):
        return multinomial(problem.cells, class_chances(classes, scheme, fractions))
    return coin_spread(problem, problem.cells, end_chances(classes, fractions)[links.head, 0].T)


def coin_spread(problem: Problem, points: Cells | Sums, chances: Floats) -> Floats:
    """On one graph, the probability of each point, from the chances by state and link."""
    links = problem.classes.links
    assert links is not None
    if isinstance(points, Sums):
        return distribution(links, points, chances)[points.place]
    sums, place = boxes_of_cells(problem, points)
    return np.asarray(distribution(links, sums, chances)[place])


def boxes_of_cells(problem: Problem, cells: Cells) -> tuple[Sums, Ints]:
    """Boxes that tell all cells apart, and the place of each cell in them."""
    sums = sums_of(problem.program.readings, cells.degrees, None)
    within = (sums.jumps.T[:, cells.owner] * cells.counts).sum(axis=0)
    return sums, sums.box_start[cells.owner] + within


def spread(points: Cells | Sums, chances: Floats, by: tuple[int, ...] = ()) -> Floats:
    """`multinomial`, or on sums the same thing added up over the cells of each point."""
    if isinstance(points, Sums):
        return convolution(points, chances, by)
    return multinomial(points, chances, by)


def convolution(sums: Sums, chances: Floats, by: tuple[int, ...] = ()) -> Floats:
    """The probability of each point within its class, or a derivative, one group at a time."""
    channel_of, starts, jumps = sums.readings.channel_of, sums.box_start, sums.jumps
    left, ways, first = sums.degrees.copy(), np.ones(len(jumps)), starts[:-1].copy()
    for slot in by:
        ways *= np.maximum(left[channel_of[slot]], 0)
        first += jumps[:, slot] * (ways > 0)
        left[channel_of[slot]] -= 1
    found, owner = np.zeros(starts[-1]), np.repeat(np.arange(len(jumps)), np.diff(starts))
    found[first] = ways
    for channel, remaining in enumerate(left):
        for done in range(remaining.max()):
            at = np.flatnonzero((remaining > done)[owner] & (found != 0))
            before, own, found[at] = found[at], owner[at], 0.0
            for slot in np.flatnonzero(channel_of == channel).tolist():
                found[at + jumps[own, slot]] += before * chances[slot, own]
    return np.asarray(found[sums.place])


def multinomial(cells: Cells, chances: Floats, by: tuple[int, ...] = ()) -> Floats:
    """The probability of each cell within its class, or a derivative of it.

    Args:
        cells: The layout.
        chances: The chance of each slot (rows) in each class (columns).
        by: The slots by whose chances to differentiate, as in `Mean`.
    """
    drawn, owner = cells.counts, cells.owner
    logs = np.log(chances, out=np.full(chances.shape, _LOG_OF_ZERO), where=chances > 0)
    log_factorial = gammaln(np.arange(cells.degrees.max() + 1) + 1.0)
    possible: Any = True
    ways, left = 1.0, cells.degrees
    if by:
        drawn, left = drawn - np.bincount(by, minlength=len(drawn))[:, None], left.copy()
        possible, drawn = (drawn >= 0).all(axis=0), np.maximum(drawn, 0)
        for channel in (cells.slots[slot].channel for slot in by):
            ways, left[channel] = ways * left[channel], np.maximum(left[channel] - 1, 0)
    logs = (drawn * logs[:, owner] - log_factorial[drawn]).sum(axis=0)
    result = np.exp(logs + log_factorial[left].sum(axis=0)[owner]) * possible
    sums = np.add.reduceat(result, cells.start[:-1])
    return np.asarray(result * (ways / np.where(sums > 0, sums, 1.0))[owner])
