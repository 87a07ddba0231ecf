"""Write a process with durations in rates alone, by hidden stages (the linear chain trick)."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from math import prod

import sympy as sp

from bsdsym.errors import InputError, warn
from bsdsym.process.durations import MOST_STAGES
from bsdsym.process.dynamics import Dynamics
from bsdsym.process.group_sums import with_bodies
from bsdsym.process.multistate import MultiState

_Stage = tuple[int, tuple[int, ...]]
"""A state, and how far each of its clocks has come."""


class Staged(MultiState):
    """The process that the equations solve in place of one with durations.

    The user's states come first, each as its own first stage. So a seed starts every clock.
    """

    _shown: Dynamics
    _state_of: tuple[int, ...]

    @property
    def shown(self) -> Dynamics:
        """The process with the durations."""
        return self._shown

    @property
    def state_of(self) -> tuple[int, ...]:
        """The user's state of each stage."""
        return self._state_of


def with_stages(process: Dynamics) -> Dynamics:
    """The process itself, or if it has durations its `Staged` form."""
    if not process.durations:
        return process
    from bsdsym.process.phase_type import TOLERANCE

    for j, duration in process.durations.items():
        if duration.chain.error > TOLERANCE and duration.stages is None:
            warn(
                f"The equations follow the duration of {process.labels[j]} in "
                f"{len(duration.chain.out)} stages, whose waiting times have the right mean and "
                f"are off by {duration.chain.error:.1%} of it. Choose the number with "
                "Duration(..., stages=). simulate has the exact times."
            )
    return _staged(process)


@lru_cache(maxsize=32)
def _staged(process: Dynamics) -> Staged:
    names = _stage_names(process)
    totals = {
        process.symbols[f"m_{name}"]: sp.Add(
            *(sp.Symbol(f"m_{own}") for (state, _), own in names.items() if state == at)
        )
        for at, name in enumerate(process.states)
    }
    counted = [
        with_bodies(rate, lambda body: body.xreplace(totals)).xreplace(totals)
        for rate in process.rates
    ]
    rates = {
        (names[stage], names[after]): rate
        for stage in names
        for after, rate in _exits(process, stage, counted)
    }
    found = Staged(rates, states=list(names.values()), name=process.name, defaults=process.defaults)
    vars(found).update(_shown=process, _state_of=tuple(state for state, _ in names))
    return found


def _clocks(process: Dynamics, state: int) -> list[int]:
    """The transitions out of a state that have a duration."""
    return [j for j in process.durations if process.transitions[j][0] == state]


def _first_stage(process: Dynamics, state: int) -> _Stage:
    return state, (0,) * len(_clocks(process, state))


def _stage_names(process: Dynamics) -> dict[_Stage, str]:
    """Clocks that compete run side by side, so their stages multiply."""
    names = {_first_stage(process, at): name for at, name in enumerate(process.states)}
    for at, name in enumerate(process.states):
        lengths = [len(process.durations[j].chain.out) for j in _clocks(process, at)]
        if prod(lengths) > MOST_STAGES:
            raise InputError(
                f"The durations out of {name} need {prod(lengths):,} stages together, and the "
                f"limit is {MOST_STAGES}. Give them fewer with stages=, or use simulate."
            )
        for number, clocks in list(enumerate(product(*map(range, lengths)), 1))[1:]:
            own = f"{name}_{number}"
            while own in names.values():
                own += "_"
            names[at, clocks] = own
    return names


def _exits(
    process: Dynamics, stage: _Stage, counted: list[sp.Expr]
) -> Iterator[tuple[_Stage, sp.Expr | float]]:
    """Where a stage leads, and at which rate."""
    state, clocks = stage
    timed = _clocks(process, state)
    for j, (source, target) in enumerate(process.transitions):
        if source == state and j not in timed:
            yield _first_stage(process, target), counted[j]
        elif source == state:
            at, chain = timed.index(j), process.durations[j].chain
            if clocks[at] < len(chain.onward):
                later = (*clocks[:at], clocks[at] + 1, *clocks[at + 1 :])
                yield (state, later), chain.onward[clocks[at]]
            if chain.out[clocks[at]]:
                yield _first_stage(process, target), chain.out[clocks[at]]
