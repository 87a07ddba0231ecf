"""The equations that solve the AME exactly for threshold models, on edges.

phi[channel] is the chance that the node at a stub of that channel is on, had the other end stayed
off. The equations hold the seed.
"""

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.problem.forms import require_threshold_rule
from bsdsym.theory.ansatz import end_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.indexed import Family, Site, each, per_stub
from bsdsym.theory.scheme import (
    Scheme,
    channel,
    degree,
    first_slot,
    is_first,
    member_channel,
    multiplicity,
    neighbours,
    slot,
    stub_share,
)

seed, pace, trigger = (Family(name, Site.CLASS, given=True) for name in ("rho0", "pace", "trigger"))
_SHARE = stub_share[0, channel]


def build(variant: Variant) -> Closure:
    """The equations of rho and phi. Unless they are to be printed, each class follows them."""
    draft, by_class = Draft(variant), variant.form != "published"
    rho_k = draft.variable("rho_k", Site.CLASS)[()] if by_class else None
    rho = draft.variable("rho", Site.NETWORK)[()]
    phi = draft.variable("phi", Site.NETWORK, "channel")
    on = phi[member_channel[slot, 0]]
    # A group of one has a single slot, which is certain.
    off = is_first[slot] * (1 - multiplicity[slot, 0] * on)
    chances = draft.define("p", slot, off + (1 - is_first[slot]) * on)[each]
    rho0, k, idle = seed[()], degree[channel], first_slot[channel]
    gain = (1 - rho0) * draft.mean("mean", 0, chances)[()] + pace[()] * rho0
    cavity = (1 - rho0) * draft.mean("cavity", 0, chances, by=(idle,))[channel]
    nodes = draft.total("node_gain", (), gain - pace[()] * rho)[()]
    ends = draft.total("end_gain", channel, cavity + k * pace[()] * (rho0 - phi[channel]))
    draft.event("a node turns on", nodes, {rho: 1})
    draft.event("a neighbour turns on", per_stub(ends[channel], _SHARE), {phi[channel]: 1})

    declared = {"constants": (seed, pace, trigger), "prepare": _prepare, "symmetric": False}
    active = rho if rho_k is None else rho_k
    declared["fractions"] = (
        draft.listed("fractions", "state", 1 - active, active, site=Site.CLASS),
    )
    if rho_k is not None:
        draft.event("a node of a class turns on", gain - pace[()] * rho_k, {rho_k: 1})
        declared |= {"edges": (_edges(draft, rho_k, phi),), "form": "by_class"}

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        classes = problem.classes
        values = {rho.family: np.asarray(fractions[1] @ classes.weight)}
        values |= {phi: end_chances(classes, fractions)[0, :, 1]}
        return values | ({} if rho_k is None else {rho_k.family: fractions[1]})

    return draft.closure("Cascade equations", start, passengers=by_class, **declared)


def _edges(draft: Draft, rho_k: sp.Expr, phi: Family) -> Family:
    """Both ends of an edge are off if each would be without the other."""
    ends = draft.total("ends", channel, degree[channel] * rho_k)
    omega = draft.define("omega", channel, per_stub(ends[channel], _SHARE))
    far, weight = (
        member_channel[first_slot[channel], 0],
        neighbours[first_slot[channel], 0] * _SHARE,
    )
    both_off, ends_on = (1 - phi[channel]) * (1 - phi[far]), omega[channel] + omega[far]
    kinds = both_off, 2 - ends_on - 2 * both_off, ends_on - 1 + both_off
    return draft.listed("edges", "pair", *(weight * kind for kind in kinds))


def _prepare(problem: Problem, fractions: Floats) -> Floats:
    """Check the condition on the rates. Gives the seed, the pace and the least m that fires."""
    problem.rates.require_constant("theory='cascade'")
    rule = require_threshold_rule(problem)
    return np.array([fractions[1], np.full(len(rule.trigger), rule.pace), rule.trigger])
