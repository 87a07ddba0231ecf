"""Collect the nodes and edges of formats that declare each node."""

from array import array
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.labels import tidy_labels
from bsdsym.network.io.tables.numerals import parse_number
from bsdsym.network.listing import Keep, RawEdges, by_attribute, kept_attributes

Fields = dict[str, Any]


class DeclaredGraph:
    """Nodes and edges in any order. An edge must end at nodes that are declared somewhere.

    The line 0 stands for one that is not known.

    Attributes:
        directed: Whether an edge has a direction, unless it says otherwise itself.
        usual_weight: The weight of an edge that gives none, if the format has a rule for that.
    """

    def __init__(self, file: TextFile, keep: Keep) -> None:
        self.directed = False
        self.usual_weight: float | None = None
        self._file, self._keep = file, keep
        self._weighted = False
        self._position: dict[str, int] = {}
        self._nodes: dict[str, tuple[str | None, Fields]] = {}
        self._undeclared: dict[str, int] = {}
        self._ends, self._lines, self._directions = array("i"), array("q"), array("b")
        self._weightless = array("b")
        self._records: list[Fields] = []

    def add_node(self, identifier: str | None, name: str | None, fields: Fields, line: int) -> None:
        """Declare a node. Names become the labels if every node has its own."""
        if identifier is None:
            raise self._file.error("a node has no id.", line)
        if identifier in self._nodes:
            raise self._file.error(f"the node {shown(identifier)} is declared twice.", line)
        self._nodes[identifier] = name, fields
        self._position.setdefault(identifier, len(self._position))
        self._undeclared.pop(identifier, None)

    def add_edge(
        self, fields: Fields, line: int, directed: bool | None = None, weight: object = None
    ) -> None:
        """Add an edge between the node ids that are its fields "source" and "target".

        `weight` is what the format takes for the weight, whether or not that is kept.
        """
        for end in (fields.pop("source", None), fields.pop("target", None)):
            if end is None:
                raise self._file.error("an edge needs a source and a target.", line)
            if end not in self._position:
                self._position[end] = len(self._position)
                self._undeclared[end] = line
            self._ends.append(self._position[end])
        self._directions.append(-1 if directed is None else directed)
        text = "1" if weight is None else str(weight)
        self._weighted = self._weighted or (text != "1" and parse_number(text) != 1)
        self._weightless.append(not text.strip("+-0.eE ") and parse_number(text) == 0)
        if self._keep.values:
            self._records.append(fields)
            self._lines.append(line)

    def edges(self) -> RawEdges:
        """Return what was collected."""
        for identifier, line in self._undeclared.items():
            message = f"an edge ends at {shown(identifier)}, which is not declared as a node."
            raise self._file.error(message, line)
        file, identifiers = self._file, list(self._position)
        nodes = [self._nodes[identifier] for identifier in identifiers]
        labels = distinct_labels([name for name, _ in nodes]) or distinct_labels(identifiers)
        ends, stated = np.array(self._ends, dtype=np.int32), np.array(self._directions)

        def where(i: int) -> str:
            pair = tuple(identifiers[end] for end in ends[2 * i : 2 * i + 2])
            return file.where(self._lines[i]) if self._lines[i] else f"{file.name}, edge {pair}"

        values = kept_attributes(self._records, self._keep, file.name, where, self.usual_weight)
        return RawEdges(
            ends[0::2],
            ends[1::2],
            mutual=np.where(stated < 0, not self.directed, stated == 0),
            labels=labels or tuple(identifiers),
            directed=self.directed or bool(np.any(stated > 0)),
            weighted=self._weighted,
            weightless=np.array(self._weightless, bool),
            attributes=by_attribute([fields for _, fields in nodes]),
            **values,
        )


def typed(text: str) -> Any:
    """The integer or float that a program wrote as `text`, or else the text."""
    for kind in (int, float) if len(text) < 100 and "_" not in text else ():
        with suppress(ValueError):
            return kind(text)
    return text


def distinct_labels(names: Sequence[str | None]) -> tuple[Hashable, ...]:
    """Return `names` as labels, or nothing unless every node has one of its own."""
    labels = tidy_labels([name for name in names if name])
    return tuple(labels) if len(set(labels)) == len(names) else ()
