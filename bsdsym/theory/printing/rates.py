"""The user's rates, as they go into the equations that people read."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from bsdsym.network import Degrees, power_law
from bsdsym.problem import bind
from bsdsym.problem.program import program_of
from bsdsym.process import Dynamics
from bsdsym.process.symbols import counts, k, m
from bsdsym.theory.closures import cascade, closure_for
from bsdsym.theory.indexed import Add, Rounded, Step
from bsdsym.theory.moments import closed_shapes, specialise
from bsdsym.theory.scheme import coefficient, rate, scheme_of
from bsdsym.theory.unroll import unroll

_TRIAL_VALUE = 0.375


class Filling:
    """A closure specialised to a process, and what its placeholders stand for.

    Attributes:
        scheme: The states and transitions.
        counts: The number of neighbours in each state.
        closure: The closure, unrolled, with polynomial rates written in.
        steps: Its steps that the right-hand side needs.
        rhs: The right-hand side of each variable.
        rates: The expression for each rate's placeholder.
        coefficients: For each rate, the expression for each coefficient, if it is a polynomial.
    """

    def __init__(self, process: Dynamics, theory: str, degrees: Degrees | None) -> None:
        self.process, self._degrees = process, degrees
        self.scheme, self.counts = scheme_of(process), counts(len(process.states))
        own = program_of(process)
        closure, shapes = closure_for(theory, self.scheme), closed_shapes(own)
        self.closure = specialise(
            closure if closure.scheme else unroll(closure, self.scheme), shapes
        )
        program = self.closure.programs["rhs"]
        steps = {step.target.family: _unrounded(step) for step in program.steps}
        changes = [steps.pop(family) for family in program.outputs]
        self.steps, self.rhs = list(steps.values()), [s.expr for s in changes if isinstance(s, Add)]
        self.rates = {rate[j]: expr for j, expr in enumerate(own.formulas)}
        self.coefficients = [
            None if kept is None else {coefficient[j, n]: x for n, (x, _) in enumerate(terms or ())}
            for j, (kept, terms) in enumerate(zip(shapes, own.terms, strict=True))
        ]
        self.constants = {cascade.pace[()]: self._pace()} if closure.prepare else {}

    @cached_property
    def own_symbols(self) -> dict[sp.Symbol, sp.Symbol]:
        """The user's symbol for each plain one."""
        return {sp.Symbol(name): symbol for name, symbol in self.process.symbols.items()}

    def _pace(self) -> sp.Expr:
        """The one rate of a threshold model. Its condition is checked at trial parameters."""
        process, prepare = self.process, self.closure.prepare
        assert prepare is not None
        given = {name: value for name, value in process.defaults.items() if type(value) is float}
        trial = dict.fromkeys(process.parameters, _TRIAL_VALUE) | given
        problem = bind(process, self._degrees or power_law(2, 1, 12), trial)
        found = prepare(problem, problem.seed(0))[self.closure.constants.index(cascade.pace), 0]
        on = sp.piecewise_fold(self.rates[rate[0]])
        branches = [piece.expr for piece in on.args] if on.is_Piecewise else [on]
        top = next((branch for branch in branches if branch != 0), sp.S.One)
        factor = top.as_independent(k, m, as_Add=False)[0]
        value = factor.subs({sp.Symbol(n): x for n, x in (trial | {"z": problem.z}).items()})
        return (
            factor * sp.nsimplify(found / value, tolerance=1e-12, rational=True)
            if value
            else factor
        )


def _unrounded(step: Step) -> Step:
    if not isinstance(step, Add):
        return step
    return replace(step, expr=step.expr.replace(Rounded, lambda inner: inner))
