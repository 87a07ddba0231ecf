"""The two equations that solve the AME of a threshold model exactly.

phi is the chance that a neighbour of an inactive node is active. The seed is part of the
equations, and `pace` is the one rate at which nodes turn on.
"""

from dataclasses import replace

import numpy as np
import sympy as sp

from bsdsym.arrays import Floats
from bsdsym.errors import InputError
from bsdsym.problem import Problem
from bsdsym.problem.forms import threshold_rule
from bsdsym.process.symbols import k
from bsdsym.theory.chances import stub_fractions
from bsdsym.theory.closure import Closure
from bsdsym.theory.closures.shared import rho
from bsdsym.theory.scheme import Scheme
from bsdsym.theory.steps import Steps, per_stub

phi, seed, pace, trigger, rho_k = sp.symbols("phi rho0 pace trigger rho_k")


def build(scheme: Scheme) -> Closure:
    """Derive the equations of rho and phi."""
    return _derive(scheme)[0]


def build_by_class(scheme: Scheme) -> Closure:
    """The same two equations, followed by the fraction of each class."""
    closure, gain = _derive(scheme)
    steps = Steps(closure.steps)
    omega = per_stub(steps.total("ends_i", k * rho_k))
    both_off = (1 - phi) ** 2

    def start(problem: Problem, fractions: Floats) -> Floats:
        return np.concatenate([fractions[1], _start(problem, fractions)])

    return replace(
        closure,
        name="cascade_by_class",
        fields=(rho_k,),
        steps=tuple(steps),
        rhs=(gain + pace * (seed - rho_k), *closure.rhs),
        fractions=(1 - rho_k, rho_k),
        edges=(both_off, 2 * (1 - omega - both_off), 2 * omega - 1 + both_off),
        passengers=True,
        start=start,
    )


def _derive(scheme: Scheme) -> tuple[Closure, sp.Expr]:
    if not scheme.binary:
        raise _refusal("it has other states than S and I")
    steps, rate, chances = Steps(), scheme.rates[0], (1 - phi, phi)
    gain = (1 - seed) * steps.expect("mean_F", rate, chances)
    edge_gain = (1 - seed) * steps.expect("cavity_F", rate, chances, given=(0,))
    nodes = steps.total("node_gain", gain + pace * (seed - rho))
    ends = steps.total("end_gain", k * (edge_gain + pace * (seed - phi)))
    closure = Closure(
        name="cascade",
        title="Cascade equations",
        scheme=scheme,
        fields=(),
        scalars=(rho, phi),
        constants=(seed, pace, trigger),
        steps=tuple(steps),
        rhs=(nodes, per_stub(ends)),
        fractions=(1 - rho, rho),
        edges=(),
        complements=True,
        start=_start,
        prepare=_prepare,
    )
    return closure, gain


def _start(problem: Problem, fractions: Floats) -> Floats:
    classes = problem.classes
    return np.array([fractions[1] @ classes.weight, stub_fractions(classes, fractions)[1]])


def _prepare(problem: Problem, fractions: Floats) -> Floats:
    """Check the condition on the rates. Gives the seed, the pace and the least m that fires."""
    problem.rates.require_constant("theory='cascade'")
    rule = threshold_rule(problem)
    if isinstance(rule, str):
        raise _refusal(rule)
    return np.array([fractions[1], np.full(len(rule.trigger), rule.pace), rule.trigger])


def _refusal(reason: str) -> InputError:
    return InputError(
        f"theory='cascade' does not apply to this process: {reason}. It needs R = 0, and an F "
        "that steps once from 0 to one fixed rate as m grows. Use theory='ame'."
    )
