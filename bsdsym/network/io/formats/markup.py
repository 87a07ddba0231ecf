"""GraphML and GEXF, of any version, streamed through a parser that expands no entity."""

import re
from xml.parsers import expat

from bsdsym.network.graph import RawEdges
from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.formats.declared import DeclaredGraph

_MAX_DEPTH = 1000
_FENCE = re.compile(r"\A\s*(```\w*\s*)?")


class _Collector:
    """Handles the parser's events. The two formats differ only in names of attributes."""

    def __init__(self, file: TextFile, parser: expat.XMLParserType) -> None:
        self.file, self.parser = file, parser
        self.graph = DeclaredGraph(file)
        self.path: list[str] = []
        self.graphs = 0
        self.complete = False
        self.weight_keys: set[str | None] = {"weight"}

    def refuse_definitions(self, name: str, system: object, public: object, inline: int) -> None:
        if inline:
            raise self.error(
                "the DOCTYPE defines entities or other markup, which is not read, for safety. "
                "Remove it."
            )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, parent = name.rpartition(":")[2].lower(), self.path[-1] if self.path else None
        self.path.append(tag)
        if parent is None and tag not in ("graphml", "gexf"):
            raise self.error(f"this XML is neither GraphML nor GEXF: it starts with {shown(tag)}.")
        if len(self.path) > _MAX_DEPTH:
            raise self.error(f"elements are nested deeper than the limit of {_MAX_DEPTH}.")
        if tag == "graph":
            self._start_graph(attributes)
        elif tag == "node" and parent in ("graph", "nodes"):
            self.graph.add_node(attributes.get("id"), None, self.parser.CurrentLineNumber)
        elif tag == "edge" and parent in ("graph", "edges"):
            self._start_edge(attributes)
        elif tag == "hyperedge":
            raise self.error("a hyperedge cannot be part of a simple graph.")
        elif tag == "key" and attributes.get("attr.name", "").lower() == "weight":
            self.weight_keys.add(attributes.get("id"))
        elif tag == "data" and parent == "edge" and attributes.get("key") in self.weight_keys:
            self.parser.CharacterDataHandler = self.graph.add_weight

    def end(self, name: str) -> None:
        if self.path.pop() == "data":
            self.parser.CharacterDataHandler = None
        self.complete = not self.path

    def error(self, message: str) -> Exception:
        return self.file.error(message, self.parser.CurrentLineNumber)

    def _start_graph(self, attributes: dict[str, str]) -> None:
        self.graphs += len(self.path) == 2
        if self.graphs > 1:
            raise self.error("a second graph starts here. Keep one graph in a file.")
        default = attributes.get("edgedefault", attributes.get("defaultedgetype"))
        self.graph.directed |= default == "directed"

    def _start_edge(self, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        self.graph.add_edge(attributes.get("source"), attributes.get("target"), line)
        self.graph.add_weight(attributes.get("weight"))
        if attributes.get("directed") == "true" or attributes.get("type") == "directed":
            self.graph.directed = True


def read_markup(file: TextFile) -> RawEdges:
    """Read the one graph of a GraphML or GEXF file. Nested graphs are flattened.

    Entities can be defined only in a DOCTYPE. An inline one is refused, and an external one
    is never fetched, so no entity is ever expanded and no other file is opened.
    """
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
    collector = _Collector(file, parser)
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
