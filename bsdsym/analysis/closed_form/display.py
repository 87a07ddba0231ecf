"""A formula as text and as LaTeX, in the typesetting of the printed equations."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import sympy as sp

from bsdsym.analysis.closed_form.averages import ByDegree, Moment, average
from bsdsym.process.latex import latex_name, latex_names
from bsdsym.process.symbols import k, z
from bsdsym.theory.printing.labels import NOTHING
from bsdsym.theory.printing.operators import Average, Between
from bsdsym.theory.printing.page import INDENT, TEXT_WIDTH
from bsdsym.theory.printing.typesetting import Latex, Piece, Printer, Symbols, Text

_MOST_ROWS = 20  # of one equation in a summary: a written-out sum can fill many screens


class Display:
    """Some equations and inequalities, of which the first is the main one.

    Args:
        lines: The relations.
        unknowns: The symbols that the derivation brought in.
    """

    def __init__(self, lines: Sequence[sp.Basic], unknowns: Collection[sp.Expr]) -> None:
        plain = {x: sp.Symbol(str(x)) for x in unknowns}
        self._lines = [_typeset(line, plain) for line in lines]
        symbols = sorted(sp.Tuple(*self._lines).atoms(sp.Symbol), key=str)
        symbols.sort(key=lambda x: (x in plain.values(), isinstance(x, Moment), x == z, x != k))
        self._symbols = Symbols(
            latex=latex_names(symbols) | {own: _unknown_name(x) for x, own in plain.items()},
            constants=set(symbols),
            order={symbol: float(at) for at, symbol in enumerate(symbols)},
            parts=[NOTHING],
        )

    def text(self, openings: Iterable[str]) -> list[str]:
        """The rows of text, with some words before each relation."""
        printer, found = Text(self._symbols), []
        for opening, line in zip(openings, self._lines, strict=True):
            room = TEXT_WIDTH - len(opening) - 6
            first, *rest = _rows(printer, line, room, 0)
            rest[_MOST_ROWS:] = ["..."] * (len(rest) > _MOST_ROWS)
            found += [f"  {opening}{first}", *(f"      {row}" for row in rest)]
        return found

    def latex(self, width: float) -> str:
        """One line if that has room, and otherwise an `aligned` environment."""
        printer = Latex(self._symbols)
        printer.gap = " "
        lines = [_rows(printer, line, width, INDENT) for line in self._lines]
        together = r", \quad ".join(row for rows in lines for row in rows)
        if max(map(len, lines)) == 1 and printer.width(together) <= width:
            return together
        body = " \\\\\n".join("&" + " \\\\\n&\\quad ".join(rows) for rows in lines)
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _rows(printer: Printer, line: sp.Basic, room: float, indent: float) -> list[str]:
    if not isinstance(line, sp.Eq):
        return printer.rows(printer.pieces(line, room - indent), room, indent)
    left, (first, *rest) = (
        printer.pieces(x, room - indent - printer.width("= ")) for x in line.args
    )
    return printer.rows([*left, Piece(f"= {first.text}"), *rest], room, indent)


class Indicator(sp.Function):
    """1 where a condition holds. Elsewhere its term is 0, even if the rest of that is undefined."""

    def _sympystr(self, printer: Any) -> str:
        return f"({printer._print(self.args[0])})"

    def _latex(self, printer: Any) -> str:
        return rf"\mathbf{{1}}_{{{printer._print(self.args[0])}}}"


def _typeset(expr: sp.Basic, plain: Mapping[sp.Expr, sp.Symbol]) -> sp.Basic:
    """An expression in the operators of the printers, with a plain symbol for each unknown."""
    if expr in plain or not expr.args:
        return plain.get(expr, expr)
    if isinstance(expr, average):
        return Average(_typeset(expr.args[0], plain), 0, sp.Tuple())
    if isinstance(expr, sp.Sum):
        found = _typeset(expr.function, plain)
        for limits in expr.limits:
            found = Between(found, *limits)
        return found
    if isinstance(expr, sp.Piecewise) and expr.args[-1].cond is sp.true:
        return _with_indicators([(_typeset(value, plain), where) for value, where in expr.args])
    args = tuple(_typeset(arg, plain) for arg in expr.args)
    if isinstance(expr, sp.Eq):
        return sp.Eq(*args, evaluate=False)
    return expr if args == expr.args else expr.func(*args)


def _with_indicators(cases: Sequence[tuple[sp.Expr, Any]]) -> sp.Expr:
    """Cases on one line, after their common factors: sympy puts all of a summand into each."""
    terms = []
    for at, (value, where) in enumerate(cases):
        own = sp.And(where, *(~earlier for _, earlier in cases[:at]))
        if value != 0:
            terms.append((set(sp.Mul.make_args(value)), _with_strict_signs(own)))
    common = set.intersection(*(factors for factors, _ in terms))
    rest = sp.Add(*(sp.Mul(*factors - common, Indicator(where)) for factors, where in terms))
    return sp.Mul(*common, rest)


def _with_strict_signs(where: Any) -> Any:
    """`a < b` in place of `a <= b and a != b`, and `a = b` in place of `a <= b and a = b`."""
    parts = set(sp.And.make_args(where))
    for loose in [x for x in parts if isinstance(x, sp.Le | sp.Ge)]:
        for other in [x for x in parts if isinstance(x, sp.Eq | sp.Ne)]:
            if set(other.args) == set(loose.args):
                parts -= {loose, other}
                parts.add(other if isinstance(other, sp.Eq) else loose.strict)
    return sp.And(*parts)


def _unknown_name(unknown: sp.Expr) -> str:
    r"""So `du_S_I[k]`, a small change of u, is \delta u_{S,I,k}."""
    name, *degrees = unknown.args if isinstance(unknown, ByDegree) else (unknown,)
    stem, *words = name.name.split("_")
    if not (found := re.fullmatch("(d?)([A-Za-z]+)([0-9]*)", stem)):
        return latex_name(str(unknown))
    below = [latex_name(x) for x in (found[3], *words, *(x.name for x in degrees)) if x]
    return (
        r"\delta " * bool(found[1]) + latex_name(found[2]) + f"_{{{','.join(below)}}}" * bool(below)
    )
