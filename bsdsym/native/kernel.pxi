# The fixed part of every emitted kernel: guarded ratios, binomials, and running a pass.

from libc.math cimport INFINITY, pow

include "context.pxi"

cdef extern from "simd.h" nogil:
    void gather(const double* x, const int* at, int length, double* out)

cdef enum:
    CELLS_IN_CACHE = 256  # an indexed pass does all its loops on so many cells, and then moves on


cdef inline double ratio(double a, double b, double low, double high) noexcept nogil:
    return min(max(a / b, low), high) if b > 1e-290 else 0.0


cdef inline double ratio_slope(double a, double b, double low, double high) noexcept nogil:
    return 1.0 / b if b > 1e-290 and low <= a / b <= high else 0.0


cdef inline double power(double x, double n) noexcept nogil:
    return pow(x, n) if n > 0 else 1.0


cdef struct Window:
    int first, stop


cdef inline Window binomial(
    double k, double off, double on, int by_off, int by_on, double* spread
) noexcept nogil:
    """Write the probability of each m that matters, differentiated by either chance so often.

    The recurrence starts at the mode, so it neither overflows nor underflows, and stops far
    below the smaller of the two chances.
    """
    cdef int n = <int>k - by_off - by_on
    cdef double least = 1e-30 * min(off, on), term, odds, total = 1.0
    if n < 0 or not off + on > 0:
        return Window(0, 0)
    cdef int mode = max(0, min(n, <int>((n + 1) * on))), first = mode, last = mode, j
    spread += by_on
    spread[mode] = 1.0
    term, odds = 1.0, on / off
    while last < n and term > least:
        term *= odds * (n - last) / (last + 1)
        last += 1
        spread[last] = term
        total += term
    term, odds = 1.0, off / on
    while first > 0 and term > least:
        term *= odds * first / (n - first + 1)
        first -= 1
        spread[first] = term
        total += term
    total = 1.0 / total
    for j in range(by_off + by_on):
        total *= k - j
    for j in range(first, last + 1):
        spread[j] *= total
    return Window(first + by_on, last + 1 + by_on)


ctypedef void (*Pass)(Context*, input, output, input, output, int) noexcept nogil

cdef struct PassJob:
    Pass function
    Context* context
    const double* y
    double* out
    Py_ssize_t first, stop


cdef void run_chunk(void* data, int chunk) noexcept nogil:
    cdef PassJob* job = <PassJob*>data
    cdef double* totals = job.context.totals + chunk * job.context.n_totals
    cdef Py_ssize_t j
    for j in range(job.first, job.stop):
        totals[j] = 0.0
    job.function(job.context, job.y, job.out, job.context.shared, totals, chunk)


cdef inline void run_pass(
    Pass function, Context* context, const double* y, double* out, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """Run a pass on every chunk, then add up its totals, `shared[first:stop]`, in a fixed order."""
    cdef PassJob job = PassJob(function, context, y, out, first, stop)
    cdef Py_ssize_t chunk, j
    context.n_passes += 1
    context.run(run_chunk, &job, context.n_chunks)
    for j in range(first, stop):
        context.shared[j] = context.totals[j]
        for chunk in range(1, context.n_chunks):
            context.shared[j] += context.totals[chunk * context.n_totals + j]


cdef void run_chunk_in_place(void* data, int chunk) noexcept nogil:
    cdef PassJob* job = <PassJob*>data
    job.function(job.context, job.y, job.out, job.context.shared, job.context.shared, chunk)


cdef inline void run_pass_in_place(
    Pass function, Context* context, const double* y, double* out, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    """The same, if no two classes add to one total."""
    cdef PassJob job = PassJob(function, context, y, out, first, stop)
    cdef Py_ssize_t j
    context.n_passes += 1
    for j in range(first, stop):
        context.shared[j] = 0.0
    context.run(run_chunk_in_place, &job, context.n_chunks)
