"""LaTeX for expressions that hold the user's symbols, whose names always stay text."""

import re
from collections import Counter
from collections.abc import Iterable

import sympy as sp
from sympy.printing.latex import LatexPrinter

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_GREEK_LETTERS = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_BY_LETTER = dict(zip(_GREEK_LETTERS, _GREEK_NAMES.split(), strict=True))
# Python reserves "lambda", so people shorten it, and some other letters by habit.
_SHORTENED = dict.fromkeys(("lam", "lamb", "lamda", "lambd", "lmbda", "lambda_"), "lambda")
_SHORTENED |= {"eps": "epsilon", "gam": "gamma", "sig": "sigma", "Lam": "Lambda", "µ": "mu"}
_GREEK = {
    spelling: "\\" + name
    for spelling, name in ({n: n for n in _BY_LETTER.values()} | _BY_LETTER | _SHORTENED).items()
}
_ESCAPES = {
    **{character: "\\" + character for character in "_%&#${} "},
    **{character: "{" + character + "}" for character in "<>'"},
    **{letter: "{\\" + name + "}" for letter, name in _BY_LETTER.items()},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
}
_SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_([^\W_]+)|([0-9]+))")


def latex_text(text: str) -> str:
    """Any text as upright characters in math mode, with nothing left for TeX to interpret."""
    return r"\mathrm{" + "".join(map(_character, text)) + "}"


def _character(character: str) -> str:
    if character in _ESCAPES or not character.isprintable():
        return _ESCAPES.get(character, "?")
    return character if character.isascii() else rf"\text{{{character}}}"  # accents need text mode


def latex_name(name: str) -> str:
    r"""A symbol's name: letters, Greek letters and one subscript as usual, the rest as text.

    So `lam` is \lambda, `beta_A` is \beta_{A}, and `c1` is c_{1}.
    """
    if match := _SUBSCRIPTED.fullmatch(name):
        return f"{_word(match[1])}_{{{_word(match[2] or match[3])}}}"
    return _word(name)


def _word(word: str) -> str:
    if re.fullmatch("[A-Za-z]|[0-9]+", word):
        return word
    return _GREEK.get(word) or latex_text(word)


def latex_names(symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, str]:
    """The `latex_name` of each symbol. Those that would look alike are spelt out instead."""
    names = {s: latex_name(s.name) for s in symbols if not hasattr(s, "_latex")}
    owners = Counter(latex_name(name) for name in {symbol.name for symbol in names})
    return {s: own if owners[own] == 1 else _spelt_out(s.name) for s, own in names.items()}


def _spelt_out(name: str) -> str:
    return latex_name(name) if len(name) == 1 else latex_text(name)


class SafeLatexPrinter(LatexPrinter):
    """sympy's printer, except that it never reads a symbol's name as LaTeX."""

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return latex_name(expr.name)
