"""Local workers, executors and clusters give the serial result, and survive a death."""

import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.cli import main
from bsdsym.sweeps import dispatch, local

SIS = bs.processes.sis(mu=1)
OVER = {"lam": [-1, 0.2, 0.5, 1], "z": [2, 3, 4]}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
posix = pytest.mark.skipif(os.name != "posix", reason="sends signals")


@pytest.fixture
def distributed():
    """Dask, told to give up on a task at its second dead worker, which saves two restarts."""
    module = pytest.importorskip("distributed")
    with pytest.importorskip("dask").config.set({"distributed.scheduler.allowed-failures": 1}):
        yield module


def diagram(**options):
    """The values, the failures and the warnings."""
    process = bs.Process("lam*m/k*z", 1)
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", bs.BsdsymWarning)
        found = bs.sweep(process, lambda z: {0: 1, z: 9}, over=OVER, rho0=lambda k: 0.1, **options)
    messages = [str(w.message) for w in seen if w.category is bs.BsdsymWarning]
    return found.to_csv(), repr(found.failures), messages


@pytest.fixture(scope="module")
def serial():
    found = diagram(workers=1)
    assert len(found[2]) == 2 and found[0].count("nan") == 3
    return found


def test_workers_and_executors_give_the_serial_result(serial):
    assert diagram(workers=2) == serial
    for pool in (
        ThreadPoolExecutor(3),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")),
    ):
        with pool:
            assert diagram(executor=pool) == serial
            with pytest.raises(bs.InputError, match="Every point tried"):
                diagram(executor=pool, theory="amee")
    with pytest.raises(bs.SolverError, match="executor failed"):
        diagram(executor=pool)


def test_a_small_sweep_starts_no_worker(monkeypatch):
    monkeypatch.setattr(dispatch, "available_cores", lambda: 8)
    monkeypatch.setattr(local, "Worker", lambda: pytest.fail("a worker was started"))
    found = bs.sweep(SIS, bs.regular(3), over={"lam": range(50)}, measure=lambda *_: os.getpid())
    assert set(found.values) == {os.getpid()}


def test_workers_join_a_long_sweep_with_one_thread_each(monkeypatch, tmp_path):
    monkeypatch.setattr(dispatch, "available_cores", lambda: 2)
    parent, joined = os.getpid(), tmp_path / "joined"

    def measure(process, network, params):
        if os.getpid() != parent:
            joined.touch()
            print("this must not disturb the answers")
            return int(os.environ["BSDSYM_THREADS"]) * int(os.environ["OPENBLAS_NUM_THREADS"])
        time.sleep(0 if joined.exists() else 0.2)
        return 0

    found = bs.sweep(SIS, bs.regular(3), over={"lam": range(300)}, measure=measure)
    assert set(found.values) == {0, 1}


def test_what_cannot_be_sent_runs_here(monkeypatch):
    monkeypatch.setattr(dispatch, "available_cores", lambda: 2)
    monkeypatch.setattr(local, "WORTHWHILE_SECONDS", 0.0)
    lock = threading.Lock()
    options = {"over": {"lam": range(4)}, "measure": lambda *_: time.sleep(0.1) or lock.locked()}
    with pytest.warns(bs.BsdsymWarning, match="could not use the other cores.*lock"):
        assert not bs.sweep(SIS, bs.regular(3), **options).values.any()
    with pytest.raises(bs.InputError, match="cannot be sent.*workers=1"):
        bs.sweep(SIS, bs.regular(3), workers=2, **options)


def test_a_point_that_kills_its_worker_costs_only_that_point():
    def measure(process, network, params):
        return os._exit(3) if params["lam"] == 17 else params["lam"]

    with pytest.warns(bs.BsdsymWarning, match="1 of 60.*lam = 17.*died .exit status 3"):
        found = bs.sweep(SIS, bs.regular(3), over={"lam": range(60)}, measure=measure, workers=2)
    np.testing.assert_array_equal(found.values, np.where(np.arange(60) == 17, np.nan, range(60)))


@posix
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_script_needs_no_guard_and_its_workers_end_with_it(tmp_path, stop):
    (tmp_path / "study.py").write_text("""
import os, signal, time
import bsdsym as bs
signal.signal(signal.SIGINT, signal.default_int_handler)
print("started", flush=True)

def measure(process, network, params):
    os.write(2, b"working\\n")
    time.sleep(600)

try:
    bs.sweep(bs.processes.si(), bs.regular(3), over={"lam": range(9)}, measure=measure, workers=2)
except KeyboardInterrupt:
    print("stopped")
""")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "study.py"], cwd=tmp_path, **pipes) as child:
        try:
            assert [child.stderr.readline() for _ in range(2)] == ["working\n"] * 2
            child.send_signal(stop)
            # The workers share standard error, so it closes only once they have ended.
            out, err = child.communicate(timeout=30)
        finally:
            child.kill()
    assert (out, err) == ("started\n" + "stopped\n" * (stop == signal.SIGINT), "")


@posix
def test_a_dask_cluster_even_when_workers_are_killed(distributed, serial, tmp_path, capsys):
    """One point kills a worker once, and is repeated. Another always does, and fails."""
    parent, marker = os.getpid(), tmp_path / "killed"

    def deadly(process, network, params):
        if params["lam"] == 7 and os.getpid() != parent and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if params["lam"] == 16:
            return os._exit(3) if os.getpid() != parent else math.nan
        return bs.final_state(process, network, params, rho0=0.1).rho

    grid = {"over": {"lam": range(1, 17)}, "measure": deadly}
    command = (
        "sweep --process sis -p mu=1 --degrees regular:z --rho0 0.1 --over lam=1,2 --over z=3,4"
    )
    with distributed.LocalCluster(n_workers=2, local_directory=tmp_path, **LOOPBACK) as cluster:
        printed = []
        for more in (["--workers", "1"], ["--scheduler", cluster.scheduler_address]):
            assert main([*command.split(), *more]) == 0
            printed.append(capsys.readouterr().out)
        assert printed[0] == printed[1] and printed[0].startswith("lam,z,rho\n")
        with distributed.Client(cluster) as client:
            assert diagram(executor=client) == serial
            with pytest.warns(bs.BsdsymWarning, match="1 of 16.*lam = 16.*worker process died"):
                found = bs.sweep(SIS, bs.regular(3), executor=client, **grid)
    assert marker.exists()
    with pytest.warns(bs.BsdsymWarning, match="1 of 16"):
        here = bs.sweep(SIS, bs.regular(3), workers=1, **grid)
    np.testing.assert_array_equal(found.values, here.values)


@pytest.mark.parametrize("n_points", [9, 1200])
def test_points_that_only_shared_a_dead_worker_do_not_fail(monkeypatch, n_points):
    """The scheduler is a mock that gives up on the deadly tasks, and on those next to them."""
    deadly = {3, 7}

    def completed(executor, function, job, tasks, died):
        for index, task in enumerate(tasks):
            if any(deadly & set(near) for near in tasks[max(index - 1, 0) : index + 2]):
                died(index)
            else:
                yield index, function(job, task)

    monkeypatch.setattr(dispatch, "completed", completed)
    grid = {"over": {"lam": range(n_points)}, "measure": lambda _, __, params: params["lam"]}
    with ThreadPoolExecutor() as pool, pytest.warns(bs.BsdsymWarning, match="2 of .*died"):
        found = bs.sweep(SIS, bs.regular(3), executor=pool, **grid)
    expected = [math.nan if point in deadly else point for point in range(n_points)]
    np.testing.assert_array_equal(found.values, expected)


def test_a_first_worker_is_waited_for_but_not_one_that_has_died(distributed, tmp_path):
    import dask

    grid = {"over": {"lam": [1, 2]}, "measure": lambda *_: os._exit(3)}
    flags = "--no-nanny --no-dashboard --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
    with (
        distributed.LocalCluster(n_workers=0, local_directory=tmp_path, **LOOPBACK) as cluster,
        distributed.Client(cluster) as client,
        dask.config.set({"distributed.scheduler.no-workers-timeout": "1s"}),
        warnings.catch_warnings(),
        ExitStack() as started,
    ):
        command = [sys.executable, "-m", "dask", "worker", cluster.scheduler_address]

        def start_worker(message, category, *_):
            if category is bs.BsdsymWarning:
                assert "no workers, so nothing runs until one joins" in str(message)
                worker = subprocess.Popen([*command, *flags.split()], cwd=tmp_path)
                started.enter_context(worker)
                started.callback(worker.kill)
                worker.wait(60)  # it comes and goes between two counts of the workers

        warnings.simplefilter("always")
        warnings.showwarning = start_worker
        with pytest.raises(bs.SolverError, match="lost all its workers.* none has returned in 1 s"):
            bs.sweep(SIS, bs.regular(3), executor=client, **grid)


def test_a_broken_process_pool_does_not_blame_versions():
    class Broken(Executor):
        def submit(self, *_):
            raise BrokenProcessPool("terminated abruptly")

    with pytest.raises(bs.SolverError, match="A worker died.*workers="):
        bs.sweep(SIS, bs.regular(3), over={"lam": [1]}, rho0=0.1, executor=Broken())
