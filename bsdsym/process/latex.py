"""LaTeX for expressions that hold the user's symbols, whose names always stay text."""

import re
from collections.abc import Mapping
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_GREEK = {
    spelling: "\\" + name
    for name, letter in zip(_GREEK_NAMES.split(), _GREEK_LETTERS, strict=True)
    for spelling in (name, letter)
}
_ESCAPES = {
    **{character: "\\" + character for character in "_%&#${} "},
    **{character: "{" + character + "}" for character in "<>'"},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
}
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))")


def latex_text(text: str) -> str:
    """Any text as upright characters in math mode, with nothing left for TeX to interpret."""
    escaped = (_ESCAPES.get(c, c) if c.isprintable() else "?" for c in text)
    return r"\mathrm{" + "".join(escaped) + "}"


def latex_name(name: str) -> str:
    """A symbol's name: letters, Greek letters and one subscript as usual, the rest as text."""
    if match := _SUBSCRIPTED.fullmatch(name):
        return f"{_word(match[1])}_{{{_word(match[2] or match[3])}}}"
    return _word(name)


def _word(word: str) -> str:
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return _GREEK.get(word) or latex_text(word)


class SafeLatexPrinter(LatexPrinter):
    """sympy's printer, except that it never reads a symbol's name as LaTeX."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return str(self._settings["symbol_names"].get(expr) or latex_name(expr.name))


def latex(expr: Any, names: Mapping[sp.Symbol, str] | None = None) -> str:
    """The LaTeX of a sympy object, without delimiters.

    Args:
        expr: An expression, equation or matrix.
        names: Trusted LaTeX for the package's own symbols. Every other name is escaped.
    """
    return str(SafeLatexPrinter({"symbol_names": dict(names or {})}).doprint(expr))
