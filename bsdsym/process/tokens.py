"""Turn the text of a formula into a Python syntax tree that holds none of the user's words.

Names and numbers are replaced by placeholders. So `lambda` is an ordinary name, a decimal keeps
its exact value, and only operators from a fixed list reach Python's parser.
"""

import ast
import re
from fractions import Fraction
from typing import NamedTuple

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process import guards
from bsdsym.process.group_sums import SELECTOR, read_selectors, takes_brackets

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?)"
    r"|(?P<name>[^\W\d]\w*)"
    rf"(?:\s*\[\s*(?P<selectors>{SELECTOR}(?:\s*,\s*{SELECTOR})*)\s*\])?"
    r"|(?P<operator>\*\*|//|[<>=!]=|[-+*/%^<>(),&|~−×·≤≥≠])"
    r"|(?P<other>\S)"
)
_KEYWORDS = frozenset(["and", "or", "not", "if", "else", "True", "False"])
_SPELLINGS = {"^": "**", "−": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!="}
_HINTS = {
    "=": " Compare with ==.",
    "!": " Write factorial(x), or not.",
    "[": " Use round brackets. Square ones name a layer, as in m[work].",
}


class Selection(NamedTuple):
    """A name with square brackets after it."""

    name: str
    selectors: tuple[str, ...]


Words = dict[str, str | Selection | sp.Rational]
"""What each placeholder stands for."""


def syntax_tree(text: str) -> tuple[ast.expr, Words]:
    """The syntax tree of a formula, and the meaning of its placeholders."""
    if len(text) > guards.MAX_LENGTH:
        raise InputError(
            f"it is longer than {guards.MAX_LENGTH} characters. Give values that vary with "
            "degree as a parameter that is a function of degree."
        )
    tokens, words = _tokens(text)
    if not tokens:
        raise InputError("it is empty. Write 0 for a change that never happens.")
    try:
        return ast.parse(" ".join(tokens), mode="eval").body, words
    except (RecursionError, MemoryError):
        raise guards.too_deep() from None
    except SyntaxError as error:
        if "too many nested" in error.msg:
            raise guards.too_deep() from None
        balanced = tokens.count("(") == tokens.count(")")
        cause = "an operator or an operand is missing" if balanced else "its brackets do not match"
        raise InputError(f"it is not a formula: {cause}.") from None


def _tokens(text: str) -> tuple[list[str], Words]:
    tokens: list[str] = []
    words: Words = {}
    for match in _TOKEN.finditer(text):
        word, where = match["name"] or match.group(), f"character {match.start() + 1}"
        if match["selectors"] and not (word == "groups" or takes_brackets(word)):
            raise InputError(
                f"it is not a formula: '[' after {word[:20]!r} ({where}) is not allowed."
                f"{_HINTS['[']}"
            )
        if match["other"] or (match["name"] and not word.isidentifier()):
            hint = _HINTS.get(word, "")
            raise InputError(f"it is not a formula: {word[:20]!r} ({where}) is not allowed.{hint}")
        if match["operator"] or word in _KEYWORDS:
            tokens.append(_SPELLINGS.get(word, word))
            continue
        if tokens and (tokens[-1] in words or tokens[-1] == ")"):
            raise InputError(
                f"it is not a formula: an operator is missing before {word[:20]!r} ({where}). "
                "Write products with *, as in 2*m."
            )
        tokens.append(f"_{len(words)}")
        if match["selectors"]:
            words[tokens[-1]] = Selection(word, read_selectors(match["selectors"]))
        else:
            words[tokens[-1]] = word if match["name"] else _number(word, match["exponent"])
    return tokens, words


def _number(word: str, exponent: str | None) -> sp.Rational:
    if len(word) > 400 or abs(int(exponent or 0)) > 400:
        raise InputError(f"the number {word[:20]} is too large, too small or too long.")
    number = sp.Rational(Fraction(word))
    guards.check_number(number)
    return number
