"""Saved files: round trips, versions, damage and malice."""

import io
import json
import math
import pickle
import zipfile

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import bsdsym as bs
from bsdsym.results import Provenance, ResultList, archive

x = sp.Symbol("x", positive=True)

VALUES = [
    *(None, True, 10**30, 0.1, -math.inf, 1 + 2j, "λ\n", (1, [2, ()])),
    {3: "a", (1, "b"): {"tuple": 1}},
    sp.exp(-x) / 3,
    sp.Eq(x, 2),
    sp.ImmutableMatrix([[x, 1]]),
    bs.Process("lam*m^2*(2*m > k)", "mu", name="mine", defaults={"mu": 2}),
    bs.MultiState({("S", "I"): "beta*m_I", ("I", "R"): "gamma"}),
    bs.poisson(3),
    bs.Mixture({0.1: 0.3, 0.4: 0.7}),
    bs.Mixture.joint({(1, 2): 0.5, (1, 3): 0.5}),
]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("saved") / "result.bsdsym"


def rewrite(path, change=None, **members):
    with zipfile.ZipFile(path) as file:
        content = {name: file.read(name) for name in file.namelist()}
    document = json.loads(content["result.json"])
    if change:
        change(document)
    with zipfile.ZipFile(path, "w") as file:
        for name, data in (content | {"result.json": json.dumps(document)} | members).items():
            file.writestr(name, data)


def fields(document):
    return document["result"]["record"]["fields"]


@pytest.mark.parametrize("value", VALUES, ids=lambda value: type(value).__name__)
def test_values_come_back_equal(curve, path, value):
    made = curve(value)
    made.save(path)
    back = bs.load(path)
    assert type(back) is type(made) and type(back.extra) is type(made.extra)
    assert back.extra == value


@pytest.mark.parametrize(
    "array",
    [
        np.array([[1.5, np.nan], [0, 5e-324]]).T,
        np.zeros((0, 3), dtype=np.int8),
        np.array(["a", "λλ"]),
        np.array([[None, (1, 2)]], dtype=object),
    ],
)
def test_arrays_come_back_exactly(curve, path, array):
    curve(t=array).save(path)
    back = bs.load(str(path)).t
    np.testing.assert_array_equal(back, array, strict=True)
    assert not back.flags.writeable


def test_lists_and_nested_records_come_back(curve, path):
    ResultList([curve(Provenance(params={"a": 1.0})), curve(math.nan)]).save(path)
    first = path.read_bytes()
    back = bs.load(path)
    assert back[0].extra.params == {"a": 1.0} and math.isnan(back[1].extra)
    back.save(path)
    assert path.read_bytes() == first


def test_what_cannot_be_saved_leaves_the_old_file(curve, path):
    curve("old").save(path)
    with pytest.raises(bs.InputError, match="holds a function"):
        curve(lambda: 0).save(path)
    assert bs.load(path).extra == "old"


def test_a_field_with_a_default_may_be_absent(curve, path):
    curve("something").save(path)
    rewrite(path, lambda document: fields(document).pop("extra"))
    assert bs.load(path).extra is None


def test_a_newer_version_is_refused(curve, path):
    curve().save(path)
    rewrite(path, lambda document: document.update(version=archive.VERSION + 1))
    with pytest.raises(bs.InputError, match="Upgrade bsdsym"):
        bs.load(path)


def test_an_older_version_is_migrated(curve, path, monkeypatch):
    def migrate(document):
        fields(document)["extra"] += " and new"
        return document

    curve("old").save(path)
    monkeypatch.setitem(archive.MIGRATIONS, archive.VERSION, migrate)
    monkeypatch.setattr(archive, "VERSION", archive.VERSION + 1)
    assert bs.load(path).extra == "old and new"


def test_other_files_are_refused_by_name(path):
    npz = io.BytesIO()
    np.savez(npz, a=[1])
    for content in (b"", b"t,rho\n0,1\n", pickle.dumps([1]), npz.getvalue()):
        path.write_bytes(content)
        with pytest.raises(bs.InputError, match="result.bsdsym.*not a saved result"):
            bs.load(path)
    for other in (path.parent, path.with_name("missing"), 3):
        with pytest.raises(bs.InputError):
            bs.load(other)


@settings(max_examples=150)
@given(place=st.floats(0, 0.999), bit=st.integers(0, 8))
def test_damage_is_refused_or_harmless(curve, path, place, bit):
    curve({"a": 1.25}).save(path)
    data = bytearray(path.read_bytes())
    index = int(place * len(data))
    if bit == 8:
        del data[index:]
    else:
        data[index] ^= 1 << bit
    path.write_bytes(data)
    try:
        back = bs.load(path)
    except bs.InputError:
        return
    assert back.extra == {"a": 1.25} and list(back.t) == [0, 0.1, 1 / 3]


def test_text_in_a_file_is_never_run(curve, path):
    marker = path.with_name("ran")
    code = f"open({str(marker)!r}, 'w')"
    for hostile in (
        {"expression": code},
        {"expression": ["Add", code, 1]},
        {"expression": ["sympify", code]},
        {"matrix": [1, 1, [code]]},
        {"matrix": [code, 1, [{"expression": 1}]]},
        {"record": {"type": "os.system", "fields": {"command": code}}},
        {"pickle": code},
    ):
        curve().save(path)
        rewrite(path, lambda document, hostile=hostile: fields(document).update(extra=hostile))
        with pytest.raises(bs.InputError):
            bs.load(path)
    assert not marker.exists()


def test_pickled_and_oversized_arrays_are_refused(curve, path):
    pickled, oversized = io.BytesIO(), io.BytesIO()
    np.save(pickled, np.array([{}]), allow_pickle=True)
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(oversized, header)
    for member, message in ((pickled, "neither numbers nor text"), (oversized, "wrong length")):
        curve().save(path)
        rewrite(path, **{"arrays/0.npy": member.getvalue()})
        with pytest.raises(bs.InputError, match=message):
            bs.load(path)


def test_a_file_that_unpacks_beyond_memory_is_refused(curve, path, monkeypatch):
    curve(t=np.zeros(5_000_000)).save(path)
    monkeypatch.setattr("bsdsym.limits.available_memory", lambda: 10**7)
    with pytest.raises(bs.InputError, match="Unpacking it would need about 40 MB"):
        bs.load(path)


def test_endless_nesting_is_refused(curve, path):
    curve().save(path)
    rewrite(path, **{"result.json": "[" * 100_000})
    with pytest.raises(bs.InputError, match="damaged"):
        bs.load(path)
