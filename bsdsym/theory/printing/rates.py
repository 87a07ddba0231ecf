"""The user's rates, as they go into the equations that people read."""

from dataclasses import replace
from functools import cached_property

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network import Degrees, RandomNetwork, power_law
from bsdsym.network.ensemble import EDGES, Ensemble, wiring_of
from bsdsym.problem import bind
from bsdsym.problem.program import program_of
from bsdsym.problem.readings import check_selectors
from bsdsym.process import Dynamics
from bsdsym.process.symbols import k
from bsdsym.theory.closures import cascade, closure_for
from bsdsym.theory.indexed import Add, Convolution, Mean, Rounded, Step
from bsdsym.theory.moments import closed_shapes, readings_in_counts, specialise
from bsdsym.theory.scheme import coefficient, rate, scheme_of
from bsdsym.theory.unroll import site_symbols, unroll

_TRIAL_VALUE = 0.375
_MOST_SLOTS = 40


class Filling:
    """A closure specialised to a process, and what its placeholders stand for.

    Attributes:
        ensemble: The degree vectors, if there is a network.
        kinds: The kinds of group.
        scheme: The states and transitions, on its channels.
        degrees: The symbol of the degree in each channel.
        counts: The number of groups in each slot: on a plain network, of neighbours in each state.
        free: Those of them that are symbols: all but the first of each channel.
        k: The number of neighbours.
        closure: The closure, unrolled, with polynomial rates written in.
        steps: Its steps that the right-hand side needs.
        rhs: The right-hand side of each variable.
        rates: The expression for each rate's placeholder.
        coefficients: For each rate, the expression for each coefficient, if it is a polynomial.
    """

    def __init__(
        self, process: Dynamics, theory: str, network: Degrees | RandomNetwork | None
    ) -> None:
        check_selectors(process, network)
        self.process, self._network = process, network
        self.ensemble: Ensemble | None = None
        if network is not None:
            self.ensemble = (
                Ensemble.of(network) if isinstance(network, Degrees) else network.ensemble
            )
        self.kinds = self.ensemble.kinds if self.ensemble else EDGES
        self.scheme = scheme = scheme_of(process, wiring_of(self.kinds))
        if len(scheme.slots) > _MOST_SLOTS and not scheme.wiring.one_channel:
            raise InputError(
                f"These equations are too long to print: a node tells {len(scheme.slots):,} kinds "
                f"of group apart, and the limit is {_MOST_SLOTS}. Derive them for a network with "
                "fewer layers, sizes or weights, or use Model for numbers."
            )
        self.degrees, self.counts = site_symbols(scheme)
        self.free = tuple(
            n for n, first in zip(self.counts, scheme.tables["is_first"], strict=True) if not first
        )
        own = program_of(process, self.kinds)
        closure, shapes = closure_for(theory, scheme), closed_shapes(own)
        closure = closure if closure.scheme else unroll(closure, scheme)
        self.closure = specialise(closure, shapes, own.readings)
        written = readings_in_counts(scheme, own.readings)
        self.k = written[k]
        program = self.closure.programs["rhs"]
        steps = {step.target.family: _unrounded(step) for step in program.steps}
        changes = [steps.pop(family) for family in program.outputs]
        self.steps, self.rhs = list(steps.values()), [s.expr for s in changes if isinstance(s, Add)]
        self.rates = {rate[j]: expr.xreplace(written) for j, expr in enumerate(own.formulas)}
        self.coefficients = [
            None
            if kept is None
            else {coefficient[j, n]: x.xreplace(written) for n, (x, _) in enumerate(terms or ())}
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
        problem = bind(process, self._network or power_law(2, 1, 12), trial)
        found = prepare(problem, problem.seed(0))[self.closure.constants.index(cascade.pace), 0]
        on = sp.piecewise_fold(self.rates[rate[0]])
        branches = [piece.expr for piece in on.args] if on.is_Piecewise else [on]
        top = next((branch for branch in branches if branch != 0), sp.S.One)
        factor = top.as_independent(*self.degrees, *self.free, as_Add=False)[0]
        value = factor.subs({sp.Symbol(n): x for n, x in (trial | {"z": problem.z}).items()})
        return (
            factor * sp.nsimplify(found / value, tolerance=1e-12, rational=True)
            if value
            else factor
        )


def _unrounded(step: Step) -> Add | Mean:
    assert not isinstance(step, Convolution), "the equations of one graph are not printed"
    if not isinstance(step, Add):
        return step
    return replace(step, expr=step.expr.replace(Rounded, lambda inner: inner))
