"""Emitted kernels: current, general, and compiled once."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import binom

import bsdsym as bs
from bsdsym import limits
from bsdsym.codegen.compiler import load_source, loader, package_folder
from bsdsym.codegen.kernels import kernel_name, kernel_source, prebuilt_closures, source_of
from bsdsym.system.backends import load_core

SQUARE = bs.Process("lam*m^2", "mu")


def test_the_committed_kernels_are_current():
    """If this fails, run `python -m bsdsym.codegen`."""
    found = {path.stem: path.read_text() for path in package_folder("generated").glob("*.pyx")}
    assert found == {kernel_name(closure): source_of(closure) for closure in prebuilt_closures()}


def first_slope(model, rho):
    """How fast rho changes at a random seed. It is linear in the variables."""
    y = model.initial(rho)
    return (model.rho(y + 1e-3 * model.rhs(0, y)) - model.rho(y)) / 1e-3


def mean_square(k, rho):
    """The mean of m² among k independent neighbours."""
    return k * rho * (1 - rho) + (k * rho) ** 2


def test_one_specialised_kernel_serves_every_network_and_parameter(monkeypatch):
    shown, _ = load_source(kernel_source(SQUARE), "ame"), load_core()
    monkeypatch.setattr(loader, "_cached", lambda *_: pytest.fail("another kernel was sought"))
    for network, lam, mu in [(bs.regular(3), 1, 0.5), (bs.power_law(2, 1, 200), 0.003, 2)]:
        model = bs.Model(SQUARE, network, {"lam": lam, "mu": mu}, backend="cython")
        assert load_source(model.source, "ame") is model._system.layout.kernel is shown
        expected = 0.7 * lam * network.p @ mean_square(network.k, 0.3) - 0.3 * mu
        assert first_slope(model, 0.3) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("theory", ["pa", "mf"])
def test_a_polynomial_needs_no_sum_over_m_and_any_other_rate_has_one(theory, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**8)
    k, root, options = 10**8, bs.Process("sqrt(m)", 1), {"theory": theory, "backend": "cython"}
    closed = bs.Model(SQUARE, bs.regular(k), {"lam": k**-2, "mu": 1}, **options)
    assert first_slope(closed, 0.3) == pytest.approx(0.7 * mean_square(k, 0.3) / k**2 - 0.3, 1e-10)
    with pytest.raises(bs.InputError, match="A table of 100,000,001"):
        bs.Model(root, bs.regular(k), **options)
    summed = bs.Model(root, bs.regular(50), **options)
    expected = 0.7 * binom.pmf(range(51), 50, 0.3) @ np.sqrt(range(51)) - 0.3
    assert first_slope(summed, 0.3) == pytest.approx(expected, rel=1e-10)


def test_without_any_compiled_code_numpy_stands_in_with_one_warning(tmp_path, reference):
    script = (
        "import warnings, bsdsym as bs, bsdsym.codegen.compiler.loader as loader\n"
        "loader._is_current = lambda *_: False\n"
        "warnings.simplefilter('always')\n"
        "for _ in range(2):\n"
        "    s = bs.solve(bs.processes.sis(lam=1, mu=1.4), bs.regular(3), rho0=0.01, t=10)\n"
        "print(s.stats['backend'], s.rho[-1])"
    )
    environment = os.environ | {"CC": str(tmp_path / "missing"), "BSDSYM_CACHE": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    backend, rho = done.stdout.split()
    assert backend == "numpy"
    assert abs(float(rho) - reference["trajectories"][0]["rho"]["ame"][2]) < 1e-6
    assert done.stderr.count("BsdsymWarning") == 1
