"""Directions, weights, layers, groups and attributes, read from files."""

import gzip
import json

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs

pytestmark = pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")

KEPT = {("work", "a", "b"): 2, ("work", "b", "c"): 0.5, ("home", "b", "a"): 3}
ARCS = {("", 1, 2): 2, ("", 2, 3): 0.5, ("", 2, 1): 3}
GEXF = """<gexf><graph defaultedgetype="directed">
<attributes class="node"><attribute id="0" title="age" type="integer"><default>7</default>
</attribute></attributes>
<nodes><node id="1"><attvalues><attvalue for="0" value="3"/></attvalues></node><node id="2"/>
<node id="3"/></nodes>
<edges><edge source="1" target="2" weight="4"/><edge source="2" target="3" type="undirected"/>
</edges></graph></gexf>"""
HIF = {
    "nodes": [{"node": "z", "attrs": {"age": 4}}],
    "edges": [{"edge": 0, "weight": 2, "attrs": {"at": "home"}}],
    "incidences": [{"edge": 0, "node": node} for node in "abc"],
}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("kind,W,target,source\nwork,2,b,a\nwork,.5,c,b\nhome,3,a,b\n", {}),
        ("x;y;w;kind\na;b;2;work\nb;c;0,5;work\nb;a;3;home\n", {}),
        ("work a b 2\nwork b c 0.5\nhome b a 3\n", {"layer": 0, "weight": 3}),
        ("work a b 2\nwork b c 0.5\nhome b a 3\n", {"layer": 0, "weight": True}),
        (
            "1 a b 2 work\n2 b c 0.5 work\n3 b a 3 home\n",
            {"layer": 4, "weight": 3, "columns": (1, 2)},
        ),
        (
            "a b {'w': 2, 'kind': 'work'}\nb c {'kind': 'work', 'w': np.float64(0.5)}\n"
            "b a {'w': 3, 'kind': 'home'}\n",
            {},
        ),
        (
            '*Vertices 3\n1 a\n2 b\n3 c\n*Arcs :1 "work"\n1 2 2\n2 3 0.5 c Red\n'
            '*Arcs :2 "home"\n2 1 3\n',
            {"layer": True, "weight": True},
        ),
    ],
)
def test_tables_and_pajek_keep_everything(read, contents, text, options):
    graph = read(text, directed=True, **{"weight": "w", "layer": "kind"} | options)
    assert contents(graph) == KEPT
    assert not graph.dropped


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_gexf])
def test_what_networkx_writes(tmp_path, contents, writer):
    peer = nx.MultiDiGraph()
    for i, node in enumerate("abc"):
        peer.add_node(node, Age=10 * i, share=i / 2, code=f"0{i} & co")
    peer.add_edges_from((a, b, {"w": float(w), "at": at}) for (at, a, b), w in KEPT.items())
    writer(peer, tmp_path / "g")
    graph = bs.read_graph(tmp_path / "g", directed=True, weight="w", layer="at")
    assert contents(graph) == KEPT
    for name in ("Age", "share", "code"):
        assert graph.attributes[name].tolist() == [value for _, value in peer.nodes(data=name)]


@pytest.mark.parametrize(
    "text",
    [
        "% asym posweighted\n1 2 2 100\n2 3 .5 101\n2 1 3 102\n",
        "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 2 2\n2 3 0.5\n2 1 3\n",
        "%%MatrixMarket matrix array real general\n3 3\n0\n3\n0\n2\n0\n0\n0\n0.5\n0\n",
        ",1,2,3\n1,0,2,0\n2,3,0,0.5\n3,0,0,0\n",
        "*Vertices 3\n*Matrix\n0 2 0\n3 0 0.5\n0 0 0\n",
        "graph [ directed 1 node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 "
        "value 2 ] edge [ source 2 target 3 value 0.5 ] edge [ source 2 target 1 value 3 ] ]",
    ],
)
def test_the_weights_of_the_format_itself(read, contents, text):
    assert contents(read(text, directed=True, weight=True)) == ARCS
    assert contents(read(text, weight=True)) == {("", 1, 2): 5, ("", 2, 3): 0.5}


@pytest.mark.parametrize(
    "text",
    [
        "% sym weighted\n1 2 4\n",
        "Source,Target,Type,Weight\n1,2,Undirected,4\n",
        "%%MatrixMarket matrix coordinate real symmetric\n2 2 1\n2 1 4\n",
        "%%MatrixMarket matrix coordinate real general\n2 2 2\n2 1 4\n1 2 4\n",
        "*Vertices 2\n*Edges\n1 2 4\n",
        "*Vertices 2\n*Matrix\n0 4\n4 0\n",
        "1 2 4\n2 1 4\n",
    ],
)
def test_an_undirected_file_counts_once_each_way(read, contents, text):
    assert contents(read(text, weight=True)) == {("", 1, 2): 4}
    assert contents(read(text, weight=True, directed=True)) == {("", 1, 2): 4, ("", 2, 1): 4}


def test_defaults_and_mixed_directions(read, contents):
    graph = read(GEXF, directed=True, weight="weight")
    assert contents(graph) == {("", 1, 2): 4, ("", 2, 3): 1, ("", 3, 2): 1}
    assert graph.attributes["age"].tolist() == [3, 7, 7]
    assert read("1 2 3\n2 3\n", format="adjlist", directed=True).node_degrees.tolist() == [0, 1, 2]


def test_a_layer_that_is_not_kept_is_not_taken_for_nodes(read, contents):
    assert contents(read("layer,u,v,w\n7,1,2,3\n8,1,2,4\n", weight="w")) == {("", 1, 2): 7}


def test_partitions_are_attributes(read):
    text = "*Vertices 2\n*Edges\n1 2\n*Partition sex.clu\n*Vertices 2\n2\n1\n*Vector age\n"
    graph = read(text + "*Vertices 2\n0.5\n9\n")
    assert {n: x.tolist() for n, x in graph.attributes.items()} == {"sex": [2, 1], "age": [0.5, 9]}


def test_weights_follow_their_rows_through_a_long_file(read, contents):
    rows = [
        f"{i} {i + 1} {i % 7} {i % 3}\n" + "# note\n\n" * (i % 9000 == 0) for i in range(40_000)
    ]
    found = contents(read("".join(rows), weight=2, layer=3))
    assert found == {(str(i % 3), i, i + 1): i % 7 for i in range(40_000)}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2 1\n2 3 -1\n", {"weight": 2}, "line 2, column 3: the weight -1 is negative"),
        ("from,to,w\n1,2,1\n2,3,\n", {"weight": "w"}, "line 3, column 'w': the weight is missing"),
        ("from,to,w\n1,2,1\n2,3,x\n", {"weight": "w"}, "line 3.*'x' is not a number. Give each"),
        ("from,to,w\n1,2,1\n", {"weight": "size"}, "no column 'size'. Its columns are"),
        ("from,to,w\n1,2,1\n", {"weight": 1}, "holds nodes"),
        ("from,to,at\n1,2,x\n2,3,weight\n", {"layer": "at"}, "line 3.*cannot be called 'weight'"),
        ("from;to;w\n1;2;1.250\n", {"weight": "w"}, "decimal"),
        (";a;b\na;0;1,250\nb;1;0\n", {"weight": True}, "decimal"),
        ("1 2\n2 3\n", {"weight": True}, "repeats='count'"),
        ("1 1 2 5\n1 2 3 5\n", {"weight": 3}, r"columns=\(1, 2\)"),
        ("1 2 3\n", {"weight": 2, "format": "adjlist"}, "no weights or layers"),
        ("0 1 1\n1 0 0\n1 0 0\n", {"layer": 2}, "has no layers"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n2 2 1\n1 2\n",
            {"weight": True},
            "no weights",
        ),
        (
            "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 -1\n",
            {"weight": True},
            "row 1, column 2",
        ),
        ("*Vertices 2\n*Edges\n1 2\n", {"weight": True}, "no weights"),
        ("*Vertices 2\n*Edges\n1 2 x\n", {"weight": True}, "line 3: the weight 'x'"),
        ("*Vertices 2\n*Edges\n1 2\n", {"layer": True}, "relations"),
        (GEXF, {"weight": "length"}, "attribute 'length'"),
        (GEXF, {"layer": "type"}, "line 6: the layer is missing"),
        (json.dumps(HIF), {}, "read_groups"),
    ],
)
def test_bad_files(read, text, options, message):
    with pytest.raises(bs.InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1 2 3\n3 4\n# alone\n5\n6\n7\n", {}),
        ("5\n6\n1,2,3\n3,4\n7\n", {}),
        ("1;2;3\r\n3;4;\r\n;;\r\n5;;\r\n6;;\r\n7;;\r\n".encode("utf-16"), {}),
        (gzip.compress(b"1\t2\t3\n3\t4\n5\n6\n7", mtime=0), {}),
        ("m1,m2,m3\n1,2,3\n3,4\n5\n6\n7\n", {"header": True}),
        ("who,home\n1,a\n3,b\n2,a\n3,a\n4,b\n5,c\n6,d\n7,e\n", {"columns": ("home", "who")}),
    ],
)
def test_one_group_a_line(write, content, options):
    graph = bs.read_groups(write(content), **options)
    assert graph.groups() == [(5,), (6,), (7,), (3, 4), (1, 2, 3)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0.5 home a b c\n2 work a b\n", {"weight": 0, "layer": 1}),
        ("w;at;members\n0,5;home;a;b;c\n2;work;a;b\n", {"weight": "w", "layer": "at"}),
        (
            "group,node,weight,layer\n1,a,.5,home\n1,a,2,work\n1,b,.5,home\n1,c,.5,home\n1,b,2,work\n",
            {"weight": True, "layer": True, "columns": (0, 1)},
        ),
    ],
)
def test_groups_with_weights_and_layers(write, contents, text, options):
    found = contents(bs.read_groups(write(text), **options))
    assert found == {("home", "a", "b", "c"): 0.5, ("work", "a", "b"): 2}


def test_hif(write, contents):
    path = write(json.dumps(HIF).encode("utf-8-sig"))
    graph = bs.read_groups(path, weight=True, layer="at")
    assert (contents(graph), graph.labels) == ({("home", "a", "b", "c"): 2}, tuple("zabc"))
    assert np.array_equal(graph.attributes["age"], [4, np.nan, np.nan, np.nan], equal_nan=True)
    with pytest.warns(bs.BsdsymWarning, match="weights ignored.*read_groups"):
        assert not bs.read_groups(path).weighted


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (json.dumps(HIF)[:-9], {}, "cut short"),
        ("[[1, 2], [3]]", {}, "not HIF"),
        ('{"incidences": [{"edge": 1}]}', {}, '"edge" and "node"'),
        (json.dumps(HIF), {"weight": "w"}, "attribute 'w'"),
        ("household,person\n1,1\n1,2\n", {}, "columns="),
        ("member1,member2\nann,bo\n", {}, "header or a group"),
        ("Our teams\n1 2 3\n2 4\n", {}, "line 1.*skip_rows"),
        ("1,2,3\n2,4,NA\n4,5,6\n", {}, "line 2.*'NA'"),
        ("2 a b\n-1 b c\n", {"weight": 0}, "line 2.*negative"),
        ("g,n,w\n1,a,1\n1,b,2\n", {"columns": ("g", "n"), "weight": "w"}, "another weight"),
        ("*Vertices 2\n*Edges\n1 2\n", {}, "read_graph"),
        ("home,who\n1,a\nNA,b\n2,c\n", {"columns": ("home", "who")}, "line 3.*no value"),
    ],
)
def test_bad_files_of_groups(write, text, options, message):
    with pytest.raises(bs.InputError, match=message):
        bs.read_groups(write(text), **options)


@pytest.mark.parametrize(
    ("reader", "text", "options", "message"),
    [
        (bs.read_groups, "Our teams\n\nann,bo\ncy,dee\n", {}, "line 1.*title"),
        (bs.read_groups, "chair,clerk\nann,bo\nbo,cy,ann\n", {}, "line 1.*header"),
        (bs.read_groups, "home,person\nx,a\nNA,b\n", {"columns": (0, 1)}, "'NA' was read as a"),
        (bs.read_groups, "home,person\n1,Bo\n2,bo\n", {"columns": (0, 1)}, "letter case"),
        (bs.read_graph, "1 2 work\n2 3 Work\n", {"layer": 2}, "different layers"),
    ],
)
def test_doubtful_files_are_read_with_a_warning(write, reader, text, options, message):
    with pytest.warns(bs.BsdsymWarning, match=message):
        reader(write(text), **options)


PUBLISHED = {
    "sp_school_day1.gexf.gz": ({}, {"weight": "duration"}),
    "hospital_lyon_contacts.dat.gz": ({"columns": (1, 2)}, {"repeats": "count"}),
    "HighSchool2013_contactdiaries_network.csv.gz": ({}, {"directed": True, "weight": 2}),
    "london_transport_multiplex.edges": ({"columns": (1, 2)}, {"layer": 0, "weight": 3}),
    "lesmis.hif.json": ({}, {}),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_the_published_files_give_their_figures_and_can_be_solved(shared_networks, name):
    manifest = json.loads((shared_networks / "manifest-structure.json").read_text("utf-8"))
    entries = {entry.pop("file"): entry for entry in manifest}
    assert entries.keys() == PUBLISHED.keys()
    reader = bs.read_groups if name.endswith(".json") else bs.read_graph
    needed, kept = PUBLISHED[name]
    graph = reader(shared_networks / name, **needed, **kept)
    found = {
        "nodes": graph.n_nodes,
        "edges": reader(shared_networks / name, **needed).n_edges,
        "arcs": graph.n_edges,
        "groups": graph.n_groups,
        "classes": len(set(graph.attributes.get("classname", ()))),
        "edges_by_layer": graph.edges_by_layer,
        "groups_by_size": {str(size): n for size, n in graph.groups_by_size.items()},
    } | dict.fromkeys(("total_duration", "total_weight", "rows"), graph.weights().sum())
    expected = {k: v for k, v in entries[name].items() if k not in ("holds", "source", "licence")}
    assert {key: found[key] for key in expected} == expected
    # At first, a random seed spreads at the rate of the mean summed weight of a node's neighbours.
    sizes = np.array([len(group) for group in graph.groups()])
    strength = graph.weights() @ (sizes * (sizes - 1)) / graph.n_nodes / (1 + graph.directed)
    process = bs.Process("lam*m[weight]" if graph.weighted else "lam*m", 0)
    rho = bs.solve(process, graph, {"lam": 1 / strength}, rho0=0.5, t=[1e-3], theory="mf").rho
    assert (rho[-1] - 0.5) / 1e-3 == pytest.approx(0.25, rel=0.01)
