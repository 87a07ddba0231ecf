"""A store resumes its own sweep, whatever befell it, and refuses any other."""

import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.sweeps.fingerprint import fingerprint
from bsdsym.sweeps.grid import Grid
from bsdsym.sweeps.job import Job
from bsdsym.sweeps.measures import Measure

pytestmark = pytest.mark.filterwarnings("error::bsdsym.BsdsymWarning")

LAM = [0.5, 0.75, 1.0, 2.0]
EXACT = 1 - 1 / (4 * np.array(LAM))


def sweep(store, process=None, network=None, params=None, **options):
    options = {"over": {"lam": LAM}, "workers": 1, "store": store} | options
    if "measure" not in options:
        options = {"rho0": 0.1, "theory": "mf"} | options
    process, network = process or bs.processes.sis(), network or bs.regular(4)
    return bs.sweep(process, network, params or {"mu": 1}, **options)


@pytest.fixture
def store(tmp_path):
    return tmp_path / "points.jsonl"


def test_version_1_resumes(store):
    shutil.copy(Path(__file__).with_name("store-v1.jsonl"), store)
    found = sweep(store)
    assert (found.stats["resumed"], found.stats["computed"]) == (3, 1)
    np.testing.assert_allclose(found.values, EXACT, atol=1e-7)


def test_a_store_cut_off_anywhere_resumes(store):
    def measure(process, network, params):
        return 1 / (3 * params["lam"])

    whole, text = sweep(store, measure=measure).values, store.read_bytes()
    header = text.index(b"\n")
    for cut in (0, 5, 40, *range(header - 1, len(text) + 1, 3), header):
        store.write_bytes(text[:cut])
        found = sweep(store, measure=measure)
        assert np.array_equal(found.values, whole)
        assert found.stats["resumed"] == text[header:cut].count(b"}")
        assert sweep(store, measure=measure).stats["computed"] == 0


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"process": bs.Process("lam*m^2", "mu")}, "rates"),
        ({"network": bs.regular(5)}, "network"),
        ({"params": {"mu": 1.000001}}, "parameters"),
        ({"over": {"lam": LAM[::-1]}}, "grid"),
        ({"theory": "pa"}, "options"),
        ({"rho0": 0.2}, "options"),
        ({"measure": "growth_rate"}, "measure"),
    ],
)
def test_another_problem_is_refused(store, change, part):
    sweep(store)
    before = store.read_bytes()
    with pytest.raises(bs.InputError, match=f"different problem: it differs in the {part}"):
        sweep(store, **change)
    assert store.read_bytes() == before


def test_the_same_problem_in_other_words_resumes(store):
    sweep(store)
    process, graph = bs.Process("m*lam", "mu", defaults={"mu": 1.0}), nx.complete_graph(5)
    assert sweep(store, process, graph, {"lam": 7}, progress=False).stats["computed"] == 0


def test_functions_are_told_apart_by_their_code_and_their_values(store):
    def scaled(factor):
        return lambda process, network, params: factor * params["lam"]

    sweep(store, measure=scaled(2))
    assert sweep(store, measure=scaled(2)).stats["computed"] == 0
    for other in (scaled(3), scaled(np.array(3.0)), lambda process, network, params: 2):
        with pytest.raises(bs.InputError, match="differs in the measure"):
            sweep(store, measure=other)
    store.unlink()
    sweep(store, network=lambda z: bs.poisson(z), params={"mu": 1, "z": 3})
    with pytest.raises(bs.InputError, match="differs in the network"):
        sweep(store, network=lambda z: bs.regular(z), params={"mu": 1, "z": 3})


def test_settings_in_a_module_of_the_user_count(store):
    config = ModuleType("config")
    config.__file__, config.SCALE = str(store.with_name("config.py")), 2
    sweep(store, measure=lambda *_: config.SCALE)
    config.SCALE = 3
    with pytest.raises(bs.InputError, match="differs in the measure"):
        sweep(store, measure=lambda *_: config.SCALE)


def test_a_changed_dict_is_warned_of_and_failures_are_tried_again(store):
    table = {0.5: 1.0, 2.0: np.inf}
    with pytest.warns(bs.BsdsymWarning, match="2 of 4"):
        sweep(store, measure=lambda _, __, params: table[params["lam"]])
    table |= {0.75: 2.0, 1.0: 3.0}
    with pytest.warns(bs.BsdsymWarning, match="dict or counter .* has changed"):
        found = sweep(store, measure=lambda _, __, params: table[params["lam"]])
    assert found.values.tolist() == [1, 2, 3, np.inf] and found.stats["computed"] == 2


def test_warnings_are_kept_with_their_points(store):
    for _ in range(2):
        with pytest.warns(bs.BsdsymWarning, match="degree 0.*3 more"):
            sweep(store, bs.Process("4*lam*m/k", "mu"), {0: 1, 4: 1})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("my notes", "not the store of a sweep"),
        ("lam,rho\n1,2\n", "not the store of a sweep"),
        ('{"format": "bsdsym-sweep", "version": 2}\n', "version 2.*Upgrade"),
    ],
)
def test_other_files_are_left_alone(store, text, message):
    store.write_text(text)
    with pytest.raises(bs.InputError, match=message):
        sweep(store)
    assert store.read_text() == text
    for path in (store.parent, store.parent / "no" / "folder"):
        with pytest.raises(bs.InputError, match="not a file|does not exist"):
            sweep(path)


def test_two_sweeps_at_once(store):
    def run(_):
        return sweep(store, over={"lam": range(300)}, measure=lambda *a: a[2]["lam"] / 7)

    with ThreadPoolExecutor(2) as pool:
        found = [*pool.map(run, range(2)), run(None)]
    assert all(np.array_equal(each.values, np.arange(300) / 7) for each in found)
    assert found[-1].stats["computed"] == 0
    lines = [json.loads(line) for line in store.read_text().splitlines()]
    assert sum("format" in line for line in lines) == 1


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_a_killed_sweep_resumes(tmp_path):
    (tmp_path / "study.py").write_text("""
import os
import bsdsym as bs

def measure(process, network, params):
    if params["lam"] == 6 and not os.path.exists("killed"):
        open("killed", "w").close()
        os.kill(os.getpid(), 9)
    return params["lam"] ** 2 if "a" in {"a", "b", "c"} else 0

sis, over = bs.processes.sis(), {"lam": range(9)}
found = bs.sweep(sis, bs.poisson(3), over=over, measure=measure, store="kept", workers=1)
print(found.stats["resumed"], *found.values.astype(int))
""")
    command = [sys.executable, "study.py"]
    runs = [subprocess.run(command, cwd=tmp_path, capture_output=True, text=True) for _ in range(2)]
    assert runs[0].returncode == -signal.SIGKILL
    assert (runs[1].stdout, runs[1].stderr) == ("4 0 1 4 9 16 25 36 49 64\n", "")


def test_stores_of_the_first_release_know_their_mixtures():
    lam = bs.Mixture.joint({(1, 2): 0.25, (1, 3): 0.75})[1]
    grid = Grid.of({"mu": [1, bs.Mixture({1: 0.5, 2: 0.5})]})
    problem = bs.processes.sis(), bs.regular(3), {"lam": lam}
    found = fingerprint(Job(Measure.of(*problem, "final_state", {"rho0": 0.1}, grid.axes), grid))
    assert (found["params"], found["over"]) == ("b92d832d7d005a4d41c1", "a82084e61dab7854b1d7")
