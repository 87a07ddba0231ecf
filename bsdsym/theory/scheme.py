"""The states and transitions of a process, without its rates."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import sympy as sp

from bsdsym.process.symbols import counts


@dataclass(frozen=True)
class Scheme:
    """All that a closure needs to know of a process.

    It also names things. Names are built from indices, never from the user's text, and are the
    customary letters when there are two states.
    """

    n_states: int
    transitions: tuple[tuple[int, int], ...]

    @property
    def binary(self) -> bool:
        """Whether this is the two-state scheme of F and R."""
        return self == BINARY

    @property
    def states(self) -> range:
        """The indices of the states."""
        return range(self.n_states)

    @property
    def pairs(self) -> tuple[tuple[int, ...], ...]:
        """The kinds of edge, as unordered pairs of states."""
        return tuple(combinations_with_replacement(self.states, 2))

    @property
    def counts(self) -> tuple[sp.Expr, ...]:
        """The number of neighbours in each state."""
        return counts(self.n_states)  # type: ignore[no-any-return,unused-ignore]

    @property
    def rates(self) -> tuple[sp.Symbol, ...]:
        """A placeholder for the rate of each transition."""
        names = ("F", "R") if self.binary else (f"F{b}_{c}" for b, c in self.transitions)
        return tuple(map(sp.Symbol, names))

    def letter(self, state: int) -> str:
        """The name of the fraction of nodes in a state."""
        return "si"[state] if self.binary else f"x{state}"

    def edge_rate_name(self, state: int, transition: int) -> str:
        """The name of the rate at which a neighbour of a node in `state` makes a transition."""
        if self.binary:
            return f"{('beta', 'gamma')[transition]}_{self.letter(state)}"
        return "beta{}_{}_{}".format(state, *self.transitions[transition])

    def net_flow(self, flows: list[sp.Expr], state: int) -> sp.Expr:
        """What a state gains, given the flow along each transition."""
        signs = ((c == state) - (b == state) for b, c in self.transitions)
        return sp.Add(*(sign * flow for sign, flow in zip(signs, flows, strict=True)))


BINARY = Scheme(2, ((0, 1), (1, 0)))
