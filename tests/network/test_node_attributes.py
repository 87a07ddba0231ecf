"""The attributes of nodes, from every source that has them, written by other programs."""

import igraph
import networkx as nx
import pandas as pd
import pytest
import xgi

import bsdsym as bs

PEOPLE = {
    "zed": {"age": 41, "risk": 0.5, "role": "head nurse", "jabbed": True},
    "ann": {"age": 35, "risk": 1.5, "role": "é & co", "jabbed": False},
    "iso": {"age": 3, "role": "child", "jabbed": True},
    "bo": {"age": 7, "risk": 0.002, "role": "007", "jabbed": False},
}
EDGES = [("bo", "ann"), ("ann", "zed")]
TABLE = pd.DataFrame.from_dict(PEOPLE, orient="index")


def peer(convert=lambda value: value):
    graph = nx.Graph()
    graph.add_nodes_from((n, {k: convert(x) for k, x in own.items()}) for n, own in PEOPLE.items())
    graph.add_edges_from(EDGES)
    return graph


def hypergraph():
    groups = xgi.Hypergraph(EDGES)
    groups.add_node("iso")
    groups.set_node_attributes(PEOPLE)
    return groups


def written(write, read=bs.read_graph):
    return lambda path: (write(path), read(path))[1]


def beside(path):
    return bs.Graph(EDGES, nodes=["iso"], attributes=path)


SOURCES = {
    "g.gml": written(lambda path: nx.write_gml(peer(), path)),
    "g.graphml.gz": written(lambda path: nx.write_graphml(peer(), path)),
    "g.gexf": written(lambda path: nx.write_gexf(peer(), path)),
    "g.net": written(lambda path: nx.write_pajek(peer(lambda x: str(x * 1)), path)),
    "g.hif.json": written(lambda path: xgi.write_hif(hypergraph(), path), bs.read_groups),
    "networkx": lambda _: bs.Graph(peer()),
    "igraph": lambda _: bs.Graph(igraph.Graph.from_networkx(peer(), vertex_attr_hashable="name")),
    "xgi": lambda _: bs.Graph.from_groups(hypergraph()),
    "frame": lambda _: beside(TABLE),
    "plain.csv": written(TABLE.to_csv, beside),
    "named.tsv.gz": written(lambda path: TABLE.to_csv(path, sep="\t", index_label="Id"), beside),
    "commas.csv": written(lambda path: TABLE.to_csv(path, sep=";", decimal=","), beside),
}


@pytest.mark.parametrize("name", SOURCES)
def test_every_source_gives_values_by_node(tmp_path, name):
    graph = SOURCES[name](str(tmp_path / name))
    people = [PEOPLE[label] for label in graph.labels]
    assert len(people) == 4
    assert graph.attributes["role"].tolist() == [person["role"] for person in people]
    for attribute in ("age", "risk", "jabbed"):
        found = bs.ByNode(attribute, default=-1).on(graph)
        assert found.tolist() == [person.get(attribute, -1) for person in people]


def test_a_named_series():
    assert beside(TABLE["age"]).attributes["age"].tolist() == [3, 7, 35, 41]


def test_the_coordinates_and_options_of_pajek_vertices(tmp_path):
    path = tmp_path / "g.net"
    path.write_text("*Vertices 3\n1 a 0.1 1 0.5 box ic Red\n2 b 0.2 0 ic Blue\n3 c\n*Edges\n1 2")
    graph = bs.read_graph(path)
    assert graph.attributes["ic"].tolist() == ["Red", "Blue", None]
    assert graph.attributes["shape"].tolist() == ["box", None, None]
    places = [bs.ByNode(axis, default=9).on(graph).tolist() for axis in "xyz"]
    assert places == [[0.1, 0.2, 9], [1, 0, 9], [0.5, 9, 9]]


def test_a_pajek_partition_in_its_own_file(tmp_path):
    network, partition = tmp_path / "g.net", tmp_path / "party.clu"
    network.write_text("*Vertices 3\n1 c\n2 a\n3 b\n*Edges\n3 2\n")
    partition.write_text("% votes\n*Vertices 3\n2\n1\n2\n")
    assert bs.read_graph(network, attributes=partition).attributes["party"].tolist() == [2, 1, 2]
    with pytest.raises(bs.InputError, match="each of the 2 nodes"):
        bs.Graph([("a", "b")], attributes=partition)
    with pytest.raises(bs.InputError, match="go by position"):
        bs.Graph([(3, 1), (1, 2)], nodes=[3], attributes=partition)
