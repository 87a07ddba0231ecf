"""The script that draws the paper's figures."""

import runpy
import sys
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "examples" / "paper_figures.py"


def test_one_command_draws_all_four_figures(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(SCRIPT), str(tmp_path), "--n", "500", "--runs", "2"])
    runpy.run_path(str(SCRIPT), run_name="__main__")
    figures = {f"figure_{name}" for name in ("1a", "1b", "2a", "2b")}
    assert {path.stem for path in tmp_path.glob("*.png")} == figures | {"paper_figures"}
    assert "ame: mu/lambda = 1.88" in capsys.readouterr().out
