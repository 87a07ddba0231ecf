"""The examples run. The numbers of table_ii.py are checked with the other thresholds."""

import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


def test_the_study_runs_and_shows_its_formulas_and_figures(tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    monkeypatch.delenv("MPLBACKEND")  # so that the kernel draws in the notebook
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(EXAMPLES / "study.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=str(tmp_path), timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = [kind for output in outputs for kind in output.get("data", {})]
    assert kinds.count("image/png") == 4
    assert kinds.count("text/latex") >= 2
    assert not [output for output in outputs if "BsdsymWarning" in output.get("text", "")]


def test_one_command_draws_all_four_figures(tmp_path, monkeypatch, capsys):
    script = str(EXAMPLES / "paper_figures.py")
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path), "--n", "500", "--runs", "2"])
    runpy.run_path(script, run_name="__main__")
    figures = {f"figure_{name}" for name in ("1a", "1b", "2a", "2b")}
    assert {path.stem for path in tmp_path.glob("*.png")} == figures | {"paper_figures"}
    assert "ame: mu/lambda = 1.88" in capsys.readouterr().out


def test_every_example_is_run_by_a_test():
    tests = "".join(path.read_text("utf-8") for path in EXAMPLES.parent.glob("tests/**/test_*.py"))
    examples = [*EXAMPLES.glob("*.py"), *EXAMPLES.glob("*.ipynb")]
    assert [path.name for path in examples if f'"{path.name}"' not in tests] == []
