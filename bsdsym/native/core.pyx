"""The compiled half of a solve: driving kernels, vector work, and block solves."""

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.math cimport INFINITY, exp, fabs, hypot, log, pow, sqrt
from libc.string cimport memcpy, memset

import numpy as np

include "context.pxi"

cdef extern from "hot.h":
    ctypedef void hot_inlined "BSDSYM_HOT_INLINED"

cdef extern from "thread_pool.h":
    void pool_resize(int workers)
    void pool_run(Task task, void* data, int n_chunks) noexcept nogil

CHUNKS = MAX_CHUNKS


def use_threads(int count):
    """Let a large system use this many threads, the caller's included."""
    pool_resize(count - 1)


include "vectors.pxi"
include "means.pxi"
include "coins.pxi"
include "engine.pxi"
include "runge_kutta.pxi"
include "coupling.pxi"
include "chains.pxi"
include "blocks.pxi"
include "lattices.pxi"
include "transport.pxi"
