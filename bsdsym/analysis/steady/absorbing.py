"""The states in which every node with a neighbour is off, or every such node is on."""

import numpy as np

from bsdsym.analysis.stability.vanishing import invasion, surrounded_rates
from bsdsym.analysis.steady.space import Space
from bsdsym.arrays import Floats
from bsdsym.network import Degrees


def held_seed(space: Space, active: float, held: Floats) -> Floats:
    """A random seed in which the frozen classes keep the active fractions `held`."""
    return _seed(space, np.where(space.frozen, held, active))


def absorbing_state(space: Space, state: int, held: Floats) -> Floats | None:
    """The variables with all linked nodes in `state`, or None if they would not stay there.

    Args:
        space: The states of a process with two states.
        state: 0 for off, 1 for on.
        held: The active fraction of each class, of which the frozen ones count.
    """
    linked = space.layout.classes.k > 0
    on, off = surrounded_rates(space.system.problem, state)
    leaving = off if state else on
    if not linked.any() or leaving[linked].any() or (held != state)[linked & space.frozen].any():
        return None
    alone = np.divide(on, on + off, out=np.array(held, dtype=float), where=on + off > 0)
    return _seed(space, np.where(linked, state, alone))


def can_linger(space: Space, state: int) -> bool:
    """Whether some linked nodes might stay in a state for ever, as a cluster or otherwise."""
    problem = space.system.problem
    if (
        not space.system.reads_table(state) and not space.layout.on_cells
    ):  # a table may be too large
        others = surrounded_rates(problem, state)[state]
        return not others[space.layout.classes.k > 0].all()
    slowest = np.minimum.reduceat(problem.rates.table(state), problem.cells.start[:-1])
    return not slowest[space.layout.classes.k > 0].all()


def invasion_rate(space: Space, state: int) -> float:
    """The growth rate of a vanishing seed among the linked nodes, at an absorbing state."""
    system, degrees = space.system, space.system.problem.degrees
    if degrees.k[0] == 0 and (space.frozen.any() or not system.problem.rates.absorbing(state)):
        linked = Degrees(dict(zip(degrees.k[1:].tolist(), degrees.p[1:], strict=True)))
        problem = system.problem.with_degrees(linked)
        system = system.like(problem)
    return invasion(system, state).rate


def _seed(space: Space, active: Floats) -> Floats:
    return space.system.random_state(np.array([1 - active, active]))
