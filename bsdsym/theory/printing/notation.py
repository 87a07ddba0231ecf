"""The symbols and operators of printed equations, as text and as LaTeX."""

import re
from collections.abc import Iterable
from typing import Any

import sympy as sp
from sympy.printing.str import StrPrinter

from bsdsym.process.latex import SafeLatexPrinter, latex_name

Line = tuple[sp.Expr, tuple[sp.Expr, ...]]
"""A left-hand side, and the terms of the right-hand side in their order."""

_LINE_WIDTH = 100


class Average(sp.Function):
    """The average over the degree distribution."""


class Over(sp.Function):
    """`Over(expr, *counts)` is the sum over all neighbour counts of one class."""


class Spread(sp.Function):
    """`Spread(n, counts, chances)` is the binomial or multinomial probability."""


class Change(sp.Function):
    """The time derivative."""


class At(sp.Function):
    """`At(symbol, *indices)` is a quantity at a degree, or at a degree and neighbour counts."""


def _gains_first(total: sp.Expr) -> list[sp.Expr]:
    """The usual order of terms, except that a sum does not open with a minus sign."""
    terms = list(total.as_ordered_terms())
    first = next((i for i, term in enumerate(terms) if not term.could_extract_minus_sign()), 0)
    return [terms.pop(first), *terms]


class _Text(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _gains_first(expr)

    def _list(self, items: Iterable[sp.Basic]) -> str:
        return ",".join(self._print(item).replace(" ", "") for item in items)

    def _print_Average(self, expr: Average) -> str:
        return f"<{self._print(expr.args[0])}>"

    def _print_Over(self, expr: Over) -> str:
        return f"sum_{self._list(expr.args[1:])}({self._print(expr.args[0])})"

    def _print_Spread(self, expr: Spread) -> str:
        n, counts, chances = expr.args
        return f"B({self._list([n, *counts])}; {self._list(chances)})"

    def _print_Change(self, expr: Change) -> str:
        inner = self._print(expr.args[0])
        return f"d({inner})/dt" if expr.args[0].is_Mul else f"d{inner}/dt"

    def _print_At(self, expr: At) -> str:
        return f"{self._print(expr.args[0])}[{self._list(expr.args[1:])}]"


class _Latex(SafeLatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _gains_first(expr)

    def _list(self, items: Iterable[sp.Basic]) -> str:
        return ",".join(map(self._print, items))

    def _power(self, text: str, exp: str | None) -> str:
        return text if exp is None else f"{{{text}}}^{{{exp}}}"

    def _print_Average(self, expr: Average, exp: str | None = None) -> str:
        return self._power(rf"\left\langle {self._print(expr.args[0])} \right\rangle", exp)

    def _print_Over(self, expr: Over) -> str:
        inner = self.parenthesize(expr.args[0], 50, strict=True)
        return rf"\sum_{{{self._list(expr.args[1:])}}} {inner}"

    def _print_Spread(self, expr: Spread) -> str:
        n, counts, chances = expr.args
        return rf"B_{{{self._list([n, *counts])}}}\left({self._list(chances)}\right)"

    def _print_Change(self, expr: Change) -> str:
        inner = self._print(expr.args[0])
        if expr.args[0].is_Mul:
            return rf"\frac{{d}}{{dt}} \left[{inner}\right]"
        return rf"\frac{{d {inner}}}{{dt}}"

    def _print_At(self, expr: At, exp: str | None = None) -> str:
        base = self._print(expr.args[0]).replace("_{", "^{")
        return self._power(f"{base}_{{{self._list(expr.args[1:])}}}", exp)


def own_latex(name: str) -> str:
    """LaTeX for a name that the package made, such as beta_s, u0_1 or s_{3,1}."""
    found = re.fullmatch(r"([a-z]+?)_?([0-9_]*|[si])(?:_(\{[^}]*\}))?('*)", name)
    if found is None:
        return latex_name(name)
    letter, tag, indices, primes = found.groups()
    tag, indices = tag.replace("_", ","), f"_{indices}" if indices else ""
    base = latex_name(letter) if not primes else f"{{{latex_name(letter)}{primes}}}"
    return base + (f"{'^' if indices else '_'}{{{tag}}}" if tag else "") + indices


def as_text(lines: Iterable[Line]) -> str:
    """One equation after another, wrapped between terms."""
    printer, rows = _Text(), []
    for left, terms in lines:
        start = printer.doprint(left) + " ="
        rows.append(start)
        for term in _signed(printer, terms):
            if len(rows[-1]) + len(term) >= _LINE_WIDTH and rows[-1] != start:
                rows.append(" " * len(start))
            rows[-1] += " " + term
    return "\n".join(rows)


def as_latex(lines: Iterable[Line], own: Iterable[sp.Symbol]) -> str:
    """An `aligned` environment. `own` are the package's symbols, whose names are trusted."""
    names = {symbol: own_latex(symbol.name) for symbol in own}
    printer, rows = _Latex({"symbol_names": names, "mul_symbol": r"\,"}), []
    for left, terms in lines:
        rows.append(printer.doprint(left) + " &=")
        for index, term in enumerate(_signed(printer, terms)):
            if index and len(re.sub(r"\\[a-z]+|[{}_^ ]", "", rows[-1] + term)) > 0.6 * _LINE_WIDTH:
                rows.append(r"&\quad")
            rows[-1] += " " + term
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _signed(printer: Any, terms: Iterable[sp.Expr]) -> list[str]:
    texts = [printer.doprint(term) for term in terms if term != 0] or ["0"]
    rest = (f"- {text[1:].lstrip()}" if text[0] == "-" else f"+ {text}" for text in texts[1:])
    return [texts[0], *rest]
