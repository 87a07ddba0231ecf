"""Settings and fixtures shared by every test."""

import gc
import json
import os
import signal
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

CHECKOUT = Path(__file__).resolve().parent.parent

# Set in the environment, so that the processes which tests start inherit them.
os.environ["MPLBACKEND"] = "Agg"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests themselves run in parallel
os.environ["BSDSYM_CACHE"] = str(CHECKOUT / "build" / "test-kernels")
# A shell's background job ignores Ctrl-C, and so would the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

# The collector would walk sympy's caches and every collected test again and again.
gc.set_threshold(50_000, 20, 20)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """Values computed independently of bsdsym."""
    return json.loads((CHECKOUT / "tests" / "reference.json").read_text(encoding="utf-8"))


@pytest.fixture
def no_reductions(monkeypatch):
    """Make every analysis use the theory that is named, also where a smaller theory is exact."""
    from bsdsym.theory.registry import THEORIES

    for name, theory in THEORIES.items():
        monkeypatch.setitem(THEORIES, name, replace(theory, reductions=()))


@pytest.fixture(params=["reduced", "full"])
def both_ways(request):
    """Run a test with the exact reductions, and again without them."""
    if request.param == "full":
        request.getfixturevalue("no_reductions")


@pytest.fixture(scope="session")
def shared_networks():
    """The folder of published networks, which are not ours to distribute."""
    folder = CHECKOUT.parent / "shared" / "networks"
    if not folder.is_dir():
        pytest.skip("the published networks are not beside this checkout")
    return folder
