import gzip
import io
import json
import zipfile
from contextlib import suppress
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import bsdsym as bs
from bsdsym.network.io.graph_files import FORMATS
from bsdsym.network.io.tables import read_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::bsdsym.BsdsymWarning")


def _zipped(content, name="a.txt", **others):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for member, text in {name: content, **others}.items():
            archive.writestr(zipfile.ZipInfo(member), text, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _saved(save, *arguments):
    save(buffer := io.BytesIO(), *arguments)
    return buffer.getvalue()


SAMPLES = [
    b"# c\n1 2\n2 3\n3 1\n",
    b"% bip unweighted\n1 1\n1 2\n",
    b'Title\nSource;Target;Weight\n"a b";c;0,5\nc;d;1\n',
    b"k,count\n1,5\n2,2.0\n",
    b"node\tdegree\na\t1\nb\t1\n",
    b",a,b\na,0,1\nb,1,0\n",
    b"0 1 1\n1 0 0\n1 0 0\n",
    b"%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n2 3 4\n",
    b"%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n",
    b'*Vertices 3 1\n1 "a"\n2 b\n*Edges\n1 2 3\n*Matrix\n1 1\n',
    b'graph [\nnode [ id 1 label "a" ]\nnode [ id 2 ]\nedge [ source 1 target 2 ]\n]\n',
    b'<?xml version="1.0" encoding="latin-1"?><graphml><graph><node id="a"/><node id="b"/>'
    b'<edge source="a" target="b"/></graph></graphml>',
    b'"","V1","V2","V3"\n"1",0,1,1\n"2",1,0,0\n"3",1,0,0\n',
    b"0,1,2\n0,1,1\n1,0,0\n1,0,0\n",
    b"1 1 2 1\n1 2 3 0\n2 1 3 5\n",
    b"h1,person1,h2,person2\nE,1,E,2\nE,1,F,1\n",
    b"(0, 0) (1, 0) {}\n(0, 0) (0, 1) {'weight': 0}\n",
    b"# 10\n11 2\n12 5\n# 11\n12 1\n",
    b'{"nodes": [{"id": 1}, {"id": "a"}], "links": [{"source": 1, "target": "a", "weight": 2}]}',
    b'{"incidences": [{"edge": 0, "node": 1}, {"edge": 0, "node": "a"}]}',
    "from,to\né,b\n".encode("utf-16"),
    gzip.compress(b"1 2\n2 3\n", mtime=0),
    _zipped("1 2\n2 3\n"),
]
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*[]<>{}.-01:\0\xff\x1c`"),
    *(word.encode() for word in ("", "k", "NA", "1e999", "1e308", "9" * 5000, "²", "٣", "\xa0")),
    *(word.encode() for word in ("\n\n", '""', "Total", "sep=", "source", "\x85", "\u2028", "1,0")),
]
OPTIONS = {
    "header": st.booleans(),
    "delimiter": st.sampled_from([",", " ", "tab", ";", "é", "1"]),
    "comments": st.sampled_from(["", "#", "]^\\", " "]),
    "skip_rows": st.integers(0, 3),
    "encoding": st.sampled_from(["utf-8", "utf-16", "latin-1", "utf-7"]),
}
COLUMNS = st.lists(st.integers(-1, 3) | st.sampled_from(["k", "source", "a", ""]), max_size=3)
VALUES = st.sampled_from([None, None, True, 0, 2, "weight"])


@st.composite
def files(draw, samples=SAMPLES):
    """A sound file with a few stretches replaced, or pieces strung together."""
    content = draw(st.sampled_from([*samples, b""]))
    for _ in range(draw(st.integers(0, 4) if content else st.integers(0, 14))):
        start = draw(st.integers(0, len(content)))
        end = start + draw(st.sampled_from([0, 0, 1, 1, 2, 8, 1000]))
        content = content[:start] + draw(st.sampled_from(PIECES)) + content[end:]
    return content


def options(**more):
    names = st.lists(st.sampled_from([*OPTIONS, *more]), max_size=2, unique=True)
    return names.flatmap(lambda some: st.fixed_dictionaries({n: (OPTIONS | more)[n] for n in some}))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "network.txt"


@settings(max_examples=500)
@given(
    files() | st.binary(),
    options(
        format=st.sampled_from(FORMATS),
        columns=COLUMNS | st.tuples(COLUMNS, COLUMNS),
        drop_zeros=st.booleans(),
    ),
)
def test_read_graph_gives_a_simple_graph_or_an_input_error(path, edges, content, options):
    path.write_bytes(content)
    with suppress(bs.InputError):
        graph = bs.read_graph(path, **options)
        assert len(set(graph.labels)) == graph.n_nodes > 0
        assert [len(edge) for edge in edges(graph)] == [2] * graph.n_edges


@settings(max_examples=300)
@given(files(), st.sampled_from(["undirected", "directed", "groups"]), VALUES, VALUES)
def test_keeping_more_gives_a_sound_graph_or_an_input_error(path, content, kind, weight, layer):
    path.write_bytes(content)
    read = (
        bs.read_groups if kind == "groups" else partial(bs.read_graph, directed=kind == "directed")
    )
    with suppress(bs.InputError):
        graph = read(path, weight=weight, layer=layer)
        assert all(len(set(group)) == len(group) for group in graph.groups())
        assert len(graph.weights()) == graph.n_groups and (graph.weights() >= 0).all()
        assert bs.structure(graph, "degrees").mean == pytest.approx(graph.degrees.mean)


@settings(max_examples=400)
@given(files(), options(kind=st.sampled_from(["histogram", "sequence"]), columns=COLUMNS))
def test_read_degrees_gives_a_distribution_or_an_input_error(path, content, options):
    path.write_bytes(content)
    with suppress(bs.InputError):
        degrees = bs.read_degrees(path, **options)
        assert degrees.p.sum() == pytest.approx(1)
        assert degrees.k.tolist() == sorted(set(degrees.k.tolist()))


@settings(max_examples=150)
@given(files(), options())
def test_read_table_gives_numbers_or_an_input_error(path, content, options):
    path.write_bytes(content)
    with suppress(bs.InputError):
        table = read_table(path, **options)
        assert len(table.numbers("k", table.width - 1)) == len(table) > 0


def assert_sound(graph):
    assert len(set(graph.labels)) == graph.n_nodes > 0
    assert all(len(set(group)) == len(group) for group in graph.groups())
    assert len(graph.weights()) == graph.n_groups and (graph.weights() >= 0).all()
    assert {len(values) for values in graph.attributes.values()} <= {graph.n_nodes}


KEPT = st.fixed_dictionaries({}, optional={"weight": VALUES, "layer": VALUES})
ATOMS = st.sampled_from([0, 1, 2, 3, -1, 0.5, 1e308, 10**30, True, None, "", "a", "b", "1", "é\n"])


@st.composite
def altered(draw, document, keys):
    """Nested lists and dicts with a few parts replaced, removed or added."""
    keys = st.sampled_from(keys)
    parts = ATOMS | st.lists(ATOMS, max_size=2) | st.dictionaries(keys, ATOMS, max_size=2)
    document = json.loads(json.dumps(document))
    for _ in range(draw(st.integers(0, 3))):
        holders = [document]
        for holder in holders:
            values = holder.values() if isinstance(holder, dict) else holder
            holders += [value for value in values if isinstance(value, dict | list)]
        holder = draw(st.sampled_from(holders))
        own = list(holder if isinstance(holder, dict) else range(len(holder)))
        if own and draw(st.booleans()):
            holder[draw(st.sampled_from(own))] = draw(parts)
        elif own and draw(st.booleans()):
            del holder[draw(st.sampled_from(own))]
        elif isinstance(holder, dict):
            holder[draw(keys)] = draw(parts)
    return document


NODE_LINK = {
    "nodes": [{"id": 1, "age": 3}, {"id": "a"}, {"id": [0, 1]}],
    "links": [{"source": 1, "target": "a", "weight": 2, "layer": "x"}],
}
HIF = {
    "nodes": [{"node": "z", "attrs": {"age": 4}}],
    "edges": [{"edge": 0, "weight": 2, "attrs": {"layer": "x"}}],
    "incidences": [{"edge": 0, "node": node} for node in ("a", 1)],
}
JSON_KEYS = ["id", "name", "source", "weight", "layer", "directed", "edges", "attrs", "node"]


@settings(max_examples=200)
@given(
    st.tuples(st.just(bs.read_graph), altered(NODE_LINK, JSON_KEYS))
    | st.tuples(st.just(bs.read_groups), altered(HIF, JSON_KEYS)),
    KEPT,
)
def test_json_gives_a_sound_graph_or_an_input_error(path, case, kept):
    path.write_text(json.dumps(case[1]))
    with suppress(bs.InputError):
        assert_sound(case[0](path, **kept))


GROUPS = [b"1 2 3\n3 4\n5\n", b"weight;layer;members\n0,5;x;a;b\n", b"home,who,w\n1,a,2\n1,b,2\n"]


@settings(max_examples=150)
@given(files(GROUPS), options(columns=COLUMNS | st.just((0, 1))), KEPT)
def test_groups_give_a_sound_graph_or_an_input_error(path, content, options, kept):
    path.write_bytes(content)
    with suppress(bs.InputError):
        assert_sound(bs.read_groups(path, **options, **kept))


NODES = [
    b"id,age,role\n1,3,x\n2,,y\n4,5,z\n",
    b'"","who"\n"1",2\n"2",3\n',
    b"# index, name\n1,a\n2,b\n3,c\n",
    b"*Vertices 3\n1\n2\n2\n",
]


@settings(max_examples=150)
@given(files(NODES), st.booleans())
def test_a_table_of_nodes_gives_attributes_or_an_input_error(path, content, packed):
    path.write_bytes(_zipped(content, "nodes", edges="1 2\n2 3\n") if packed else content)
    with suppress(bs.InputError):
        graph = bs.read_graph(path) if packed else bs.Graph([(1, 2), (2, 3)], attributes=path)
        assert_sound(graph)
        assert graph.n_edges == 2 and (packed or graph.n_nodes == 3)


TABLES = st.integers(1, 4).flatmap(
    lambda n: st.lists(st.lists(ATOMS | st.integers(0, 1), min_size=n, max_size=n), max_size=4)
)


def _workbook(buffer, rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(buffer)


@settings(max_examples=120)
@given(TABLES, st.sampled_from(["rows", "frame", "array", "npy", "xlsx"]), KEPT)
def test_any_table_gives_a_sound_graph_or_an_input_error(path, rows, kind, kept):
    if kind in ("npy", "xlsx"):
        path.write_bytes(_saved(np.save if kind == "npy" else _workbook, rows))
    given = {"frame": pd.DataFrame, "array": np.array}.get(kind, list)(rows)
    with suppress(bs.InputError):
        from_file = kind in ("npy", "xlsx")
        assert_sound(bs.read_graph(path, **kept) if from_file else bs.Graph(given, **kept))


BINARY = [
    _saved(np.save, np.eye(3)[::-1]),
    _saved(sparse.save_npz, sparse.csr_array(np.eye(3)[::-1]), False),
    _saved(_workbook, [[1, 2], [2, 3]]),
    bytes.fromhex("28b52ffd2008410000") + b"1 2\n2 3\n",  # zstd
]


@settings(max_examples=120)
@given(files(BINARY))
def test_damaged_binary_files_give_a_sound_graph_or_an_input_error(path, content):
    path.write_bytes(content)
    with suppress(bs.InputError):
        assert_sound(bs.read_graph(path))


NETWORKS = [
    {"degrees": {"1": 2, "3": 1}, "weights": {"1": 0.5, "2": 0.5}, "bins": 1, "label": "x"},
    {"layers": {"home": {"size": {"2": 1}, "per_node": 1}, "work": "poisson:z"}},
    {"in_degrees": 2, "out_degrees": "regular:2"},
    {"in_out": {"1, 2": 0.5, "2, 1": 0.5}},
    {"sizes": {"a": 2, "b": 3}, "counts": {"2, 0": 0.4, "1, 1": 0.6}},
    {"correlations": {"2, 3": 0.9, "2, 2": 0.1}, "isolated": 0.1},
    {"blocks": {"a": 0.5, "b": 0.5}, "contacts": [[1, "c"], [2, 1]], "degrees": {"a": 3}},
]
TOML_KEYS = ["version", "degrees", "size", "label", "weights", "bins", "balance", "a", "2", "1, 1"]


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {as_toml(x)}" for k, x in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return "nan" if value is None else json.dumps(value)


@settings(max_examples=250)
@given(st.sampled_from(NETWORKS).flatmap(lambda data: altered(data, TOML_KEYS)), st.data())
def test_a_network_file_gives_a_network_or_an_input_error(path, document, data):
    text = "".join(f"{json.dumps(key)} = {as_toml(x)}\n" for key, x in document.items()).encode()
    path.write_bytes(data.draw(st.just(text) | st.just(text) | files([text])))
    with suppress(bs.InputError):
        network = bs.read_network(path)
        if callable(network):
            network = network(**dict.fromkeys(network.parameters, 2))
        assert 0 <= network.mean < np.inf


NAMES = st.from_regex(r"[xyé][xyé,;'\"#]{0,3}( [xy])?", fullmatch=True)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(NAMES, NAMES), min_size=1, max_size=6),
    st.sampled_from(",;\t "),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "latin-1"]),
    st.booleans(),
)
def test_a_saved_edge_list_comes_back(path, edges, pairs, delimiter, end, encoding, quote_all):
    def cell(text):
        needed = quote_all or delimiter in text or '"' in text
        return '"' + text.replace('"', '""') + '"' if needed else text

    rows = [delimiter.join(map(cell, pair)) for pair in [("Source", "Target"), *pairs]]
    path.write_bytes(end.join(rows).encode(encoding))
    graph = bs.read_graph(path)
    assert set(graph.labels) == {name for pair in pairs for name in pair}
    assert edges(graph) == {frozenset(pair) for pair in pairs if pair[0] != pair[1]}
