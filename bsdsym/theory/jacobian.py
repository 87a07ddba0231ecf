"""The Jacobian of any closure, by `sympy.diff` and the chain rule through its steps.

Sites see the rest of the network only through a few global quantities, the *couplings*, so
J = A + U V. A holds the derivatives at fixed couplings, a column of U the response to one
coupling, and a row of V its gradient. The equation of a scalar counts as one more coupling.

The program writes, in rows of one entry a site: A within a site (field by field), A towards
each neighbouring cell (transition by field), and then U transposed and V as whole vectors.
"""

from functools import lru_cache

import sympy as sp

from bsdsym.process.symbols import k
from bsdsym.theory.closure import Closure
from bsdsym.theory.program import SETTINGS, Output, Program, global_symbols, vector_outputs
from bsdsym.theory.steps import Define, Expect, Steps, Total, weight


def present(transition: int) -> sp.Symbol:
    """1 where a cell has the neighbouring cell of this transition, else 0."""
    return sp.Symbol(f"has{transition}")


def local_rows(closure: Closure) -> int:
    """The number of rows that A takes."""
    return len(closure.fields) * (len(closure.fields) + len(closure.neighbours))


class _Chain:
    """Derivatives through the steps of a closure. Those worth a name become further steps."""

    def __init__(self, closure: Closure) -> None:
        self.steps = Steps(closure.steps)
        self._by_symbol = {step.symbol: step for step in closure.steps}
        shared = global_symbols(closure, closure.steps) - set(SETTINGS)
        self.globals = [s for s in (*closure.scalars, *self._by_symbol) if s in shared]
        self.fixed = {s.symbol for s in closure.steps if isinstance(s, Define) and not s.inputs}
        self.totals = [step for step in closure.steps if isinstance(step, Total)]
        self._known: dict[tuple[object, ...], sp.Expr] = {}

    def local(self, expr: sp.Expr, by: sp.Symbol) -> sp.Expr:
        """The derivative within a site, with the global quantities held fixed."""
        inner = ((symbol, self._local_symbol(symbol, by)) for symbol in _ordered(expr))
        return sp.Add(*(sp.diff(expr, symbol) * slope for symbol, slope in inner if slope != 0))

    def overall(self, expr: sp.Expr, by: sp.Symbol) -> sp.Expr:
        """The derivative of a global expression by a scalar, or by an addition to a total."""
        symbols = [symbol for symbol in _ordered(expr) if symbol in self.globals]
        return sp.Add(*(sp.diff(expr, s) * self._overall_symbol(s, by) for s in symbols))

    def _local_symbol(self, symbol: sp.Symbol, by: sp.Symbol) -> sp.Expr:
        step = self._by_symbol.get(symbol)
        if step is None or symbol in self.globals:
            return sp.S(int(symbol == by))
        key = ("local", symbol, by)
        if key not in self._known:
            slope = self._mean(step, by) if isinstance(step, Expect) else self.local(step.expr, by)
            self._known[key] = self.named(f"d_{symbol}__{by}", slope)
        return self._known[key]

    def _mean(self, step: Expect, by: sp.Symbol) -> sp.Expr:
        """A chance enters once for each neighbour drawn, whose state is then given."""
        slope = sp.S.Zero
        for state, chance in enumerate(step.chances):
            if (inner := self.local(chance, by)) == 0:
                continue
            key = ("given", step.symbol, state)
            if key not in self._known:
                given = tuple(sorted((*step.given, state)))
                name = f"{step.symbol}_given{state}"
                self._known[key] = self.steps.expect(name, step.expr, step.chances, given)
            slope += (k - len(step.given)) * self._known[key] * inner
        return slope

    def _overall_symbol(self, symbol: sp.Symbol, by: sp.Symbol) -> sp.Expr:
        key = ("overall", symbol, by)
        if key not in self._known:
            step, slope = self._by_symbol.get(symbol), sp.S(int(symbol == by))
            if isinstance(step, Define):
                slope = self.overall(step.expr, by)
            elif isinstance(step, Total):
                for earlier in self.globals[: self.globals.index(symbol)]:
                    if (response := self._response(step, earlier)) != 0:
                        slope += response * self._overall_symbol(earlier, by)
            self._known[key] = self.named(f"D_{symbol}__{by}", slope)
        return self._known[key]

    def _response(self, step: Total, by: sp.Symbol) -> sp.Expr:
        key = ("response", step.symbol, by)
        if key not in self._known:
            slope = self.local(step.expr, by)
            name = f"d_{step.symbol}__{by}"
            self._known[key] = self.steps.total(name, slope) if slope != 0 else slope
        return self._known[key]

    def named(self, name: str, expr: sp.Expr) -> sp.Expr:
        """The expression itself if it is trivial, else the symbol of a new step."""
        return expr if expr.is_Atom else self.steps.define(name, expr)


def _ordered(expr: sp.Expr) -> list[sp.Symbol]:
    return sorted(expr.free_symbols, key=str)


@lru_cache(maxsize=128)
def jacobian_program(closure: Closure) -> tuple[Program, int]:
    """The program that fills A, U and V, and the number of couplings."""
    chain = _Chain(closure)
    fields, scalars = closure.fields, closure.scalars
    local = closure.rhs[: len(fields)]
    entries = [chain.local(expr, field) for expr in local for field in fields]
    for transition, beside in enumerate(closure.neighbours):
        pairs = zip(local, beside, strict=True)
        entries += [present(transition) * chain.local(expr, other) for expr, other in pairs]
    outputs: list[Output] = vector_outputs(entries, len(entries))

    couplings = _couplings(closure, chain)
    gradients = [
        _gradient(closure, chain, value, index) for index, (value, _) in enumerate(couplings)
    ]
    for index, vector in enumerate([response for _, response in couplings] + gradients):
        row = local_rows(closure) + index * len(fields)
        outputs += vector_outputs(vector, len(fields), row, index * len(scalars))
    kept = tuple(output for output in outputs if output.expr != 0)
    return Program("jacobian", closure, tuple(chain.steps), kept), len(couplings)


def _couplings(closure: Closure, chain: _Chain) -> list[tuple[sp.Expr, list[sp.Expr]]]:
    """Each coupling, with the response of every equation to it."""
    n_fields, zero = len(closure.fields), sp.S.Zero
    found = []
    for symbol in chain.globals:
        if symbol in chain.fixed:
            continue
        response = [chain.local(expr, symbol) for expr in closure.rhs[:n_fields]]
        if any(entry != 0 for entry in response):
            found.append((symbol, response + [zero] * len(closure.scalars)))
    for index in range(n_fields, len(closure.rhs)):
        unit = [sp.S(int(other == index)) for other in range(len(closure.rhs))]
        found.append((closure.rhs[index], unit))
    return found


def _gradient(closure: Closure, chain: _Chain, value: sp.Expr, index: int) -> list[sp.Expr]:
    """The derivatives of a coupling by each field at a site, and by each scalar."""
    slopes = [
        (chain.named(f"V{index}_{total.symbol}", chain.overall(value, total.symbol)), total.expr)
        for total in chain.totals
    ]
    by_field = [
        weight * sp.Add(*(slope * chain.local(expr, field) for slope, expr in slopes if slope != 0))
        for field in closure.fields
    ]
    return by_field + [chain.overall(value, scalar) for scalar in closure.scalars]
