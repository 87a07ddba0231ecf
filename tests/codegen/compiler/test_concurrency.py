"""The cache with many processes and threads, and with one that is killed."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from bsdsym.codegen.compiler import cache, load_source, loader


def test_eight_processes_compile_once_in_an_awkward_path(
    folder, tmp_path, wrap_compiler, start_python
):
    awkward, log = tmp_path / "mes données [été]", tmp_path / "compilations"
    awkward.mkdir(mode=0o700)
    settings = {
        "CC": wrap_compiler(f"echo once >> '{log}'"),
        "BSDSYM_CACHE": str(awkward / "κ cache"),
        "TMPDIR": str(awkward),
    }
    processes = [start_python(**settings) for _ in range(8)]
    assert [process.communicate(timeout=300)[0] for process in processes] == ["6.0\n"] * 8
    assert log.read_text() == "once\n"
    assert len(cache.kernels(awkward / "κ cache")) == 1


def test_a_kill_in_mid_build_leaves_nothing_in_the_way(
    folder, tmp_path, wrap_compiler, start_python
):
    started = tmp_path / "started"
    compiler = wrap_compiler(f"[ -e '{started}' ] || {{ touch '{started}'; sleep 120; }}")
    victim = start_python(CC=compiler)
    try:
        deadline = time.monotonic() + 120
        while not started.exists() and victim.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        assert started.exists()
        waiter = start_python(CC=compiler)
    finally:
        os.killpg(victim.pid, signal.SIGKILL)
        victim.communicate()
    assert waiter.communicate(timeout=120)[0] == "6.0\n"
    assert len(cache.kernels(folder)) == 1


def test_threads_share_one_build(folder, tiny, monkeypatch):
    builds = []

    def slow_build(name, recipe, toolchain):
        builds.append(name)
        time.sleep(0.1)
        return tiny.binary

    monkeypatch.setattr(loader, "build", slow_build)
    with ThreadPoolExecutor(8) as pool:
        modules = set(pool.map(lambda _: load_source(tiny.source, "tiny"), range(8)))
    assert len(modules) == len(builds) == 1


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_during_a_build_does_not_deadlock(folder, tiny, monkeypatch):
    building, forked = threading.Event(), threading.Event()

    def held_build(name, recipe, toolchain):
        building.set()
        forked.wait(60)
        return tiny.binary

    monkeypatch.setattr(loader, "build", held_build)
    thread = threading.Thread(target=load_source, args=(tiny.source, "tiny"))
    thread.start()
    assert building.wait(60)
    context = multiprocessing.get_context("fork")
    child = context.Process(target=load_source, args=(tiny.source, "tiny"), daemon=True)
    child.start()
    forked.set()
    thread.join()
    child.join(30)
    assert child.exitcode == 0


def test_a_spawned_process_finds_the_kernel(folder, tiny):
    path = cache.store(cache.open_folder(folder), tiny.name, tiny.binary)
    before = path.stat().st_ino
    context = multiprocessing.get_context("spawn")
    child = context.Process(target=load_source, args=(tiny.source, "tiny"), daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    assert cache.kernels(folder) == [path]
    assert path.stat().st_ino == before
