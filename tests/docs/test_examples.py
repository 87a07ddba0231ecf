"""Every example runs, and shows the numbers that it should."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import bsdsym as bs

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
TABLE_II = """
    3 1.88 2.00 3.00     4 2.91 3.00 4.00     5 3.93 4.00 5.00     10 8.97 9.00 10.00
    3 0.137 0.141 0.180  4 0.184 0.185 0.214  6 0.242 0.242 0.259  8 0.277 0.276 0.288
"""
THEORIES = ("ame", "pa", "mf")


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.*py*")), ids=lambda path: path.name)
def test_example(path, request, tmp_path, monkeypatch):
    """A new example fails until it has a function `check_<its name>` here."""
    monkeypatch.chdir(tmp_path)
    globals()[f"check_{path.stem}"](path, request.getfixturevalue)


def check_table_ii(path, fixture):
    printed = fixture("capsys")
    runpy.run_path(str(path), run_name="__main__")
    rows = [line.split() for line in printed.readouterr().out.splitlines()]
    assert [cell for row in rows if row[0].isdigit() for cell in row] == TABLE_II.split()


def check_binder_crossing(path, fixture):
    printed = fixture("capsys")
    fixture("monkeypatch").setattr(sys, "argv", [str(path), "--sizes", "100", "400", "--t", "3000"])
    runpy.run_path(str(path), run_name="__main__")
    simulated, theory = map(float, re.findall(r"\d\.\d+", printed.readouterr().out))
    assert theory == pytest.approx(2 / np.log(2), abs=1e-4)  # that of the Bethe lattice
    assert simulated == pytest.approx(theory, abs=0.15)
    assert imread("binder_crossing.png").std() > 0.05


def check_real_graph(path, fixture):
    import networkx as nx

    printed = fixture("capsys")
    nx.write_edgelist(nx.random_regular_graph(4, 1000, seed=1), "graph.txt", data=False)
    fixture("monkeypatch").setattr(sys, "argv", [str(path), "graph.txt", "--runs", "40"])
    runpy.run_path(str(path), run_name="__main__")
    errors = re.findall(r"(?:degrees|correlations|nodes) +([\d.]+)", printed.readouterr().out)
    assert len(errors) == 3 and len(set(errors)) == 1  # on a regular graph they are one theory
    assert float(errors[0]) < 0.04
    assert imread("real_graph.png").std() > 0.05


def check_study(path, fixture):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    fixture("monkeypatch").delenv("MPLBACKEND")  # so that the kernel draws in the notebook
    fixture("monkeypatch").setenv("IPYTHONDIR", str(Path.cwd()))
    notebook = nbformat.read(path, as_version=4)
    nbclient.execute(notebook, cwd=str(Path.cwd()), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    assert sum("image/png" in data for data in shown) == 4
    assert sum("text/latex" in data for data in shown) >= 2
    text = "".join(output.get("text", "") for output in outputs)
    text += "".join(data.get("text/plain", "") for data in shown)
    assert "BsdsymWarning" not in text

    # The notebook has the closed form, and asserts by itself that simulation bears it out.
    habit = bs.Process("lam*m*(1 + (m - 1))", "1 - 0.5*m/k")
    numerical = bs.threshold(habit, bs.regular(6), vary="lam", theory="pa").value
    assert f"Pair approximation: λ = {numerical:.4f}" in text
    assert "Discontinuous" in text and "fold at λ = 0.09" in text


def check_paper_figures(path, fixture):
    saved, save, reference = {}, Figure.savefig, fixture("reference")

    def keep(figure, file, **options):
        saved[file.stem] = figure
        save(figure, file, **options)

    fixture("monkeypatch").setattr(Figure, "savefig", keep)
    fixture("monkeypatch").setattr(sys, "argv", [str(path), "out", "--n", "5000", "--runs", "2"])
    runpy.run_path(str(path), run_name="__main__")
    assert saved.keys() == {"figure_1a", "figure_1b", "figure_2a", "figure_2b", "paper_figures"}
    assert all(imread(f"out/{name}.png").std() > 0.05 for name in saved)

    for name, row in {"1a": 0, "2a": 5, "2b": 4}.items():
        case, drawn = reference["trajectories"][row], curves(saved[f"figure_{name}"].axes[0])
        within = np.array(case["t"]) <= 10
        for theory in THEORIES:
            found = np.interp(case["t"], *drawn[theory])
            assert abs(found - case["rho"][theory])[within].max() < 1e-6, (name, theory)

    drawn = curves(saved["figure_1b"].axes[0])
    for theory in THEORIES:
        ends_at = reference["thresholds"][0]["value"][theory], 0
        assert drawn[theory][:, -1] == pytest.approx(ends_at, abs=1e-5)
    assert drawn["mf"][1] == pytest.approx(1 - drawn["mf"][0] / 3, abs=1e-6)
    ratios, simulated = drawn["simulation"][:, drawn["simulation"][0] < 1.5]
    assert simulated == pytest.approx(np.interp(ratios, *drawn["ame"]), abs=0.02)

    for panel, name in zip(saved["paper_figures"].axes, ("1a", "1b", "2a", "2b"), strict=True):
        np.testing.assert_equal(curves(panel), curves(saved[f"figure_{name}"].axes[0]))


def curves(ax):
    """The x and y of each line, by the first word of its label."""
    return {re.split(r"\W", line.get_label().lower())[0]: line.get_xydata().T for line in ax.lines}
