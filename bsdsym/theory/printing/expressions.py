"""A derivation in sympy's own terms, for users to go on with."""

import random
from functools import cached_property

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.theory.printing.algebra import untagged
from bsdsym.theory.printing.derivation import Derivation
from bsdsym.theory.printing.labels import letter
from bsdsym.theory.printing.operators import At, Average, Over, Total, in_sympy, unlisted
from bsdsym.theory.printing.readable import Readable

MAX_JACOBIAN = 600
_SATISFIED = 1e-9  # rounding, in sums of numbers near 1

Values = dict[sp.Expr, sp.Expr]


class Expressions:
    """The equations in the user's own symbols, with `Indexed` and `Sum` where they have indices."""

    def __init__(self, derivation: Derivation) -> None:
        self._derivation = derivation
        self._values: Values = {}

    @cached_property
    def _odes(self) -> Values:
        if not isinstance(self._derivation, Readable):
            return dict(self._derivation.changes())
        return {left: sp.Add(*terms) for left, terms in self._derivation.lines[0]}

    @cached_property
    def _definitions(self) -> Values:
        """Those that the equations use."""
        if not isinstance(self._derivation, Readable):
            _ = self._odes  # names are given as the equations are worked out
            return self._derivation.definitions
        return {left: sp.Add(*terms) for left, terms in self._derivation.lines[1]}

    @property
    def exact(self) -> bool:
        """Whether they are those of `Model` off the physical states too, and so not tidied."""
        return not isinstance(self._derivation, Readable)

    @property
    def finite(self) -> bool:
        """Whether the variables can be listed."""
        return not any(isinstance(left, At) for left in self._odes)

    @cached_property
    def odes(self) -> Values:
        """The time derivative of each variable, in the variables and the named quantities."""
        return {self._plain(left): self._plain(right) for left, right in self._odes.items()}

    @cached_property
    def definitions(self) -> Values:
        """The value of each named quantity."""
        return {self._plain(left): self._plain(right) for left, right in self._definitions.items()}

    @cached_property
    def rhs(self) -> tuple[sp.Expr, ...]:
        """The time derivatives in the variables alone."""
        return tuple(map(self._in_variables, self._odes.values()))

    @cached_property
    def constraints(self) -> tuple[sp.Expr, ...]:
        """What is 0 on physical states, without what follows from the constraints before it.

        Each that is linear in a variable is solved for it. What then vanishes at a random point
        follows from them.
        """
        variables = set(map(self._plain, self._odes))
        found, solved, draw = [], Values(), random.Random(0)
        for own in self._derivation.constraints():
            expr = self._in_variables(sp.S(own))
            rest = expr.xreplace(solved)
            symbols = sorted(rest.free_symbols, key=str)
            if abs(rest.xreplace({x: sp.Float(draw.uniform(1, 2)) for x in symbols})) < _SATISFIED:
                continue
            found.append(sp.factor_terms(expr).as_independent(*variables, as_Add=False)[1])
            for x, slope in rest.as_coefficients_dict().items():
                if x in variables and not (others := rest - slope * x).has(x):
                    own = {x: -others / slope}
                    solved = {name: value.xreplace(own) for name, value in solved.items()} | own
                    break
        return tuple(found)

    def jacobian(self) -> sp.Matrix:
        """The derivatives of the right-hand sides, through the named quantities."""
        if len(self._odes) > MAX_JACOBIAN:
            raise InputError(
                f"A symbolic Jacobian takes at most {MAX_JACOBIAN} equations, and there are "
                f"{len(self._odes):,}. Use Model(...).jacobian for numbers."
            )
        gradients: dict[sp.Expr, Values] = {y: {y: sp.S.One} for y in self._odes}
        names = (name for name in self._definitions if name.is_Symbol)
        values = {name: self._in_variables(name) for name in names}

        def gradient(expr: sp.Expr) -> Values:
            expr, row = self._plain(self._inlined(expr)), Values()
            for symbol in expr.free_symbols & (self._odes.keys() | self._definitions.keys()):
                if symbol not in gradients:
                    gradients[symbol] = gradient(self._definitions[symbol])
                slope = sp.diff(expr, symbol).xreplace(values)
                for y, inner in gradients[symbol].items():
                    row[y] = row.get(y, 0) + slope * inner
            return row

        rows = map(gradient, self._odes.values())
        return sp.Matrix([[row.get(y, 0) for y in self._odes] for row in rows])

    def _in_variables(self, expr: sp.Expr) -> sp.Expr:
        """With each definition in the place of its name. Some are long, so all are kept."""
        expr = self._plain(self._inlined(expr))
        every = self._derivation.definitions  # the constraints may use more than the equations
        for name in (expr.free_symbols & every.keys()) - self._values.keys():
            own = self._definitions.get(name)
            self._values[name] = self._in_variables(
                unlisted(untagged(every[name])) if own is None else own
            )
        return expr.xreplace(self._values)

    def _inlined(self, expr: sp.Expr) -> sp.Expr:
        """With the definitions in the place of those names that have indices."""
        return expr.xreplace({x: self._at(x) for x in expr.atoms(At) if x.args[0] in self._indexed})

    def _at(self, node: At) -> sp.Expr:
        left = self._indexed[node.args[0]]
        value = self._inlined(self._definitions[left])
        return value.xreplace(dict(zip(left.args[1:], node.args[1:], strict=True)))

    @cached_property
    def _indexed(self) -> Values:
        return {left.args[0]: left for left in self._definitions if isinstance(left, At)}

    def _plain(self, expr: sp.Expr) -> sp.Expr:
        filling = self._derivation.filling
        if not self._derivation.places.listed:
            expr = in_sympy(expr, self._average, self._over)
        return expr.xreplace(filling.own_symbols)

    def _average(self, node: Average, summand: sp.Expr) -> sp.Expr:
        naming, degrees = self._derivation.naming, self._derivation.filling.degrees
        _, part, linked = node.args
        if not isinstance(node, Total):
            summand *= sp.IndexedBase(naming.symbol(letter("P", up=naming.part(part))))[degrees]
        most = naming.symbol(letter("k_max"))
        return sp.Sum(summand, *((degree, int(degree in linked), most) for degree in degrees))

    def _over(self, node: Over, summand: sp.Expr) -> sp.Expr:
        filling, limits = self._derivation.filling, []
        for channel, left in enumerate(node.args[1:]):
            for slot in filling.in_channel(channel)[1:]:
                limits.append((filling.counts[slot], 0, left))
                left -= filling.counts[slot]
        return sp.Sum(summand, *limits[::-1])
