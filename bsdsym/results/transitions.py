"""Values by transition, under any spelling of its name."""

from typing import Any

from bsdsym.arrays import Floats, frozen
from bsdsym.errors import InputError
from bsdsym.process import Dynamics
from bsdsym.process.quantities import transition_names, transitions_in
from bsdsym.results.immutable import FrozenDict


class _UnknownTransition(InputError, KeyError):
    __str__ = Exception.__str__  # a KeyError would put the message in quotes


class ByTransition(FrozenDict):
    """A dict with keys such as "S->I". It also answers to "S -> I", ("S", "I") and sums."""

    __slots__ = ()

    @classmethod
    def of(cls, process: Dynamics, values: Floats) -> "ByTransition":
        """Name the rows of an array, which must not change afterwards."""
        return cls(zip(transition_names(process), frozen(values), strict=True))

    def __missing__(self, key: Any) -> Any:
        try:
            terms = transitions_in(key, list(self), "This")
        except InputError as error:
            raise _UnknownTransition(*error.args) from None
        rows = list(self.values())
        return sum(rows[term] for term in terms)
