"""`rho_node` and `rho_block` as CSV."""

import io

import numpy as np
import pandas as pd
import pytest

import bsdsym as bs
from bsdsym.cli import main

SIS = bs.processes.sis(mu=1)
SIR = bs.processes.sir(beta=1, gamma=1)
MF = {"theory": "mf"}


def read(text):
    return pd.read_csv(io.StringIO(text))


def test_a_row_for_each_time_and_node(tree, tmp_path):
    found = bs.solve(SIR, bs.structure(tree, "nodes"), initial=["bob"], t=[1, 2], **MF)
    found.to_csv(tmp_path / "nodes.csv", per="node")
    table = read((tmp_path / "nodes.csv").read_text())
    assert list(table) == ["t", "node", "rho_S", "rho_I", "rho_R"]
    wide = table.pivot(index="t", columns="node", values="rho_R")
    assert wide[list(tree.labels)].values == pytest.approx(found.rho_node["R"], rel=1e-12)
    assert found.to_csv().startswith("t,rho_S")


def test_a_row_for_each_block(tree):
    blocks = bs.structure(tree, "blocks", by="age")
    end = bs.final_state(SIS, blocks, {"lam": 2}, rho0=0.5, **MF)
    assert dict(read(end.to_csv(per="block")).values) == pytest.approx(end.rho_block)
    states = read(bs.steady_states(SIS, blocks, {"lam": 2}, **MF).to_csv(per="block"))
    assert list(states) == ["result", "stable", "block", "rho"]
    assert dict(states[states.stable][["block", "rho"]].values) == pytest.approx(end.rho_block)
    diagram = bs.continuation(SIS, blocks, vary="lam", bracket=(0.1, 2), **MF)
    last = read(diagram.to_csv(per="block")).query("branch == 1 and lam == 2")
    assert dict(last[["block", "rho"]].values) == pytest.approx(end.rho_block)
    runs = bs.simulate(SIR, blocks, rho0={"I": 0.2}, t=[1, 2], n=500, seed=1)
    children = read(runs.to_csv(per="block")).query("block == 'child'")
    assert children.rho_I.tolist() == pytest.approx(runs.rho_block["I"]["child"])


def test_what_a_result_lacks_is_refused_and_no_file_is_left(tmp_path):
    plain = bs.solve(SIS, bs.regular(3), {"lam": 1}, rho0=0.1, t=1, **MF)
    critical = bs.threshold(SIS, bs.regular(3), vary="lam", **MF)
    for result, per, message in (
        (plain, "node", r"structure\(graph, 'nodes'\)"),
        (critical, "block", "needs a trajectory"),
        (plain, "nodes", "Did you mean 'node'"),
    ):
        with pytest.raises(bs.InputError, match=message):
            result.to_csv(tmp_path / "table.csv", per=per)
    assert not list(tmp_path.iterdir())


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.txt").write_text("a b\nb c\n")
    line = "solve --F 0 --R 1 --graph edges.txt --nodes b --t 0,1 --theory mf --per node"
    assert main(f"{line} --structure nodes".split()) == 0
    text = capsys.readouterr().out
    assert read(text).rho.tolist() == pytest.approx([0, 1, 0, 0, np.exp(-1), 0], abs=1e-6)
    assert main(f"{line} --structure nodes --out nodes.csv".split()) == 0
    assert (tmp_path / "nodes.csv").read_text() == text
    for flags, message in (("", "--structure nodes"), ("--json", "holds rho_node")):
        assert main(f"{line} {flags}".split()) == 2
        assert message in capsys.readouterr().err
