"""Synchronous updates: all nodes flip at once, and the rates are probabilities."""

from collections.abc import Iterator

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError, SolverError
from bsdsym.integrate.monitors import Symmetry
from bsdsym.integrate.transport import transport
from bsdsym.system import System

# A state is a fixed point once it moves, in one step and in a whole window, by no more than a few
# roundings a step. Each variable is held to its own size, so that a tiny seed is seen to grow.
_WINDOW, _ROUNDING, _UNDERFLOW = 1024, 1e-12, 1e-280
# More steps than the first would take days. A map must then be at a fixed point by the second.
_MOST_STEPS, _STEPS_TO_SETTLE = 10**9, 128 * _WINDOW
_ACCURACY = 1e-6  # of rho, as `solve` promises


def held_states(system: System, y: Floats, end: int) -> Iterator[tuple[int, Floats, float]]:
    """Each step up to `end`, its state, and the first step that has another.

    A fixed point holds for all the steps that are left, which are then not taken.
    """
    if end > _MOST_STEPS and system.time_dependent:
        raise InputError(
            f"With probabilities that depend on t every step must be taken, and {end:.3g} are too "
            "many. Ask for an earlier time, and go on from its .state at constant probabilities."
        )
    yield 0, y, 1
    before = marked = y
    for step, y in enumerate(iterate(system, marked, end), 1):
        if step % _WINDOW == 0 and not system.time_dependent:
            if _alike(y, before) and _alike(y, marked):
                _require_no_hidden_flow(system, y, end)
                yield step, y, max(end + 1, np.nextafter(float(end), np.inf))
                return
            if end > _MOST_STEPS and step >= _STEPS_TO_SETTLE:
                raise SolverError(
                    f"The map has not reached a fixed point after {step:,} steps, and {end:.3g} "
                    "are too many to take. It oscillates or is very slow. Ask for an earlier time."
                )
            marked = y
        yield step, y, step + 1
        before = y


def _alike(y: Floats, other: Floats) -> bool:
    return bool(np.allclose(y, other, rtol=_ROUNDING, atol=_UNDERFLOW))


def _require_no_hidden_flow(system: System, y: Floats, end: int) -> None:
    """A transition may be too rare to show in a step, and yet add up over all of them."""
    flux, sources = system.flux(0.0, y), [source for source, _ in system.layout.scheme.transitions]
    unseen = flux < _ROUNDING / _WINDOW * system.fractions(y)[sources]
    if (unseen & (flux * float(end) > _ACCURACY)).any():
        raise SolverError(
            f"Some probabilities are too small to change the state in a step, but matter in "
            f"{end:.3g} steps. Use continuous time, which small probabilities approach."
        )


def iterate(system: System, y: Floats, n_steps: int) -> Iterator[Floats]:
    """The state after each step. The step from time n uses the probabilities at t = n."""
    symmetry = Symmetry.of(system, y)
    for step in range(n_steps):
        if step == 0 or system.time_dependent:
            system.problem.rates.require_probabilities(step)
        system.set_time(step)
        y = _move_cells(system, y) if system.layout.on_cells else _add_change(system, step, y)
        y = symmetry.restored(y) if symmetry else y
        yield y


def _add_change(system: System, step: int, y: Floats) -> Floats:
    """On classes, the synchronous form of a closure gives the change in one step."""
    return np.maximum(y + system.rhs(step, y), 0.0)


def _move_cells(system: System, y: Floats) -> Floats:
    """Flip the nodes, then move their neighbours by the edge rates of their state before."""
    scheme, layout = system.layout.scheme, system.layout
    flows, edge_rates = system.flips(y)
    before, after = y.reshape(scheme.n_states, -1), np.zeros((scheme.n_states, layout.n_sites))
    sources, targets = np.array(scheme.transitions).T
    for state in range(scheme.n_states):
        chances = np.zeros((len(scheme.slots),) * 2)
        chances[scheme.tables["from_slot"], scheme.tables["to_slot"]] = edge_rates[state]
        np.fill_diagonal(chances, np.maximum(1 - chances.sum(axis=1), 0.0))
        leaving = flows[sources == state]
        rows = np.vstack([np.maximum(before[state] - leaving.sum(axis=0), 0.0), leaving])
        if layout.core and scheme.chains:
            layout.core.transport(rows, chances, layout.cells.start, layout.chunks)
        else:
            transport(rows, chances, layout.cells)
        after[[state, *targets[sources == state]]] += rows
    return after.ravel()
