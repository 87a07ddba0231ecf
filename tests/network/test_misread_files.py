"""Files that pass for another graph than their own. In their texts, " / " separates lines."""

import json
import random
import re

import igraph
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import bsdsym as bs
from bsdsym.cli import main


@pytest.fixture
def listen(write, heard):
    def listen(text, name="network.txt", **options):
        return heard(bs.read_graph, write(text.replace(" / ", "\n") + "\n", name), **options)

    return listen


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ('"","V1","V2","V3" / "1",0,1,1 / "2",1,0,0 / "3",1,0,0', (1, 2, 3)),
        ('"V1" "V2" "V3" / "1" 0 1 1 / "2" 1 0 0 / "3" 1 0 0', (1, 2, 3)),
        ('"";"V1";"V2";"V3" / "1";0;0,5;2 / "2";0,5;0;0 / "3";2;0;0', (1, 2, 3)),
        ('"","a","b","c" / "1",NA,TRUE,TRUE / "2",TRUE,NA,FALSE / "3",TRUE,FALSE,NA', "abc"),
        ('"","X7","X9","A.B" / "7",0,1,1 / "9",1,0,0 / "A B",1,0,0', ("7", "9", "A B")),
        ("0,1,2 / 0,1,1 / 1,0,0 / 1,0,0", (0, 1, 2)),
        ("0,1,2 / 0.0,2.5,4.0 / 2.5,0.0,0.0 / 3.0,0.0,0.0", (0, 1, 2)),
        ("10,30,20 / 0,1,1 / 1,0,0 / 1,0,0", (10, 30, 20)),
        ("Ties,in 2020,, / ,a,b,c / a,0,1,1 / b,1,0,0 / c,1,0,0", "abc"),
        (",v1,v2,v3 / 1,0,1,1 / 2,1,0,0 / 3,1,0,0", (1, 2, 3)),
        ("a,b,c / 0,1,1 / 1,0,0 / 1,0,0", "abc"),
        ("a,0,1,1 / b,1,0,0 / c,1,0,0", "abc"),
        (";1;2;3 / 1;0;1.0;1.0 / 2;1.0;0;0 / 3;1.0;0;0", (1, 2, 3)),
        (";A;B;C; / A;0;1;1; / B;1;0;0; / C;1;0;0;", "ABC"),
        ("Id;1;2;3 / 1;0;1;1 / 2;1;0;0 / 3;1;0;0", (1, 2, 3)),
        ("  1 2 3 / 1 0 1 1 / 2 1 0 0 / 3 1 0 0", (1, 2, 3)),
        (",c,a,b / a,1,0,1 / b,0,1,0 / c,0,1,0", "abc"),
        (",a,b,c / a,-,1,1 / b,1,-, / c,1,,-", "abc"),
    ],
)
def test_a_matrix_however_it_is_labelled(listen, text, labels):
    graph, said = listen(text)
    assert (tuple(graph.labels), graph.node_degrees.tolist(), said) == (
        tuple(labels),
        [2, 1, 1],
        "",
    )


@pytest.mark.parametrize("n", [5, 250])
@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("header", [False, True])
def test_the_matrices_that_pandas_writes(tmp_path, heard, n, index, header):
    peer = nx.gnm_random_graph(n, 2 * n - 4, seed=n)
    nx.to_pandas_adjacency(peer).to_csv(tmp_path / "a.csv", index=index, header=header)
    graph, said = heard(bs.read_graph, tmp_path / "a.csv")
    assert (set(graph.edges()), said) == (set(peer.edges), "")


@pytest.mark.parametrize(
    "text",
    [
        '"","V1","V2","V3" / "1",10,20,5 / "2",20,30,7 / "3",30,10,1',
        ",source,target,weight / 0,10,20,5 / 1,20,30,7 / 2,30,10,1",
        "10,20,5 / 20,30,7 / 30,10,1 / 10,20,2",
        "10,20,0.5,4 / 20,30,7,8 / 30,10,1,9",
    ],
)
def test_a_few_edges_in_the_shape_of_a_matrix_are_still_edges(listen, text):
    assert listen(text)[0].edges() == [(10, 20), (10, 30), (20, 30)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",E1,E2,E3 / ann,0,1,1 / bo,1,0,0 / cy,1,1,0", "'ann' does not match column 'E1'"),
        (",E1,E2,E3 / ann,0,1,1 / bo,1,0,0 / cy,1,1,0 / di,0,0,1", "not square"),
        (",V1,V2,V3,note / 1,0,1,1,x / 2,1,0,0,y / 3,1,0,0,z", "not square"),
        (",V1,V2,V3 / 1,0,1,1 / ,1,0,0 / 3,1,0,0", "line 3.*is empty"),
        ("[0, 0] [1, 0] / [0, 0] [0, 1]", "cut at a delimiter"),
        ("0 1 1 0 0 / 1 0 0 1 0 / 1 0 0 0 1", "not square"),
        ('"","V1","V2","V3" / "1",0,NA,1 / "2",1,0,0 / "3",1,0,0', "line 2: 'NA' is not a number"),
        ("h1,m1,h2,m2 / E,1,E,2 / E,1,F,1 / F,1,F,2", r"which columns.*--columns h1\+m1,h2\+m2"),
        ("Ann Lee E1 {} / Bo Wu E1 {} / Bo Wu E2 {}", "line 1.*have spaces"),
        ("Room 1 Room 2 {'weight': 2}", "have spaces"),
        ("a b {} / a c {} / Lee, Ann c {}", "line 3.*have spaces"),
        ("digraph G { / a -> b / }", "DOT.*gv2gml.*read_dot"),
        ("/* by hand */ / // a note / strict graph { a -- b }", "DOT"),
    ],
)
def test_what_cannot_be_told_is_asked(listen, text, message):
    with pytest.raises(bs.InputError, match=message):
        listen(text)


@pytest.mark.parametrize("header", ["layer,u,v", "Layer ID,a,b", "wave,i,j", "layer,node,node"])
def test_a_header_says_that_a_layer_is_no_node(listen, header):
    graph, said = listen(f"{header} / 1,1,2 / 1,2,3 / 1,3,4 / 2,1,3 / 2,2,4")
    assert (graph.edges(), said) == ([(1, 2), (1, 3), (2, 3), (2, 4), (3, 4)], "")


@pytest.mark.parametrize(
    ("text", "n_nodes", "rival"),
    [
        ("1,1,2 / 1,2,3 / 1,3,4 / 2,1,3 / 2,2,4", 3, "second and third.*--columns 2,3"),
        ("0 1 2 / 0 2 3 / 1 1 3 / 1 3 4 / 2 1 2 / 2 0 4 / 3 0 1", 4, "second and third"),
        ("bus a b / bus b c / rail b d / rail a e", 4, "second and third"),
        ("E,1,E,2 / E,1,F,1 / F,1,F,2 / G,2,E,1", 5, "columns could be meant"),
        ("a likes b / b knows c / c likes a", 5, "first and third"),
        ("Ann Lee E1 / Bo Wu E1 / Ann Lee E2", 4, "could be meant"),
    ],
)
def test_doubtful_columns_are_read_as_ever_and_named(listen, text, n_nodes, rival):
    graph, said = listen(text)
    assert graph.n_nodes == n_nodes
    assert re.search(f"taken from the first and second columns, but .*{rival}", said)
    assert listen(text, columns=(0, 1)) == (graph, "")


GRAPHS = {
    "karate": nx.karate_club_graph(),
    "characters": nx.les_miserables_graph(),
    "random": nx.gnm_random_graph(3000, 7000, seed=1),
    "hubs": nx.barabasi_albert_graph(300, 3, seed=1),
    "tree": nx.balanced_tree(4, 4),
    "bipartite": nx.bipartite.gnmk_random_graph(40, 300, 900, seed=1),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_a_leading_layer_or_time_is_noticed_and_a_trailing_value_is_not(listen, name):
    draw, pairs = random.Random(0), list(GRAPHS[name].edges)
    for values in (range(1, 4), range(1, 11), (0.5, 2.25), range(10**9, 10**9 + 10**5)):
        text = " / ".join(f"{a} {b} {draw.choice(values)}" for a, b in pairs)
        assert listen(text)[1] == ""
    draw.shuffle(pairs)
    for steps in (2, 20):
        rows = (f"{1 + i * steps // len(pairs)} {a} {b}" for i, (a, b) in enumerate(pairs))
        try:
            said = listen(" / ".join(rows))[1]
        except bs.InputError as error:
            said = str(error)
        assert "--columns 2,3" in said


def test_any_guess_is_told(write):
    with pytest.warns(bs.BsdsymWarning, match="taken from the first and second columns"):
        bs.read_graph(write("1 2 0.5\n2 3 0.25\n"))


def test_results_that_are_suspicious_in_themselves(listen):
    few = " / ".join(f"{i % 3} {i % 2 + 3}" for i in range(300))
    assert "300 rows have only 5 nodes" in listen(few)[1]
    assert "numbers such as 0.5" in listen("0.5 1 2 / 0.25 4 8 / 3 9 27 / 7 6 5")[1]
    loops = " / ".join(f"{i} {i + (i % 10 == 0)}" for i in range(300))
    assert "270 of its 300 rows are self-loops" in listen(loops)[1]


@pytest.mark.parametrize("header", ["h1,m1,h2,m2", "household_a,person_a,household_b,person_b"])
def test_a_node_named_by_two_columns(write, heard, capsys, header):
    path, names = write(f"{header}\nE,1,E,2\nE,1.0,F,1\nF,1,F,2\n"), header.split(",")
    graph = bs.read_graph(path, columns=(names[:2], names[2:]))
    assert graph.edges() == [("E/1", "E/2"), ("E/1", "F/1"), ("F/1", "F/2")]
    assert bs.Graph(pd.read_csv(path), columns=((0, 1), (2, 3))) == graph
    assert main(["network", str(path), "--columns", "1+2,3+4", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["n_nodes"] == 4
    if "person" in header:
        assert "--columns 1+2,3+4" in heard(bs.read_graph, path)[1]
    with pytest.raises(bs.InputError, match="as many for each end"):
        bs.read_graph(path, columns=(0, 1, 2, 3))


def test_parts_of_names_never_run_together(listen):
    assert listen("a/b,c,a,b/c", columns=((0, 1), (2, 3)))[0].n_edges == 1


ZEROS = [(1, 2, 1), (1, 3, 0), (2, 3, 0), (3, 4, 1), (2, 4, 0)]


def with_zeros():
    peer = nx.Graph()
    peer.add_weighted_edges_from(ZEROS)
    return peer


@pytest.mark.parametrize(
    "write_to",
    [
        lambda path: np.savetxt(path, ZEROS, "%d"),
        lambda path: np.savetxt(path, ZEROS),
        lambda path: np.savetxt(path, ZEROS, "%d", header="sym weighted", comments="% "),
        lambda path: pd.DataFrame(ZEROS, columns=["u", "v", "tie"]).to_csv(path),
        lambda path: nx.write_edgelist(with_zeros(), path),
        lambda path: nx.write_gml(with_zeros(), path),
        lambda path: nx.write_graphml(with_zeros(), path),
        lambda path: nx.write_pajek(with_zeros(), path),
        lambda path: path.write_text(json.dumps(nx.node_link_data(with_zeros(), edges="links"))),
    ],
)
@pytest.mark.parametrize("weight", [None, True])
def test_weights_of_zero_are_counted_and_can_be_dropped(tmp_path, heard, write_to, weight):
    write_to(path := tmp_path / "graph")
    graph, said = heard(bs.read_graph, path, weight=weight)
    assert graph.n_edges == 5 and re.search("3 edges of weight 0.*--drop-zeros", said)
    assert heard(bs.read_graph, path, weight=weight, drop_zeros=False) == (graph, "")
    graph, said = heard(bs.read_graph, path, weight=weight, drop_zeros=True)
    assert (graph.edges(), said) == ([(1, 2), (3, 4)], "")


@pytest.mark.parametrize(
    "given", [with_zeros(), igraph.Graph.from_networkx(with_zeros()), pd.DataFrame(ZEROS)]
)
def test_weights_of_zero_in_memory(heard, given):
    assert "3 edges of weight 0" in heard(bs.Graph, given)[1]
    assert heard(bs.Graph, given, drop_zeros=True)[0].node_degrees.tolist() == [1, 1, 1, 1]


def test_what_is_not_a_weight_of_zero(listen, write, capsys):
    assert listen("1 2 0.01 / 2 3 100 / 3 4 1e-9 / 4 5 - / 5 6 0.50")[1] == ""
    assert listen("1 2 0 / 2 3 20 / 3 4 40 / 4 1 60")[1] == ""
    assert listen("from,to,time / 1,2,5 / 2,3,0")[1] == ""
    with pytest.raises(bs.InputError, match="2 columns that could be the weight"):
        listen("1 2 0 7 / 2 3 1 8", drop_zeros=True)
    assert main(["network", str(write("1 2 1\n1 3 0\n")), "--drop-zeros", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["n_nodes"], facts["n_edges"]) == (3, 1)


@pytest.mark.parametrize(
    "peer", [nx.grid_2d_graph(3, 4), nx.cartesian_product(nx.grid_2d_graph(2, 2), nx.path_graph(2))]
)
@pytest.mark.parametrize(
    ("writer", "options"),
    [
        (nx.write_edgelist, {}),
        (nx.write_edgelist, {"data": False}),
        (nx.write_edgelist, {"data": False, "delimiter": ","}),
        (nx.write_edgelist, {"delimiter": "\t"}),
        (nx.write_adjlist, {}),
    ],
)
def test_the_tuples_that_networkx_writes(tmp_path, edges, heard, peer, writer, options):
    writer(peer, path := tmp_path / writer.__name__.replace("_", "."), **options)
    graph, said = heard(bs.read_graph, path)
    assert (edges(graph), said) == ({frozenset(map(str, edge)) for edge in peer.edges}, "")


def test_labels_with_spaces_between_tabs(tmp_path):
    nx.write_edgelist(nx.davis_southern_women_graph(), tmp_path / "g", delimiter="\t")
    assert bs.read_graph(tmp_path / "g").n_edges == 89


PAJEK = '*Vertices 3 / 1 "a" / 2 "b" / 3 "c" / *Edges 2 / 1 2 / 2 3'


@pytest.mark.parametrize("kept", range(1, 7))
def test_a_pajek_file_that_is_cut_short(listen, kept):
    assert "may be cut short" in listen(" / ".join(PAJEK.split(" / ")[:kept]))[1]


def test_where_a_pajek_file_may_end(listen):
    assert listen(PAJEK)[1] == listen("*Vertices 9 / 1 a / *Arcs / 1 2 / *Edges")[1] == ""
    assert "no links" in listen("*Vertices 9 / *Edges")[1]
    assert "2 of 3 values" in listen(PAJEK + " / *Partition p / *Vertices 3 / 1 / 2")[1]


@pytest.mark.parametrize("format", ["gml", "graphml"])
def test_the_names_that_igraph_writes(tmp_path, format):
    igraph.Graph([(0, 1), (1, 2)], vertex_attrs={"name": ["x", "y z", "7"]}).write(
        str(tmp_path / "g"), format
    )
    assert bs.read_graph(tmp_path / "g").attributes["name"].tolist() == ["x", "y z", "7"]


@pytest.mark.parametrize("text", ["k\tP(k)\n4\t10%\n2\t30%\n", "4;10,0 %\n2;30,0 %\n"])
def test_degrees_in_per_cent(write, heard, text):
    degrees = heard(bs.read_degrees, write(text))[0]
    assert (degrees.k.tolist(), degrees.n_nodes) == ([2, 4], None)
    assert degrees.p == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (",0,1\n3,5,6\n1,7,8\n2,9,9\n", {"0": [7, 9, 5], "1": [8, 9, 6]}),
        (",0\n1,5\n2,6\n3,7\n", {"0": [5, 6, 7]}),
        ('"","id","age"\n"1",3,30\n"2",1,10\n"3",2,20\n', {"age": [10, 20, 30]}),
        (",who,age\n0,3,30\n1,1,10\n2,2,20\n", {"age": [10, 20, 30]}),
        ('"","age"\n"1",10\n"2",20\n"3",30\n', {"age": [10, 20, 30]}),
    ],
)
def test_a_table_of_nodes_whose_first_column_has_no_heading(write, text, expected):
    graph = bs.Graph([(1, 2), (2, 3)], attributes=write(text))
    assert {name: values.tolist() for name, values in graph.attributes.items()} == expected


def test_numbers_of_rows_are_not_taken_for_labels_in_silence(write):
    with pytest.raises(bs.InputError, match="numbers of the rows and the column 'who'"):
        bs.Graph([(1, 2), (2, 3)], attributes=write(",who,age\n1,3,30\n2,1,10\n3,2,20\n"))


@pytest.mark.parametrize(
    ("reader", "line"), [(bs.read_process, 'F = "m"'), (bs.read_network, "degrees = 3")]
)
@pytest.mark.parametrize(
    ("first", "message"),
    [
        ('version = "1"', "without quotes, not '1'"),
        ("version = true", "whole number"),
        ("version = 2", "Upgrade"),
        ("version\xa0= 1", "line 1.*non-breaking"),
        ("\u200bversion = 1", "zero width space"),
        ("name = “town”", "curly quote"),
        ("```toml", "fence"),
        ("x = 0,5", "decimal mark"),
        ("x = .5", "digit before"),
        ("x = True", "lower case"),
        (r'x = "C:\Users"', "single quotes"),
    ],
)
def test_faults_in_toml_are_named(write, reader, line, first, message):
    with pytest.raises(bs.InputError, match=f"network.txt: .*{message}"):
        reader(write(f"{first}\n{line}\n"))


def test_only_one_published_file_is_in_doubt(shared_networks, heard):
    others = ("manifest", "as-degrees", "hospital", "lesmis", "london")
    for path in shared_networks.iterdir():
        if not path.name.startswith(others):
            assert heard(bs.read_graph, path)[1] == ""
    london = shared_networks / "london_transport_multiplex.edges"
    assert "second and third columns could be meant" in heard(bs.read_graph, london)[1]
    layered, said = heard(bs.read_graph, london, layer=0)
    # Eleven pairs of stations are linked in two layers.
    assert (layered.n_edges, len(layered.indices) // 2, said) == (441, 430, "")


@pytest.mark.parametrize(
    "text",
    [
        "graph [ directed false node [id 1] node [id 2] edge [source 1 target 2] ]",
        '<graphml><graph edgedefault="directed"><node id="1"/><node id="2"/>'
        '<edge source="1" target="2" directed="0"/></graph></graphml>',
    ],
)
def test_any_spelling_of_false_makes_an_edge_undirected(listen, text):
    assert listen(text, directed=True)[0].edges() == [(1, 2), (2, 1)]


def test_a_gap_among_truth_values_leaves_them_truth_values(write):
    graph = bs.Graph([(1, 2), (2, 3)], attributes=write("id,ill\n1,TRUE\n2,NA\n3,FALSE\n"))
    assert np.array_equal(graph.attributes["ill"], [1, np.nan, 0], equal_nan=True)


@pytest.mark.parametrize(
    ("text", "weights"),
    [
        (";a;b;c / a;0;1.250;0,5 / b;1.250;0;0 / c;0,5;0;0", [1250, 0.5]),
        (',a,b,c / a,0,"1,250",0.5 / b,"1,250",0,0 / c,0.5,0,0', [1250, 0.5]),
        (",a,b,c / a,0,1.250,2 / b,1.250,0,0 / c,2,0,0", [1.25, 2]),
        ("from,to,weight,km / a,b,1.250,0.5 / a,c,800,1.5", [1.25, 800]),
    ],
)
def test_other_numbers_tell_a_decimal_mark_from_one_of_thousands(listen, text, weights):
    assert listen(text, weight=True)[0].weights().tolist() == weights


@pytest.mark.parametrize(
    "text",
    [
        ";a;b;c / a;0;1.250;2 / b;1.250;0;0 / c;2;0;0",
        "from\tto\tweight\tkm / a\tb\t1.250\t0,5 / a\tc\t800\t1,5",
    ],
)
def test_a_point_that_may_group_thousands_is_asked_about(listen, text):
    with pytest.raises(bs.InputError, match=r"line 2.*'1\.250'.*decimal="):
        listen(text, weight=True)
    assert listen(text, weight=True, decimal=",")[0].weights()[0] == 1250


def test_a_table_of_nodes_has_one_decimal_mark(write):
    nodes = write("id\tage\tincome\n1\t20,5\t1.200\n2\t31,5\t900\n")
    assert bs.Graph([(1, 2)], attributes=nodes).attributes["income"].tolist() == [1200, 900]


@pytest.mark.parametrize("twin", ["Jose\u0301", " José", "JOSÉ"])
def test_nodes_of_a_hypergraph_that_look_the_same(write, heard, twin):
    incidences = [{"edge": i, "node": node} for i, node in enumerate(["José", twin])]
    graph, said = heard(bs.read_groups, write(json.dumps({"incidences": incidences})))
    assert graph.labels == ("José", twin) and "kept as different nodes" in said


def test_a_hypergraph_with_a_node_that_has_no_name(write):
    with pytest.raises(bs.InputError, match="empty text"):
        bs.read_groups(write('{"incidences": [{"edge": 0, "node": ""}]}'))


@pytest.mark.parametrize(
    ("text", "warning"), [("1 2 3 / 2 4 NA", "'NA' was read"), ("Bo a / bo c", "letter case")]
)
def test_doubtful_labels_in_an_adjacency_list(listen, text, warning):
    assert warning in listen(text, format="adjlist")[1]


def test_a_matrix_whose_rows_and_columns_store_an_accent_differently(listen):
    graph, said = listen(",a,é,c / a,0,1,1 / e\u0301,1,0,0 / c,1,0,0")
    assert (graph.edges(), said) == ([("a", "é"), ("a", "c")], "")
