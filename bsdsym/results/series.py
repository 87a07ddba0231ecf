"""Fractions as results hold them: one array for two states, or one for each state by name."""

from collections.abc import Mapping, Sequence
from typing import Any

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.process.checks import shown, states_in
from bsdsym.process.quantities import names_transitions, transitions_in
from bsdsym.results.plots.lines import EDGES
from bsdsym.results.tables import Header


def series_columns(rho: Any, name: str = "rho") -> dict[str, Any]:
    """The columns of a table: `rho`, or `rho_S`, `rho_I` and so on."""
    if isinstance(rho, Mapping):
        return {Header.of(f"{name}_{state}", name, state=state): x for state, x in rho.items()}
    return {name: rho}


def quantities_in(quantity: Any) -> list[str]:
    """The argument `quantity`, which names one series or several, as a list."""
    names = list(quantity) if isinstance(quantity, list | tuple) else [quantity]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(
            f"quantity takes a name such as 'I' or 'I+R', or a list of them, not {shown(quantity)}."
        )
    return names


def require_own(quantity: Any, own: str, analysis: str) -> None:
    """Refuse any other quantity than the one that an analysis was asked to follow."""
    if quantity is not None and [x.replace(" ", "") for x in quantities_in(quantity)] != [own]:
        raise InputError(
            f"This result holds only {own}. For another, give quantity= to {analysis}."
        )


def chosen_series(rho: Any, quantity: Any = None, source: Any = None) -> dict[str, Any]:
    """What `quantity` asks for, by name. By default each state; with two, one that has no name.

    Args:
        rho: The fractions, in any shape.
        quantity: A state, a sum such as "I+R", or a list of these.
        source: A result over time. The quantity may then be one of its `cumulative` transitions
            or of its kinds of `edges`, or a sum of those.
    """
    if quantity is None:
        return dict(rho) if isinstance(rho, Mapping) else {"": rho}
    states = dict(rho) if isinstance(rho, Mapping) else {"S": 1 - rho, "I": rho}
    chosen = {}
    for name in quantities_in(quantity):
        if names_transitions(name):
            chosen[name] = transitions_summed(name, getattr(source, "cumulative", None))
        elif source is not None and not is_of_nodes(name, source):
            chosen |= edges_summed(name, source.edge_labels, source.edges)
        else:
            columns = list(states.values())
            chosen[name] = sum(columns[at] for at in states_in(name, list(states), "quantity"))
    return chosen


def is_of_nodes(name: str, source: Any) -> bool:
    """Whether a quantity of a result over time is meant for states, not edges or transitions."""
    states, first = source.provenance.process.states, name.partition("+")[0].strip()
    if names_transitions(name):
        return False
    return first in states or first not in (getattr(source, "edge_labels", None) or ())


def edges_summed(text: str, kinds: Sequence[str], edges: Floats | None) -> dict[str, Floats]:
    """The series that a text such as "SI" names, from fractions whose last axis is the kind."""
    if edges is None:
        raise InputError("This result was saved without its edges. Simulate it again.")
    return {text + EDGES: edges[..., states_in(text, kinds, "quantity")].sum(axis=-1)}


def transitions_summed(text: str, counts: Mapping[str, Any] | None) -> Any:
    """The sum of the counts that a text such as "S->I" or "S->I + V->I" names."""
    if counts is None:
        raise InputError(
            f"quantity={text!r} names a transition, and this result holds no counts of those. "
            "Give a state, or a sum of states."
        )
    rows = list(counts.values())
    return sum(rows[at] for at in transitions_in(text, list(counts), "quantity"))


def describe_end(t: Floats, rho: Any) -> str:
    """A line on the last values."""
    values = ", ".join(f"{name} = {values[-1]:.6g}" for name, values in series_columns(rho).items())
    return f"{values} at t = {t[-1]:g} (the last of {len(t):,} times)"
