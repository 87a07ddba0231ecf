"""Threads, processes and clusters give the serial result, and Ctrl-C stops the work."""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest

import bsdsym as bs
from bsdsym.cli import main

SEASONAL = bs.MultiState({("S", "I"): "b*m_I*(1 + sin(t))", ("I", "R"): "1", ("R", "S"): "m_S"})


def typed_and_seasonal(**options):
    params, rho0 = {"b": bs.Mixture({0.5: 0.5, 2: 0.5})}, {"I": lambda k: 0.1}
    return bs.simulate(
        SEASONAL, bs.poisson(3), params, rho0=rho0, t=3, n=300, runs=5, seed=1, **options
    )


def continued(**options):
    sis, graph = bs.processes.sis(lam=1, mu=1), nx.karate_club_graph()
    graph = bs.Graph(graph.edges)
    first = bs.simulate(sis, graph, initial=[0], t=1, runs=5, seed=1)
    return bs.simulate(sis, graph, initial=first.state, t=1, seed=2, **options)


def assert_serial_results(executor):
    for simulate in (typed_and_seasonal, continued):
        assert simulate(executor=executor).to_json() == simulate(workers=1).to_json()
        assert np.array_equal(simulate(executor=executor).state.nodes, simulate().state.nodes)


def test_thread_pool():
    with ThreadPoolExecutor(3) as pool:
        assert_serial_results(pool)
        with pytest.raises(bs.InputError, match="leave out workers"):
            continued(executor=pool, workers=2)


def test_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_serial_results(pool)


def test_dask_cluster(capsys):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        with distributed.Client(cluster) as client:
            assert_serial_results(client)
        command = "simulate --process voter --degrees regular:3 --rho0 0.3 --t 2 --n 100 --runs 4"
        printed = []
        for more in ([], ["--scheduler", cluster.scheduler_address]):
            assert main([*command.split(), "--seed", "1", *more]) == 0
            printed.append(capsys.readouterr().out)
        assert printed[0] == printed[1] and printed[0].startswith("t,rho,sem")


def test_an_error_in_a_run_reaches_the_caller_and_leaves_no_thread():
    state = bs.simulate(bs.Process(1, 1), bs.regular(3), rho0=0, t=1, n=50, runs=9).state
    with pytest.raises(bs.InputError, match="another network"):
        bs.simulate(bs.Process(1, 1), bs.regular(4), initial=state, t=1)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("bsdsym")]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_a_simulation_that_would_never_end():
    script = """
import signal
import bsdsym as bs
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    bs.simulate(bs.Process(1, 1), bs.regular(3), rho0=0, t=1e12, n=1000, runs=5, progress=True)
except KeyboardInterrupt:
    print("stopped")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            assert b"simulating" in child.stderr.read(12)
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.3)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=30)[0] == b"stopped\n"
        finally:
            child.kill()
