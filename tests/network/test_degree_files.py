import pytest

import bsdsym as bs
from bsdsym.network.io.tables import read_table

EXPECTED = bs.Degrees({1: 5, 2: 2, 3: 1})
SEQUENCE = [1, 2, 1, 1, 3, 1, 2, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "k,count\n1,5\n2,2\n3,1\n",
        "3 1\n1 5\n0 0\n2 2",
        "K;P(k)\r1;0,625\r2;0,25\r3,0;0,125\r".encode("utf-16"),
        "1 0,625\n2 0,25\n3 0,125\n",
        'Degrees, 2020\n\n"Number of nodes","Degree"\n5,1.0\n\n2,2.0\n1,3.0\n,\n',
        "Häufigkeiten\nGrad\tAnzahl\n1\t5\n2\t2\n3\t1\n".encode("latin-1"),
        ",k,p,ccdf\n0,1,0.625,1\n1,2,0.25,0.375\n2,3,0.125,0.125\n",
        "k,count\n(-),(nodes)\n1,5\n2,2\n3,1\n",
        'k,count\n1,"5,000"\n2,"2,000"\n3,"1,000"\n',
        "k;count\n1;5\xa0000\n2;2\xa0000\n3;1\xa0000\n",
        "".join(f"{k}\n" for k in SEQUENCE),
        "degree\n" + "".join(f"{k:e}\n" for k in SEQUENCE),
        " ".join(map(str, SEQUENCE)),
        ", ".join(map(str, SEQUENCE)),
        str(SEQUENCE),
        "# node degree\n" + "".join(f"{i} {k}\n" for i, k in enumerate(SEQUENCE)),
        "Id,Label,Degree,weight\n" + "".join(f"{i},n,{k},2\n" for i, k in enumerate(SEQUENCE)),
    ],
)
def test_degrees_however_saved(write, content):
    assert bs.read_degrees(write(content)) == EXPECTED


RING = "".join(f"{node} 2\n" for node in range(12))


@pytest.mark.parametrize(
    ("content", "message", "options", "mean"),
    [
        ("0 1\n1 0\n", "adjacency matrix", {"kind": "histogram"}, 0),
        (RING, "node with its degree", {"columns": 1}, 2),
        (RING, "kind='histogram'", {"kind": "histogram"}, 5.5),
        ("k;count\n1;1.000\n2;3\n", "line 2.*decimal=", {"decimal": "."}, 1.75),
        ("k;count\n1;1.000\n2;3\n", "line 2.*decimal=", {"decimal": ","}, 1006 / 1003),
        ("1 2 3\n3 3 3\n", "kind='sequence'", {"kind": "sequence"}, 2.5),
        ("1 7 3\n3 9 1\n", "columns=", {"columns": (0, 2)}, 1.5),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(write, content, message, options, mean):
    with pytest.raises(bs.InputError, match=message):
        bs.read_degrees(write(content))
    assert bs.read_degrees(write(content), **options).mean == pytest.approx(mean)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("k,count\n1,5\n2.5,2\n", "line 3, column 'k': 2.5 is not a degree"),
        ("k,count\n1,5\n2,-2\n", "line 3.*negative"),
        ("k,count\n1,5\n2,\n", "line 3.*no value"),
        ("n/a,5\n2,1\n3,1\n", "line 1.*not a number"),
        ("nan\n2\n2\n", "line 1.*not a number"),
        ("k,count\n1,5\n#N/A,1\n", "line 3.*not a number"),
        ("k,count\n1,0\n", "every count is 0"),
        ("k,p\n1,0,5\n2,0,5\n", "line 2.*3 cells"),
        ("k,ccdf\n1,1\n2,0.5\n", "which columns"),
        ("node,degree\na,1\nb,1\nTotal,2\n", "line 4.*totals"),
        ("1 2\n1 3\n2 3\n", "line 2.*twice.*read_graph"),
        ("source,target\n1,2\n", "read_graph"),
        ("0 1 1\n1 0 0\n1 0 0\n", "adjacency matrix"),
        ("*Vertices 2\n*Edges\n1 2\n", "read_graph"),
        ("1e30\n", "not a degree"),
    ],
)
def test_faulty_files(write, content, message):
    with pytest.raises(bs.InputError, match=message):
        bs.read_degrees(write(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [("k,p\n1,0.5\n2,0.25\n", "add up to 0.75"), ("k\n1\n2\n3\n", "counts is missing")],
)
def test_suspect_files_get_a_warning(write, content, message):
    with pytest.warns(bs.BsdsymWarning, match=message):
        bs.read_degrees(write(content))


@pytest.mark.parametrize(
    "content",
    [
        "t,rho\n0,0.5\n1.125,0.25\n",
        "# t rho\n0 5e-1\n1.125 .25\n",
        "Run 4\nRHO;T (days)\n0,5;0\n0,25;1,125\n",
    ],
)
def test_named_columns_of_a_table(write, content):
    table = read_table(write(content))
    assert table.numbers("time", "t").tolist() == [0, 1.125]
    assert table.numbers("rho", 0).tolist() == [0.5, 0.25]
    assert table.find("sigma") is None
    with pytest.raises(bs.InputError, match="no column 'sigma'"):
        table.numbers("sigma")
