"""Compile a tree to NumPy closures, and run them."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from bsdsym.process.checks import intended
from bsdsym.process.evaluation import exact, functions, wide
from bsdsym.process.evaluation.nodes import Node

NEAR = 1e-12
"""A value within this fraction of its magnitude from a step is decided exactly."""


class RateScope:
    """The values of the symbols at some points, and the parts already computed there.

    Attributes:
        values: For each symbol but t, a NumPy float or an array with one entry a point.
        t: The time.
        inside: The time at which steps in t are decided.
        kept: The values of the constant parts, and of the stepwise parts at `inside`.
    """

    __slots__ = ("_piece", "inside", "kept", "t", "values")

    def __init__(self, values: Mapping[str, Any], t: Any = 0.0) -> None:
        self.values, self.t, self.inside = values, t, t
        self.kept: tuple[dict[Any, Any], ...] = ({}, {})
        self._piece: tuple[Any, dict[Any, Any]] = (None, {})

    def at(self, t: float, inside: float | None = None) -> "RateScope":
        """The same points at another time, sharing all that has not changed."""
        other = RateScope(self.values, np.float64(t))
        other.inside = np.float64(t if inside is None else inside)
        piece = self._piece
        if piece[0] != other.inside:
            piece = self._piece = (other.inside, {})
        other.kept = (self.kept[0], piece[1])
        return other

    def deciding(self) -> "RateScope":
        """The scope in which the argument of a step is evaluated."""
        if self.t is self.inside:
            return self
        other = RateScope(self.values, self.inside)
        other.kept = self.kept
        return other

    def lookup(self, name: str) -> Any:
        """The value of a symbol."""
        return self.t if name == "t" else self.values[name]


Evaluator = Callable[[RateScope], Any]


def evaluate(node: Node, scope: RateScope) -> Any:
    """The value of a tree: a float or an array, which may be shared and must not be changed."""
    evaluator = node.compiled or _compiled(node)
    if not node.args or node.op in ("step", "floor"):
        return evaluator(scope)
    try:
        under = "raise" if _fragile(node) else "ignore"
        with np.errstate(over="raise", under=under, divide="ignore", invalid="ignore"):  # type: ignore[arg-type]
            return evaluator(scope)
    except FloatingPointError:
        return wide.evaluate(node, lambda leaf: _compiled(leaf)(scope))


def remembered(node: Node, scope: RateScope) -> Any:
    """The value of a tree that is not smooth in time, computed once for each piece."""
    # Under a key of its own: the closures must not reuse a value that has overflowed.
    kept, key = scope.kept[node.pace], (node,)
    if key not in kept:
        kept[key] = evaluate(node, scope)
    return kept[key]


def knowing(parts: Mapping[Node, Any]) -> RateScope:
    """A scope that has no symbols, but remembers the values of some constant trees."""
    scope = RateScope({})
    scope.kept[0].update({(node,): value for node, value in parts.items()})
    return scope


@lru_cache(maxsize=4096)
def _fragile(node: Node) -> bool:
    """Whether something that underflows may be divided by, or otherwise grow large again."""
    suspects = [n.args[-1 if n.op == "div" else 0] for n in node.walk() if n.op in _AMPLIFIERS]
    return any(n.op in ("exp", "pow") for suspect in suspects for n in suspect.walk())


_AMPLIFIERS = ("div", "log", "pow")


def _compiled(node: Node) -> Evaluator:
    if node.compiled is None:
        node.compiled = _compile(node)
    return node.compiled


def _compile(node: Node) -> Evaluator:
    if node.op == "number":
        constant = np.float64(float(node.value))
        return lambda scope: constant
    if node.op == "symbol":
        name = node.value
        return (lambda scope: scope.t) if name == "t" else (lambda scope: scope.values[name])
    if node.op in ("step", "floor"):
        return _keeping(node, lambda scope: _decided(node, scope.deciding()))
    args = [
        _keeping(arg, _compiled(arg)) if arg.args and arg.pace < node.pace else _compiled(arg)
        for arg in node.args
    ]
    if node.op == "where":
        return lambda scope: _chosen(args, scope)
    function = _operation(node)
    if len(args) == 1:
        (only,) = args
        return lambda scope: function(only(scope))
    if len(args) == 2:
        first, second = args
        return lambda scope: function(first(scope), second(scope))
    return lambda scope: function(*[arg(scope) for arg in args])


def _operation(node: Node) -> Callable[..., Any]:
    """The function of a node, without the precautions that this node does not need."""
    pair = len(node.args) == 2
    if node.op == "add" and (node.sure_sign or all(map(_never_negative, node.args))):
        return operator.add if pair else lambda *terms: reduce(operator.add, terms)
    if node.op == "mul" and pair:
        return operator.mul
    if node.op == "pow" and node.args[1].op == "number" and node.args[1].value:
        return operator.pow
    return {"div": operator.truediv, "neg": operator.neg}.get(node.op) or functions.OPERATIONS[
        node.op
    ]  # type: ignore[return-value]


def _never_negative(node: Node) -> bool:
    return node.op in ("exp", "abs", "cosh") or (node.op == "number" and node.value >= 0)


def _keeping(node: Node, evaluator: Evaluator) -> Evaluator:
    """An evaluator that runs once a piece: for steps, and parts slower than their parent."""
    pace = node.pace

    def kept_value(scope: RateScope) -> Any:
        kept = scope.kept[pace]
        if node not in kept:
            kept[node] = evaluator(scope)
        return kept[node]

    return kept_value


def _chosen(args: list[Evaluator], scope: RateScope) -> Any:
    """A choice that skips the branches which no point takes."""
    values: list[Any] = []
    for i in range(0, len(args) - 1, 2):
        condition = args[i](scope)
        if not isinstance(condition, np.ndarray) and condition == 1:
            return functions.choice(*values, args[i + 1](scope))
        if isinstance(condition, np.ndarray) or condition != 0:
            values += [condition, args[i + 1](scope)]
    return functions.choice(*values, args[-1](scope))


def _decided(node: Node, scope: RateScope) -> Any:
    """A step or a floor, with near ties settled in exact arithmetic."""
    (arg,) = node.args
    x = evaluate(arg, scope)
    with np.errstate(all="ignore"):
        is_step = node.op == "step"
        value = functions.stepped(x, node.value) if is_step else np.floor(x)
        if arg.sure_sign if is_step else arg.unrounded:
            return value
        distance, size = abs(x if is_step else x - np.rint(x)), magnitude(arg, scope)
        near = distance < NEAR * size
        return _settled(node, scope, value, near & (size < np.inf)) if near.any() else value


def _settled(node: Node, scope: RateScope, value: Any, near: Any) -> Any:
    names = sorted(node.names)
    result = np.array(value, ndmin=1)
    where = np.nonzero(np.broadcast_to(near, result.shape))
    columns = [
        np.broadcast_to(x, result.shape)[where].tolist()
        if np.ndim(x)
        else [float(x)] * len(where[0])
        for x in map(scope.lookup, names)
    ]
    points = list(zip(*columns, strict=True)) if names else [()]
    answers = {point: _exactly(node, point) for point in set(points)}
    settled = np.array([answers[point] for point in points], dtype=float)
    result[where] = np.where(np.isnan(settled), result[where], settled)
    return result if np.ndim(value) else result[0]


@lru_cache(maxsize=4096)
def _exactly(node: Node, point: tuple[float, ...]) -> float | None:
    numbers: list[Any] = [
        int(x) if x.is_integer() and abs(x) < 1e15 else intended(x) for x in point
    ]
    return exact.decide(node, dict(zip(sorted(node.names), numbers, strict=True)))


def magnitude(node: Node, scope: RateScope) -> Any:
    """A size of which the rounding error of a tree is a small multiple of 1e-16."""
    if node.whole or not node.args or node.op in ("step", "floor", "and", "not"):
        return abs(evaluate(node, scope))
    sizes = [magnitude(arg, scope) for arg in node.args]
    if node.op in ("add", "neg", "abs", "min", "max"):
        return reduce(operator.add, sizes)
    if node.op == "mul":
        return functions.product(*sizes)
    if node.op == "where":
        sizes[:-1:2] = [evaluate(condition, scope) for condition in node.args[:-1:2]]
        return functions.choice(*sizes)
    if node.op == "div":
        return sizes[0] * sizes[1] / evaluate(node.args[1], scope) ** 2
    size, spread = abs(evaluate(node, scope)), reduce(operator.add, sizes)
    if node.op in ("exp", "pow", "factorial", "binomial"):
        return size * (1 + spread)
    return size + spread
