# What an emitted kernel and the code that drives it have in common.

from libc.stdint cimport int64_t

cdef extern from "hot.h":
    ctypedef void hot "BSDSYM_HOT"
    ctypedef void hot_exact "BSDSYM_HOT_EXACT"
    ctypedef const double* input "const double* BSDSYM_RESTRICT"
    ctypedef double* output "double* BSDSYM_RESTRICT"

cdef enum:
    MAX_CHUNKS = 8

ctypedef void (*Task)(void* data, int chunk) noexcept nogil

cdef struct Context:
    Py_ssize_t n_classes, n_cells
    Py_ssize_t widest               # the most cells that a class has
    const int64_t* sizes            # the length of each axis
    const int64_t* start            # each class's first cell
    double z, lowest_rate, highest_rate
    const double* weight            # by class
    const double* constants
    const double** rates            # for each transition, a table by cell or coefficients by class
    const void** inputs             # the arrays that the kernel names in INPUTS
    const int* places               # where the Jacobian's slopes go
    # Room for the network's quantities; for each chunk's share of the totals, for one class of
    # each chunk and for its probabilities; and for the means that a later pass recalls.
    Py_ssize_t n_totals, n_local
    double* shared
    double* totals
    double* local
    double* spreads
    double* kept
    int64_t n_passes                # counts the passes, so that means know what is stale
    void* means
    double (*mean)(Context*, int, Py_ssize_t, int, const double*, int, int) noexcept nogil
    void* coins
    void (*convolve)(Context*, int, int, const double*, const double*, double*) noexcept nogil
    int n_chunks                    # the classes are split into chunks, which may run at once
    const int64_t* chunks
    void (*run)(Task task, void* data, int n_chunks) noexcept nogil

ctypedef void (*Function)(Context* context, const double* y, double* out) noexcept nogil
