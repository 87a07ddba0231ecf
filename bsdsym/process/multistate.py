"""Processes with any number of states."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process import symbols
from bsdsym.process.checks import shown, suggestion
from bsdsym.process.durations import Duration
from bsdsym.process.dynamics import Dynamics, Rate, as_rate, own_symbols


class MultiState(Dynamics):
    """A process with any number of states.

    In the rates, `m_X` is the number of a node's neighbours in state X, `k` its degree, `z` the
    mean degree and `t` the time. Every other symbol is a parameter. On a network with structure,
    rates may also read `m_X[layer]`, `m_X[weight]`, `m_X[out]` and `groups(...)`.

    Args:
        rates: The rate of each transition, as `{(from, to): rate}`. A rate is a sympy
            expression, a number or text. A `Duration` may stand in its place.
        states: The names of all states, in order. By default they are those in `rates`, in the
            order of their first appearance.
        name: A name for summaries and plots.
        defaults: Values of parameters that a call may then leave out.

    Attributes:
        states: The names of the states, in order.
        parameters: The names of the parameters, sorted.
        name: The name, or None.

    Raises:
        InputError: If a rate is not a formula, or counts a state that does not exist.
    """

    def __init__(
        self,
        rates: Mapping[tuple[str, str], Rate | Duration],
        *,
        states: Sequence[str] | None = None,
        name: str | None = None,
        defaults: Mapping[Any, Any] | None = None,
    ) -> None:
        names = _state_names(_pairs(rates), states)
        labels = [f"{a} -> {b}" for a, b in rates]
        durations = {j: x for j, x in enumerate(rates.values()) if isinstance(x, Duration)}
        exprs = {
            (names.index(a), names.index(b)): as_rate(0 if j in durations else rate, labels[j])
            for j, ((a, b), rate) in enumerate(rates.items())
        }
        vars(self).update(_durations=durations)
        counts = {f"m_{x}": n for x, n in zip(names, symbols.counts(len(names)), strict=True)}
        _check_counts(list(own_symbols(*exprs.values())), counts)
        self._define(names, exprs, labels, counts)
        self._describe(name, defaults)

    def __repr__(self) -> str:
        rates = {
            (self.states[a], self.states[b]): self.durations.get(j) or str(self.rates[j])
            for j, (a, b) in enumerate(self.transitions)
        }
        return f"MultiState({rates}, states={self.states}{self._keywords()})"


def _pairs(rates: Any) -> list[tuple[str, str]]:
    if not isinstance(rates, Mapping) or not rates:
        raise InputError(
            'MultiState takes a dict of rates, such as {("S", "I"): "beta*m_I"}, '
            f"not {shown(rates)}."
        )
    for pair in rates:
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise InputError(f"A transition is a pair (from, to), not {shown(pair)}.")
        if pair[0] == pair[1]:
            raise InputError(f"The transition {shown(pair)} changes nothing. Leave it out.")
    return list(rates)


def _state_names(pairs: list[tuple[str, str]], states: Any) -> list[str]:
    used = list(dict.fromkeys(state for pair in pairs for state in pair))
    if states is not None and not isinstance(states, Sequence):
        raise InputError(f"states must be a list of names, not {shown(states)}.")
    names = used if states is None else list(states)
    for state in (*used, *names):
        if not (isinstance(state, str) and state and f"m_{state}".isidentifier()):
            raise InputError(
                f"The name of a state is text made of letters, digits and _, not {shown(state)}."
            )
        if state not in names:
            raise InputError(f"The state {state!r} is not in states.{suggestion(state, names)}")
    if len(set(names)) < len(names):
        raise InputError(f"states names a state twice: {shown(names)}.")
    return names


def _check_counts(names: list[str], counts: Mapping[str, sp.Expr]) -> None:
    """Refuse names that look like a neighbour count but are none."""
    taken = {"m", *map(str, list(counts.values())[1:])}
    for name in names:
        if name in taken or (name.startswith("m_") and name not in counts):
            raise InputError(
                f"{name!r} is not the count of any state, and cannot name a parameter. "
                f"The neighbour counts are {', '.join(counts)}. "
                "List a state that no transition touches in states."
            )
