# One synchronous step of the neighbour counts, for two states. `integrate/transport.py` explains.

cdef struct Transport:
    double* rows
    Py_ssize_t n_cells, widest
    const double* chances
    const int64_t* start
    const int64_t* chunks
    double* spare


cdef inline void times_plus(
    input source, output target, int length, const double* mixture, double factor, input other
) noexcept nogil:
    """target = source * (mixture[0] + mixture[1] z) + factor * other, one entry longer."""
    cdef int j
    cdef double off = mixture[0], on = mixture[1]
    target[0] = off*source[0] + factor*other[0]
    for j in range(1, length):
        target[j] = off*source[j] + on*source[j - 1] + factor*other[j]
    target[length] = on*source[length - 1] + factor*other[length]


cdef hot run_transport(void* data, int chunk) noexcept nogil:
    cdef Transport* job = <Transport*>data
    cdef Py_ssize_t cls, widest = job.widest, row
    cdef double* zeros = job.spare + 7 * widest * chunk
    cdef double* old = zeros + widest    # the power of the first mixture, then both sums
    cdef double* new = old + 3 * widest
    cdef double* values
    cdef int degree, j
    for cls in range(job.chunks[chunk], job.chunks[chunk + 1]):
        values, degree = job.rows + job.start[cls], job.start[cls + 1] - job.start[cls] - 1
        old[0], old[widest], old[2 * widest] = 1.0, values[degree], values[job.n_cells + degree]
        for j in range(1, degree + 1):
            times_plus(old, new, j, job.chances, 0.0, zeros)
            for row in range(2):
                times_plus(
                    old + (row + 1) * widest, new + (row + 1) * widest, j, job.chances + 2,
                    values[row * job.n_cells + degree - j], new,
                )
            old, new = new, old
        for j in range(degree + 1):
            values[j], values[job.n_cells + j] = old[widest + j], old[2 * widest + j]


def transport(
    double[:, ::1] rows, const double[:, ::1] chances, const int64_t[::1] start,
    const int64_t[::1] chunks,
):
    """Move two rows of cell values in place."""
    cdef Py_ssize_t n_cells = start[len(start) - 1], widest = n_cells - start[len(start) - 2]
    cdef int n_chunks = len(chunks) - 1
    if rows.shape[0] != 2 or rows.shape[1] != n_cells:
        raise ValueError("these rows do not fit the cells")
    cdef double[::1] spare = np.zeros(7 * widest * n_chunks)
    cdef Transport job = Transport(
        &rows[0, 0], n_cells, widest, &chances[0, 0], &start[0], &chunks[0], &spare[0]
    )
    with nogil:
        pool_run(<Task>run_transport, &job, n_chunks)
