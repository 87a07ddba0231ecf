"""An option that one analysis has works in every other, or is refused or warned of by name."""

import inspect
import pickle

import pytest

import bsdsym as bs
from bsdsym import pipeline

ANALYSES = {
    name: function
    for name in bs.__all__
    if (inspect.isfunction(function := getattr(bs, name)) or function is bs.Model)
    and list(inspect.signature(function).parameters)[:2] == ["process", "network"]
}
OPTIONS = {name: inspect.signature(function).parameters for name, function in ANALYSES.items()}
CLOSED = [
    name for name, own in OPTIONS.items() if all(p.kind != p.VAR_KEYWORD for p in own.values())
]
SIS, THREE = bs.processes.sis(lam=0.2, mu=0.3), bs.regular(3)
STEPS = {"rho0": 0.1, "update": "synchronous"}


@pytest.mark.parametrize("name", CLOSED)
def test_the_options_of_other_analyses_are_refused_by_name(name):
    """If this fails for a new analysis, mark it with `@public_analysis`."""
    others = {option for own in OPTIONS.values() for option in own} - {*OPTIONS[name], "update"}
    for option in others:
        with pytest.raises(bs.InputError, match=f"^{name} has no option '{option}'.*options are"):
            ANALYSES[name](SIS, THREE, **{option: 1})
    if "update" not in OPTIONS[name]:
        with pytest.raises(bs.InputError, match=f"^{name} is for continuous time only"):
            ANALYSES[name](SIS, THREE, update="synchronous")
    assert pickle.loads(pickle.dumps(ANALYSES[name])) is ANALYSES[name]


def test_continuous_time_may_be_named_where_there_is_no_other():
    found = bs.threshold(SIS, THREE, vary="lam", theory="pa", update="asynchronous")
    assert found.value == pytest.approx(0.3 / 2)
    with pytest.raises(bs.InputError, match="update must be"):
        bs.threshold(SIS, THREE, vary="lam", update="parallel")


def test_a_misspelt_option_is_guessed_and_is_still_a_type_error():
    with pytest.raises(TypeError, match="Did you mean 'theory'"):
        bs.solve(SIS, THREE, rho0=0.1, t=1, theroy="pa")


@pytest.mark.parametrize(
    ("name", "needed", "unused"),
    [
        ("solve", {"t": 3}, {"integrator": "BDF"}),
        ("solve", {"t": 3}, {"rtol": 1e-3, "atol": 1e-9}),
        ("influence", {"t": 3}, {"integrator": "RK45", "rtol": 1e-3}),
        ("final_state", {}, {"atol": 1e-9}),
        ("fit", {"t": [1, 2], "rho": [0.12, 0.15], "guess": {"lam": 0.2}}, {"atol": 1e-9}),
    ],
)
@pytest.mark.filterwarnings("error")
def test_options_of_the_integrator_are_warned_of_in_discrete_time(name, needed, unused):
    network = bs.structure(bs.Graph([(0, 1), (1, 2)]), "nodes") if name == "influence" else THREE
    ANALYSES[name](SIS, network, theory="mf", **STEPS, **needed)
    with pytest.warns(bs.BsdsymWarning, match=f"Leave out {'= and '.join(unused)}=,") as seen:
        ANALYSES[name](SIS, network, theory="mf", **STEPS, **needed, **unused)
    assert [warning.filename for warning in seen] == [__file__]


def test_memory_that_runs_out_all_the_same_is_an_input_error(monkeypatch):
    monkeypatch.setattr(pipeline, "integrate", lambda *_: bytearray(2**62))
    with pytest.raises(bs.InputError, match="solve ran out of memory.*smaller"):
        bs.solve(SIS, THREE, rho0=0.1, t=1)
