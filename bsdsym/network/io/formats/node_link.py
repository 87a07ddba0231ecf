"""Node-link JSON, as networkx writes it and D3 reads it."""

from typing import Any

from bsdsym.network.io.files import TextFile
from bsdsym.network.io.formats.declared import DeclaredGraph
from bsdsym.network.io.formats.documents import load_json, objects_in
from bsdsym.network.listing import Keep, RawEdges


def read_node_link(file: TextFile, keep: Keep) -> RawEdges:
    """Read "nodes", and "links" or "edges". A link names its ends by id, or else by position."""
    document = load_json(file)
    keys = document.keys() if isinstance(document, dict) else set()
    if "incidences" in keys:
        raise file.error("this is a hypergraph in HIF. Use read_groups (--groups).")
    if "nodes" not in keys or len(keys & {"links", "edges"}) != 1:
        raise file.error(
            'this JSON is not in the node-link form, which has a list "nodes", and one "links" or '
            '"edges". Load it with json or networkx.json_graph, and give the result to bs.Graph.'
        )
    nodes = objects_in(file, document, "nodes")
    links = objects_in(file, document, "links" if "links" in keys else "edges")
    if not nodes:
        raise file.error('the list "nodes" of this JSON is empty.')
    graph = DeclaredGraph(file, keep)
    graph.directed = str(document.get("directed")).lower() in ("true", "1")
    key = "id" if any("id" in node for node in nodes) else "name"
    names = [_text(node.pop(key, None) if key == "id" else node.get(key)) for node in nodes]
    ends = [link.get(end) for link in links for end in ("source", "target")]
    # Early versions of both programs count the nodes from 0, whatever they are called.
    numbered = key == "name" or not any(name and name.isdecimal() for name in names)
    by_position = numbered and all(type(end) is int and end >= 0 for end in ends)
    for i, (name, fields) in enumerate(zip(names, nodes, strict=True)):
        graph.add_node(str(i) if by_position else name, name, fields, 0)
    for link in links:
        texts = {end: _text(link.get(end)) for end in ("source", "target")}
        graph.add_edge(link | texts, 0, weight=link.get("weight", link.get("value")))
    return graph.edges()


def _text(value: Any) -> str | None:
    """A node's id as text. networkx writes a tuple as a list, and D3 a node in place of its id."""
    value = value.get("id") if isinstance(value, dict) else value
    return None if value is None else str(tuple(value) if isinstance(value, list) else value)
