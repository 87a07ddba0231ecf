"""What a series of observations measures: some states, or some transitions."""

from typing import Any, NamedTuple

from bsdsym.process import Dynamics
from bsdsym.process.checks import states_in
from bsdsym.process.quantities import names_transitions, transition_names, transitions_in


class Series(NamedTuple):
    """A key such as "I", "I+R" or "S->I".

    Attributes:
        name: The key, as text.
        members: The positions of the states or the transitions that it adds up.
        is_flow: Whether those are transitions.
    """

    name: str
    members: list[int]
    is_flow: bool

    @classmethod
    def of(cls, key: Any, process: Dynamics, what: str) -> "Series":
        """Read a key of the argument `what`."""
        if names_transitions(key):
            return cls(series_name(key), transitions_in(key, transition_names(process), what), True)
        return cls(series_name(key), states_in(key, process.states, what), False)


def series_name(key: Any) -> str:
    """A key as text."""
    return "->".join(map(str, key)) if isinstance(key, tuple) else str(key)
