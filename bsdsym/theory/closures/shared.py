"""Steps that several closures have in common."""

from collections.abc import Callable

import sympy as sp

from bsdsym.process.symbols import k
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Steps, all_ends, mean_rate, per_stub, share

rho = sp.Symbol("rho")

Table = list[list[sp.Expr]]


def edge_rates(steps: Steps, scheme: Scheme, flows: Table, stubs: Table) -> Table:
    """The rate at which a neighbour of a node in state a makes transition j, as `[a][j]`.

    Args:
        steps: Where the definitions go.
        scheme: The transitions.
        flows: `flows[a][j]` is the flow along transition j at a site, weighted by the number of
            neighbours in state a.
        stubs: `stubs[b][a]` is the total of edge ends that lead from state b to state a.
    """

    def one(a: int, j: int) -> sp.Expr:
        name = scheme.edge_rate_name(a, j)
        flow = steps.total(f"flow_{name}", flows[a][j])
        return steps.define(name, mean_rate(flow, stubs[scheme.transitions[j][0]][a]))

    return [[one(a, j) for j in range(len(scheme.transitions))] for a in scheme.states]


def stub_totals(steps: Steps, scheme: Scheme, ends: Callable[[int, int], sp.Expr]) -> Table:
    """The totals of edge ends from state a to state b, of which a site holds `ends(a, b)`."""
    letter = scheme.letter
    return [
        [steps.total(f"stubs_{letter(a)}{letter(b)}", ends(a, b)) for b in scheme.states]
        for a in scheme.states
    ]


def edge_fractions(scheme: Scheme, stubs: Table) -> tuple[sp.Expr, ...]:
    """The fraction of edges of each kind, from the totals of edge ends."""
    return tuple(per_stub(stubs[a][b] + (stubs[b][a] if a != b else 0)) for a, b in scheme.pairs)


def node_fractions(scheme: Scheme) -> tuple[tuple[sp.Symbol, ...], tuple[sp.Expr, ...]]:
    """The fields that hold a class's fractions, and the fraction in each state."""
    if scheme.binary:
        return (rho,), (1 - rho, rho)
    fields = tuple(sp.Symbol(scheme.letter(a)) for a in scheme.states)
    return fields, fields


def end_chances(steps: Steps, scheme: Scheme, x: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
    """The probability that the node at the end of a random edge is in each state."""
    ends = [steps.total(f"ends_{scheme.letter(a)}", k * x[a]) for a in scheme.states]
    whole = steps.define(all_ends.name, sp.Add(*ends))
    if scheme.binary:
        omega = steps.define("omega", share(ends[1], whole))
        return (1 - omega, omega)
    return tuple(steps.define(f"omega{a}", share(ends[a], whole)) for a in scheme.states)


def mean_flows(
    steps: Steps,
    scheme: Scheme,
    x: tuple[sp.Expr, ...],
    chances: list[tuple[sp.Expr, ...]],
    counted: int | None = None,
) -> list[sp.Expr]:
    """The flow along each transition in a class whose neighbours are drawn independently.

    Args:
        steps: Where the definitions go.
        scheme: The transitions.
        x: The fraction of the class in each state.
        chances: The neighbours' probabilities, for a node in each state.
        counted: A state by whose number among the neighbours the flow is weighted.
    """
    factor = 1 if counted is None else scheme.counts[counted]
    suffix = "" if counted is None else f"_{scheme.letter(counted)}"
    return [
        x[b] * steps.expect(f"mean_{rate}{suffix}", factor * rate, chances[b])
        for rate, (b, _) in zip(scheme.rates, scheme.transitions, strict=True)
    ]
