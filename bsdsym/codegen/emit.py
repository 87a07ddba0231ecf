"""Emit the Cython source of a closure: sympy gives the expressions, a template the loops."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING

import sympy as sp
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from bsdsym.codegen.compiler import package_folder
from bsdsym.codegen.passes import Pass, schedule, symbols_in
from bsdsym.theory.closure import Closure
from bsdsym.theory.jacobian import jacobian_program, present
from bsdsym.theory.program import flips_program, observe_program, rhs_program
from bsdsym.theory.steps import Define, Expect, linked, per_edge, weight

if TYPE_CHECKING:
    from jinja2 import Template


class _CythonPrinter(StrPrinter):
    """Prints polynomials and ratios as double arithmetic."""

    def _print_Integer(self, expr: sp.Integer) -> str:
        return repr(float(expr))

    _print_Rational = _print_Zero = _print_One = _print_NegativeOne = _print_Integer

    def _print_Infinity(self, expr: sp.Expr) -> str:
        return "INFINITY"

    def _print_NegativeInfinity(self, expr: sp.Expr) -> str:
        return "-INFINITY"

    def _print_Pow(self, expr: sp.Pow, rational: bool = False) -> str:
        if not (expr.exp.is_Integer and expr.exp > 0):
            raise AssertionError(f"a closure divides only through Ratio, not as in {expr}")
        base = self.parenthesize(expr.base, PRECEDENCE["Mul"])
        return "(" + "*".join([base] * int(expr.exp)) + ")"

    def _print_Ratio(self, expr: sp.Function) -> str:
        return f"ratio({self.stringify(expr.args, ', ')})"

    def _print_RatioSlope(self, expr: sp.Function) -> str:
        return f"ratio_slope({self.stringify(expr.args, ', ')})"


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(package_folder("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["code"] = _CythonPrinter().doprint
    environment.filters["names"] = lambda symbols: ", ".join(sorted(map(str, symbols)))
    environment.tests["define"] = lambda item: isinstance(item, Define)
    return environment.get_template("kernel.pyx.j2")


def _class_loads(closure: Closure) -> dict[sp.Symbol, str]:
    """Where a kernel finds the quantities that a class has."""
    loads = {
        sp.Symbol("k"): "context.degree[group]",
        weight: "context.weight[group]",
        linked: "context.degree[group] > 0",
        per_edge: "ratio(1.0, context.degree[group], 0.0, 1.0)",
    }
    for row, symbol in enumerate(closure.constants):
        loads[symbol] = f"context.constants[{row}*n_classes + group]"
    for transition, symbols in enumerate(closure.coefficients):
        for row, symbol in enumerate(symbols or ()):
            loads[symbol] = f"rate{transition}[{row}*n_classes + group]"
    return loads


def _cell_loads(closure: Closure) -> dict[sp.Symbol, str]:
    """Where a kernel finds the quantities that a cell has."""
    scheme = closure.scheme
    loads = {symbol: f"rate{transition}[cell]" for transition, symbol in enumerate(scheme.rates)}
    for state, count in enumerate(scheme.counts[1:], 1):
        loads[count] = (
            "places[index]" if scheme.binary else f"context.counts[{state}*n_cells + cell]"
        )
    return loads


@lru_cache(maxsize=64)
def emit(closure: Closure) -> str:
    """The source of a module with the right-hand side, the Jacobian and the observables."""
    jacobian, rank = jacobian_program(closure)
    programs = rhs_program(closure), jacobian, observe_program(closure), flips_program(closure)
    plans = [schedule(program) for program in programs if program.outputs]

    def around(transition: int) -> set[sp.Symbol]:
        return {present(transition), *closure.neighbours[transition]}

    def declared(loop: Pass) -> set[sp.Symbol]:
        flags = map(present, range(len(closure.neighbours)))
        return {weight, *flags, *loop.reads, *(step.symbol for step in loop.steps)}

    return _template().render(
        closure=closure,
        plans=plans,
        rank=rank,
        kept_rows=max(len(plan.kept) for plan in plans),
        spreads=any(isinstance(step, Expect) for step in closure.steps),
        class_loads=_class_loads(closure),
        cell_loads=_cell_loads(closure),
        around=around,
        declared=declared,
        symbols_in=symbols_in,
        weight=weight,
    )
