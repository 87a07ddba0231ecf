"""The names by which users ask for a transition, such as "S->I", and for sums of them."""

from collections.abc import Sequence
from typing import Any

from bsdsym.errors import InputError
from bsdsym.process.checks import shown
from bsdsym.process.dynamics import Dynamics


def transition_names(process: Dynamics) -> tuple[str, ...]:
    """The name of each transition."""
    states = process.states
    return tuple(f"{states[old]}->{states[new]}" for old, new in process.transitions)


def names_transitions(key: Any) -> bool:
    """Whether a key is meant for transitions, and not for states."""
    return isinstance(key, tuple) or (isinstance(key, str) and "->" in _spelt(key))


def transitions_in(key: Any, names: Sequence[str], what: str) -> list[int]:
    """The positions among `names` of "S->I", ("S", "I") or a sum such as "S->I + V->I".

    `what` is whatever takes the key.
    """
    text = "->".join(map(str, key)) if isinstance(key, tuple) else str(key)
    terms = _spelt(text).split("+")
    if not set(terms) <= set(names) or len(set(terms)) < len(terms):
        raise InputError(
            f"{what} takes a transition, or a sum of different ones, and not {shown(key)}. "
            f"The transitions are: {', '.join(names)}."
        )
    return [names.index(term) for term in terms]


def _spelt(text: str) -> str:
    return "".join(text.replace("→", "->").split())
