"""LGL: a line "# node", and below it a line for each neighbour, with or without a weight."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from bsdsym.errors import warn
from bsdsym.network.io.files import TextFile, option
from bsdsym.network.io.formats.declared import distinct_labels
from bsdsym.network.io.tables.numerals import is_number, parse_number
from bsdsym.network.listing import Keep, RawEdges, kept_values

_HEADING = re.compile(r"\s*#\s*(\S+)\s*")
_SAMPLE_LINES = 1000
_FORM = (
    'each line of LGL is "# node", or below that a neighbour with or without its weight. Names '
    "have no spaces, and weights have a decimal point."
)


def is_lgl(file: TextFile) -> bool:
    """Tell LGL from an edge list with comments of one word, by what no LGL file does."""
    if not _HEADING.fullmatch(file.head().lstrip().partition("\n")[0]):
        return False
    below: dict[str, set[str]] = {}
    weighted = False
    for _, line in islice(file.lines(), _SAMPLE_LINES):
        if heading := _HEADING.fullmatch(line):
            if (node := heading[1]) in below:
                return False
            below[node] = set()
        elif words := line.split():
            repeated = words[0] == node or words[0] in below[node]
            if repeated or len(words) > 2 or not all(map(is_number, words[1:])):
                return False
            below[node].add(words[0])
            weighted |= len(words) == 2
    neighbours = set[str]().union(*below.values())
    alike = not neighbours.isdisjoint(below) or all(map(str.isdecimal, [*below, *neighbours]))
    plain = not any(re.search("[,;|]", name) for name in neighbours)
    return len(below) > 1 and bool(neighbours) and plain and (alike or not weighted)


def read_lgl(file: TextFile, keep: Keep) -> RawEdges:
    """Read the file with igraph. An edge goes from the node of a heading to its neighbour."""
    keep.require_own_weights(f"{file.name}, an LGL file,")
    if not (graph := _parsed(file)).vcount():
        raise file.error("there are no nodes.")
    weights = np.array(graph.es["weight"]) if graph.is_weighted() else None
    if weights is None and keep.weight is not None:
        raise file.error("no neighbour has a weight. Leave out weight= (--weight).")
    names = graph.vs["name"]
    ends = np.array(graph.get_edgelist(), np.int32).reshape(-1, 2)

    def where(i: int) -> str:
        return f"{file.name}, edge {tuple(names[end] for end in ends[i])}"

    return RawEdges(
        ends[:, 0],
        ends[:, 1],
        labels=distinct_labels(names) or tuple(names),
        weighted=weights is not None and bool(np.any(weights != 1)),
        weightless=None if weights is None else weights == 0,
        **kept_values(None if keep.weight is None else weights, None, where),
    )


def warn_of_lgl(file: TextFile) -> None:
    """With weights, a file that was taken for LGL is also an edge list with comments."""
    if re.search(r"^[ \t]*[^#\s]+[ \t]+\S", file.head(), re.M):
        warn(
            f'{file.name} was read as LGL, in which "# a" starts the neighbours of the node a, '
            f"each with a weight. If so, say {option('format', 'lgl')}. If those lines are "
            f"comments among edges, say {option('format', 'edgelist')}."
        )


def _parsed(file: TextFile) -> Any:
    try:
        import igraph
    except ImportError:
        raise file.error(
            "this is LGL, which needs igraph: pip install 'bsdsym[igraph]'. If it is a list of "
            f"edges, say {option('format', 'edgelist')}."
        ) from None
    with tempfile.TemporaryDirectory() as folder:
        with open(path := os.path.join(folder, "graph.lgl"), "w", encoding="utf-8") as plain:
            plain.writelines(_plain_lines(file))
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                return igraph.Graph.Read_Lgl(path, weights="if_present", directed=True)
        except igraph.InternalError:
            raise file.error(_FORM) from None


def _plain_lines(file: TextFile) -> Iterator[str]:
    """The lines as igraph takes them: none blank, and numbers in one spelling."""
    for number, line in file.lines():
        if heading := _HEADING.fullmatch(line):
            yield f"# {heading[1]}\n"
        elif (words := line.split()) and not words[0].startswith("```"):
            weights = [parse_number(word) for word in words[1:]]
            if len(weights) > 1 or None in weights or "," in "".join(words[1:]):
                raise file.error(_FORM, number)
            yield " ".join([words[0], *map(repr, weights)]) + "\n"
