"""The compiled half of a solve: driving kernels, vector work, and block solves."""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, pow, sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import numpy as np

include "context.pxi"

cdef extern from "team.h":
    void team_hire(int workers)
    void team_share(Task task, void* data, int n_parts) noexcept nogil

PARTS = MAX_PARTS


def use_threads(int count):
    """Let a large system use this many threads, the caller's included."""
    team_hire(count - 1)


include "engine.pxi"
include "vectors.pxi"
include "runge.pxi"
include "chains.pxi"
include "blocks.pxi"
include "transport.pxi"
