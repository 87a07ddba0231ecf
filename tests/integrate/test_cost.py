"""The one warning before work that will take minutes."""

import warnings

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.progress import warn_of_long_work

SIS, NETWORK = bs.processes.sis(lam=1, mu=1), bs.power_law(2.5, 3, 32)
OPTIONS = {"rho0": 0.1, "t": [0.1, 0.2, 0.3]}


@pytest.fixture(autouse=True)
def fresh(monkeypatch):
    monkeypatch.setattr("bsdsym.progress._announced", set())


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("bsdsym.integrate.cost._LONG_SECONDS", 1e-9)


def test_it_comes_before_the_first_step_with_the_size_and_a_cheaper_theory(monkeypatch):
    monkeypatch.setattr("bsdsym.integrate.stepper.METHODS", {"RK45": None})
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(bs.BsdsymWarning, match="minutes.* 90,890 equations.*'pa' has 894"),
    ):
        bs.solve(SIS, bs.power_law(2.5, 3, 300), rho0=0.1, t=1000, integrator="RK45")


def test_ordinary_work_has_none():
    with warnings.catch_warnings(action="error"):
        bs.solve(SIS, bs.power_law(2.5, 3, 100), rho0=0.1, t=1000)


@pytest.mark.usefixtures("impatient")
def test_it_names_an_exact_reduction():
    with pytest.warns(bs.BsdsymWarning, match="'pa' has 90, .* same fractions exactly"):
        bs.solve(bs.processes.si(lam=1), NETWORK, keep_states=True, **OPTIONS)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("analysis", ["final_state", "sweep", "fit"])
def test_an_analysis_that_integrates_many_times_gives_one(analysis):
    options = {
        "final_state": {"rho0": 0.1, "rtol": 1e-8},
        "sweep": {"over": {"lam": [1, 2]}, "measure": "solve", "workers": 1, **OPTIONS},
        "fit": {"rho": np.array([0.135, 0.175, 0.22]), "guess": {"lam": 1}, **OPTIONS},
    }
    with pytest.warns(bs.BsdsymWarning) as caught:
        getattr(bs, analysis)(SIS, NETWORK, **options[analysis])
    assert ["minutes" in str(warning.message) for warning in caught].count(True) == 1


def test_a_sweep_shows_it_at_once():
    def measure(process, network, params):
        warn_of_long_work("a reason")
        return len(caught)

    with pytest.warns(bs.BsdsymWarning, match="a reason") as caught:
        found = bs.sweep(SIS, NETWORK, over={"lam": [1, 2]}, measure=measure, workers=1)
    assert found.values.tolist() == [1, 1]


def test_the_workers_of_a_sweep_give_one_between_them():
    def measure(process, network, params):
        warn_of_long_work("a reason")
        return 0

    with pytest.warns(bs.BsdsymWarning, match="a reason") as caught:
        bs.sweep(SIS, NETWORK, over={"lam": [1, 2, 3, 4]}, measure=measure, workers=2)
    assert len(caught) == 1
