"""Mean field: every neighbour is drawn from the ends of all edges."""

import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures.shared import end_chances, mean_flows, node_fractions, rho
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Steps


def build(scheme: Scheme) -> Closure:
    """Derive the mean-field equations."""
    steps = Steps()
    fields, x = node_fractions(scheme)
    omega = end_chances(steps, scheme, x)
    flows = mean_flows(steps, scheme, x, [omega] * scheme.n_states)
    kept = scheme.states[-len(fields) :]

    def start(problem: Problem, fractions: Floats) -> Floats:
        return fractions[kept.start :].flatten()

    return Closure(
        name="mf",
        title="Mean-field equations",
        scheme=scheme,
        fields=fields,
        steps=tuple(steps),
        rhs=tuple(scheme.net_flow(flows, a) for a in kept),
        fractions=x,
        edges=tuple((1 + (a != b)) * omega[a] * omega[b] for a, b in scheme.pairs),
        chances=(omega,) * scheme.n_states,
        conserved=() if scheme.binary else (sp.Add(*x),),
        mirror=(1 - rho,) if scheme.binary else None,
        complements=scheme.binary,
        start=start,
    )
