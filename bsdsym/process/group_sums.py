"""Sums over a node's groups, such as `m[work]` and `groups(m == k)`, as they stand in a rate."""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process.latex import latex_text

OUT, WEIGHT = "out", "weight"

SELECTOR = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^\s,\[\]'"](?:[^,\[\]'"]*[^\s,\[\]'"])?)"""
"""One word between square brackets. It needs quotes only if it holds a comma, bracket or quote."""


class GroupSum(sp.Symbol):
    """The sum of an expression over some of a node's groups. `m[work]` is `groups[work](m)`.

    It is an atom, because sympy would otherwise lift a condition out of the sum. Its name is the
    text that parses to it.

    Attributes:
        body: What is summed. In it, k and the counts are those of one group's other members.
        selectors: Any layers that it is confined to, `OUT` for the outgoing edges in place of the
            others, and `WEIGHT` if each term is multiplied by its group's weight.
    """

    body: sp.Expr
    selectors: tuple[str, ...]

    def __new__(cls, body: sp.Expr, selectors: Iterable[str] = ()) -> "GroupSum":
        """Bypass sympy's cache, which knows a symbol by its name alone."""
        if body.atoms(GroupSum):
            raise InputError(
                "inside groups(...), k and m are those of one group, so it cannot hold another "
                "sum. Choose the groups outside, as in groups[work, weight](m == k)."
            )
        chosen = tuple(sorted(set(selectors), key=lambda word: (word in (OUT, WEIGHT), word)))
        brackets = f"[{', '.join(map(_written, chosen))}]" if chosen else ""
        short = chosen and body.is_Symbol and takes_brackets(body.name)
        name = f"{body}{brackets}" if short else f"groups{brackets}({body})"
        found: GroupSum = sp.Symbol.__xnew__(cls, name)
        found.body, found.selectors = body, chosen
        return found

    @property
    def layers(self) -> tuple[str, ...]:
        """The layers that it is confined to."""
        return tuple(word for word in self.selectors if word not in (OUT, WEIGHT))

    def _hashable_content(self) -> tuple[Any, ...]:
        return self.name, self.body

    def __getnewargs_ex__(self) -> tuple[tuple[Any, ...], dict[str, Any]]:
        return (self.body, self.selectors), {}

    def _eval_subs(self, old: Any, new: Any) -> Any:
        """`subs` reaches the parameters inside."""
        if old.is_Symbol and takes_brackets(old.name):
            return self
        return GroupSum(self.body._subs(old, new), self.selectors)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        words = f"[{','.join(map(latex_text, self.selectors))}]" if self.selectors else ""
        inner = printer._print(self.body)
        if not self.name.startswith("groups"):
            return f"{{{inner}{words}}}"
        return rf"{{\mathrm{{groups}}{words}\left({inner}\right)}}"


def takes_brackets(name: str) -> bool:
    """Whether a name is that of the degree or of a count."""
    return name in ("k", "m") or name.startswith("m_")


def _written(word: str) -> str:
    bare = re.fullmatch(SELECTOR, word) and word[0] not in "\"'" and word.isprintable()
    return word if bare else json.dumps(word, ensure_ascii=False)


def read_selectors(text: str) -> tuple[str, ...]:
    """The words of a list of `SELECTOR`s."""
    words = re.findall(SELECTOR, text)
    try:
        return tuple(json.loads(w) if w[0] == '"' else w.strip("'") for w in words)
    except ValueError:
        raise InputError(
            f"it is not a formula: a backslash in {text[:40]} is out of place."
        ) from None


def group_sums(*exprs: sp.Expr) -> list[GroupSum]:
    """The sums in some expressions, in a fixed order."""
    return sorted({found for expr in exprs for found in expr.atoms(GroupSum)}, key=str)


def symbols_in(*exprs: sp.Expr) -> set[sp.Symbol]:
    """The ordinary symbols of some expressions, inside their sums too."""
    outer = {symbol for expr in exprs for symbol in expr.free_symbols}
    inner = (s.body.free_symbols if isinstance(s, GroupSum) else {s} for s in outer)
    return set().union(*inner)


def with_bodies(expr: sp.Expr, change: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """An expression with a change made inside each of its sums."""
    return expr.xreplace({s: GroupSum(change(s.body), s.selectors) for s in group_sums(expr)})
