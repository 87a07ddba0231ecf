"""The equations of a closure on one network, written out one by one."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from math import factorial, prod
from typing import Any

import numpy as np
import sympy as sp

from bsdsym.errors import InputError
from bsdsym.network.ensemble import Ensemble
from bsdsym.problem import Cells
from bsdsym.problem.classes import make_classes
from bsdsym.process.substitution import defined_at
from bsdsym.process.symbols import k, z
from bsdsym.theory.indexed import Add, Entry, Mean, Ratio, Site
from bsdsym.theory.moments import numbers_of
from bsdsym.theory.printing.labels import unused, variables
from bsdsym.theory.printing.notation import Change, Line
from bsdsym.theory.printing.rates import Filling
from bsdsym.theory.scheme import linked, per_edge, rate, stub_share

MAX_TERMS = 20_000
MAX_JACOBIAN = 600

_WEIGHT = sp.Dummy()

Values = dict[sp.Symbol, Any]


class Explicit:
    """Works through a closure's steps with a sympy expression at each site.

    Attributes:
        variables: The symbols of the state vector.
        couplings: The definition of each named global quantity, each after those it holds.
        compact: The right-hand sides in those names.
    """

    def __init__(self, filling: Filling, ensemble: Ensemble) -> None:
        self._filling, self._closure = filling, filling.closure
        closure, self._k = filling.closure, ensemble.k
        self._cells = Cells(ensemble.degrees, filling.scheme.n_states, ensemble.wiring)
        self._on_cells = closure.site is Site.CELL
        summed = self._on_cells or any(isinstance(step, Mean) for step in filling.steps)
        if (terms := self._cells.count if summed else len(self._k)) > MAX_TERMS:
            raise InputError(
                f"These equations have {terms:,} terms written out; the limit is {MAX_TERMS:,}."
                " Leave out the network for the general equations, or use Model for numbers."
            )
        taken = filling.process.symbols
        classes = make_classes(ensemble)
        self.variables = variables(closure, filling.scheme, classes, self._cells, taken)
        self.couplings: Values = {}
        self._weights = [_number(p) for p in ensemble.p]
        rows = np.vstack([self._k, ensemble.degrees]).tolist()
        mean, *stubs = (sp.Add(*map(sp.Mul, self._weights, row)) for row in rows)
        self._shared: Values = {z: mean}
        self._shared |= {stub_share[0, n]: mean and own / mean for n, own in enumerate(stubs)}
        self._shared |= {
            name: value.subs(self._shared) for name, value in filling.constants.items()
        }
        self._shared |= zip(
            (f[()] for f in closure.links[::-1]), self.variables[::-1], strict=False
        )
        self._sites = list(self._inputs())
        self._run()
        n_fields = len(closure.fields)
        self.compact = [
            self._at(rhs, site) for rhs in filling.rhs[:n_fields] for site in self._sites
        ]
        self.compact += [self._at(rhs, {}) for rhs in filling.rhs[n_fields:]]

    @cached_property
    def inlined(self) -> Values:
        """Each named global quantity in the variables alone."""
        found: Values = {}
        for symbol, expr in self.couplings.items():
            found[symbol] = expr.xreplace(found)
        return found

    def lines(self) -> list[Line]:
        """The differential equations, then the definitions."""
        pairs = [
            *zip(map(Change, self.variables), self.compact, strict=True),
            *self.couplings.items(),
        ]
        return [(left, tuple(right.as_ordered_terms())) for left, right in pairs]

    def jacobian(self) -> sp.Matrix:
        """The derivatives of the right-hand sides, through the named quantities."""
        if len(self.variables) > MAX_JACOBIAN:
            raise InputError(
                f"A symbolic Jacobian takes at most {MAX_JACOBIAN} equations, and there are "
                f"{len(self.variables):,}. Use Model(...).jacobian for numbers."
            )
        gradients: dict[sp.Symbol, Values] = {y: {y: sp.S.One} for y in self.variables}

        def gradient(expr: sp.Expr) -> Values:
            row: Values = {}
            for symbol in expr.free_symbols & gradients.keys():
                slope = sp.diff(expr, symbol).xreplace(self.inlined)
                for y, inner in gradients[symbol].items():
                    row[y] = row.get(y, 0) + slope * inner
            return row

        for symbol, expr in self.couplings.items():
            gradients[symbol] = gradient(expr)
        rows = map(gradient, self.compact)
        return sp.Matrix([[row.get(y, 0) for y in self.variables] for row in rows])

    def _inputs(self) -> Iterator[Values]:
        """What each site knows at the start."""
        closure, cells = self._closure, self._cells
        n_sites = cells.count if self._on_cells else len(self._k)
        fields = [
            self.variables[f * n_sites : (f + 1) * n_sites] for f in range(len(closure.fields))
        ]
        for number in range(len(self._k)):
            known = self._class_values(number)
            for site in range(*cells.start[number : number + 2]) if self._on_cells else [number]:
                values = known | {
                    field[()]: row[site] for field, row in zip(closure.fields, fields, strict=True)
                }
                for move, own in enumerate(self._filling.scheme.moves * self._on_cells):
                    other = cells.shifted(own.before, own.after)[site]
                    for field, row in zip(closure.fields, fields, strict=True):
                        values[Entry(field, (), move)] = row[other] if other >= 0 else sp.S.Zero
                yield values | (self._cell_values(site) if self._on_cells else {})

    def _class_values(self, number: int) -> Values:
        filling, place = self._filling, self._degrees(number)
        values = place | {_WEIGHT: self._weights[number]}
        for channel, degree in enumerate(map(place.get, filling.degrees)):
            values |= {linked[channel]: sp.sign(degree), per_edge[channel]: degree and 1 / degree}
        alone = place | dict.fromkeys(filling.free, sp.S.Zero)
        for own, coefficients in zip(filling.rates.values(), filling.coefficients, strict=True):
            defined = place[k] > 0 or defined_at(own, alone) is not None
            for name, expr in (coefficients or {}).items():
                values[name] = self._rate(expr, place) if defined else sp.S.Zero
        return values

    def _degrees(self, number: int) -> Values:
        own = (self._k[number], *self._cells.degrees[:, number])
        return dict(zip((k, *self._filling.degrees), map(sp.Integer, own), strict=True))

    def _cell_values(self, cell: int) -> Values:
        counts = zip(self._filling.counts, self._cells.counts[:, cell], strict=True)
        place = self._degrees(self._cells.owner[cell])
        place |= {name: sp.Integer(n) for name, n in counts if name in self._filling.free}
        rates = zip(self._filling.rates.items(), self._filling.coefficients, strict=True)
        tabled = (item for item, coefficients in rates if coefficients is None)
        return place | {name: self._rate(expr, place) for name, expr in tabled}

    def _rate(self, expr: sp.Expr, place: Values) -> sp.Expr:
        value = defined_at(expr, place | {z: self._shared[z]})
        return sp.S.Zero if value is None else value.xreplace(self._filling.own_symbols)

    def _run(self) -> None:
        for step in self._filling.steps:
            if isinstance(step, Mean):
                for number, site in enumerate(self._sites):
                    site[step.target] = self._mean(step, number)
            elif step.is_total:
                terms = (site[_WEIGHT] * self._at(step.expr, site) for site in self._sites)
                self._shared[step.target] = sp.Add(*terms)
            elif step.site is Site.NETWORK:
                self._shared[step.target] = self._named(step)
            else:
                for site in self._sites:
                    site[step.target] = self._at(step.expr, site)

    def _named(self, step: Add) -> sp.Expr:
        value = self._at(step.expr, {})
        if value.is_Atom or not isinstance(step.expr, Ratio):
            return value
        symbol = sp.Symbol(unused(step.target.name, self._filling.process.symbols))
        self.couplings[symbol] = value
        return symbol

    def _mean(self, step: Mean, number: int) -> sp.Expr:
        transition, counted, by = numbers_of(step)
        chances = [self._at(chance, self._sites[number]) for chance in step.chances]
        terms = []
        for cell in range(*self._cells.start[number : number + 2]):
            counts = self._cells.counts[:, cell].tolist()
            drawn = [count - by.count(state) for state, count in enumerate(counts)]
            if min(drawn) >= 0:
                ways = prod(map(factorial, self._cells.degrees[:, number])) // prod(
                    map(factorial, drawn)
                )
                ways *= 1 if counted is None else counts[counted]
                value = self._cell_values(cell)[rate[transition]]
                terms.append(sp.Mul(ways, value, *map(sp.Pow, chances, drawn)))
        return sp.Add(*terms)

    def _at(self, expr: sp.Expr, site: Values) -> sp.Expr:
        """An expression at a site. Numbers and the user's symbols are never substituted again."""
        if not expr.args:
            plain = sp.Symbol(expr.name) if isinstance(expr, Entry) else expr
            return sp.S(site.get(expr, self._shared.get(expr, plain)))
        parts = [
            self._at(part, site)
            for part in (expr.args[:2] if isinstance(expr, Ratio) else expr.args)
        ]
        if not isinstance(expr, Ratio):
            return expr.func(*parts)
        return sp.S.Zero if parts[1] == 0 else sp.factor_terms(parts[0]) / sp.factor_terms(parts[1])


def _number(value: float) -> sp.Expr:
    """A weight as a fraction, if it is one to rounding."""
    simple = Fraction(value).limit_denominator(100_000)
    return sp.Rational(simple) if abs(simple - value) <= 1e-15 * value else sp.Float(value)
