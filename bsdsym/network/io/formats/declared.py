"""Collect the nodes and edges of formats that declare each node."""

from array import array
from collections.abc import Hashable, Sequence

import numpy as np

from bsdsym.network.graph import RawEdges
from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.labels import tidy_labels
from bsdsym.network.io.tables.numerals import parse_number


class DeclaredGraph:
    """Nodes and edges in any order. An edge must end at nodes that are declared somewhere."""

    def __init__(self, file: TextFile) -> None:
        self.directed = False
        self._file = file
        self._weighted = False
        self._position: dict[str, int] = {}
        self._names: dict[str, str | None] = {}
        self._undeclared: dict[str, int] = {}
        self._ends = array("i")

    def add_node(self, identifier: str | None, name: str | None, line: int) -> None:
        """Declare a node. Names become the labels if every node has its own."""
        if identifier is None:
            raise self._file.error("a node has no id.", line)
        if identifier in self._names:
            raise self._file.error(f"the node {shown(identifier)} is declared twice.", line)
        self._names[identifier] = name
        self._position.setdefault(identifier, len(self._position))
        self._undeclared.pop(identifier, None)

    def add_edge(self, source: str | None, target: str | None, line: int) -> None:
        """Add an edge between two node ids."""
        for end in (source, target):
            if end is None:
                raise self._file.error("an edge needs a source and a target.", line)
            if end not in self._position:
                self._position[end] = len(self._position)
                self._undeclared[end] = line
            self._ends.append(self._position[end])

    def add_weight(self, text: str | None) -> None:
        """Note the weight of an edge, if it has one."""
        if text is not None and not self._weighted:
            self._weighted = parse_number(text) != 1

    def edges(self) -> RawEdges:
        """Return what was collected."""
        for identifier, line in self._undeclared.items():
            message = f"an edge ends at {shown(identifier)}, which is not declared as a node."
            raise self._file.error(message, line)
        identifiers = list(self._position)
        names = [self._names[identifier] for identifier in identifiers]
        ends = np.array(self._ends, dtype=np.int32)
        labels = distinct_labels(names) or distinct_labels(identifiers) or tuple(identifiers)
        return RawEdges(ends[0::2], ends[1::2], labels, self.directed, self._weighted)


def distinct_labels(names: Sequence[str | None]) -> tuple[Hashable, ...]:
    """Return `names` as labels, or nothing unless every node has one of its own."""
    labels = tidy_labels([name for name in names if name])
    return tuple(labels) if len(set(labels)) == len(names) else ()
