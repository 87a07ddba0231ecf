"""The homogeneous pair approximation: one p and one q for all classes.

The scalar is sigma = (1 - omega) p, the chance that an edge leads from S to I, whose equation
stays regular at omega = 1.
"""

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.theory.chances import stub_fractions
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures.shared import end_chances, mean_flows, node_fractions, rho
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Steps, per_stub, share

sigma = sp.Symbol("sigma")


def build(scheme: Scheme) -> Closure:
    """Derive it: a flip turns the node's edges to S into S-I edges, and those to I out of them."""
    if not scheme.binary:
        raise InputError("theory='hpa' is for F and R only. Use 'ame', 'pa' or 'mf'.")
    steps = Steps()
    fields, x = node_fractions(scheme)
    _, omega = end_chances(steps, scheme, x)
    p = steps.define("p", share(sigma, 1 - omega))
    q = steps.define("q", share(omega - sigma, omega))
    chances = [(1 - p, p), (1 - q, q)]
    plain, to_s, to_i = (
        scheme.net_flow(mean_flows(steps, scheme, x, chances, counted), 1)
        for counted in (None, 0, 1)
    )
    gain = steps.total("edge_gain", to_s - to_i)
    return Closure(
        name="hpa",
        title="Homogeneous pair approximation",
        scheme=scheme,
        fields=fields,
        scalars=(sigma,),
        steps=tuple(steps),
        rhs=(plain, per_stub(gain)),
        fractions=x,
        edges=(1 - omega - sigma, 2 * sigma, omega - sigma),
        chances=tuple(chances),
        mirror=(1 - rho, sigma),
        complements=True,
        start=_start,
    )


def _start(problem: Problem, fractions: Floats) -> Floats:
    return np.append(fractions[1], stub_fractions(problem.classes, fractions).prod())
