import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import networkx as nx
import pytest
from scipy.io import mmwrite

import bsdsym as bs
from bsdsym.network.graph import Dropped
from bsdsym.network.io import archives

pytestmark = pytest.mark.filterwarnings("ignore::bsdsym.BsdsymWarning")

BANNER = "%%MatrixMarket matrix coordinate pattern symmetric\n"
GRAPHML = '<graphml><graph><node id="a"/><node id="b"/>{}</graph></graphml>'


@pytest.fixture(scope="module")
def peer():
    return nx.relabel_nodes(nx.gnm_random_graph(40, 45, seed=2), "é & {}".format)


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2"])
def test_what_networkx_writes(tmp_path, edges, peer, writer, suffix):
    path = tmp_path / f"graph{suffix}"
    writer(peer, path)
    graph = bs.read_graph(path)
    assert graph.labels == tuple(peer)
    assert edges(graph) == set(map(frozenset, peer.edges))
    assert not graph.dropped


@pytest.mark.parametrize("writer", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_what_is_dropped_from_each_format(tmp_path, writer):
    writer(nx.MultiDiGraph([("a", "b", {"weight": 2.5}), ("a", "b"), ("c", "c")]), tmp_path / "g")
    assert bs.read_graph(tmp_path / "g").dropped == Dropped(True, 1, 1, True)


@pytest.mark.parametrize("format", ["gml", "graphml", "pajek"])
def test_what_igraph_writes(tmp_path, peer, format):
    igraph = pytest.importorskip("igraph")
    graph = igraph.Graph(len(peer), list(nx.convert_node_labels_to_integers(peer).edges))
    graph.write(str(tmp_path / "graph"), format)
    assert bs.read_graph(tmp_path / "graph").node_degrees.tolist() == graph.degree()


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("dense", [False, True])
def test_what_scipy_writes(tmp_path, peer, symmetry, dense):
    matrix = nx.to_scipy_sparse_array(peer, dtype=float)
    mmwrite(tmp_path / "graph.mtx", matrix.toarray() if dense else matrix, symmetry=symmetry)
    graph = bs.read_graph(tmp_path / "graph.mtx")
    assert graph.node_degrees.tolist() == [degree for _, degree in peer.degree]
    assert not graph.dropped


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a", BANNER[1:] + "4 4 2\n2 1\n3 2\n"),
        ("a", BANNER + "% 4 4 2\n2 1\n3 2\n"),
        ("a.MTX", "4 4 3\n2 1 0.5\n3 2 7\n4 1 0\n"),
        ("a", "*Network x\n*Vertices 4\n*Arcslist\n2 1 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n"),
        ("a", '*vertices 4\n1 "x"\n2 "x"\n*matrix\n0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n'),
        ("a", 'graph [ # note\nnode[id 1 label "]\n["]node[id 2]node[id 3 g[id 9]]node[id 4]\n'
              "edge[source 1 target 2]edge[target 2 source 3]]"),
        ("a", '\n<!DOCTYPE gexf SYSTEM "gexf.dtd"><gexf xmlns="urn:any"><graph><nodes>'
              '<node id="1"/><node id="2"/><node id="3"/><node id="4"/></nodes><edges>'
              '<edge source="1" target="2"/><edge source="2" target="3"/></edges></graph></gexf>'),
    ],
)  # fmt: skip
def test_loose_files(read, name, content):
    graph = read(content, name)
    assert (list(graph.labels), graph.node_degrees.tolist()) == ([1, 2, 3, 4], [1, 2, 1, 0])


def test_the_encoding_that_xml_declares(read):
    text = '<?xml version="1.0" encoding="KOI8-R"?>' + GRAPHML.format('<node id="Жук"/>')
    assert read(text.encode("koi8-r")).labels == ("a", "b", "Жук")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (BANNER + "3 3 3\n2 1\n3 2\n", "declares 3 entries, but there are 2"),
        (BANNER + "3 3 3\n", "declares 3 entries, but there are 0"),
        (BANNER + "3 3 2\n2 1\n4 2\n", "line 4.*from 1 to 3"),
        (BANNER + "3 3 2\n2 1\nx 2\n", "line 4"),
        (BANNER + "3 4 1\n2 1\n", "square"),
        (BANNER + f"{10**12} {10**12} 1\n2 1\n", "limit"),
        (BANNER + f"3 3 {10**15}\n2 1\n", "declares"),
        (BANNER + "2 1e15\n", "limit"),
        ("%%MatrixMarket matrix array real general\n1000000 1000000\n1\n", "declares"),
        ("*Vertices 99999999999\n*Edges\n1 2\n", "limit"),
        ("*Vertices 2\n*Edges\n1 3\n", "line 3"),
        ("*Vertices 2\n*Matrix\n0 1\n", "2 entries"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2.*not declared"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("graph [" + "a [" * 10**4, "cut short"),
        ("graph [ node [ id 1 ] ] graph [ ]", "second graph"),
        (GRAPHML.format('<node id="a"/>'), "twice"),
        (GRAPHML.format("<hyperedge/>"), "hyperedge"),
        (GRAPHML.format("<a>" * 2000), "nested"),
        (GRAPHML.format("")[:-5], "cut short"),
        ("<html></html>", "neither GraphML nor GEXF"),
    ],
    ids=lambda value: value[-30:],
)
def test_faulty_files(read, content, message):
    with pytest.raises(bs.InputError, match=message):
        read(content)


def test_xml_entities_are_never_expanded(read, write):
    body = GRAPHML.format('<node id="&e;"/>')
    other = write('<!ENTITY e "private">', "other.dtd").as_uri()
    for definition in ('<!ENTITY d "xx"><!ENTITY e "&d;&d;">', f'<!ENTITY e SYSTEM "{other}">'):
        with pytest.raises(bs.InputError, match="DOCTYPE"):
            read(f"<!DOCTYPE graphml [{definition}]>{body}")
    assert "private" not in read(f'<!DOCTYPE graphml SYSTEM "{other}">{body}').labels


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as archive:
        for name in ("x/README.x", "x/ent.x.name", "x/out.x"):
            entry = tarfile.TarInfo(name)
            entry.size = len(content) * name.endswith("out.x")
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    tarred,
    lambda content: zipped({"readme.html": "hi", "__MACOSX/._a": "", "d/a.csv": content}),
]


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_files(read, monkeypatch, pack):
    assert read(pack(b"1 2\n2 3\n")).n_edges == 2
    with pytest.raises(bs.InputError, match="damaged"):
        read(pack(b"1 2\n2 3\n")[:-9])
    monkeypatch.setattr(archives, "ALWAYS_UNPACKED", 10**5)
    with pytest.raises(bs.InputError, match="unpacks to more than its limit"):
        read(pack(b"1 2\n" * 10**5))


def test_a_member_of_an_archive(read):
    archive = zipped({"d/a.csv": "1,2\n", "d/b.csv": "1,2\n2,3\n"})
    with pytest.raises(bs.InputError, match="'d/a.csv', 'd/b.csv'.*member="):
        read(archive)
    assert read(archive, member="b.csv").n_edges == 2
    with pytest.raises(bs.InputError, match="spreadsheet"):
        read(zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}))


def test_paths_that_are_not_files(tmp_path):
    for path in (tmp_path, tmp_path / "missing", "a\0b", 3, None):
        with pytest.raises(bs.InputError, match="Cannot read|path of a file"):
            bs.read_graph(path)
