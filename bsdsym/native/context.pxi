# What an emitted kernel and the code that drives it have in common.

from libc.stdint cimport int64_t

cdef extern from "hot.h":
    ctypedef void hot "BSDSYM_HOT"
    ctypedef void hot_exact "BSDSYM_HOT_EXACT"
    ctypedef const double* input "const double* BSDSYM_RESTRICT"
    ctypedef double* output "double* BSDSYM_RESTRICT"

cdef enum:
    MAX_PARTS = 8

ctypedef void (*Task)(void* data, int part) noexcept nogil

cdef struct Context:
    Py_ssize_t n_classes, n_cells, n_sites, n_states
    Py_ssize_t widest              # the most cells that a class has
    double z, lowest_rate, highest_rate
    const double* degree           # by class
    const double* weight
    const double* constants
    const int64_t* start           # each class's first cell
    const double** rates           # for each transition, a table by cell or coefficients by class
    const double* places           # with two states: each m as a double, which vectorises best
    const double* counts           # with more than two states: by state and cell
    const int64_t* neighbours      # likewise: by transition and cell, or -1
    const double* log_factorial    # likewise
    double* kept                   # room for the means that a later pass recalls
    double* spread                 # room for the probabilities of one class, for each part
    int n_parts                    # the classes are split into parts, which may run at once
    const int64_t* parts
    void (*share)(Task task, void* data, int n_parts) noexcept nogil

ctypedef void (*Function)(Context* context, const double* y, double* out) noexcept nogil
