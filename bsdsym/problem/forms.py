"""Forms of rates for which a smaller theory is exact."""

from typing import NamedTuple

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem.binding import Problem

_SAME_RATE = 1e-12  # rates that differ by less are one rate, written in two ways


class ThresholdRule(NamedTuple):
    """A node turns on at one fixed rate once enough neighbours are on, and never turns off.

    Attributes:
        pace: That rate.
        trigger: For each class, the least m at which it applies; k + 1 if it never does. With
            several channels, a number that tells one rule from another.
    """

    pace: float
    trigger: Floats


def threshold_rule(problem: Problem) -> ThresholdRule | str:
    """The rule of a threshold model, or else the reason why the rates are not one."""
    if not problem.process.two_state:
        return "it has other states than S and I"
    if problem.process.time_dependent:
        return "its rates depend on t"
    wiring = problem.classes.wiring
    if wiring.contacts.max() > 1:
        return "the network has groups of more than two, whose members are not independent"
    rates, firsts = problem.rates, problem.program.readings.first_slots
    cells, (on, off) = rates.cells, rates.tables()
    top, fires = on.max(), on > 0
    falls = np.zeros(len(on), bool)
    for slot in firsts[wiring.contacts > 0].tolist():
        before = cells.shifted(slot, slot + 1)
        falls |= (before >= 0) & fires[before] & ~fires
    faults = {
        "R is not 0": off > 0,
        f"F is neither 0 nor its largest value, {top:g},": fires & (on < top * (1 - _SAME_RATE)),
        "F decreases in m": falls,
    }
    for fault, where in faults.items():
        if where.any():
            cell = int(where.argmax())
            degree = problem.classes.k[cells.owner[cell]]
            if not wiring.one_channel:
                return f"{fault} somewhere at k = {degree}"
            return f"{fault} at (k, m) = ({degree}, {cells.counts[1, cell]})"
    marks = 1.0 if wiring.one_channel else np.sqrt(np.arange(2, len(on) + 2))
    return ThresholdRule(top or 1.0, np.add.reduceat(~fires * marks, cells.start[:-1]))


def require_threshold_rule(problem: Problem) -> ThresholdRule:
    """The rule of a threshold model. Any other rates are refused on behalf of theory='cascade'."""
    if isinstance(rule := threshold_rule(problem), str):
        raise no_threshold_model(rule)
    return rule


def no_threshold_model(reason: str) -> InputError:
    """That refusal."""
    return InputError(
        f"theory='cascade' does not apply to this process: {reason}. It needs R = 0, and an F "
        "that steps once from 0 to one fixed rate as m grows, on a network of edges. Use "
        "theory='pa', or for numbers theory='ame'."
    )
