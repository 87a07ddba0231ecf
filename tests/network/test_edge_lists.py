import random

import pytest

import bsdsym as bs

NUMBERED = {frozenset(pair) for pair in [(1, 2), (2, 3), (3, 10)]}
NAMED = {frozenset(pair) for pair in [("Zoë", "Ann Lee"), ("Ann Lee", "Bo"), ("Bo", "Zoë")]}
NAMED_CSV = "source,target\nZoë,Ann Lee\nAnn Lee,Bo\nBo,Zoë\n"


@pytest.mark.parametrize(
    "content",
    [
        "1 2\n2 3\n3 10",
        "1 2\r2 3\r3 10\r",
        "# Nodes: 4\n# FromNodeId\tToNodeId\n1\t2\r\n2\t3\r\n3\t10\r\n",
        "% sym positive\n% 3 4 4\n1 2 .5\t99\n2 3\n3 10 1 7\n",
        "  1   2 \n\n \n2\t3\n#3 4\n 3  10 # last\n",
        "1 2 {}\n2 3 {'weight': 2, 'kind': 'a b'}\n3 10 {}\n",
        "1 2 0,5\n2 3 1,25\n3 10 2,5\n",
        "1 2\n2 3 0.5\n3 10\n",
        "1.0,2.0\n2.0,3.0\n3.0,10.0\n",
        "1.000000000000000000e+00 2e0\n2 3\n3 1.0e+01\n",
        "1, 2,\n2, ３,\n3, 10,\n,,\n",
        "1|2\n2|3\n3|10\n",
        "u v\n1 2\n2 3\n3 10\n",
        "Links from A to B\n1 2\n2 3\n3 10\n",
        "Nodes: 4\nEdges: 3\n1 2\n2 3\n3 10\n",
        "Contacts, March 2020\n\nvon;nach;Gewicht\n1;2;0,5\n2;3;1,5\n3;10;2\n",
        "sep=;\nID;Target;Weight;SOURCE \n7;2;1;1\n8;3;1;2\n9;10;1;3\n",
        "time,a,b\n20,1,2\n40,2,3\n40,3,10\n",
        ",0,1\n0,1,2\n1,2,3\n2,3,10\n",
        '"V1" "V2"\n"1" 1 2\n"2" 2 3\n"3" 3 10\n',
        "# weight,source,target\n5,1,2\n5,2,3\n5,3,10\n",
        "```csv\nfrom,to\n1,2\n2,3\n3,10\n```\n",
        'from,to,note\n1,2,"two\nlines, and ""quotes"""\n2,3\n3,10,x\n',
    ],
)
def test_numbered_edges_however_saved(read, edges, content):
    graph = read(content)
    assert (edges(graph), graph.labels) == (NUMBERED, (1, 2, 3, 10))


@pytest.mark.parametrize(
    "content",
    [
        *(
            NAMED_CSV.encode(encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "latin-1")
        ),
        NAMED_CSV.replace("ë", "e\u0308", 1),
        NAMED_CSV.replace(" ", "\xa0", 1),
        NAMED_CSV.replace(",", " , "),
        NAMED_CSV.replace(",", ",\t"),
        NAMED_CSV.replace(",", "\t"),
        "Friends\nExported:,today\n\n" + NAMED_CSV,
        NAMED_CSV.partition("\n")[2],
        '"Zoë","Ann Lee"\n"Ann Lee","Bo"\n"Bo","Zoë"\n',
        'Zoë "Ann Lee"\n\'Ann Lee\' Bo\nBo "Zoë"\n',
        "who;whom;w\nZoë;Ann Lee;1,5\nAnn Lee;Bo;2\nBo;Zoë;3\n",
    ],
)
def test_named_edges_however_saved(read, edges, content):
    graph = read(content)
    assert (edges(graph), graph.labels) == (NAMED, ("Zoë", "Ann Lee", "Bo"))


@pytest.mark.parametrize(
    ("content", "message", "options", "labels"),
    [
        ("who,whom\na,b\nb,c\n", "header or an edge", {"header": True}, "a b c"),
        ("who,whom\na,b\nb,c\n", "--no-header", {"header": False}, "who whom a b c"),
        ("from,to\na,b\nfrom,to\n", "header or an edge", {"header": False}, "from to a b"),
        ("a,b\n#c,a\nb,d\n", "line 2.*comments=''", {"comments": ""}, "a b #c d"),
        ("#c,a\na,b\nb,d\n", "comments='#'", {"comments": "#"}, "a b d"),
        ("1 2 3\n2 4\n4\n5 1\n", "line 1.*adjlist", {"format": "adjlist"}, "1 2 3 4 5"),
        ("3\n1 2\n2 5\n", "line 1.*skip_rows", {"skip_rows": 1}, "1 2 5"),
        ("Graph 7\n1 2\n2 3\n", "header", {"header": True}, "1 2 3"),
        ("1 2\n2 NA\n2 3\n", "line 2.*'NA'", {"columns": (0, 1)}, "1 2 NA 3"),
        ("20 1 2\n40 2 3\n60 3 1\n80 1 3\n", "--columns 2,3", {"columns": (1, 2)}, "1 2 3"),
        ("k,count\n1,5\n2,5\n", "read_degrees", {"columns": ("K", "Count")}, "1 2 5"),
        ("a:b\nb:c\n", "delimiter", {"delimiter": ":"}, "a b c"),
        ("0 5 7\n5 0 2\n7 2 0\n", "format='matrix'", {"format": "matrix"}, "0 1 2"),
        ("0 5 7\n5 0 2\n7 2 0\n", "format='edgelist'", {"format": "edgelist"}, "0 2 5 7"),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(read, content, message, options, labels):
    with pytest.raises(bs.InputError, match=message):
        read(content)
    assert list(map(str, read(content, **options).labels)) == labels.split()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no rows"),
        ("source,target\n", {}, "no rows"),
        ("1 2\n2 3\n4\n3 1\n", {}, "line 3"),
        ("source,target\na,b\nb,\n", {}, "line 3: a node is missing"),
        ("source,target\na,b\nLee, Ann,b\nb,c\n", {}, "line 3.*Quote"),
        ("a b\nNew York b\nb c\n", {}, "line 2.*Quote"),
        ('from,to,note\na,b,"open\nb,c,x\n', {}, "line 2.*never closed"),
        ('from,to\na,"b\nb,c"\nc,d\n', {}, "line 2.*stray"),
        ("from,to\na,b\nb,c\nTotal,2\n", {}, "line 4.*totals"),
        ("from,to\na,b\n", {"columns": ("from", "too")}, "no column 'too'.*'from', 'to'"),
        ("1 2\n", {"columns": (0, 2)}, "2 columns"),
        ("1 2\n", {"columns": (0, 0)}, "two different"),
        ("1 2\n", {"format": "dot"}, "Unknown format"),
        ("1 2\n", {"header": 0}, "True or False"),
        ("1 2\n", {"encoding": "klingon"}, "not a text encoding"),
        (b"1 \xe9\n", {"encoding": "utf-8"}, "not valid utf-8"),
        (bytes(range(256)), {}, "not a text file"),
        ('{"nodes": [], "links": []}', {}, "JSON"),
        ("digraph G {\n a -> b\n}\n", {}, "DOT"),
    ],
)
def test_faulty_files(read, content, options, message):
    with pytest.raises(bs.InputError, match=message):
        read(content, **options)


def test_labels_are_kept_apart(read):
    assert read("007 7\n7 8\n").labels == ("007", "7", "8")
    assert read("1.1 1.10\n1.1 2\n").labels == ("1.1", "1.10", "2")
    assert read(f"{2**70} {2**70 + 1}\n-5 {2**70}\n").labels == (-5, 2**70, 2**70 + 1)
    assert read("NA,US\nUS,DE\n").labels == ("NA", "US", "DE")
    assert read("\"Lee, Ann\",O'Hara\nO'Hara,Bo\n").labels == ("Lee, Ann", "O'Hara", "Bo")
    assert read("a,b,NA\nb,c,1\nc,d,2\n").n_edges == 3
    assert read("a,x b\nb c\nc d,y\n").labels == ("a,x", "b", "c", "d,y")
    assert read("n1 n2\nn3 n4\n").n_edges == 2


def test_labels_that_look_alike_get_a_warning(write):
    with pytest.warns(bs.BsdsymWarning, match="'Bo' and 'bo'"):
        assert bs.read_graph(write("Al,Bo\nbo,Al\n")).n_nodes == 3


def test_the_two_sides_of_a_bipartite_konect_file_are_different_nodes(read):
    graph = read("% bip unweighted\n1 1\n1 2\n2 1\n")
    assert (graph.labels, graph.n_edges) == (("L1", "L2", "R1", "R2"), 3)


@pytest.mark.parametrize(
    "content",
    [
        "0 1 0\n1 0 1\n0 1 0\n",
        "a,b,c\n0,1,0\n1,0,1\n0,1,0\n",
        ";a;b;c\na;;2,5;\nb;2,5;;1\nc;;1;\n",
        ",0,1,2\n0,0,1,0\n1,1,0,1\n2,0,1,0\n",
        "  a b c\na 0 1 0\nb 1 0 1\nc 0 1 0\n",
    ],
)
def test_adjacency_matrices(read, content):
    assert read(content).node_degrees.tolist() == [1, 2, 1]


@pytest.mark.parametrize("row", ["{} {}\n", "{},{},1\n", '"{}";"{}";"a\nb"\n'])
def test_a_file_of_many_blocks(read, edges, row):
    draw = random.Random(1)
    names = [f"{'é' * (i // 300)}n{i}" for i in range(12000)]
    pairs = [draw.sample(names[: 2 + i], 2) for i in range(15000)]
    lines = [row.format(*pair) for pair in pairs]
    lines[7000] += "\n# half way\n"
    assert edges(read("".join(lines))) == set(map(frozenset, pairs))
    with pytest.raises(bs.InputError, match=f"line {''.join(lines).count(chr(10)) + 1}:"):
        read("".join(lines) + "alone\n")
