"""The small tree on which every evaluator works, and its construction from sympy."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import IntEnum
from fractions import Fraction
from functools import reduce
from itertools import groupby, permutations
from typing import Any

import sympy as sp

from bsdsym.process.checks import intended
from bsdsym.process.symbols import t

_COUNT_BITS = 24
_EXACT_BITS = 53


class Pace(IntEnum):
    """How a value changes with time."""

    CONSTANT = 0
    STEPWISE = 1
    SMOOTH = 2


class Node:
    """One operation.

    Attributes:
        op: "number", "symbol", "add", "mul", "neg", "div", "pow", "min", "max", "binomial",
            "step", "floor", "and", "not", "where", or the name of a function of one argument.
        args: The operands. A condition is 0 or 1, or NaN where it is undefined.
        value: The Fraction of a number, the name of a symbol, or the three values that a step
            takes below, at and above zero.
        names: The symbols that it depends on.
        pace: How it depends on time.
        bits: If it is always an integer, a bound on the bits it needs; otherwise infinity.
        compiled: Its NumPy closure, once `floats` has made one.
    """

    __slots__ = ("args", "bits", "compiled", "names", "op", "pace", "value")

    def __init__(self, op: str, *args: "Node", value: Any = None, bits: float = math.inf) -> None:
        self.op, self.args, self.value = op, args, value
        self.names: frozenset[str] = frozenset([value] if op == "symbol" else []).union(
            *(arg.names for arg in args)
        )
        own = Pace.SMOOTH if op == "symbol" and value == "t" else Pace.CONSTANT
        self.pace: Pace = max((arg.pace for arg in args), default=own)
        if op in ("step", "floor"):
            self.pace = min(self.pace, Pace.STEPWISE)
        if op in ("add", "neg", "abs", "min", "max"):
            bits = max(arg.bits for arg in args) + math.log2(len(args))
        elif op == "mul":
            bits = sum(arg.bits for arg in args)
        self.bits: float = bits
        self.compiled: Callable[[Any], Any] | None = None

    @property
    def whole(self) -> bool:
        """Whether it is an integer that floating point computes exactly."""
        return self.bits <= _EXACT_BITS

    @property
    def unrounded(self) -> bool:
        """Whether it is an input or an exact integer, up to its sign."""
        node = self.args[0] if self.op == "neg" else self
        return node.whole or not node.args

    @property
    def sure_sign(self) -> bool:
        """Whether floating point always gets its sign right."""
        pair = self.op == "add" and len(self.args) == 2
        return self.unrounded or (pair and all(arg.unrounded for arg in self.args))

    def walk(self) -> Iterator["Node"]:
        """Every distinct node of the tree."""
        seen, stack = {self}, [self]
        while stack:
            node = stack.pop()
            yield node
            stack += [arg for arg in dict.fromkeys(node.args) if arg not in seen]
            seen.update(node.args)


def number(value: Fraction | int) -> Node:
    """A constant."""
    bits = value.numerator.bit_length() if value.denominator == 1 else math.inf
    return Node("number", value=Fraction(value), bits=bits)


def step(arg: Node, below: float, at: float, above: float) -> Node:
    """A function that takes one value for each sign of its argument."""
    values = (float(below), float(at), float(above))
    whole = all(value in (-1, 0, 1) for value in values)
    return Node("step", arg, value=values, bits=1 if whole else math.inf)


def _gathered(op: str, args: Sequence[Node]) -> Node:
    """A sum or product, nested so that integers stay exact and constant parts can be kept."""

    def kind(node: Node) -> tuple[Pace, bool]:
        return node.pace, not node.whole

    if not args:
        return number(1)
    parts: list[Node] = []
    for _, group in groupby(sorted(args, key=kind), kind):
        parts += group
        parts = [Node(op, *parts)] if len(parts) > 1 else parts
    return parts[0]


def _divided_through(factors: Sequence[sp.Expr]) -> Sequence[sp.Expr]:
    """Write exp(x)/(c + exp(x)) as 1/(c*exp(-x) + 1) if x has t, so that its bounds are tight."""
    for top, bottom in permutations(factors, 2) if any(f.has(t) for f in factors) else ():
        if (
            isinstance(top, sp.exp)
            and bottom.is_Pow
            and bottom.exp == -1
            and top in sp.Add.make_args(bottom.base)
        ):
            terms = [sp.powsimp(term / top) for term in sp.Add.make_args(bottom.base)]
            return [1 / sp.Add(*terms), *(f for f in factors if f not in (top, bottom))]
    return factors


_STEPS = {
    sp.Gt: (0, 0, 1),
    sp.Ge: (0, 1, 1),
    sp.Lt: (1, 0, 0),
    sp.Le: (1, 1, 0),
    sp.Eq: (0, 1, 0),
    sp.Ne: (1, 0, 1),
    sp.KroneckerDelta: (0, 1, 0),
}


class Lowering:
    """Turns the canonical expressions of one process into nodes, and shares equal parts."""

    def __init__(self, whole: Iterable[str]) -> None:
        self._whole = set(whole)  # the symbols whose values are whole numbers
        self._done: dict[sp.Basic, Node] = {}

    def __call__(self, expr: sp.Basic) -> Node:
        """The node of an expression."""
        if expr not in self._done:
            self._done[expr] = self._lower(expr)
        return self._done[expr]

    def _lower(self, expr: Any) -> Node:
        if expr.is_Atom:
            return self._atom(expr)
        if expr.func in _STEPS:
            return self._step(expr.args[0], expr.args[1], *_STEPS[expr.func])
        name = expr.func.__name__.lower()
        if hasattr(self, f"_{name}"):
            node: Node = getattr(self, f"_{name}")(*expr.args)
            return node
        return Node(name, *map(self, expr.args))

    def _atom(self, expr: Any) -> Node:
        if expr.is_Symbol:
            bits = _COUNT_BITS if expr.name in self._whole else math.inf
            return Node("symbol", value=expr.name, bits=bits)
        if expr is sp.true or expr is sp.false:
            return number(int(bool(expr)))
        if expr.is_Rational:
            return number(Fraction(expr.p, expr.q))
        if expr.is_Float:  # sympy may have rounded it a few times since it was typed
            return number(intended(float(expr), 4))
        if not expr.is_finite or not expr.is_real:
            return Node("div", number(0), number(0))
        return Node("number", value=Fraction(str(expr.evalf(90))))

    def _step(self, left: sp.Expr, right: sp.Expr, below: float, at: float, above: float) -> Node:
        if left.has(sp.Float) or right.has(sp.Float):  # sympy would round the difference
            difference = Node("add", self(left), Node("neg", self(right)))
            return step(difference, below, at, above)
        scaled = self((left - right).primitive()[1]) if (left - right).is_Add else None
        return step(scaled if scaled and scaled.whole else self(left - right), below, at, above)

    def _sign(self, arg: sp.Expr) -> Node:
        return self._step(arg, sp.S.Zero, -1, 0, 1)

    def _heaviside(self, arg: sp.Expr, middle: sp.Expr = sp.S.Half) -> Node:
        if middle.is_Number:
            return self._step(arg, sp.S.Zero, 0, float(middle), 1)
        at, above = self._step(arg, sp.S.Zero, 0, 1, 0), self._step(arg, sp.S.Zero, 0, 0, 1)
        return Node("where", at, self(middle), above)

    def _ceiling(self, arg: sp.Expr) -> Node:
        return Node("neg", Node("floor", self(-arg)))

    def _mod(self, a: sp.Expr, b: sp.Expr) -> Node:
        multiple = Node("mul", self(b), Node("floor", Node("div", self(a), self(b))))
        return Node("add", self(a), Node("neg", multiple))

    def _frac(self, arg: sp.Expr) -> Node:
        return self._mod(arg, sp.S.One)

    def _re(self, arg: sp.Expr) -> Node:
        return self(arg)

    def _im(self, arg: sp.Expr) -> Node:
        return Node("mul", number(0), self(arg))

    def _cot(self, arg: sp.Expr) -> Node:
        return Node("div", Node("cos", self(arg)), Node("sin", self(arg)))

    def _gamma(self, arg: sp.Expr) -> Node:
        return Node("factorial", self(arg - 1))

    def _polygamma(self, order: sp.Expr, arg: sp.Expr) -> Node:
        return Node("digamma", self(arg))  # only first derivatives are taken

    def _add(self, *terms: sp.Expr) -> Node:
        return _gathered("add", [self(term) for term in terms])

    def _mul(self, *factors: sp.Expr) -> Node:
        """A product with one division, so that m/k is exactly 1 where m = k."""
        if factors[0] is sp.S.NegativeOne:
            return Node("neg", self(sp.Mul(*factors[1:])))
        over: list[Node] = []
        under: list[Node] = []
        for factor in _divided_through(factors):
            if factor.is_Pow and factor.exp.is_Number and factor.exp < 0:
                under.append(self._pow(factor.base, -factor.exp))
            else:
                over.append(self(factor))
        if not under:
            return _gathered("mul", over)
        denominator = _gathered("mul", under)
        slow = [node for node in over if node.pace <= denominator.pace]
        ratio = Node("div", _gathered("mul", slow), denominator)
        return _gathered("mul", [ratio, *(node for node in over if node.pace > denominator.pace)])

    def _pow(self, base: sp.Expr, exponent: sp.Expr) -> Node:
        if exponent is sp.S.One:
            return self(base)
        if exponent.is_Number and exponent < 0:
            return Node("div", number(1), self._pow(base, -exponent))
        bits = self(base).bits * int(exponent) if exponent.is_Integer else math.inf
        return Node("pow", self(base), self(exponent), bits=bits)

    def _min(self, *args: sp.Expr) -> Node:
        return reduce(lambda a, b: Node("min", a, b), map(self, args))

    def _max(self, *args: sp.Expr) -> Node:
        return reduce(lambda a, b: Node("max", a, b), map(self, args))

    def _or(self, *args: sp.Basic) -> Node:
        return Node("not", Node("and", *(Node("not", self(arg)) for arg in args)))

    def _ite(self, *args: sp.Basic) -> Node:
        return Node("where", *map(self, args))

    def _piecewise(self, *cases: Any) -> Node:
        """One node of (condition, value, condition, value, ..., otherwise)."""
        args = [self(part) for value, condition in cases for part in (condition, value)]
        if cases[-1][1] is not sp.true:
            return Node("where", *args, self(sp.nan))
        if [value for value, _ in cases] == [1, 0]:
            return args[0]
        return Node("where", *args[:-2], args[-1])
