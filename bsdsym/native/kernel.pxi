# The fixed part of every emitted kernel: guarded ratios, probabilities, and running a pass.

from libc.math cimport INFINITY, exp, log

include "context.pxi"


cdef inline double ratio(double a, double b, double low, double high) noexcept nogil:
    return min(max(a / b, low), high) if b > 1e-290 else 0.0


cdef inline double ratio_slope(double a, double b, double low, double high) noexcept nogil:
    return 1.0 / b if b > 1e-290 and low <= a / b <= high else 0.0


cdef struct Window:
    int first, stop


cdef inline Window binomial(
    Context* context, Py_ssize_t group, double* chances, int* given, double* spread
) noexcept nogil:
    """Write the probability of each m that matters. The recurrence starts at the mode, so it
    neither overflows nor underflows, and stops far below the smaller of the two chances."""
    cdef int n = <int>context.degree[group] - given[0] - given[1]
    cdef double off = chances[0], on = chances[1]
    cdef double least = 1e-30 * min(off, on), term, odds, total = 1.0
    if n < 0 or not off + on > 0:
        return Window(0, 0)
    cdef int mode = max(0, min(n, <int>((n + 1) * on))), first = mode, last = mode, j
    spread += given[1]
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
    for j in range(first, last + 1):
        spread[j] *= total
    return Window(first + given[1], last + 1 + given[1])


cdef inline Window multinomial(
    Context* context, Py_ssize_t group, double* chances, int* given, double* spread
) noexcept nogil:
    """Write the probability of every cell of a class, through logarithms."""
    cdef Py_ssize_t start = context.start[group], state
    cdef int width = context.start[group + 1] - start, n = <int>context.degree[group], j, drawn
    cdef double logarithm
    for state in range(context.n_states):
        n -= given[state]
    if n < 0:
        return Window(0, 0)
    for j in range(width):
        spread[j] = context.log_factorial[n]
    for state in range(context.n_states):
        logarithm = log(chances[state]) if chances[state] > 0 else -INFINITY
        for j in range(width):
            drawn = <int>context.counts[state * context.n_cells + start + j] - given[state]
            if drawn < 0:
                spread[j] = -INFINITY
            elif drawn > 0:
                spread[j] += drawn * logarithm - context.log_factorial[drawn]
    for j in range(width):
        spread[j] = exp(spread[j])
    return Window(0, width)


ctypedef void (*Loop)(Context*, input, output, input, output, int) noexcept nogil

cdef struct Job:
    Loop loop
    Context* context
    const double* y
    double* out
    const double* shared
    double* totals
    int n_totals


cdef void run_part(void* data, int part) noexcept nogil:
    cdef Job* job = <Job*>data
    job.loop(job.context, job.y, job.out, job.shared, job.totals + part * job.n_totals, part)


cdef inline void run_pass(
    Loop loop, Context* context, const double* y, double* out,
    const double* shared, double* totals, int n_totals,
) noexcept nogil:
    """Run a loop on every part, then add up the parts' totals in a fixed order."""
    cdef Job job = Job(loop, context, y, out, shared, totals, n_totals)
    cdef int part, j
    context.share(run_part, &job, context.n_parts)
    for part in range(1, context.n_parts):
        for j in range(n_totals):
            totals[j] += totals[part * n_totals + j]
