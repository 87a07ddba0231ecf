"""Helpers for the tests on networks with groups, layers, directions and weights."""

import json
from pathlib import Path

import pytest

import bsdsym as bs

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text(encoding="utf-8"))


def pytest_generate_tests(metafunc):
    """An argument `layers_case` or `thresholds_case` takes each independently computed case."""
    for kind, cases in REFERENCE.items():
        if f"{kind}_case" in metafunc.fixturenames:
            built = [case | _built(case) for case in cases]
            metafunc.parametrize(f"{kind}_case", built, ids=map(str, range(len(cases))))


def _built(case):
    if "rates" in case:
        process = bs.MultiState({(a, b): rate for a, b, rate in case["rates"]})
    else:
        process = bs.Process(case["F"], case["R"])
    return {"process": process, "network": eval(case["network"], {"bs": bs})}


@pytest.fixture
def on_sums(monkeypatch):
    """Tabulate rates on their sums, as on a large network, however few the cells are."""
    from bsdsym.problem import rates, sums

    monkeypatch.setattr(sums, "_FEW_CELLS", 0)
    monkeypatch.setattr(sums, "_LEAST_GAIN", 0)
    monkeypatch.setattr(rates, "_SMALL_TABLE", 0)


@pytest.fixture(params=["cells", "sums"])
def either_table(request):
    """Run a test with tables on cells, and again with tables on sums."""
    if request.param == "sums":
        request.getfixturevalue("on_sums")
