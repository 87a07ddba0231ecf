"""LGL, node-link JSON, NumPy files, workbooks, zstd, and archives of edges with nodes."""

import io
import json
import sys
import zipfile

import igraph
import networkx as nx
import numpy as np
import openpyxl
import pytest
from scipy import sparse

import bsdsym as bs
from bsdsym.network.io import archives

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

pytestmark = pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")

KARATE = nx.karate_club_graph()
WEIGHTS = {("", a, b): weight for a, b, weight in KARATE.edges(data="weight")}
LGL = "# 10\n11 2\n12 5\n# 11\n12 1\n"
NETZSCHLEUDER = {
    "edges.csv": "# source, target, weight\n0,1,2\n1,3,5\n",
    "nodes.csv": '# index, name, _pos\n0,a,"array([0., 1.])"\n1,b,\n2,c,\n3,d,\n',
    "gprops.csv": "# prop_name, value\nname,toy\n",
}


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def saved(save, *arrays, **named):
    save(buffer := io.BytesIO(), *arrays, **named)
    return buffer.getvalue()


def test_lgl(write, read, heard, contents):
    graph, said = heard(bs.read_graph, write(LGL), weight=True)
    assert contents(graph) == {("", 10, 11): 2, ("", 10, 12): 5, ("", 11, 12): 1}
    assert "read as LGL" in said and "format='edgelist'" in said
    assert heard(bs.read_graph, write(LGL, "a.lgl"), weight=True) == (graph, "")
    assert read(LGL, format="edgelist").n_nodes == 4 + 1
    assert read("# é\r\nb\r\n\r\n# alone\r\n").labels == ("é", "b", "alone")
    with pytest.raises(bs.InputError, match="line 4: each line of LGL"):
        read("# a\n\nb\nc d e\n", "a.lgl")


def test_the_lgl_that_igraph_writes(tmp_path, edges):
    peer = igraph.Graph.from_networkx(KARATE)
    peer.write_lgl(str(tmp_path / "g"), names=None)
    assert edges(bs.read_graph(tmp_path / "g")) == set(map(frozenset, KARATE.edges))


@pytest.mark.parametrize(
    "text",
    ["# 1\n1 2\n1 3\n# 2\n2 3\n", "# first\n1 2\n# second\n2 3\n3 1\n", "# 3\n1 2\n2 3\n3 1"],
)
def test_comments_of_one_word_are_not_lgl(read, text):
    assert read(text).edges() == [(1, 2), (1, 3), (2, 3)]


@pytest.mark.parametrize("key", ["links", "edges"])
def test_node_link_json(read, contents, key):
    graph = read(json.dumps(nx.node_link_data(KARATE, edges=key), indent=1), weight=True)
    assert contents(graph) == WEIGHTS
    assert graph.attributes["club"].tolist() == [club for _, club in KARATE.nodes(data="club")]
    grid = nx.DiGraph([((0, 0), (0, 1))])
    assert read(json.dumps(nx.node_link_data(grid, edges=key)), directed=True).edges() == [
        ("(0, 0)", "(0, 1)")
    ]


@pytest.mark.parametrize("key", ["id", "name"])
@pytest.mark.parametrize("ends", [(2, 0), ("c", "a")])
def test_the_links_of_d3_by_name_or_position(read, key, ends):
    link = {"source": ends[0], "target": ends[1], "value": 4}
    graph = read(json.dumps({"nodes": [{key: n} for n in "abc"], "links": [link]}), weight=True)
    assert (graph.labels, graph.edges(), graph.weights()[0]) == (tuple("abc"), [("a", "c")], 4)


@pytest.mark.parametrize(
    "content",
    [
        *(
            saved(sparse.save_npz, nx.to_scipy_sparse_array(KARATE, format=format))
            for format in ("csr", "csc", "coo")
        ),
        saved(np.save, nx.to_numpy_array(KARATE)),
        saved(np.savez_compressed, A=nx.to_numpy_array(KARATE)),
    ],
    ids=range(5),
)
def test_numpy_and_scipy_files(read, contents, content):
    assert contents(read(content, weight=True)) == WEIGHTS


def test_an_array_of_edges_among_others(read):
    content = saved(np.savez, edges=[[1, 2], [2, 3]], x=np.ones(3))
    assert read(content, member="edges").edges() == [(1, 2), (2, 3)]


def test_zstd(read):
    content = zstd.compress("\n".join(nx.generate_gml(KARATE)).encode())
    assert read(content, "karate.gml.zst").edges() == sorted(KARATE.edges)


def test_workbooks(write, read, contents):
    rows = [["Ties"], [], [None, "Target", "Source", "Weight"], [None, "Ann Lee", 'B, "o"', 0.5]]
    assert contents(read(workbook(ties=rows, **{"Read me": [["Hi"]]}), weight=True)) == {
        ("", 'B, "o"', "Ann Lee"): 0.5
    }
    matrix = [[None, None, "a", "b"], [None, "a", None, 1], [None, "b", 1]]
    both = write(workbook(matrix=[[], *matrix], degrees=[["k", "count"], [1, 6], [3, 2]]))
    assert bs.read_graph(both, member="matrix").edges() == [("a", "b")]
    assert bs.read_degrees(both, member="degrees") == bs.Degrees({1: 6, 3: 2})
    assert bs.read_groups(write(workbook(a=[[1, 2, 3], [3, 4]]))).groups() == [(3, 4), (1, 2, 3)]


@pytest.mark.parametrize(
    "content",
    [
        zipped(NETZSCHLEUDER),
        zipped({f"toy/toy [{name[:5].title()}].csv": text for name, text in NETZSCHLEUDER.items()}),
        workbook(
            Edges=[["Source", "Target", "Weight"], [0, 1, 2], [1, 3, 5]],
            Nodes=[["Id", "name"], *enumerate("abcd")],
        ),
    ],
    ids=range(3),
)
def test_edges_with_their_nodes(write, heard, contents, content):
    graph, said = heard(bs.read_graph, write(content), weight=True)
    assert (contents(graph), said) == ({("", 0, 1): 2, ("", 1, 3): 5}, "")
    assert graph.node_degrees.tolist() == [1, 2, 0, 1]
    assert graph.attributes["name"].tolist() == list("abcd")


def test_edges_without_their_nodes(write, read, heard):
    assert read(zipped(NETZSCHLEUDER), member="edges.csv").n_nodes == 3
    graph, said = heard(bs.read_graph, write(zipped(NETZSCHLEUDER | {"nodes.csv": "id\n1\n0\n"})))
    assert graph.labels == (1, 0, 3) and "lacks 1 of the nodes" in said


def _out_of_bounds():
    parts = {"indices": [7], "indptr": [0, 1, 1], "data": [1], "shape": [2, 2]}
    return saved(np.savez, format="csr", **parts)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "'2'.*not declared"),
        ('{"nodes": [{"id": 1}], "links": [[1, 1]]}', "list of objects"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1', "cut short"),
        ('// a note\n{"nodes": []}', "line 1.*no comments"),
        (json.dumps(nx.cytoscape_data(nx.path_graph(2))), "not in the node-link form"),
        (saved(np.save, np.array([[{}, {}]])), "allow_pickle"),
        (saved(np.save, np.ones(4)), r"shape \(4,\)"),
        (saved(np.save, np.ones((4, 4)))[:-8], "Cannot read"),
        (_out_of_bounds(), "Cannot read"),
        (zstd.compress(b"1 2\n" * 99)[:-3], "damaged"),
        (workbook(a=[[1, 2]], b=[[1, 2]]), "holds 'a', 'b'.*member="),
        (workbook(a=[["from", "to"], [], [1, 2], [2]]), "line 4: a node is missing"),
        (workbook(), "empty"),
        (zipped({"xl/workbook.xml": ""}), "damaged"),
        (zipped(NETZSCHLEUDER | {"nodes.csv": "id\n0\n0\n"}), r"\(nodes.csv\).*two rows"),
        (zipped(NETZSCHLEUDER | {"nodes.csv": "id\nx\ny\n"}), "lacks 3.*member="),
        ("⛾ gt\x01\x00", "graph-tool"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "bytes",
)
def test_faulty_files(read, content, message):
    with pytest.raises(bs.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "content",
    [zstd.compress(b"1 2\n" * 10**5), saved(sparse.save_npz, sparse.csr_array(np.ones((9, 9))))],
    ids=["zstd", "npz"],
)
def test_the_limit_on_unpacking(read, monkeypatch, content):
    monkeypatch.setattr(archives, "MAX_UNPACKED", 1000)
    with pytest.raises(bs.InputError, match="more than its limit"):
        read(content)


@pytest.mark.parametrize(
    ("module", "content", "extra"),
    [("openpyxl", workbook(a=[[1, 2]]), "excel"), ("igraph", LGL, "igraph")],
    ids=["excel", "igraph"],
)
def test_a_missing_library_names_its_extra(read, monkeypatch, module, content, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(bs.InputError, match=rf"pip install 'bsdsym\[{extra}\]'"):
        read(content)
