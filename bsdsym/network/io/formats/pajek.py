"""Pajek networks: lists of edges or arcs, lists of neighbours, and matrices."""

import re
from array import array
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from bsdsym.errors import warn
from bsdsym.network.checks import require_node_count
from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.formats.declared import distinct_labels, typed
from bsdsym.network.io.tables.numerals import parse_number
from bsdsym.network.listing import PLAIN, Keep, RawEdges, by_attribute, from_matrix, kept_values

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r':\s*(\d+)\s*"?([^"]*)')
_LINK_OPTIONS = {"w", "c", "p", "s", "a", "ap", "l", "lp", "lr", "lphi", "lc", "la", "fos", "font"}
_SHAPES = {"ellipse", "box", "diamond", "triangle", "cross", "empty", "house", "man", "woman"}
_LINKS = ("edges", "arcs", "edgeslist", "arcslist", "matrix")
# Sections of a project file that say nothing about links. Each has a *Vertices of its own.
_OTHERS = ("partition", "vector", "permutation", "cluster", "hierarchy")


class _Network:
    """The network read so far."""

    def __init__(self, file: TextFile, keep: Keep) -> None:
        self.file, self.keep, self.line = file, keep, 0
        self.section = "network"
        self.n = self.first_mode = self.cells = 0
        self.names: dict[int, str] = {}
        self.fields: dict[int, dict[str, Any]] = {}
        self.by_name: dict[str, int] = {}
        self.ends, self.weightless = array("i"), array("b")
        self.has_links = False
        self.announced: int | None = None  # how many links there will be, where a file says
        self.directed = self.weighted = self.mirrored = self.has_values = False
        self.relation: str | None = None
        self.relations: dict[str, str] = {}
        # Unless the graph is plain, each link's line, weight and relation, and if it is mutual.
        self.details: list[tuple[int, Any, str | None, bool]] = []
        self.attributes: dict[str, list[Any]] = {}
        self.values: list[Any] = []

    def start(self, section: str, arguments: list[str]) -> None:
        self.finish_matrix()
        if section == "vertices" and self.section in _OTHERS:
            return
        if section == "vertices":
            self._declare(arguments)
        elif section in _LINKS and not self.n:
            raise self.error("links come before *Vertices has given the number of nodes.")
        elif section not in (*_LINKS, *_OTHERS, "network"):
            raise self.error(f"{shown('*' + section)} is not a section of a Pajek network.")
        self.section, self.cells = section, 0
        rest = " ".join(arguments)
        if section in _LINKS:
            counted = section in ("edges", "arcs") and re.fullmatch("[0-9]{1,18}", rest)
            self.has_links = True
            self.announced = len(self.weightless) + int(rest) if counted else None
            found = _RELATION.match(rest)
            self.relation = found[1] if found else None
            if found and found[2]:
                self.relations[found[1]] = found[2]
        elif section in ("partition", "vector"):
            name = re.sub(r"\.(clu|vec)$", "", rest.strip('"')) or section
            name += f" {len(self.attributes) + 1}" * (name in self.attributes)
            self.values = self.attributes[name] = []

    def add(self, words: list[str]) -> None:
        if self.section == "vertices":
            self._add_vertex(words)
        elif self.section == "matrix":
            self._add_entries(words)
        elif self.section in ("partition", "vector"):
            self.values += map(typed, words)
        elif self.section in _LINKS:
            listed = self.section.endswith("list")
            if len(words) < 2 and not listed:
                raise self.error("a link needs two vertices.")
            source = self._vertex(words[0])
            # A link has the weight 1, unless a value comes before its options such as "c Red".
            valued = not listed and len(words) > 2 and words[2].lower() not in _LINK_OPTIONS
            self.has_values |= valued
            for word in words[1:] if listed else words[1:2]:
                self._link(source, self._vertex(word), words[2] if valued else 1)
            self.directed |= self.section.startswith("arcs")
            if not listed and len(words) > 2 and not self.weighted:
                self.weighted = parse_number(words[2]) not in (1, None)

    def finish_matrix(self) -> None:
        rows, columns = self._shape()
        if self.section == "matrix" and self.cells != rows * columns:
            raise self.error(f"the matrix has {self.cells} entries, not {rows} by {columns}.")

    def error(self, message: str) -> Exception:
        return self.file.error(message, self.line)

    def _link(self, source: int, target: int, weight: Any) -> None:
        self.ends.extend((source, target))
        self.weightless.append(isinstance(weight, str) and not weight.strip("+-0.eE"))
        if self.keep != PLAIN:
            mutual = self.section.startswith("edges") or (
                self.section == "matrix" and not self.mirrored
            )
            self.details.append((self.line, weight, self.relation, mutual))

    def _declare(self, arguments: list[str]) -> None:
        if self.n:
            raise self.error("a second network starts here. Keep one network in a file.")
        counts = [int(word) for word in arguments[:2] if re.fullmatch("[0-9]{1,30}", word)]
        if not counts or counts[0] < max(1, counts[-1]):
            raise self.error("*Vertices must be followed by the number of nodes.")
        require_node_count(counts[0], self.file.where(self.line))
        self.n, self.first_mode = counts[0], counts[1] if len(counts) > 1 else 0

    def _add_vertex(self, words: list[str]) -> None:
        vertex = self._vertex(words[0])
        if vertex in self.names:
            raise self.error(f"vertex {vertex + 1} is listed twice. Is *Edges or *Arcs missing?")
        self.names[vertex] = words[1] if len(words) > 1 else ""
        self.by_name[self.names[vertex]] = -1 if self.names[vertex] in self.by_name else vertex
        if len(words) > 2:
            self.fields[vertex] = _vertex_fields(words[2:])

    def _vertex(self, word: str) -> int:
        if word.isdecimal() and len(word) < 20:
            vertex = int(word) - 1
        else:
            vertex = self.by_name.get(word, -1)
        if not 0 <= vertex < self.n:
            raise self.error(f"{shown(word)} is not one of the vertices 1 to {self.n}.")
        return vertex

    def _shape(self) -> tuple[int, int]:
        return self.first_mode or self.n, self.n - self.first_mode

    def _add_entries(self, words: list[str]) -> None:
        rows, columns = self._shape()
        self.mirrored, self.has_values = not self.first_mode, True
        for word in words:
            value = 0 if word == "0" else parse_number(word)
            if value is None or self.cells >= rows * columns:
                raise self.error(f"{shown(word)} is not an entry of a {rows} by {columns} matrix.")
            if value:
                self._link(self.cells // columns, self.first_mode + self.cells % columns, value)
                self.weighted |= value != 1
            self.cells += 1


def _vertex_fields(words: list[str]) -> dict[str, Any]:
    """After its name a vertex may have coordinates, a shape, and pairs such as `ic Red`."""
    place = list(takewhile(lambda value: not isinstance(value, str), map(typed, words[:3])))
    fields: dict[str, Any] = dict(zip("xyz", map(float, place), strict=False))
    words = words[len(place) :]
    if words and words[0].lower() in _SHAPES:
        fields["shape"], *words = words
    return fields | dict(zip(words[::2], words[1::2], strict=False))


def _attributes(network: _Network) -> dict[str, Any]:
    """Those on the lines of the vertices, and the partitions and vectors that cover all of them."""
    n, found = network.n, {}
    if network.fields:
        found = by_attribute([network.fields.get(i, {}) for i in range(n)])
    columns = {name: _numbers_if_all(values) for name, values in found.items()}
    return columns | {name: own for name, own in network.attributes.items() if len(own) == n}


def _numbers_if_all(values: Sequence[Any]) -> Sequence[Any]:
    numbers = [typed(value) if isinstance(value, str) else value for value in values]
    return values if any(isinstance(number, str) for number in numbers) else numbers


def read_pajek(file: TextFile, keep: Keep) -> RawEdges:
    """Read the one network of a Pajek file. Nodes without distinct names count from 1."""
    replace(keep, layer=None).require_own_weights(f"{file.name}, a Pajek file,", 2)
    network = _Network(file, keep)
    for network.line, line in file.lines():
        words = [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        if not words or line.lstrip().startswith(("%", "#", "```")):
            continue
        if line.lstrip().startswith("*"):
            section, *arguments = re.sub(r"^(\w+):", r"\1 :", line.lstrip()[1:]).split() or [""]
            network.start(section.lower(), arguments)
        else:
            network.add(words)
    network.finish_matrix()
    if not network.n:
        raise file.error("there is no *Vertices line in this Pajek file.")
    if sign := _sign_of_a_cut(network):
        warn(f"{file.name} may be cut short: {sign}.")
    n, names, ends = network.n, network.names, np.array(network.ends, dtype=np.int32)
    named = distinct_labels([names[i] for i in range(n)]) if len(names) == n else ()
    labels, sources, targets = named or range(1, n + 1), ends[0::2], ends[1::2]
    if network.mirrored and keep == PLAIN:
        raw = from_matrix(sources, targets, np.ones(len(sources)), labels, keep, file.name)
        sources, targets = raw.sources.astype(np.int32), raw.targets.astype(np.int32)
        network.directed |= raw.directed
        del network.weightless[:]
    return RawEdges(
        sources,
        targets,
        labels=labels,
        directed=network.directed,
        weighted=network.weighted,
        weightless=np.array(network.weightless, bool) if network.weightless else None,
        attributes=_attributes(network),
        **_details(network, keep),
    )


def _sign_of_a_cut(network: _Network) -> str | None:
    """The format has no mark for its end, and few files say how many links they have."""
    n, listed, links = network.n, len(network.names), len(network.weightless)
    if not network.has_links:
        end = f"after {listed:,} of its {n:,} vertices, " if 0 < listed < n else ""
        return f"it ends {end}with no *Edges or *Arcs"
    if network.announced is not None and links < network.announced:
        return f"it announces {network.announced:,} links, and has {links:,}"
    if network.section in ("partition", "vector") and len(network.values) < n:
        return f"its last {network.section} has {len(network.values):,} of {n:,} values"
    if not links and network.section != "matrix" and n > 1:
        return "it has no links"
    return None


def _details(network: _Network, keep: Keep) -> dict[str, Any]:
    """Which links are mutual, and their weights and layers. A layer is one of Pajek's relations."""
    if not network.details:
        return {}
    file = network.file
    lines, weights, relations, mutual = zip(*network.details, strict=True)
    if keep.weight is not None and not network.has_values:
        raise file.error(
            "no link has a value, so there are no weights. Leave out weight= (--weight)."
        )
    layers = None
    if keep.layer is not None:
        if not any(relations) or (
            keep.layer is not True and keep.layer not in ("layer", "relation")
        ):
            raise file.error(
                'the layers of a Pajek file are its relations, as in *Edges :1 "work". If it has '
                "them, say layer=True (--layer alone). If not, leave that out."
            )
        layers = [network.relations.get(number, number) for number in relations]
    values = kept_values(
        None if keep.weight is None else weights, layers, lambda i: file.where(lines[i])
    )
    return {"mutual": np.array(mutual), **values}
