"""What compiled code may and may not do to floating point, with any compiler and processor."""

import platform
from fractions import Fraction

import numpy as np
import pytest

import bsdsym as bs
from bsdsym.codegen.compiler import load_source

PROBES = """
include "context.pxi"
from libc.math cimport fma, isinf

cdef hot_exact as_written(input x, output out) noexcept nogil:
    out[0] = x[0] * x[1] - x[2] * x[3]
    out[1] = (x[0] + x[4]) - x[4]

def exact(double a, double b, double c, double d, double large):
    cdef double[5] x = [a, b, c, d, large]
    cdef double[2] out
    as_written(x, out)
    return out[0], out[1]

def remainder(double a, double b):
    return fma(a, b, -(a * b))

def kinds(double x):
    return x != x, isinf(x) != 0
"""


@pytest.fixture(scope="module")
def probes():
    return load_source(PROBES, "probes")


def test_exact_functions_neither_fuse_nor_reorder(probes):
    assert probes.exact(0.1, 0.7, 0.1, 0.7, 1e30) == (0, 0)


def test_fma_gives_what_a_product_rounds_away(probes):
    assert probes.remainder(0.1, 0.7) == Fraction(0.1) * Fraction(0.7) - Fraction(0.1 * 0.7) != 0


def test_nan_and_infinity_keep_their_meaning(probes):
    assert [probes.kinds(x) for x in (np.nan, np.inf, 1)] == [(1, 0), (0, 1), (0, 0)]


def test_flows_that_balance_cancel_exactly():
    model = bs.Model(bs.Process(7e9, 7e9 / 3), {0: 1}, backend="prebuilt")
    s = next(s for s in np.linspace(0.2, 0.3, 100) if 7e9 * s == 7e9 / 3 * (3 * s))
    assert not model.rhs(0, [s, 3 * s]).any()


@pytest.mark.skipif(
    platform.machine().lower() not in ("x86_64", "amd64", "aarch64", "arm64"),
    reason="no mode to flush them is known",
)
def test_denormals_are_flushed_in_a_kernel_and_not_after_it():
    denormal = 1e-310
    models = [bs.Model(bs.Process(0, 2), {0: 1}, backend=name) for name in ("prebuilt", "numpy")]
    assert [model.rhs(0, [1, denormal])[0].hex() for model in models] == [
        (0.0).hex(),
        (2e-310).hex(),
    ]
