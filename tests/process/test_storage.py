import json

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.process.trees import from_tree, process_from_data, process_to_data, to_tree

a, n = sp.Symbol("x_1'", positive=True), sp.Dummy("n", integer=True)


def through_json(data):
    return json.loads(json.dumps(data, allow_nan=False))


@pytest.mark.parametrize(
    "expr",
    [
        0.28 * a + sp.pi * sp.E / 3,
        sp.Piecewise((a, (bs.m > 1) & sp.Ne(bs.k, 2)), (sp.Heaviside(bs.m - 1), True)),
        sp.Eq(sp.Sum(sp.IndexedBase("s")[n] * sp.Function("f")(n), (n, 0, sp.oo)), a),
    ],
)
def test_trees_round_trip(expr):
    assert from_tree(through_json(to_tree(expr))) == expr


def test_processes_round_trip():
    lam, mu = bs.Mixture.joint({(1, 2): 0.25, (1, 3): 0.75})
    extra = [bs.processes.sis(lam=lam, mu=mu), bs.processes.sir(beta={3: 1.5})]
    for process in [entry.process for entry in bs.processes.catalogue()] + extra:
        assert process_from_data(through_json(process_to_data(process))) == process


def test_the_stored_form_of_version_1():
    data = {"version": 1, "kind": "Process", "name": None, "states": ["S", "I"]}
    data |= {"transitions": [[0, 1], [1, 0]], "defaults": {"lam": 2.0}}
    data |= {"rates": [["Mul", ["Symbol", "lam"], ["Symbol", "m"]], ["Rational", 1, 2]]}
    assert process_from_data(data) == bs.Process("lam*m", 0.5, defaults={"lam": 2})
    with pytest.raises(bs.InputError, match="version 2"):
        process_from_data(data | {"version": 2})


def test_trees_hold_no_code_and_obey_the_limits():
    deep = 1
    for _ in range(5000):
        deep = ["sin", deep]
    for bad in ("1 + 1", ["exp", "1 + 1"], ["sympify", 1], ["Pow", 9, ["Pow", 9, 9]], deep):
        with pytest.raises(bs.InputError):
            from_tree(bad)


NAMES = st.sampled_from(
    [
        "Add",
        "Pow",
        "Symbol",
        "Rational",
        "Float",
        "Piecewise",
        "Sum",
        "exp",
        "And",
        "Max",
        "pi",
        "Dummy",
    ]
)


@settings(max_examples=200)
@given(
    st.recursive(
        st.integers(-3, 3) | st.floats() | st.none() | NAMES,
        lambda x: st.builds(lambda name, args: [name, *args], NAMES, st.lists(x, max_size=3)),
        max_leaves=6,
    )
)
def test_any_data_gives_an_expression_or_an_input_error(data):
    try:
        expr = from_tree(data)
    except bs.InputError:
        return
    assert isinstance(expr, sp.Basic)


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "process.toml"
    path.write_bytes(text.encode(encoding))
    return bs.read_process(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_binary_file(tmp_path, encoding, newline):
    lines = ["version = 1", 'name = "é"', 'F = "lam*m"', "R = 0.5", "[defaults]", "lam = 2"]
    expected = bs.Process("lam*m", "1/2", name="é", defaults={"lam": 2})
    assert read(tmp_path, newline.join(lines), encoding) == expected


def test_symmetry_mixtures_and_more_states(tmp_path):
    text = 'F = "a*m"\nsymmetric = true\n[defaults]\na = {values = [1, 2], fractions = [0.5, 0.5]}'
    mixed = {"a": bs.Mixture({1: 0.5, 2: 0.5})}
    assert read(tmp_path, text) == bs.Process("a*m", "a*(k - m)", defaults=mixed)
    text = (
        'name = "sir"\nstates = ["S", "I", "R"]\n[rates]\n"S -> I" = "beta*m_I"\n"I->R" = "gamma"'
    )
    assert read(tmp_path, text) == bs.processes.sir()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rate"),
        ("F = lam*m", "line 1.*quotes"),
        ('f = "m"', "Did you mean 'F'"),
        ('version = 2\nF = "m"', "version 2"),
        ('F = "9**9**9"', "too large"),
        ('F = "m"\nR = 1\nsymmetric = true', "leave R out"),
        ('F = "a"\n[defaults]\na = "1 + 1"', "number"),
        ('F = "a"\n[defaults]\na = {values = [1]}', "fractions"),
        ("F = 2026-01-01", "not a date"),
        ("[rates]\nSI = 1", "S -> I"),
        ('[rates]\n"S->I" = 1\n"S -> I" = 2', "twice"),
        pytest.param("F = " + "[" * 5000, "nested", id="deep"),
        pytest.param("#" * 2_000_000, "at most", id="large"),
    ],
)
def test_bad_files(tmp_path, text, message):
    with pytest.raises(bs.InputError, match=f"process.toml: .*{message}"):
        read(tmp_path, text)


def test_a_missing_file(tmp_path):
    with pytest.raises(bs.InputError, match="absent.toml"):
        bs.read_process(tmp_path / "absent.toml")
