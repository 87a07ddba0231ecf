"""When a run that is averaged over time counts as absorbed, and must be kept alive.

That is once a state that could come and go for ever is gone for good. So SIRS is absorbed with its
last infected node, though recovered ones remain, and the voter model at either consensus.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from bsdsym.errors import InputError
from bsdsym.process import Dynamics
from bsdsym.simulation.layout import Mask

Openings = Callable[[Mask], Iterable[int]]
"""Gives the transitions that may happen while all nodes are in some of the states."""


class Revival(NamedTuple):
    """What the engine needs for the quasi-stationary method.

    Attributes:
        is_absorbed: Tells that from the states that are present.
        background: The state that snapshots leave out, or the number of states for none.
    """

    is_absorbed: Callable[[Mask], bool]
    background: int


def recurring_states(process: Dynamics) -> Mask:
    """The states that a node can leave and come back to. There must be some."""
    joined = np.zeros((len(process.states),) * 2, dtype=bool)
    for j, (old, new) in enumerate(process.transitions):
        joined[old, new] = process.rates[j] != 0 or j in process.durations
    component = connected_components(joined, connection="strong")[1]
    recurring: Mask = np.bincount(component)[component] > 1
    if not recurring.any():
        raise InputError(
            "No node can return to a state that it has left, so every run comes to an end, and has "
            "no stationary state. Use simulate, with its .absorbed_at, or final_state."
        )
    return recurring


def revival_of(
    process: Dynamics, recurring: Mask, openings: Openings, start: Mask
) -> Revival | None:
    """How to keep a run alive that starts with some states, or None if it cannot be absorbed."""
    if next(iter(openings(start)), None) is None:
        present = " or ".join(np.array(process.states)[start])
        raise InputError(
            f"All nodes start in state {present}, where nothing can happen, so there is no "
            "activity to keep alive. Choose another rho0, or raise n."
        )

    def reachable(present: Mask) -> Mask:
        found, count = present.copy(), 0
        while count < (count := found.sum()) < len(found):
            found[[process.transitions[j][1] for j in openings(found.copy())]] = True
        return found

    needed = recurring & reachable(start)

    def is_absorbed(present: Mask) -> bool:
        absorbed = bool((needed & ~reachable(present)).any())
        if absorbed and process.time_dependent:
            raise InputError(
                "A run was absorbed, and cannot go on from its own past, since the rates change "
                "with t. Raise n, so that the activity lasts, or use simulate."
            )
        return absorbed

    alone = np.eye(len(start), dtype=bool)
    ends = [state for state, own in enumerate(alone) if (needed & ~reachable(own)).any()]
    if not ends:
        return None
    timed = {process.transitions[j][0] for j in process.durations}  # snapshots need their clocks
    return Revival(is_absorbed, next((x for x in ends if x not in timed), len(start)))
