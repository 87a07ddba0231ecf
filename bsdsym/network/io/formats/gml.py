"""GML, including repeated edges and nodes without labels."""

import html
import re
from collections.abc import Iterator

from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.formats.declared import DeclaredGraph, typed
from bsdsym.network.listing import Keep, RawEdges

_TOKEN = re.compile(r'\n|#.*|"[^"]*+"?|[\[\]]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d]\S*")
_OWN_KEYS = ("id", "label", "source", "target", "weight", "value")
_LONGEST_STRING = 2**24


def read_gml(file: TextFile, keep: Keep) -> RawEdges:
    """Read the one graph of a GML file."""
    graph, graphs = DeclaredGraph(file, keep), 0
    path: list[str] = []
    fields: dict[str, str] = {}
    start = 0
    for line, key, value in _pairs(file):
        inside = path[:1] == ["graph"]
        # Keys are read in any letter case, but attributes keep theirs.
        key = key.lower() if len(path) != 2 or key.lower() in _OWN_KEYS else key
        if value == "[":
            path.append(key)
            graphs += len(path) == 1 and key == "graph"
            if len(path) == 2:
                fields, start = {}, line
        elif value == "]":
            if not path:
                raise file.error("this ] closes nothing.", line)
            if inside and len(path) == 2:
                _add(graph, path[1], fields, start)
            path.pop()
        elif len(path) == 2:
            fields[key] = value
        elif inside and len(path) == 1 and key == "directed":
            graph.directed = value.strip('"').lower() not in ("0", "false")
        if graphs > 1:
            raise file.error("a second graph starts here. Keep one graph in a file.", line)
    if path:
        raise file.error(f"{shown(path[-1])} is never closed by ]. The file may be cut short.")
    if not graphs:
        raise file.error("there is no 'graph [' in this GML file.")
    return graph.edges()


def _add(graph: DeclaredGraph, kind: str, fields: dict[str, str], line: int) -> None:
    if kind == "node":
        identifier = fields.pop("id").strip('"') if "id" in fields else None
        values = {key: _text(v) if v[0] == '"' else typed(v) for key, v in fields.items()}
        graph.add_node(identifier, _text(fields.get("label", "")), values, line)
    elif kind == "edge":
        texts = {k: v.strip('"') if k in _OWN_KEYS else _text(v) for k, v in fields.items()}
        graph.add_edge(texts, line, weight=texts.get("weight", texts.get("value")))


def _text(value: str) -> str:
    text = value.strip('"')
    return text if "&" not in text or re.search(r"&#\w{10}", text) else html.unescape(text)


def _pairs(file: TextFile) -> Iterator[tuple[int, str, str]]:
    """Yield (line, key, value). The value "[" opens a list, and "]" closes one."""
    key = None
    for line, token in _tokens(file):
        if key is not None and token != "]":
            yield line, key, token
            key = None
        elif key is not None:
            raise file.error(f"{shown(key)} has no value.", line)
        elif token == "]":
            yield line, "", token
        elif _KEY.match(token):
            key = token
        else:
            raise file.error(f"expected a GML key, but found {shown(token)}.", line)
    if key is not None:
        raise file.error(f"{shown(key)} has no value. The file may be cut short.")


def _tokens(file: TextFile) -> Iterator[tuple[int, str]]:
    line, held = 1, ""
    for _, text in file.blocks():
        text, held = held + text, ""
        for token in _TOKEN.findall(text):
            if token == "\n":
                line += 1
            elif token[0] == '"' and not token[1:].endswith('"'):
                held = token
            elif token[0] != "#" and not token.startswith("```"):
                yield line, token
                line += token.count("\n")
        if len(held) > _LONGEST_STRING:
            break
    if held:
        raise file.error("a quotation mark is never closed.", line)
