"""GraphML and GEXF, of any version, streamed through a parser that expands no entity."""

import re
from typing import Any, NamedTuple
from xml.parsers import expat

from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.formats.declared import DeclaredGraph, Fields, typed
from bsdsym.network.io.tables.words import TRUTH
from bsdsym.network.listing import Keep, RawEdges

_MAX_DEPTH = 1000
_FENCE = re.compile(r"\A\s*(```\w*\s*)?")
_NUMBERS = (
    "int",
    "integer",
    "long",
    "short",
    "byte",
    "float",
    "double",
    "bigdecimal",
    "biginteger",
)
_BOOLEANS = TRUTH | {"1": True, "0": False}
_DIRECTED = _BOOLEANS | {"directed": True, "undirected": False, "mutual": False}


class _Key(NamedTuple):
    """A declared attribute."""

    name: str
    type: str

    def value(self, text: str) -> Any:
        if self.type == "boolean":
            return _BOOLEANS.get(text.strip().lower(), text)
        return typed(text) if self.type in _NUMBERS else text


class _Element(NamedTuple):
    """A node or an edge that is still open, and the attributes that it has so far."""

    tag: str
    depth: int
    line: int
    markup: dict[str, str]
    fields: Fields


class _Collector:
    """Handles the parser's events. The two formats differ only in names of tags and attributes."""

    def __init__(self, file: TextFile, parser: expat.XMLParserType, keep: Keep) -> None:
        self.file, self.parser = file, parser
        self.graph = DeclaredGraph(file, keep)
        self.path: list[str] = []
        self.graphs = 0
        self.complete = False
        self.keys: dict[tuple[str, str], _Key] = {}
        self.defaults: dict[str, Fields] = {"node": {}, "edge": {}}
        self.owner = ""  # of GEXF's declarations
        self.declared: list[tuple[Fields, _Key]] = []  # where a default that comes next goes
        self.open: list[_Element] = []
        self.text: list[str] = []
        self.targets: list[tuple[Fields, _Key]] = []  # where the text being read goes

    def refuse_definitions(self, name: str, system: object, public: object, inline: int) -> None:
        if inline:
            raise self.error(
                "the DOCTYPE defines entities or other markup, which is not read, for safety. "
                "Remove it."
            )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, parent = name.rpartition(":")[2].lower(), self.path[-1] if self.path else None
        self.path.append(tag)
        if self.targets:  # a value that holds markup, such as a drawing, is not an attribute
            self._read_text([])
        if parent is None and tag not in ("graphml", "gexf"):
            raise self.error(f"this XML is neither GraphML nor GEXF: it starts with {shown(tag)}.")
        if len(self.path) > _MAX_DEPTH:
            raise self.error(f"elements are nested deeper than the limit of {_MAX_DEPTH}.")
        if tag == "graph":
            self._start_graph(attributes)
        elif tag in ("node", "edge") and parent in ("graph", f"{tag}s"):
            self._start_element(tag, attributes)
        elif tag == "hyperedge":
            raise self.error("a hyperedge is not read from XML. Use read_groups on a list of them.")
        elif tag in ("data", "attvalue"):
            self._start_value(tag, attributes)
        elif tag == "attributes":
            self.owner = attributes.get("class", "node")
        elif tag in ("key", "attribute"):
            self._declare(attributes)
        elif tag == "default" and parent in ("key", "attribute"):
            self._read_text(self.declared)

    def end(self, name: str) -> None:
        if self.open and self.open[-1].depth == len(self.path):
            self._end_element(self.open.pop())
        if self.targets:
            for fields, key in self.targets:
                fields[key.name] = key.value("".join(self.text))
            self._read_text([])
        self.path.pop()
        self.complete = not self.path

    def error(self, message: str) -> Exception:
        return self.file.error(message, self.parser.CurrentLineNumber)

    def _start_graph(self, attributes: dict[str, str]) -> None:
        self.graphs += len(self.path) == 2
        if self.graphs > 1:
            raise self.error("a second graph starts here. Keep one graph in a file.")
        default = attributes.get("edgedefault", attributes.get("defaultedgetype"))
        self.graph.directed |= default == "directed"
        self.graph.usual_weight = 1.0 if self.path[0] == "gexf" else None

    def _declare(self, attributes: dict[str, str]) -> None:
        identifier, owner = attributes.get("id", ""), attributes.get("for", self.owner or "all")
        name = attributes.get("attr.name") or attributes.get("title") or identifier
        key = _Key(name, attributes.get("attr.type", attributes.get("type", "")).lower())
        owners = [tag for tag in self.defaults if owner in (tag, "all")]
        self.keys |= {(tag, identifier): key for tag in owners}
        self.declared = [(self.defaults[tag], key) for tag in owners]

    def _start_element(self, tag: str, attributes: dict[str, str]) -> None:
        line, fields = self.parser.CurrentLineNumber, dict(self.defaults[tag])
        self.open.append(_Element(tag, len(self.path), line, attributes, fields))
        if tag == "node":
            fields |= {"label": attributes["label"]} if "label" in attributes else {}
            self.graph.add_node(attributes.get("id"), None, fields, line)

    def _end_element(self, element: _Element) -> None:
        tag, _, line, markup, fields = element
        if tag == "edge":
            directed = _DIRECTED.get(markup.get("directed", markup.get("type", "")))
            ends = {end: markup.get(end) for end in ("source", "target")}
            own = markup | fields
            weight = next((value for name, value in own.items() if name.lower() == "weight"), None)
            self.graph.add_edge(own | ends, line, directed, weight)

    def _start_value(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.open or "graph" in self.path[self.open[-1].depth :]:
            return
        element = self.open[-1]
        identifier = attributes.get("key") or attributes.get("for") or attributes.get("id", "")
        key = self.keys.get((element.tag, identifier)) or _Key(identifier, "")
        if tag == "data":
            self._read_text([(element.fields, key)])
        elif element.tag == "edge" and {"start", "end", "timestamp"} & attributes.keys():
            element.fields[key.name] = "a value that changes in time"  # refused as a weight
        else:
            element.fields[key.name] = key.value(attributes.get("value", ""))

    def _read_text(self, targets: list[tuple[Fields, _Key]]) -> None:
        self.targets, self.text = targets, []
        self.parser.CharacterDataHandler = self.text.append if targets else None


def read_markup(file: TextFile, keep: Keep) -> RawEdges:
    """Read the one graph of a GraphML or GEXF file. Nested graphs are flattened.

    Entities can be defined only in a DOCTYPE. An inline one is refused, and an external one
    is never fetched, so no entity is ever expanded and no other file is opened.
    """
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
    collector = _Collector(file, parser, keep)
    parser.StartDoctypeDeclHandler = collector.refuse_definitions
    parser.StartElementHandler, parser.EndElementHandler = collector.start, collector.end
    try:
        for i, chunk in enumerate(file.chunks()):
            parser.Parse(chunk if i else _FENCE.sub("", chunk), False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        lines = (text for number, text in file.lines() if text.strip())
        if not (collector.complete and next(lines, "").startswith("```")):
            message = f"the XML is damaged or cut short: {expat.ErrorString(error.code)}."
            raise file.error(message, error.lineno) from None
    return collector.graph.edges()
