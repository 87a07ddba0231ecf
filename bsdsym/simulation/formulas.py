"""The trees of the rates as the instructions of `native/mc_formulas.h`.

Parts that no neighbour can change are computed in Python, and are *given* to the instructions.
"""

from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cache, reduce
from itertools import chain
from typing import NamedTuple

import numpy as np

from bsdsym.arrays import Floats
from bsdsym.problem.program import RateProgram
from bsdsym.process.evaluation.nodes import Node, Pace, number

#: In the order of the enum in mc_formulas.h.
OPERATIONS = (
    *("reading", "given", "time", "sized", "rate", "unknown", "add", "mul", "neg", "div"),
    *("pow", "min", "max", "and", "not", "where", "step", "floor", "abs", "cosh", "sin"),
    *("cos", "tan", "exp", "log", "sinh", "tanh", "asin", "acos", "atan", "erf", "erfc"),
)
_FIELDS = ("op", "first", "count", "sized", "careful", "timed", "first_read", "n_read")


class Given(NamedTuple):
    """A part of a rate: its value, or with `size` the magnitude that bounds its rounding."""

    node: Node
    size: bool = False


class Code:
    """The instructions of every transition, after one register for each constant.

    Args:
        program: The rates.
        rows: The rate of each of the engine's transitions.
        readings: The names of the readings, by their numbers.
        by_cell: The value in each cell, of the parameters that differ between nodes.
        staggered: Those of them whose steps in time come at no break.
        first_column: Where a node's record has room for what is given.

    Attributes:
        constants: What is given once for all nodes, by register.
        columns: What is given for each node, by the column of its record.
        questions: For each instruction that may ask, its tree, or its row if it is a whole rate.
        parameters: The values of `by_cell`, by cell and parameter.
        entry: The first instruction of each transition, and then the end.
        linear: The same for its terms in `operands`, which only a linear rate has.
    """

    def __init__(
        self,
        program: RateProgram,
        rows: Sequence[int],
        readings: Sequence[str],
        by_cell: Mapping[str, Floats],
        staggered: Collection[str],
        first_column: int,
    ) -> None:
        self._readings, self._counts = list(readings), set(program.count_names)
        self._by_node, self._first_column = {*readings, *by_cell}, first_column
        self._by_cell, self._moving = list(by_cell), {*readings, *staggered}
        self.parameters = np.column_stack([*by_cell.values()] or [np.zeros(1)])
        self.constants: dict[Given, int] = {}
        self.columns: dict[Given, int] = {}
        linear = [self._linear(program.rates[row]) for row in rows]
        for _ in range(2):  # the first pass finds the constants, which the instructions follow
            self._rows = [(0,) * len(_FIELDS)] * (len(self.constants) + 1)
            self._operands: list[int] = []
            self.questions: dict[int, Node | int] = {}
            entry = []
            for row in rows:
                entry.append(len(self._rows))
                self._done: dict[tuple[Node, bool], int] = {}
                rate = program.rates[row]
                self._add("rate", [self._register(rate, False)], rate, question=row)
        self.linear = np.cumsum([len(self._operands), *map(len, linear)], dtype=np.int32)
        self.entry = np.array([*entry, len(self._rows)], np.int32)
        self.operands = np.array([*self._operands, *chain(*linear)], np.int32)
        self.instructions = np.array(self._rows, [(name, "i4") for name in _FIELDS])

    def _is_given(self, node: Node) -> bool:
        """A step in time is given only if it comes at a break, which no reading may move."""
        if node.pace is Pace.STEPWISE:
            return node.names.isdisjoint(self._moving)
        return node.pace is Pace.CONSTANT and node.names.isdisjoint(self._counts)

    def _is_coefficient(self, node: Node) -> bool:
        return self._is_given(node) and node.names.isdisjoint(self._readings)

    def _linear(self, rate: Node) -> list[int]:
        """A coefficient, and pairs (coefficient, reading), if a rate is their sum."""
        constants, pairs = [], []
        for term in self._parts(rate, "add"):
            factors = self._parts(term, "mul")
            fixed = [factor for factor in factors if self._is_coefficient(factor)]
            varying = [factor for factor in factors if factor not in fixed]
            if not varying:
                constants.append(term)
            elif (
                len(varying) == 1
                and varying[0].op == "symbol"
                and varying[0].value in self._readings
            ):
                pairs.append((_joined("mul", *fixed), self._readings.index(varying[0].value)))
            else:
                return []
        terms = [(self._place(coefficient), reading) for coefficient, reading in pairs]
        return [self._place(_joined("add", *constants)), *chain(*terms)]

    def _parts(self, node: Node, op: str) -> list[Node]:
        if node.op != op or self._is_coefficient(node):
            return [node]
        return [part for arg in node.args for part in self._parts(arg, op)]

    def _register(self, node: Node, sized: bool) -> int:
        if (node, sized) not in self._done:
            self._done[node, sized] = self._compiled(node, sized)
        return self._done[node, sized]

    def _compiled(self, node: Node, sized: bool) -> int:
        if node.op == "symbol" and node.value in self._readings:
            return self._add("reading", [self._readings.index(node.value)], node)
        if self._is_given(node):
            value = self._given(Given(node))
            if not sized or node.unrounded:
                return value
            return self._add("sized", [value, self._given(Given(node, True))], node, sized=True)
        if node.op == "symbol":
            return self._add("time", [], node)
        if node.op in ("step", "floor"):
            careful = not (node.args[0].sure_sign if node.op == "step" else node.args[0].unrounded)
            args = [self._register(node.args[0], careful)]
            args += [self._given(Given(_constant(value))) for value in node.value or ()]
            return self._add(node.op, args, node, sized, careful, node if careful else None)
        args = [self._register(arg, sized) for arg in node.args]
        if node.op == "where":
            chosen = args[-1]
            for at in range(len(args) - 3, -1, -2):
                chosen = self._add("where", [*args[at : at + 2], chosen], node, sized)
            return chosen
        if node.op in ("mul", "and"):
            return reduce(lambda a, b: self._add(node.op, [a, b], node, sized), args)
        if node.op not in OPERATIONS:
            return self._add("unknown", args, node, sized, question=node)
        may_underflow = node.op == "pow" and any(x.op == "exp" for x in node.args[0].walk())
        return self._add(node.op, args, node, sized, may_underflow)

    def _place(self, part: Given) -> int:
        """Its register or, if it differs between nodes, -1 less its column."""
        if part.node.names.isdisjoint(self._by_node):
            return self.constants.setdefault(part, len(self.constants))
        return -1 - self.columns.setdefault(part, self._first_column + len(self.columns))

    def _given(self, part: Given) -> int:
        place = self._place(part)
        return place if place >= 0 else self._add("given", [-1 - place], part.node)

    def _add(
        self,
        op: str,
        args: list[int],
        node: Node,
        sized: bool = False,
        careful: bool = False,
        question: Node | int | None = None,
    ) -> int:
        """Append an instruction. A part that depends on time leaves its question to the rate."""
        register, first, timed = len(self._rows), len(self._operands), node.pace > Pace.CONSTANT
        self._operands += args
        asked = (0, -1)
        if question is not None and (op == "rate" or not timed):
            self.questions[register] = question
            names = node.names | {"k"} if op == "rate" else node.names
            read = [at for at, name in enumerate(self._readings) if name in names]
            read += [-1 - at for at, name in enumerate(self._by_cell) if name in names]
            asked = (len(self._operands), len(read))
            self._operands += read
        self._rows.append((OPERATIONS.index(op), first, len(args), sized, careful, timed, *asked))
        return register


def _joined(op: str, *args: Node) -> Given:
    """A sum or a product of any number of constants."""
    return Given(Node(op, *args) if len(args) > 1 else args[0] if args else _constant(op == "mul"))


@cache
def _constant(value: float) -> Node:
    return number(Fraction(value))
