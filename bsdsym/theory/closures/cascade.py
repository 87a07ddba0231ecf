"""The equations that solve the AME exactly for threshold models, on edges.

phi[channel, part] is the chance that the node at a stub of that channel and part is on, had the
other end stayed off. The equations hold the seed.
"""

from typing import Any

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.problem.forms import require_threshold_rule
from bsdsym.theory.ansatz import end_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.indexed import Family, Site, each, own_part, per_stub
from bsdsym.theory.scheme import (
    Scheme,
    channel,
    degree,
    first_slot,
    head,
    is_first,
    j,
    leads,
    link,
    member_channel,
    mixing,
    multiplicity,
    neighbours,
    part,
    slot,
    stub_share,
    tail,
)

seed, pace, trigger = (Family(name, Site.CLASS, given=True) for name in ("rho0", "pace", "trigger"))
_SHARE = stub_share[part, channel]


def build(variant: Variant) -> Closure:
    """The equations of rho and phi. Unless they are to be printed, each class follows them."""
    draft, by_class = Draft(variant), variant.form != "published" or variant.parts
    rho_k = draft.variable("rho_k", Site.CLASS)[()] if by_class else None
    rho = None if variant.parts else draft.variable("rho", Site.NETWORK)[()]
    phi = draft.variable("phi", Site.NETWORK, "channel", "part")
    on = phi[member_channel[slot, 0], head[link]]
    # A group of one has a single slot, which is certain.
    off = is_first[slot] * (1 - multiplicity[slot, 0] * on)
    p = draft.define("p", (tail[link], slot), mixing[link] * (off + (1 - is_first[slot]) * on))
    chances, rho0, k, idle = p[own_part, each], seed[()], degree[channel], first_slot[channel]
    gain = (1 - rho0) * draft.mean("mean", 0, chances)[()] + pace[()] * rho0
    cavity = (1 - rho0) * draft.mean("cavity", 0, chances, by=(idle,))[channel]
    if rho is not None:
        nodes = draft.total("node_gain", (), gain - pace[()] * rho)[()]
        draft.event("a node turns on", nodes, {rho: 1})
    own = draft.define("own_phi", (part, channel), phi[channel, part])[own_part, channel]
    ends = draft.total("end_gain", (own_part, channel), cavity + k * pace[()] * (rho0 - own))
    flow = per_stub(ends[part, channel], _SHARE)
    draft.event("a neighbour turns on", flow, {phi[channel, part]: 1})

    declared = declarations(draft, rho if rho_k is None else rho_k, gain)
    if rho_k is not None:
        draft.event("a node of a class turns on", gain - pace[()] * rho_k, {rho_k: 1})
        declared |= {"edges": (_edges(draft, rho_k, phi),), "form": "by_class"}

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        classes = problem.classes
        values = {phi: end_chances(classes, fractions)[..., 1].T}
        values |= {} if rho is None else {rho.family: np.asarray(fractions[1] @ classes.weight)}
        return values | ({} if rho_k is None else {rho_k.family: fractions[1]})

    return draft.closure("Cascade equations", start, passengers=by_class, **declared)


def declarations(draft: Draft, active: sp.Expr, gain: sp.Expr) -> dict[str, Any]:
    """What cascade equations declare, given the active fraction of a class and its gain."""
    draft.declare("flows", j, leads[j] * (gain - pace[()] * active), site=Site.CLASS)
    fractions = draft.listed("fractions", "state", 1 - active, active, site=Site.CLASS)
    held = {"constants": (seed, pace, trigger), "prepare": _prepare}
    return held | {"symmetric": False, "fractions": (fractions,)}


def kinds_of_edge(draft: Draft, weight: sp.Expr, both_off: sp.Expr, ends_on: sp.Expr) -> Family:
    """The shares of SS, SI and II. Both ends are off if each would be without the other."""
    kinds = both_off, 2 - ends_on - 2 * both_off, ends_on - 1 + both_off
    return draft.listed("edges", "pair", *(weight * kind for kind in kinds))


def _edges(draft: Draft, rho_k: sp.Expr, phi: Family) -> Family:
    ends = draft.total("ends", (own_part, channel), degree[channel] * rho_k)
    omega = draft.define("omega", (channel, part), per_stub(ends[part, channel], _SHARE))
    near, far = (channel, tail[link]), (member_channel[first_slot[channel], 0], head[link])
    weight = neighbours[first_slot[channel], 0] * stub_share[tail[link], channel] * mixing[link]
    return kinds_of_edge(draft, weight, (1 - phi[near]) * (1 - phi[far]), omega[near] + omega[far])


def _prepare(problem: Problem, fractions: Floats) -> Floats:
    """Check the condition on the rates. Gives the seed, the pace and the least m that fires."""
    problem.rates.require_constant("theory='cascade'")
    rule = require_threshold_rule(problem)
    return np.array([fractions[1], np.full(len(rule.trigger), rule.pace), rule.trigger])
