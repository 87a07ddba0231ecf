import json

import pytest

import bsdsym as bs
from bsdsym.cli.network import equation_counts
from bsdsym.cli.shell import main

STAR = "who,when,whom\nhub,9,a\nhub,9,b\nc,9,hub\nd,9,d\n"


def test_summary_of_a_graph(write, capsys):
    assert main(["network", "--graph", str(write(STAR)), "--columns", "1,Whom"]) == 0
    out, err = capsys.readouterr()
    rows = {line[:18].strip(): line[18:] for line in out.splitlines()}
    expected = {"nodes": "5", "edges": "3", "k_max": "3", "mean degree": "1.2", "sum of k^2": "12"}
    assert expected.items() <= rows.items()
    assert rows["dropped"] == "1 self-loop removed, weights ignored"
    assert rows["dropped"] in err


def test_summary_of_a_distribution(capsys):
    assert main(["network", "--degrees", "regular:3", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert (data["n_nodes"], data["moments"]["2"], data["equations"]["ame"]) == (None, 9, 8)


def test_the_histogram_reads_back(write, tmp_path):
    out = tmp_path / "degrees.csv"
    assert main(["network", str(write("1 2\n2 3\n")), "--histogram", "--out", str(out)]) == 0
    assert bs.read_degrees(out) == bs.Degrees({1: 2, 2: 1})
    assert main(["network", "--degrees", "poisson:3", "--histogram", "--out", str(out)]) == 0
    assert bs.read_degrees(out) == bs.poisson(3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "Give a network"),
        (["--graph", "FILE"], "--no-header"),
        (["--graph", "FILE", "--kind", "sequence"], "--kind goes with"),
        (["--graph", "FILE", "--columns", "0,1"], "counts from 1"),
        (["--degrees", "poisson:3", "--header"], "only for a file"),
    ],
)
def test_bad_command_lines(write, capsys, flags, message):
    path = str(write("x,y\na,b\nb,c\n"))
    assert main(["network", *(path if flag == "FILE" else flag for flag in flags)]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("theory", ["ame", "pa", "hpa", "mf", "cascade"])
def test_equation_counts_are_those_of_the_models(theory):
    degrees = bs.Degrees({0: 1, 2: 1, 5: 1})
    model = bs.Model(bs.processes.watts(), degrees, {"theta": 0.3}, theory=theory, backend="numpy")
    assert equation_counts(degrees)[theory] == model.size


@pytest.mark.parametrize(
    ("flags", "counts", "reductions"),
    [
        (["--process", "seir"], {"ame": 80, "pa": 16, "mf": 4}, {"ame": "pa"}),
        (["--process", "sirs"], {"ame": 30, "pa": 9, "mf": 3}, {}),
        (["--process", "sirs", "-p", "xi=0"], {"ame": 30}, {"ame": "pa"}),
        (["--process", "watts"], {"ame": 8, "cascade": 2}, {"ame": "cascade"}),
        (["--F", "a*m", "--R", "1", "-p", "a=1:0.5,2:0.5"], {"ame": 16, "mf": 2}, {}),
    ],
)
def test_equations_are_counted_for_the_process_given(capsys, flags, counts, reductions):
    assert main(["network", "--degrees", "regular:3", "--json", *flags]) == 0
    data = json.loads(capsys.readouterr().out)
    assert counts.items() <= data["equations"].items() and data["reductions"] == reductions
    assert ("cascade" in data["equations"]) == ("cascade" in counts)
    assert main(["network", "--degrees", "regular:3", *flags]) == 0
    assert ("ame is solved as" in capsys.readouterr().out) == bool(reductions)
