"""`ByNode` and `ByBlock` by themselves: their forms, their errors, and how they are stored."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bsdsym as bs
from bsdsym.cli import values

SIS = bs.processes.sis(mu=1)
TOWN = bs.Blocks({"child": 0.3, "adult": 0.7}, [[4, 1.4], [0.6, 2]])


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (bs.ByNode({"ed": 5, "di": 4, "cy": 3, "bob": 2, "ann": 1}), [1, 2, 3, 4, 5]),
        (bs.ByNode({"cy": 3}, default=0), [0, 0, 3, 0, 0]),
        (bs.ByNode({"cy": 3}, 0.5), [0.5, 0.5, 3, 0.5, 0.5]),
        (bs.ByNode(pd.Series({"ed": 2.0, "ann": 1.0}), default=0), [1, 0, 0, 0, 2]),
        (bs.ByNode(np.arange(5)), [0, 1, 2, 3, 4]),
        (bs.ByNode(np.arange(5) > 2), [0, 0, 0, 1, 1]),
        (bs.ByNode(np.full(5, 0.28, np.float32)), [0.28] * 5),
        (bs.ByNode(x / 2 for x in range(5)), [0, 0.5, 1, 1.5, 2]),
        (bs.ByNode("risk"), [0.3, 1.5, 0.8, 2, 0.1]),
        (bs.ByNode("gappy", default=7), [1, 7, 2, 2, 1]),
        (bs.ByNode("gappy", {2: 9}, default=0), [0, 0, 9, 9, 0]),
        (bs.ByNode("age", {"child": 2, "adult": 1, "elder": 0}), [2, 1, 2, 1, 1]),
        (values.parameter("@risk", "x"), [0.3, 1.5, 0.8, 2, 0.1]),
        (values.parameter("@gappy,1:1/2,0", "x"), [0.5, 0, 0, 0, 0.5]),
        (values.parameter("@age,child:2,adult:1", "x"), [2, 1, 2, 1, 1]),
        (values.seed("R=0.1,I=node,bob:1,ed:0.5,0")["I"], [0, 1, 0, 0, 0.5]),
    ],
)
def test_every_form(tree, value, expected):
    assert value.on(tree).tolist() == expected
    copy = pickle.loads(pickle.dumps(value))
    assert copy == value and hash(copy) == hash(value) and copy != bs.ByNode([1])
    assert copy.on(tree).tolist() == expected


def test_it_keeps_a_copy_and_prints_briefly():
    given = np.zeros(1000)
    value = bs.ByNode(given)
    given[0] = 1
    assert repr(value) == "ByNode([0.0, 0.0, 0.0, 0.0, 0.0, 0.0, ...])"
    assert repr(bs.ByNode("age", {"child": 2}, 1)) == "ByNode('age', {'child': 2.0}, default=1.0)"


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bs.ByNode(0.5), "takes a dict"),
        (lambda: bs.ByNode([1, np.nan]), "value for number 1 must be a finite"),
        (lambda: bs.ByNode({"ann": "x"}), "value for 'ann' must be a finite"),
        (lambda: bs.ByNode(np.ones((2, 2))), r"not the shape \(2, 2\)"),
        (lambda: bs.ByNode([1, 2], default=0), "give no default"),
        (lambda: bs.ByNode("age", 3), "give default="),
        (lambda: bs.ByNode(pd.Series([1, 2], index=["a", "a"])), "names 'a' twice"),
        (lambda: bs.ByBlock([1, 2]), "takes a dict"),
        (lambda: values.parameter("node,ann,bob:1", "x"), "Cannot read 'ann' in -p x"),
    ],
)
def test_malformed_values(make, message):
    with pytest.raises(bs.InputError, match=message):
        make()


@pytest.mark.parametrize("analysis", [bs.solve, bs.simulate])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (bs.ByNode({"zoe": 1}, 0), "no node 'zoe'"),
        (bs.ByNode({"ann": 1, "bob": 1}), "no value for the node 'cy', nor for 2 more"),
        (bs.ByNode([1, 1]), "has 2 values, but the graph has 5 nodes"),
        (bs.ByNode("rsk"), "attribute 'rsk'.*Did you mean 'risk'"),
        (bs.ByNode("age"), "the node 'ann' has 'child'"),
        (bs.ByNode("age", {"child": 1}), "node 'bob', whose 'age' is 'adult'"),
        (bs.ByNode("age", {"chld": 1}, 0), "'chld', which no node has. Did you mean 'child'"),
        (bs.ByNode("gappy"), "node 'bob', whose 'gappy' is missing"),
        (bs.ByBlock({"child": 1}), "has no blocks"),
    ],
)
def test_values_that_do_not_fit_the_graph(tree, analysis, value, message):
    nodes = bs.structure(tree, "nodes")
    with pytest.raises(bs.InputError, match=message):
        analysis(SIS, nodes, {"lam": value}, rho0=0.4, t=1)
    with pytest.raises(bs.InputError, match=message):
        analysis(SIS, nodes, {"lam": 1}, rho0=value, t=1)


@pytest.mark.parametrize(("analysis", "more"), [(bs.solve, {}), (bs.simulate, {"n": 500})])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (bs.ByBlock({"chlid": 1}, 0), "block 'chlid'.*Did you mean 'child'"),
        (bs.ByBlock({"child": 1}), "no value for the block 'adult'"),
        (bs.ByNode([1, 1]), r"structure\(graph, 'nodes'\)"),
    ],
)
def test_values_that_do_not_fit_the_blocks(analysis, more, value, message):
    with pytest.raises(bs.InputError, match=message):
        analysis(SIS, TOWN, {"lam": value}, rho0=0.4, t=1, **more)
    with pytest.raises(bs.InputError, match=message):
        analysis(SIS, TOWN, {"lam": 1}, rho0=value, t=1, **more)


def test_the_equations_need_the_nodes(tree):
    for arguments in (
        {"params": {"lam": bs.ByNode("risk")}, "rho0": 0.1},
        {"params": {"lam": 1}, "rho0": bs.ByNode({"ann": 1}, 0)},
        {"params": {"lam": 1}, "initial": ["ann"]},
        {"params": {"lam": 1}, "initial": {"I": ["ann"]}, "rho0": 0.1},
    ):
        with pytest.raises(bs.InputError, match=r"structure\(graph, 'nodes'\)"):
            bs.solve(SIS, tree, t=1, **arguments)


@pytest.mark.parametrize("analysis", [bs.solve, bs.simulate])
def test_a_bad_seed_names_its_node(tree, analysis):
    with pytest.raises(bs.InputError, match=r"is 1\.5 at the node 'bob'"):
        analysis(SIS, bs.structure(tree, "nodes"), {"lam": 1}, rho0=bs.ByNode("risk"), t=1)


def test_they_can_be_neither_varied_nor_fitted(tree):
    nodes, risk = bs.structure(tree, "nodes"), bs.ByNode("risk")
    with pytest.raises(bs.InputError, match="differs from node to node"):
        bs.threshold(SIS, nodes, {"lam": risk}, vary="lam")
    with pytest.raises(bs.InputError, match="fit a factor of it"):
        bs.fit(SIS, nodes, t=[1, 2], rho=[0.1, 0.2], guess={"lam": risk}, rho0=0.1)


def test_they_are_saved_with_a_result(tmp_path):
    graph = bs.Graph([((0, 0), (0, 1)), ((0, 1), (1, 1))])
    sis = bs.processes.sis(lam=bs.ByNode({(0, 1): 2}, 1))
    seed = bs.ByNode({(1, 1): 1}, 0)
    bs.simulate(sis, graph, {"mu": bs.ByNode([1, 2, 3])}, rho0=seed, t=1).save(tmp_path / "a")
    source = bs.load(tmp_path / "a").provenance
    assert source.process == sis and source.settings["rho0"] == seed
    assert source.params == {"lam": bs.ByNode([1, 2, 1]), "mu": bs.ByNode([1, 2, 3])}


def test_a_store_knows_what_an_attribute_holds(tree, tmp_path):
    def swept(graph, lam):
        options = {"measure": "simulate", "rho0": 0.4, "t": 1, "seed": 1, "workers": 1}
        over, store = {"mu": [1, bs.ByNode([1, 2, 3, 4, 5])]}, tmp_path / "store"
        return bs.sweep(bs.processes.sis(), graph, {"lam": lam}, over=over, store=store, **options)

    swept(tree, bs.ByNode("risk")).save(tmp_path / "sweep")
    assert bs.load(tmp_path / "sweep").provenance.params["lam"] == bs.ByNode("risk")
    assert swept(tree, bs.ByNode("risk")).stats["resumed"] == 2
    other = bs.Graph(tree.edges(), attributes={"risk": [1, 1, 1, 1, 1]})
    for graph, lam in ((other, bs.ByNode("risk")), (tree, bs.ByNode({"ann": 2}, 1))):
        with pytest.raises(bs.InputError, match="param"):
            swept(graph, lam)
