"""Emitted kernels: current, general, and compiled once."""

import os
import subprocess
import sys

import bsdsym as bs
from bsdsym.codegen.compiler import package_folder
from bsdsym.codegen.kernels import kernel_name, kernel_source, prebuilt_closures, source_of


def test_the_committed_kernels_are_current():
    """If this fails, run `python -m bsdsym.codegen`."""
    found = {path.stem: path.read_text() for path in package_folder("generated").glob("*.pyx")}
    assert found == {kernel_name(closure): source_of(closure) for closure in prebuilt_closures()}


def test_one_specialised_kernel_serves_every_network_and_parameter():
    process = bs.Process("lam*m^2", "mu")
    models = [
        bs.Model(process, network, {"lam": lam, "mu": 1}, backend="cython")
        for network, lam in [(bs.regular(3), 1), (bs.power_law(2, 1, 200), 0.3)]
    ]
    assert models[0].source == models[1].source == kernel_source(process)
    assert models[0]._system.layout.kernel is models[1]._system.layout.kernel
    assert "(m*m)" in models[0].source


def test_polynomial_sums_are_closed_and_others_are_not():
    assert "binomial(" not in kernel_source(bs.Process("a*m^3 + (k - m)/k", "b"), "pa")
    assert "binomial(" in kernel_source(bs.Process("sqrt(m)", "b"), "pa")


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
