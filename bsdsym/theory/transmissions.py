"""A closure in which the flow out of each variable is multiplied by a factor of its own.

With the factor 1/R on the variables that a resident state occupies, and 1 on the others, the
transmissions are divided by R and every other flow of a vanishing seed is as it was. The flows
within the resident state all change alike, so it stays steady, and all sums are still conserved.
"""

from dataclasses import replace
from functools import cache

from bsdsym.errors import InputError
from bsdsym.theory.closure import Closure, Event
from bsdsym.theory.indexed import Family

FACTOR = "factor_of_"
"""How the names of the factors begin. They are given, by `set_input`."""


def factor_of(variable: Family) -> Family:
    """The factors of a family of variables."""
    return replace(variable, name=FACTOR + variable.name, given=True)


@cache
def with_factors(closure: Closure) -> Closure:
    """That closure, from one that is not unrolled."""
    changes = {family.change for family in closure.variables}
    of_events = {term for event in closure.events for term in event.changes()}
    steps = [step for step in closure.steps if step not in of_events]
    if any(step.target.family in changes for step in steps):
        raise _no_flows(closure)
    events = tuple(_with_factor(closure, event) for event in closure.events)
    steps += [term for event in events for term in event.changes()]
    return replace(closure, events=events, steps=tuple(steps))


def _with_factor(closure: Closure, event: Event) -> Event:
    stored = [(entry, gain) for entry, gain in event.jump if entry.family in closure.variables]
    if not stored:
        return event
    sources = [entry for entry, gain in stored if event.moving or gain == -1]
    if len(sources) != 1:
        raise _no_flows(closure)
    return replace(event, rate=event.rate * factor_of(sources[0].family)[sources[0].subscripts])


def _no_flows(closure: Closure) -> InputError:
    return InputError(
        f"theory={closure.theory!r} has no reproduction number: that needs every term of its "
        "equations to be an event that leads from one variable to another. Use growth_rate."
    )
