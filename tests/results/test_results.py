"""Immutability, CSV, JSON and plots."""

import copy
import csv
import dataclasses
import io
import json
import math
import os
import pickle
import threading

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

import bsdsym as bs
from bsdsym.problem import bind
from bsdsym.results import Provenance, ResultList
from bsdsym.results.files import atomic_write


@pytest.mark.parametrize("clone", [lambda x: x, copy.deepcopy, pickle.dumps])
def test_a_result_cannot_be_changed(curve, clone):
    made = clone(curve({"nested": {"rho": np.ones(2)}, "list": [1, 2]}))
    made = pickle.loads(made) if isinstance(made, bytes) else made
    with pytest.raises(dataclasses.FrozenInstanceError):
        made.t = None
    for array in (made.t, made.extra["nested"]["rho"]):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    with pytest.raises(TypeError, match="cannot be changed"):
        made.extra["nested"].clear()
    with pytest.raises(TypeError, match="cannot be changed"):
        made.extra["list"].append(3)
    assert isinstance(made.extra, dict) and made.extra["list"] == [1, 2]
    assert repr(made) == str(made) == "Curve of 3 points"


def test_arguments_stay_the_callers(curve):
    t, extra = np.zeros(3), {"a": 1}
    made = curve(extra, t)
    t[0], extra["a"] = 7, 2
    assert made.t[0] == 0 and made.extra == {"a": 1}


def test_csv_keeps_every_digit(curve, tmp_path):
    made = curve({"rho": [-1e-300, math.nan, None]})
    assert made.to_csv() == "t,rho\n0.0,-1e-300\n0.1,nan\n0.3333333333333333,\n"
    made.to_csv(tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text() == made.to_csv()


def test_csv_keeps_text_as_text(curve):
    text = curve({"=name": ["=1+1", 'a,"b"\nλ', " @x"]}).to_csv()
    column = [row[1] for row in csv.reader(io.StringIO(text))]
    assert column == ["'=name", "'=1+1", 'a,"b"\nλ', "' @x"]


def test_json_is_strict_and_keyed_by_attribute(curve):
    extra = {3: np.array([math.inf, 1]), "root": 1j, "x": sp.Symbol("x") / 2, "n": np.int64(2)}
    assert json.loads(curve(extra, [1]).to_json()) == {
        "t": [1],
        "extra": {"3": [None, 1], "root": {"real": 0, "imag": 1}, "x": "x/2", "n": 2},
    }


def test_a_list_of_results_is_a_result_too(curve):
    both = ResultList([curve(t=[1]), curve({"b": [5]}, t=[2])])
    assert both.to_csv() == "t,b\n1,\n2,5\n"
    assert len(json.loads(both.to_json())["results"]) == 2
    assert repr(both) == "[Curve of 1 points,\n Curve of 1 points]"
    ax = both.plot(Figure().add_subplot(), color="red")
    assert [line.get_color() for line in ax.lines] == ["red", "red"]
    assert len(ax.get_legend().get_texts()) == 1
    assert isinstance(pickle.loads(pickle.dumps(both)), ResultList)


def test_provenance_records_functions_as_tables_or_names(curve):
    params = {"lam": lambda k: 1 / k, "mu": 2}
    problem = bind(bs.Process("lam*m", "mu"), {2: 1, 4: 1}, params)
    made = Provenance.of(problem, rtol=1e-6, rho0=lambda k: 0.1)
    assert made.params == {"lam": {2: 0.5, 4: 0.25}, "mu": 2}
    assert made.settings == {"rtol": 1e-6, "rho0": "<function <lambda>>"}
    assert pickle.loads(pickle.dumps(made)).version == bs.__version__
    shown = json.loads(curve(made).to_json())["extra"]
    assert shown["process"]["F"] == "lam*m" and shown["network"]["k"] == [2, 4]


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    path = tmp_path / "kept"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half of the n")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and os.listdir(tmp_path) == ["kept"]


def test_a_write_keeps_links_and_permissions(curve, tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(mode=0o600)
    link.symlink_to(target)
    curve().to_csv(link)
    assert link.is_symlink() and target.read_text().startswith("t\n")
    assert target.stat().st_mode & 0o777 == 0o600


def test_a_pipe_is_written_to_not_replaced(curve, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=curve(t=[1]).to_csv, args=(pipe,), daemon=True).start()
    assert pipe.read_text() == "t\n1\n" and pipe.is_fifo()


@pytest.mark.parametrize(
    ("name", "message"), [("no/such.csv", "does not exist"), (".", "a folder"), ("x" * 300, "long")]
)
def test_a_bad_path_says_why(curve, tmp_path, name, message):
    with pytest.raises(bs.InputError, match=message):
        curve().to_csv(tmp_path / name)
