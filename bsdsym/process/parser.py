"""Read the text of a rate as a sympy expression. Nothing in it is ever run."""

import ast
import numbers
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import sympy as sp

from bsdsym.errors import InputError
from bsdsym.process import guards
from bsdsym.process.checks import as_number, intended, suggestion
from bsdsym.process.group_sums import GroupSum
from bsdsym.process.guards import build, indicator, is_condition
from bsdsym.process.tokens import Selection, Words, syntax_tree


def _divide(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return build(sp.Mul, [a, build(sp.Pow, [b, sp.S.NegativeOne])])


def _quotient(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return build(sp.floor, [_divide(a, b)])


def _remainder(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return build(sp.Add, [a, build(sp.Mul, [-b, _quotient(a, b)])])


def _power(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return build(sp.Pow, [a, b])


_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Pow: _power,
    ast.FloorDiv: _quotient,
    ast.Mod: _remainder,
}
_RELATIONS = dict(
    zip((ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE), guards.RELATIONS, strict=True)
)
_CONNECTIVES = {ast.And: sp.And, ast.BitAnd: sp.And, ast.Or: sp.Or, ast.BitOr: sp.Or}
_CALLS: dict[str, Any] = {
    **guards.FUNCTIONS,
    "abs": sp.Abs,
    "min": sp.Min,
    "max": sp.Max,
    "ceil": sp.ceiling,
    "ln": sp.log,
    "heaviside": sp.Heaviside,
    "Eq": sp.Eq,
    "Ne": sp.Ne,
    "Mod": _remainder,
    "pow": _power,
    "sqrt": lambda x: _power(x, sp.S.Half),
}
_ARITY = {
    **dict.fromkeys([sp.binomial, sp.Eq, sp.Ne, _remainder, _power], range(2, 3)),
    **dict.fromkeys([sp.log, sp.Heaviside], range(1, 3)),
    **dict.fromkeys([sp.Min, sp.Max], range(1, guards.MAX_LENGTH)),
}


def parse(text: str) -> sp.Expr:
    """The expression that a formula means, in plain symbols and with exact decimals."""
    tree, words = syntax_tree(text)
    return _allowed(_SyntaxReader(words).number(tree, 0))


def as_formula(given: Any) -> sp.Expr:
    """Text, a number or a sympy expression as a checked expression, in the user's own symbols."""
    if isinstance(given, str):
        return parse(given)
    if isinstance(given, bool):
        raise InputError(
            f"it is {given}, which is what == gives on sympy expressions. Use sympy.Eq, or text."
        )
    if isinstance(given, numbers.Real | Decimal) and not isinstance(given, sp.Basic):
        given = sp.Rational(intended(as_number(given, "it")))
    if not isinstance(given, sp.Basic) or not (isinstance(given, sp.Expr) or is_condition(given)):
        raise InputError(
            f"it must be a sympy expression, a number or text, not a {type(given).__name__}."
        )
    guards.check_extent(given)
    guards.rebuild(given, {})
    return indicator(given)


def _allowed(expr: sp.Expr) -> sp.Expr:
    """What sympy has made of a formula must be on the allow-list too."""
    for part in sp.preorder_traversal(expr):
        guards.check_operation(part)
    return expr


class _SyntaxReader:
    """Walks a syntax tree, and builds only what is on the allow-list."""

    def __init__(self, words: Words) -> None:
        self.words = words

    def number(self, node: ast.expr, depth: int) -> sp.Expr:
        return indicator(self.read(node, depth))

    def condition(self, node: ast.expr, depth: int) -> sp.Basic:
        value = self.read(node, depth)
        return value if is_condition(value) else build(sp.Ne, [value, sp.S.Zero])

    def read(self, node: ast.expr, depth: int) -> Any:
        if depth > guards.MAX_DEPTH:
            raise guards.too_deep()
        method = getattr(self, f"_read_{type(node).__name__.lower()}", None)
        if method is None:
            raise InputError(
                "it is not a formula: a comma or a * is out of place. Decimals take a point."
            )
        value = method(node, depth + 1)
        guards.check_extent(value)
        return value

    def _read_constant(self, node: ast.Constant, depth: int) -> Any:
        return sp.true if node.value else sp.false

    def _read_name(self, node: ast.Name, depth: int) -> Any:
        word = self.words[node.id]
        if isinstance(word, Selection):
            if word.name == "groups":
                raise InputError("groups[...] needs something to sum, as in groups[home](m == k).")
            return GroupSum(sp.Symbol(word.name), word.selectors)
        if not isinstance(word, str):
            return word
        return sp.pi if word in ("pi", "π") else sp.Symbol(word)

    def _read_unaryop(self, node: ast.UnaryOp, depth: int) -> Any:
        if isinstance(node.op, ast.Not | ast.Invert):
            return build(sp.Not, [self.condition(node.operand, depth)])
        value = self.number(node.operand, depth)
        return -value if isinstance(node.op, ast.USub) else value

    def _read_binop(self, node: ast.BinOp, depth: int) -> Any:
        if isinstance(node.op, ast.Add | ast.Sub):
            terms = self._chain(node, ast.Add, ast.Sub, depth)
            return build(sp.Add, [-term if minus else term for term, minus in terms])
        if isinstance(node.op, ast.Mult | ast.Div):
            factors = self._chain(node, ast.Mult, ast.Div, depth)
            return build(sp.Mul, [_divide(sp.S.One, f) if under else f for f, under in factors])
        if type(node.op) in _CONNECTIVES:
            return self._connect(node.op, [node.left, node.right], depth)
        return _BINARY[type(node.op)](self.number(node.left, depth), self.number(node.right, depth))

    def _chain(self, node: ast.expr, op: type, inverse: type, depth: int) -> list[tuple[Any, bool]]:
        """The operands of a long sum or product, which is wide rather than deep."""
        operands = []
        while isinstance(node, ast.BinOp) and type(node.op) in (op, inverse):
            operands.append((self.number(node.right, depth), type(node.op) is inverse))
            node = node.left
        return [(self.number(node, depth), False), *reversed(operands)]

    def _read_boolop(self, node: ast.BoolOp, depth: int) -> Any:
        return self._connect(node.op, node.values, depth)

    def _connect(self, op: ast.AST, operands: list[ast.expr], depth: int) -> Any:
        values = [self.read(operand, depth) for operand in operands]
        if not all(map(is_condition, values)):
            raise InputError(
                "'and' and 'or' join comparisons, as in 'm > 0 and k > 2' (with & and |, put "
                "each in brackets). To choose between values, write 'a if condition else b'."
            )
        return build(_CONNECTIVES[type(op)], values)

    def _read_compare(self, node: ast.Compare, depth: int) -> Any:
        sides = [self.number(side, depth) for side in (node.left, *node.comparators)]
        links = [build(_RELATIONS[type(op)], sides[i : i + 2]) for i, op in enumerate(node.ops)]
        return build(sp.And, links)

    def _read_ifexp(self, node: ast.expr, depth: int) -> Any:
        cases = []
        while isinstance(node, ast.IfExp):
            cases.append((self.number(node.body, depth), self.condition(node.test, depth)))
            node = node.orelse
        return build(sp.Piecewise, [*cases, (self.number(node, depth), sp.true)])

    def _read_call(self, node: ast.Call, depth: int) -> Any:
        name = self.words[node.func.id] if isinstance(node.func, ast.Name) else None
        summed = Selection(name, ()) if isinstance(name, str) else name
        if isinstance(summed, Selection) and summed.name == "groups":
            if len(node.args) != 1 or node.keywords:
                raise InputError(f"groups cannot take {len(node.args)} arguments.")
            return GroupSum(_allowed(self.number(node.args[0], depth)), summed.selectors)
        if not isinstance(name, str) or node.keywords:
            raise InputError("it is not a formula: write products with *, as in 2*(k - m).")
        if name == "Piecewise":
            return build(sp.Piecewise, [self._case(arg, depth) for arg in node.args])
        if name == "ITE":  # how sympy prints some conditions
            return build(sp.ITE, [self.condition(arg, depth) for arg in node.args])
        if name not in _CALLS:
            raise InputError(
                f"{name!r} is not a function that can be compiled.{suggestion(name, _CALLS)} "
                f"For a product write {name}*(...). The functions are sqrt, Piecewise, groups, "
                f"{', '.join(guards.FUNCTIONS)}."
            )
        if len(node.args) not in _ARITY.get(_CALLS[name], range(1, 2)):
            raise InputError(f"{name} cannot take {len(node.args)} arguments.")
        args = [self.number(arg, depth) for arg in node.args]
        return build(_CALLS[name], args) if isinstance(_CALLS[name], type) else _CALLS[name](*args)

    def _case(self, node: ast.expr, depth: int) -> tuple[sp.Expr, sp.Basic]:
        if not (isinstance(node, ast.Tuple) and len(node.elts) == 2):
            raise InputError("Piecewise takes pairs, as in Piecewise((1, m > 2), (0, True)).")
        return self.number(node.elts[0], depth), self.condition(node.elts[1], depth)
