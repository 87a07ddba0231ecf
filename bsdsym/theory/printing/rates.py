"""The user's rates, as they go into the equations that people read."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network import Degrees, RandomNetwork, SymbolicDegrees, WellMixed, power_law
from bsdsym.network.ensemble import EDGES, Ensemble, wiring_of
from bsdsym.problem import bind
from bsdsym.problem.program import RateProgram, program_of
from bsdsym.problem.readings import check_selectors
from bsdsym.process import Dynamics
from bsdsym.process.checks import intended
from bsdsym.process.stages import with_stages
from bsdsym.process.substitution import at_numbers
from bsdsym.process.symbols import k, m
from bsdsym.theory.closure import Closure, Variant
from bsdsym.theory.closures import cascade, closure_for, indexed_closure
from bsdsym.theory.moments import closed_shapes
from bsdsym.theory.printing.labels import NOTHING, Naming, letter
from bsdsym.theory.registry import theory_named
from bsdsym.theory.scheme import TWO_STATES, scheme_of

_TRIAL_VALUE = 0.375
_MOST_SLOTS, _MOST_PARTS = 40, 8
_SOME = sp.Dummy(integer=True, positive=True)

Network = Degrees | RandomNetwork | SymbolicDegrees | WellMixed | None


class Filling:
    """A process on a network, in the symbols of printed equations.

    Attributes:
        process: The process, with hidden stages in place of its durations.
        mixed: Whether the population is well mixed.
        mean: The mean degree, if that and the family are all that the network says.
        ensemble: The degree vectors, if there is a network in numbers.
        kinds: The kinds of group.
        scheme: The states and transitions, on its channels.
        naming: The names of quantities.
        degrees: The symbol of the degree in each channel.
        names: The symbol of the number of groups in each slot.
        counts: The same, but for the first of each channel, which is what the others leave.
        free: Those of the counts that are symbols.
        readings: What the rates read.
        symmetric: Whether R is F with k - m for m.
        rates: The rate of each transition.
        shapes: For each rate that is a polynomial in the counts, its shapes in the readings.
        terms: For those, the pairs (coefficient, shape).
    """

    def __init__(
        self, process: Dynamics, theory: str, network: Network, params: Mapping[str, float]
    ) -> None:
        self.process = process = with_stages(process)
        self.mixed = isinstance(network, WellMixed)
        self.theory = theory = "mf" if self.mixed and theory_named(theory) else theory
        self.network, self._params = network, params
        self.mean: sp.Expr | None = None
        if isinstance(network, SymbolicDegrees | WellMixed):
            self.mean = number(network.mean) if type(network.mean) is float else network.mean
        check_selectors(process, network)
        self.ensemble: Ensemble | None = getattr(network, "ensemble", None)
        if isinstance(network, Degrees):
            self.ensemble = Ensemble.of(network)
        self.kinds = self.ensemble.kinds if self.ensemble else EDGES
        self.scheme = scheme_of(process, wiring_of(self.kinds))
        if self.ensemble and self.ensemble.links:
            self.scheme = replace(self.scheme, links=self.ensemble.links)
        self._refuse_too_long()
        self._solved = closure_for(theory, self.scheme)
        others = () if self.mean is None else self.mean.free_symbols
        blocks = getattr(network, "blocks", ())
        self.naming = Naming(process, self.scheme, self.kinds, blocks, others)
        self._name_indices()
        self._write_rates()
        self.constants = {cascade.pace[()]: self._pace()} if self._solved.prepare else {}

    def closure(self, reduced: bool = True) -> Closure:
        """The closure with its indices. If `reduced`, two states take the fewest variables."""
        two_states, linked = reduced and self.scheme == TWO_STATES, self.scheme.links is not None
        variant = Variant(two_states, self.scheme.distinct_members, linked)
        return indexed_closure(self.theory, variant)

    @cached_property
    def own_symbols(self) -> dict[sp.Symbol, sp.Symbol]:
        """The user's symbol for each plain one."""
        return {sp.Symbol(name): symbol for name, symbol in self.process.symbols.items()}

    @property
    def n_fields(self) -> int:
        """The number of variables of each class or cell, or 1 if there are none."""
        return max(1, sum(map(self.scheme.size, self._solved.fields)))

    def in_channel(self, channel: int) -> list[int]:
        """The slots of a channel."""
        return [at for at, slot in enumerate(self.scheme.slots) if slot.channel == channel]

    def _refuse_too_long(self) -> None:
        slots, parts = len(self.scheme.slots), self.scheme.links and self.scheme.links.n_parts
        if slots > _MOST_SLOTS and not self.scheme.wiring.one_channel:
            raise InputError(
                f"These equations are too long to print: a node tells {slots:,} kinds "
                f"of group apart, and the limit is {_MOST_SLOTS}. Derive them for a network with "
                "fewer layers, sizes or weights, or use Model for numbers."
            )
        if self.scheme.links and (self.scheme.links.on_graph or (parts or 0) > _MOST_PARTS):
            network: Any = self.network
            raise InputError(
                f"derive prints the equations of up to {_MOST_PARTS} blocks or correlated degrees, "
                f"and {network.label} has {network.kept_wiring}, in {parts:,} parts. Model gives "
                "its equations as functions, and derive(process, network.degrees) prints those of "
                "its degrees alone."
            )

    def _name_indices(self) -> None:
        naming, scheme = self.naming, self.scheme
        self.degrees = tuple(
            k if own == NOTHING else naming.symbol(letter("k", own)) for own in naming.channels
        )
        if self.degrees == (k,) and not scheme.wiring.one_channel:  # k counts their members
            self.degrees = (naming.symbol(letter("g")),)
        self.names: list[sp.Expr] = []
        for number, slot in enumerate(scheme.slots):
            down, up = naming.members(number), naming.channels[slot.channel]
            if scheme.wiring.one_channel:
                self.names.append(sp.Symbol(f"m_{self.process.states[number]}"))
            else:
                name = "m" if len(slot.members) == 1 else "n"
                self.names.append(naming.symbol(letter(name, down, up)))
        if "m" in self.process.symbols and scheme.wiring.one_channel:
            self.names = [k - m, m]
        counts = list(self.names)
        for channel, degree in enumerate(self.degrees):
            first, *others = self.in_channel(channel)
            counts[first] = degree - sp.Add(*(counts[at] for at in others))
        self.counts = tuple(counts)
        is_first = scheme.tables["is_first"]
        self.free = tuple(n for n, first in zip(counts, is_first, strict=True) if not first)

    def _write_rates(self) -> None:
        own = program_of(self.process, self.kinds)
        self.readings, self.symmetric = own.readings, self.process.two_state and own.symmetric
        if self._params:
            values = {sp.Symbol(n): sp.Rational(intended(x, 1)) for n, x in self._params.items()}
            formulas = tuple(self._with_values(x, values) for x in own.formulas)
            own = RateProgram(formulas, formulas, own.readings)
        written = {
            name: sp.Add(*(sp.Rational(x) * n for x, n in zip(steps, self.counts, strict=True)))
            for name, steps in own.readings.steps.items()
        }
        self.rates = [expr.xreplace(written) for expr in own.formulas]
        self.shapes = closed_shapes(own)
        self.terms = [
            None
            if kept is None
            else [(x.xreplace(written), shape.xreplace(written)) for x, shape in terms or ()]
            for kept, terms in zip(self.shapes, own.terms, strict=True)
        ]

    def _with_values(self, rate: sp.Expr, values: dict[sp.Symbol, Any]) -> sp.Expr:
        try:
            found = at_numbers(rate, values)
        except (TypeError, ValueError):  # sympy refuses to compare what is undefined
            found = sp.nan
        if found.has(sp.nan, sp.zoo, sp.I):
            given = ", ".join(f"{name} = {value:g}" for name, value in self._params.items())
            raise InputError(f"A rate is undefined at {given}. Give other values, or none.")
        return found

    def _pace(self) -> sp.Expr:
        """The one rate of a threshold model. Its condition is checked at trial parameters."""
        process, prepare = self.process, self._solved.prepare
        assert prepare is not None
        given = {name: value for name, value in process.defaults.items() if type(value) is float}
        trial = dict.fromkeys(process.parameters, _TRIAL_VALUE) | given | dict(self._params)
        problem = bind(process, self.network if self.ensemble else power_law(2, 1, 12), trial)
        found = prepare(problem, problem.seed(0))[self._solved.constants.index(cascade.pace), 0]
        on = sp.piecewise_fold(self.rates[0])
        branches = [piece.expr for piece in on.args] if on.is_Piecewise else [on]
        top = next((branch for branch in branches if branch != 0), sp.S.One)
        factor = top.as_independent(*self.degrees, *self.free, as_Add=False)[0]
        value = factor.subs({sp.Symbol(n): x for n, x in (trial | {"z": problem.z}).items()})
        return (
            factor * sp.nsimplify(found / value, tolerance=1e-12, rational=True)
            if value
            else factor
        )


def without_guards(rate: sp.Expr, degree: sp.Expr = _SOME) -> sp.Expr:
    """A rate without the cases that a degree rules out. By default, that is any but 0."""
    guards = (x for x in rate.atoms(sp.Rel, sp.Max, sp.Min) if x.free_symbols == {k})
    found = {x: x.xreplace({k: degree}) for x in guards}
    settled = {x: own for x, own in found.items() if not own.free_symbols}
    return rate.xreplace(settled | {x: k for x, own in found.items() if own == degree})


def number(value: float) -> sp.Expr:
    """A weight as a fraction, if it is one to rounding."""
    simple = Fraction(value).limit_denominator(100_000)
    return sp.Rational(simple) if abs(simple - value) <= 1e-15 * abs(value) else sp.Float(value)
