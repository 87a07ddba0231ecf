"""The Hypergraph Interchange Format: JSON that lists which node is in which group."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from bsdsym.network.io.files import TextFile, shown
from bsdsym.network.io.formats.documents import load_json, objects_in
from bsdsym.network.io.labels import warn_of_lookalikes
from bsdsym.network.listing import Keep, RawGroups, by_attribute, is_missing, kept_attributes


def read_hif(file: TextFile, keep: Keep) -> RawGroups:
    """Read nodes and groups in the order in which they are declared, or else first appear."""
    document = _document(file)
    nodes, groups = _declared(file, document, "node"), _declared(file, document, "edge")
    position = {node: i for i, node in enumerate(nodes)}
    members: dict[Hashable, list[int]] = {group: [] for group in groups}
    incidences = objects_in(file, document, "incidences", "edge", "node")
    for entry in incidences:
        node = position.setdefault(entry["node"], len(position))
        members.setdefault(entry["edge"], []).append(node)
    names = list(members)
    if any(map(is_missing, position)):
        raise file.error('a "node" is empty text. Fill it in or remove that entry.')
    warn_of_lookalikes(file.name, list(position))
    warn_of_lookalikes(file.name, names, "groups")
    records = [groups.get(name, {}) for name in names]

    def where(i: int) -> str:
        return f"{file.name}, group {names[i]!r}"

    return RawGroups(
        np.array([node for group in members.values() for node in group], np.int32),
        np.array(list(map(len, members.values())), np.int64),
        labels=tuple(position),
        directed=document.get("network-type") == "directed",
        weighted=any(record.get("weight", 1) != 1 for record in records),
        attributes=by_attribute([nodes.get(node, {}) for node in position]),
        **kept_attributes(records, keep, file.name, where),
    )


def _document(file: TextFile) -> dict[str, Any]:
    document = load_json(file)
    if isinstance(document, dict) and "incidences" not in document and "nodes" in document:
        raise file.error('this JSON has no "incidences", as HIF has. For a graph, use read_graph.')
    if not isinstance(document, dict) or "incidences" not in document:
        raise file.error(
            'this JSON is not HIF, which has a list "incidences". If it lists groups in another '
            "way, load it with json and pass them to Graph.from_groups."
        )
    return document


def _declared(file: TextFile, document: dict[str, Any], kind: str) -> dict[Hashable, Any]:
    """The attributes of each node or group, among them its weight."""
    found: dict[Hashable, Any] = {}
    for entry in objects_in(file, document, f"{kind}s", kind):
        attributes = entry.get("attrs") or {}
        if not isinstance(attributes, dict):
            raise file.error(f'the "attrs" of {shown(entry[kind])} must be an object.')
        weight = {"weight": entry["weight"]} if "weight" in entry else {}
        found.setdefault(entry[kind], {}).update(attributes | weight)
    return found
