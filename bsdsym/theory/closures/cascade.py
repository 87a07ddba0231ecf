"""The two equations that solve the AME exactly for threshold models.

phi is the chance that a neighbour is on, had our node stayed off. The equations hold the seed.
"""

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem import Problem
from bsdsym.problem.forms import no_threshold_model, require_threshold_rule
from bsdsym.theory.ansatz import end_chances
from bsdsym.theory.closure import Closure, Draft, Variant
from bsdsym.theory.indexed import Family, Site, each, per_stub
from bsdsym.theory.scheme import Scheme, degree

seed, pace, trigger = (Family(name, Site.CLASS, given=True) for name in ("rho0", "pace", "trigger"))


def build(variant: Variant) -> Closure:
    """The equations of rho and phi. Unless they are to be printed, each class follows them."""
    if not variant.two_states:
        raise no_threshold_model("it has other states than S and I")
    draft, by_class = Draft(variant), variant.form != "published"
    rho_k = draft.variable("rho_k", Site.CLASS)[()] if by_class else None
    rho, phi = (draft.variable(name, Site.NETWORK)[()] for name in ("rho", "phi"))
    chances = draft.listed("p", "slot", 1 - phi, phi)[each]
    rho0, k = seed[()], degree[0]
    gain = (1 - rho0) * draft.mean("mean", 0, chances)[()] + pace[()] * rho0
    cavity = (1 - rho0) * draft.mean("cavity", 0, chances, by=(0,))[()]
    nodes = draft.total("node_gain", (), gain - pace[()] * rho)[()]
    ends = draft.total("end_gain", (), cavity + k * pace[()] * (rho0 - phi))[()]
    draft.event("a node turns on", nodes, {rho: 1})
    draft.event("a neighbour turns on", per_stub(ends), {phi: 1})

    declared = {"constants": (seed, pace, trigger), "prepare": _prepare, "symmetric": False}
    active = rho if rho_k is None else rho_k
    declared["fractions"] = (
        draft.listed("fractions", "state", 1 - active, active, site=Site.CLASS),
    )
    if rho_k is not None:
        draft.event("a node of a class turns on", gain - pace[()] * rho_k, {rho_k: 1})
        omega, both_off = per_stub(draft.total("ends", (), k * rho_k)[()]), (1 - phi) ** 2
        kinds = both_off, 2 * (1 - omega - both_off), 2 * omega - 1 + both_off
        declared |= {"edges": (draft.listed("edges", "pair", *kinds),), "form": "by_class"}

    def start(problem: Problem, scheme: Scheme, fractions: Floats) -> dict[Family, Floats]:
        classes = problem.classes
        values = {rho: fractions[1] @ classes.weight, phi: end_chances(classes, fractions)[0, 0, 1]}
        values |= {} if rho_k is None else {rho_k: fractions[1]}
        return {entry.family: np.asarray(value) for entry, value in values.items()}

    return draft.closure("Cascade equations", start, passengers=by_class, **declared)


def _prepare(problem: Problem, fractions: Floats) -> Floats:
    """Check the condition on the rates. Gives the seed, the pace and the least m that fires."""
    problem.rates.require_constant("theory='cascade'")
    rule = require_threshold_rule(problem)
    return np.array([fractions[1], np.full(len(rule.trigger), rule.pace), rule.trigger])
