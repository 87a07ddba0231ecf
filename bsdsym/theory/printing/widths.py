"""How wide a piece of LaTeX will be, in points at a size of 10, without running TeX.

The widths are those of Computer Modern, rounded up.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

_TOKEN = re.compile(r"\\mathrm\{[A-Za-z0-9]*\}|\\[A-Za-z]+|\\.|.", re.DOTALL)
_SCRIPT = 0.82  # the letters of a subscript are smaller, but broader for their size
_SPACED = {  # a symbol, and the space around it outside subscripts
    **dict.fromkeys(("+", "-", r"\times", r"\cdot", r"\wedge", r"\vee", r"\bmod"), (7.8, 4.5)),
    **dict.fromkeys(("=", "<", ">", r"\le", r"\ge", r"\leq", r"\geq", r"\neq"), (7.8, 5.6)),
    r"\to": (10, 5.6),
    ",": (2.8, 1.7),
    ";": (2.8, 1.7),
}
_WIDTHS = {
    **dict.fromkeys("0123456789/", 5.0),
    **dict.fromkeys("()", 3.9),
    **dict.fromkeys("[]|.!':", 2.8),
    **dict.fromkeys("ijlt", 3.8),
    "m": 8.8,
    "w": 7.5,
    "M": 10.8,
    "W": 10.9,
    "I": 5.2,
    "S": 6.8,
    " ": 0.0,
    "&": 10.0,
    r"\,": 1.7,
    r"\ ": 3.4,
    r"\quad": 10.0,
    r"\sqrt": 9.0,
    r"\langle": 3.9,
    r"\rangle": 3.9,
    **dict.fromkeys((r"\left", r"\right"), 4.0),
    **dict.fromkeys((r"\bigl", r"\bigr", r"\big"), 1.0),
    **dict.fromkeys((r"\mathrm", r"\bar", r"\operatorname", r"\displaystyle"), 0.0),
    r"\mathbf": 1.0,
}
_UPRIGHT = {
    "il.,;:'": 2.8,
    "fj -": 3.4,
    "rstI()": 4.0,
    "cez": 4.5,
    "ago0123456789": 5.0,
    "w": 7.3,
    "m": 8.4,
    "MW": 10.3,
}
_WORDS = re.compile(r"\\(min|max|exp|log|ln|a?(sin|cos|tan)h?)")


@lru_cache(maxsize=16384)
def width(latex: str) -> float:
    """The width of some mathematics."""
    return _row(iter(_TOKEN.findall(latex)), 1.0)


def _row(tokens: Iterator[str], scale: float) -> float:
    """Up to the brace or the end that closes it. Of several rows, the widest."""
    rows, below = [0.0], 0.0
    for token in tokens:
        if token in ("}", r"\end"):
            break
        if token in "_^":  # a subscript and a superscript, or a sum and its range, share room
            own = _item(next(tokens), tokens, scale * _SCRIPT) + 0.5
            rows[-1], below = rows[-1] + max(own - below, 0), max(own, below)
        elif token == r"\\":
            rows.append(0.0)
        else:
            rows[-1] += _item(token, tokens, scale)
            below = 14.5 if token == r"\sum" else 0.0
    return max(rows)


def _item(token: str, tokens: Iterator[str], scale: float) -> float:
    def argument() -> float:
        return _item(next(tokens), tokens, scale)

    if token == "{":
        return _row(tokens, scale)
    if token in (r"\frac", r"\binom"):
        return max(argument(), argument()) + (2.4 if token == r"\frac" else 15)
    if token == r"\vphantom":
        return 0 * argument()
    if token == r"\begin":  # cases, whose two columns may be widest in different rows
        argument()
        columns: list[list[str]] = [[""]]
        for own in iter(lambda: next(tokens), r"\end"):
            if own == r"\\":
                columns.append([""])
            elif own == "&":
                columns[-1].append("")
            else:
                columns[-1][-1] += own + " " * own[1:].isalpha()
        argument()
        return 22 + sum(max(map(width, own)) for own in zip(*columns, strict=False))
    if token == r"\text":
        return scale * sum(map(_upright, "".join(iter(lambda: next(tokens), "}"))[1:]))
    if token.startswith(r"\mathrm{"):
        return scale * sum(map(_upright, token[8:-1]))
    if token in _SPACED:
        return scale * _SPACED[token][0] + (scale == 1) * _SPACED[token][1]
    if token == r"\sum" or _WORDS.fullmatch(token):
        return 16.2 if token == r"\sum" else 5.5 * len(token)
    capital = token.lstrip("\\")[:1].isupper()
    return scale * _WIDTHS.get(token, 8.3 if capital else 6.0 if len(token) > 1 else 5.5)


def _upright(character: str) -> float:
    known = (own for letters, own in _UPRIGHT.items() if character in letters)
    return next(known, 7.9 if character.isupper() or not character.isascii() else 5.6)
