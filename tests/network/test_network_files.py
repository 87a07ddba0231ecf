"""Random networks in TOML files, and the flags for networks with structure."""

import json
import pickle

import pytest

import bsdsym as bs
from bsdsym.cli.shell import main
from bsdsym.sweeps.fingerprint import _Describer

CLUSTERED = '[layers]\nedges = "regular:z"\ntriangles = { size = 3 }\n'
TRIPS = "from,to,trips,mode\n" + "".join(
    f"{i},{(i + step) % 6},{step},{mode}\n"
    for i in range(6)
    for step, mode in ((1, "bus"), (2, "rail"))
)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('degrees = "poisson:3"\nlabel = "mine"', bs.poisson(3)),
        ("[degrees]\n1 = 2\n3 = 1", bs.Degrees({1: 2, 3: 1})),
        ('degrees = "beside.csv"', bs.Degrees({1: 2, 3: 1})),
        ('size = 3\nper_node = "poisson:1"', bs.Groups(3, bs.poisson(1))),
        ("size = { 2 = 1, 3 = 2 }", bs.Groups({2: 1, 3: 2})),
        ('in_degrees = 2\nout_degrees = "poisson:2"', bs.Directed(2, bs.poisson(2))),
        ('[in_out]\n"1, 2" = 1\n"(2, 1)" = 1', bs.Directed({(1, 2): 1, (2, 1): 1})),
        (
            "degrees = 3\nbins = 2\nweights = { 0.5 = 1, 0.05 = 2, 3 = 1 }",
            bs.Weighted(3, {0.5: 1, 0.05: 2, 3: 1}, bins=2),
        ),
        ("[layers]\na = 2\nb = { 1 = 1, 2 = 1 }", bs.Layers({"a": 2, "b": {1: 1, 2: 1}})),
        (
            'sizes = { e = 2, t = 3 }\ncounts = { "2, 0" = 1, "0, 1" = 3 }',
            bs.Layers.joint({"e": 2, "t": 3}, {(2, 0): 1, (0, 1): 3}),
        ),
    ],
)
def test_each_kind_of_network(write, text, expected):
    write("k,count\n1,2\n3,1\n", "beside.csv")
    assert bs.read_network(write(f"version = 1\n{text}\n".encode("utf-8-sig"))) == expected


def test_names_are_parameters(write):
    text = '[layers.a]\ndegrees = "poisson:z"\nweights = { 1 = 1, 2 = "p" }\n[layers.b]\nsize = "n"'
    family = pickle.loads(pickle.dumps(bs.read_network(write(text))))
    layers = {"a": bs.Weighted(bs.poisson(2), {1: 1, 2: 3}), "b": bs.Groups(4)}
    assert family(z=2, p=3, n=4) == bs.Layers(layers)
    other = bs.read_network(write(text.replace("1 = 1", "1 = 5")))
    assert _Describer().read(other) != _Describer().read(family)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2\ndegrees = 3", "Upgrade"),
        ("degrees = poisson:3", "not valid TOML"),
        ("", "empty table does not describe"),
        ("[layers.a]\nsise = 3", "layer 'a': 'sise' does not describe"),
        ("size = 3\ndegrees = 2", "Give one of"),
        ("[layers]\nout = 3", "cannot be called 'out'"),
        ("[layers.a]\nin_degrees = 2\nout_degrees = 3", "layer 'a': The stubs"),
        ('degrees = "gauss:3"', "In degrees.*neither a file"),
        ("degrees = 3\nweights = { -1 = 1 }", "negative"),
        ('degrees = 3\nweights = { 1 = 1, "1.0" = 1 }', "twice"),
        ("degrees = 3\nweights = { x = 1 }", "must be a number"),
        ("degrees = 3\nbins = 2", "goes with weights"),
        ("degrees = [1, 2]", "not a network"),
        ("layers = 3", "table by layer"),
    ],
)
def test_bad_files(write, text, message):
    with pytest.raises(bs.InputError, match=f"net.toml: .*{message}"):
        bs.read_network(write(text, "net.toml"))


@pytest.fixture
def run(write, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    write(CLUSTERED, "net.toml")
    write(TRIPS, "trips.csv")
    write("0 1 2\n3 4 5\n0 3\n1 4\n2 5\n", "groups.txt")
    write("0 1\n1 2\n0 2\n3 4\n4 5\n3 5\n0 3\n1 4\n2 5\n", "prism.txt")

    def run(line, status=0):
        assert main(line.split()) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in line else out

    return run


@pytest.mark.parametrize(
    "flags",
    [
        "--network net.toml -p z=1",
        "--degrees net.toml -p z=1",
        "--groups groups.txt",
        "--graph prism.txt --structure cliques",
    ],
)
def test_every_way_to_an_edge_and_a_triangle(run, flags):
    network = bs.Layers({"edges": 1, "triangles": bs.Groups(3)})
    expected = bs.solve(bs.Process("m", 1), network, rho0=0.1, t=2, theory="pa").rho[-1]
    found = run(f"solve --F m --R 1 --rho0 0.1 --t 2 --theory pa --json {flags}")
    assert found["rho"][-1] == pytest.approx(expected, abs=1e-6)
    facts = run(f"network --json {flags}")
    assert facts["clustering"] == pytest.approx(1 / 3)
    assert facts["equations"]["ame"] == 12 and "cascade" not in facts["equations"]


def test_the_analyses_take_the_flags(run):
    # Each node hears one bus edge of weight 1 and one rail edge of weight 2.
    flags = (
        "--F lam*m[weight] --R 1 --theory mf --graph trips.csv --directed --weight 3 --layer mode"
    )
    assert run(f"threshold --vary lam --json {flags}")["value"] == pytest.approx(1 / 3)
    assert run(f"steady -p lam=1 --rho0 0.5 --json {flags}")["rho"] == pytest.approx(2 / 3)
    swept = run(f"sweep --over lam=1,2 --rho0 0.5 --workers 1 --json {flags}")
    assert swept["values"] == pytest.approx([2 / 3, 5 / 6])
    run(f"solve -p lam=1 --rho0 0.1 --t 3 --out seen.csv {flags}")
    fitted = run(f"fit seen.csv --guess lam=0.7 --rho0 0.1 --json {flags}")
    assert fitted["params"]["lam"] == pytest.approx(1, abs=1e-4)


def test_a_parameter_of_the_file_can_vary(run):
    line = "sweep --F m --R 1 --theory mf --rho0 0.5 --network net.toml --over z=0,2 --workers 1"
    assert run(f"{line} --json")["values"] == pytest.approx([1 / 2, 3 / 4])


def test_the_summary_describes_the_structure(run, write):
    write("id,age\n" + "".join(f"{i},9\n" for i in range(6)), "nodes.csv")
    text = run("network trips.csv --directed --weight trips --layer 4 --attributes nodes.csv")
    assert "layer rail        directed edges (6), mean degree 1, weights 2 to 2" in text
    assert "edges             12" in text and "node attributes   age" in text
    assert "groups by size    2: 3, 3: 2" in run("network --groups groups.txt")
    binned = run("network trips.csv --weight trips --structure degrees --bins 1 --json")
    assert binned["weight_error"] == pytest.approx(0.1**0.5)
    counted = run("network prism.txt --repeats count --json")
    assert counted["layers"][0]["weights"]["mean"] == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--degrees poisson:3 --directed", "--directed goes with"),
        ("--groups groups.txt --directed", "--directed goes with"),
        ("--degrees poisson:z -p z=1 --structure cliques", "--structure goes with"),
        ("trips.csv --weight 0", "counts from 1"),
        ("trips.csv --weight trips --bins 2", "--structure degrees"),
        ("prism.txt --clique-size 4", "--structure cliques"),
        ("--network net.toml", "-p z="),
        ("--network net.toml -p z=1 --out net.toml", "net.toml"),
    ],
)
def test_bad_flags(run, flags, message):
    assert message in run(f"network {flags}", 2)
