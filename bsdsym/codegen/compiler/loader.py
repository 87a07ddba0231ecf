"""Load an extension: from the installation, from the cache, or by compiling it."""

import os
import struct
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache as memoised
from importlib.machinery import ExtensionFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

from bsdsym.codegen.compiler import cache
from bsdsym.codegen.compiler.build import build
from bsdsym.codegen.compiler.folders import package_folder
from bsdsym.codegen.compiler.recipe import Recipe
from bsdsym.codegen.compiler.toolchain import EXTENSION_SUFFIX, BuildError, Toolchain
from bsdsym.errors import warn

_extensions: dict[str, ModuleType] = {}
_modules: dict[str, ModuleType] = {}
_failures: dict[str, str] = {}
_locks: dict[str, threading.Lock] = {}
_reported_folders: set[Path] = set()

if hasattr(os, "register_at_fork"):  # the thread that holds a lock does not exist in a child
    os.register_at_fork(after_in_child=_locks.clear)


def load_extension(name: str) -> ModuleType:
    """Load "bsdsym.native.x" or "bsdsym.generated.x".

    This is the binary built at installation or, if that is missing or older than its source,
    the same source compiled into the cache.

    Raises:
        BuildError: If there is no current binary and none can be compiled.
    """
    if name not in _extensions:
        with _locks.setdefault(name, threading.Lock()):
            if name not in _extensions:
                _extensions[name] = _installed_or_cached(name)
    return _extensions[name]


def load_source(source: str, label: str) -> ModuleType:
    """Load Cython source, compiling it unless it is in the cache.

    Args:
        source: The text of a .pyx file. It may include the files of `native/`.
        label: A few words that make the file recognisable in the cache.

    Raises:
        BuildError: If it is not in the cache and cannot be compiled.
    """
    if source not in _modules:
        with _locks.setdefault(source, threading.Lock()):
            if source not in _modules:
                _modules[source] = _cached(Recipe.of(source), label)
    return _modules[source]


def is_prebuilt(name: str) -> bool:
    """Whether the installation has a binary of this extension that matches its source."""
    path, recipe = _locate(name)
    return _is_current(path, recipe)


def _locate(name: str) -> tuple[Path, Recipe]:
    """Where an extension's prebuilt binary belongs, and its recipe."""
    _, folder, stem = name.split(".")
    source = package_folder(folder) / f"{stem}.pyx"
    try:
        text = source.read_text(encoding="utf-8")
    except OSError as error:
        raise BuildError(f"The source of {name} cannot be read ({error}). Reinstall.") from error
    return source.with_name(stem + EXTENSION_SUFFIX), Recipe.of(text)


def _installed_or_cached(name: str) -> ModuleType:
    path, recipe = _locate(name)
    if _is_current(path, recipe):
        with suppress(ImportError):
            return _import(name, path)
    return _cached(recipe, name.rpartition(".")[2])


def _is_current(path: Path, recipe: Recipe) -> bool:
    try:
        binary = path.read_bytes()
    except OSError:
        return False
    return recipe.stamp.encode() in binary and not _is_truncated(binary)


def _is_truncated(binary: bytes) -> bool:
    """Whether an ELF file ends early. Other systems' loaders check this themselves."""
    if not binary.startswith(b"\x7fELF\x02"):
        return False
    sections_start, section_size, n_sections = struct.unpack_from("=40xQ10xHH", binary)
    return len(binary) < sections_start + section_size * n_sections


def _cached(recipe: Recipe, label: str) -> ModuleType:
    """Load from the first folder that will do, compiling at most once."""
    toolchain = Toolchain.current()
    name = cache.module_name(label, recipe, toolchain)
    if name in _failures:
        raise BuildError(_failures[name])
    binary = memoised(lambda: build(name, recipe, toolchain))
    faults: dict[Path, str] = {}
    try:
        for folder in _folders():
            try:
                module = _import(name, _obtain(cache.open_folder(folder), name, binary))
            except (OSError, ImportError) as error:
                faults[folder] = getattr(error, "strerror", None) or str(error)
            else:
                _report(faults, folder)
                return module
        reasons = "; ".join(f"{folder}: {fault}" for folder, fault in faults.items())
        raise BuildError(f"No folder can hold a kernel ({reasons}). Set BSDSYM_CACHE to another.")
    except BuildError as error:
        _failures[name] = str(error)
        raise


def _folders() -> Iterator[Path]:
    """The cache folders and, as a last resort, one that lasts as long as it is being tried."""
    yield from cache.cache_folders()
    with suppress(OSError), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _obtain(folder: Path, name: str, binary: Callable[[], bytes]) -> Path:
    if path := cache.find(folder, name):
        return path
    with cache.building(folder, name):
        return cache.find(folder, name) or cache.store(folder, name, binary())


def _report(faults: dict[Path, str], used: Path) -> None:
    for folder, fault in faults.items():
        if folder not in _reported_folders:
            _reported_folders.add(folder)
            warn(
                f"The kernel cache {folder} cannot be used ({fault}), so {used} is used instead. "
                "Set BSDSYM_CACHE to a folder that you, and only you, can write to."
            )


def _import(name: str, path: Path) -> ModuleType:
    loader = ExtensionFileLoader(name, str(path))
    spec = spec_from_loader(name, loader)
    assert spec is not None
    module = module_from_spec(spec)
    loader.exec_module(module)
    sys.modules[name] = module
    return module
