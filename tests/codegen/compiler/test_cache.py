"""The cache on bad days: damaged binaries, unusable folders and other users."""

import errno
import math
import os
import tempfile
from pathlib import Path

import pytest

from bsdsym import BsdsymWarning
from bsdsym.codegen.compiler import cache, load_source, loader


def planted(folder, tiny):
    return cache.store(cache.open_folder(folder), tiny.name, tiny.binary)


def test_a_kernel_is_built_once_and_then_found(folder, tiny, builds):
    module = load_source(tiny.source, "tiny")
    assert module.triple(2) == 6
    assert module.is_nan(math.nan) and not module.is_nan(1.0)
    assert load_source(tiny.source, "tiny") is module
    loader._modules.clear()
    assert load_source(tiny.source, "tiny").triple(3) == 9
    assert builds == [tiny.name]
    assert folder.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    "damage",
    [
        lambda binary: binary[: len(binary) // 3],
        lambda binary: b"",
        lambda binary: binary[:5000] + bytes(4096) + binary[9096:],
        lambda binary: Path(pytest.importorskip("numpy.random._mt19937").__file__).read_bytes(),
    ],
    ids=["truncated", "empty", "zeroed", "foreign"],
)
def test_a_damaged_binary_is_rebuilt_not_loaded(folder, tiny, builds, damage):
    path = planted(folder, tiny)
    path.write_bytes(damage(tiny.binary))
    assert load_source(tiny.source, "tiny").triple(2) == 6
    assert builds == [tiny.name]
    assert path.read_bytes() == tiny.binary


def test_another_kernel_under_this_name_is_not_found(folder, tiny):
    path = planted(folder, tiny)
    other = "bsdsym_tiny_" + "0" * 24
    path.rename(path.with_name(path.name.replace(tiny.name, other)))
    assert cache.find(folder, other) is None


@pytest.mark.parametrize("which", ["folder", "parent"])
@pytest.mark.parametrize("mode", [0o777, 0o757])
def test_nothing_is_loaded_from_where_others_can_write(
    folder, tiny, builds, monkeypatch, which, mode
):
    inner = folder / "inner"
    monkeypatch.setenv("BSDSYM_CACHE", str(inner))
    planted(inner, tiny)
    (inner if which == "folder" else folder).chmod(mode)
    with pytest.warns(BsdsymWarning, match="another user can write"):
        module = load_source(tiny.source, "tiny")
    assert builds == [tiny.name]
    assert not Path(module.__file__).is_relative_to(folder)


@pytest.mark.parametrize("mode", [0o770, 0o1777])
def test_a_shared_folder_is_refused(folder, mode):
    cache.open_folder(folder).chmod(mode)
    with pytest.raises(PermissionError, match="another user"):
        cache.open_folder(folder)


def test_a_folder_of_another_user_is_refused(folder):
    if os.geteuid():
        pytest.skip("only the administrator can give a folder away")
    os.chown(cache.open_folder(folder), 4321, 4321)
    with pytest.raises(PermissionError, match="another user"):
        cache.open_folder(folder)


def test_a_binary_that_others_can_write_is_not_found(folder, tiny):
    planted(folder, tiny).chmod(0o666)
    assert cache.find(folder, tiny.name) is None


def test_both_usual_folders_may_be_unusable(folder, tiny, builds):
    folder.write_text("a file, not a folder")
    cache.open_folder(list(cache.cache_folders())[1]).chmod(0o777)
    with pytest.warns(BsdsymWarning, match="cannot be used"):
        assert load_source(tiny.source, "tiny").triple(2) == 6


def fail_inside(folder, monkeypatch, function, code):
    """Make a function of `os` fail for paths in a folder: permissions do not bind root."""
    real = getattr(os, function)

    def failing(path, *args, **kwargs):
        if Path(path).is_relative_to(folder):
            raise OSError(code, os.strerror(code))
        return real(path, *args, **kwargs)

    monkeypatch.setattr(os, function, failing)


def test_a_read_only_folder_still_serves_its_kernels(folder, tiny, builds, monkeypatch):
    path = planted(folder, tiny)
    fail_inside(folder, monkeypatch, "open", errno.EROFS)
    assert load_source(tiny.source, "tiny").__file__ == str(path)
    assert builds == []


@pytest.mark.parametrize(("function", "code"), [("open", errno.EROFS), ("replace", errno.ENOSPC)])
def test_a_read_only_or_full_folder_gives_way(folder, tiny, builds, monkeypatch, function, code):
    cache.open_folder(folder)
    fail_inside(folder, monkeypatch, function, code)
    with pytest.warns(BsdsymWarning, match=os.strerror(code)):
        module = load_source(tiny.source, "tiny")
    assert Path(module.__file__).is_relative_to(tempfile.gettempdir())
    assert builds == [tiny.name]
    assert not list(folder.glob("*.part"))


def test_clearing_leaves_other_files_alone(folder, tiny, builds):
    load_source(tiny.source, "tiny")
    for name in ("thesis.tex", "bsdsym_notes.txt", "library.so"):
        (folder / name).write_text("mine")
    assert cache.clear(folder) == 1
    assert sorted(os.listdir(folder)) == ["bsdsym_notes.txt", "library.so", "thesis.tex"]
