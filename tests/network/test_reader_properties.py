import gzip
import io
import zipfile
from contextlib import suppress
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.network.io.graph_files import FORMATS
from bsdsym.network.io.tables import read_table

pytestmark = pytest.mark.filterwarnings("error", "ignore::bsdsym.BsdsymWarning")


def _zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.txt"), content, zipfile.ZIP_DEFLATED)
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
def files(draw):
    """A sound file with a few stretches replaced, or pieces strung together."""
    content = draw(st.sampled_from([*SAMPLES, b""]))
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
@given(files() | st.binary(), options(format=st.sampled_from(FORMATS), columns=COLUMNS))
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
