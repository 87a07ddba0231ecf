# Solves with shift*I - A, where A is tridiagonal in 2x2 blocks within each class.
#
# The matrix is diagonally dominant by columns, so block elimination needs no pivoting. Each
# sweep is a recurrence, so two classes run side by side to keep the processor busy.

cdef struct Chain:
    Py_ssize_t n, size          # the cells, and the length of a vector
    const int64_t* start
    const int64_t* chunks
    const double* a             # rows: the block by rows, then both lower and both upper entries
    double* pivots              # by cell: the inverse of its 2x2 pivot
    double shift
    bint factoring
    double* vectors
    Py_ssize_t n_vectors

cdef struct Two:
    double s, i

cdef struct Four:
    double ss, si, is_, ii


cdef inline Four eliminate(
    const double* a, double* pivots, Py_ssize_t n, double shift, Py_ssize_t cell, Four last
) noexcept nogil:
    """`last` is the previous cell's inverse pivot times its upper entries; so is the result."""
    cdef double low_s = a[4*n + cell], low_i = a[5*n + cell]
    cdef double ss = shift - a[cell] - low_s*last.ss, si = a[n + cell] + low_s*last.si
    cdef double is_ = a[2*n + cell] + low_i*last.is_, ii = shift - a[3*n + cell] - low_i*last.ii
    cdef double scale = 1.0 / (ss*ii - si*is_), up_s = a[6*n + cell], up_i = a[7*n + cell]
    pivots += 4*cell
    pivots[0], pivots[1], pivots[2], pivots[3] = ii*scale, si*scale, is_*scale, ss*scale
    return Four(ii*up_s*scale, si*up_i*scale, is_*up_s*scale, ss*up_i*scale)


cdef inline Two forward(
    const double* a, const double* pivots, Py_ssize_t n, double* x, Py_ssize_t cell, Two last
) noexcept nogil:
    cdef double s = x[cell] + a[4*n + cell]*last.s, i = x[n + cell] + a[5*n + cell]*last.i
    pivots += 4*cell
    last = Two(pivots[0]*s + pivots[1]*i, pivots[2]*s + pivots[3]*i)
    x[cell], x[n + cell] = last.s, last.i
    return last


cdef inline Two backward(
    const double* a, const double* pivots, Py_ssize_t n, double* x, Py_ssize_t cell, Two last
) noexcept nogil:
    cdef double s = a[6*n + cell]*last.s, i = a[7*n + cell]*last.i
    pivots += 4*cell
    last = Two(x[cell] + pivots[0]*s + pivots[1]*i, x[n + cell] + pivots[2]*s + pivots[3]*i)
    x[cell], x[n + cell] = last.s, last.i
    return last


cdef hot factor_pair(Chain* chain, Py_ssize_t first, Py_ssize_t second, Py_ssize_t stop) noexcept nogil:
    """One class has the cells from `first` to `second`, and the other no fewer up to `stop`."""
    cdef Py_ssize_t n = chain.n, j
    cdef const double* a = chain.a
    cdef double* pivots = chain.pivots
    cdef double shift = chain.shift
    cdef Four one = Four(0, 0, 0, 0), two = one
    for j in range(second - first):
        one = eliminate(a, pivots, n, shift, first + j, one)
        two = eliminate(a, pivots, n, shift, second + j, two)
    for j in range(2*second - first, stop):
        two = eliminate(a, pivots, n, shift, j, two)


cdef hot solve_pair(
    Chain* chain, double* x, Py_ssize_t first, Py_ssize_t second, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t n = chain.n, j
    cdef const double* a = chain.a
    cdef const double* pivots = chain.pivots
    cdef Two one = Two(0, 0), two = one
    for j in range(second - first):
        one = forward(a, pivots, n, x, first + j, one)
        two = forward(a, pivots, n, x, second + j, two)
    for j in range(2*second - first, stop):
        two = forward(a, pivots, n, x, j, two)
    for j in range(stop - 1, 2*second - first - 1, -1):
        two = backward(a, pivots, n, x, j, two)
    for j in range(second - first - 1, -1, -1):
        one = backward(a, pivots, n, x, first + j, one)
        two = backward(a, pivots, n, x, second + j, two)


cdef void run_chains(void* data, int chunk) noexcept nogil:
    cdef Chain* chain = <Chain*>data
    cdef Py_ssize_t lowest = chain.chunks[chunk], cls = chain.chunks[chunk + 1]
    cdef Py_ssize_t first, second, stop, index
    while cls > lowest:
        first = chain.start[max(cls - 2, lowest)]
        second, stop = chain.start[cls - 1], chain.start[cls]
        if second - first > stop - second:  # the degrees start anew in each part
            first = second
        cls -= 1 + (first < second)
        if chain.factoring:
            factor_pair(chain, first, second, stop)
        for index in range(chain.n_vectors):
            solve_pair(chain, chain.vectors + chain.size*index, first, second, stop)


cdef class Chains:
    """The local solver of the two-state AME."""

    cdef Chain chain
    cdef int n_chunks
    cdef object arrays

    def __init__(self, const double[:, ::1] local, const int64_t[::1] start, const int64_t[::1] chunks):
        cdef double[::1] pivots = np.empty(4 * local.shape[1])
        self.chain.n, self.chain.a, self.chain.pivots = local.shape[1], &local[0, 0], &pivots[0]
        self.chain.start, self.chain.chunks, self.n_chunks = &start[0], &chunks[0], len(chunks) - 1
        self.arrays = (local, start, chunks, pivots)

    def factor(self, double shift, double[:, ::1] vectors):
        """Factorise at a shift, and solve for each row of `vectors` in place."""
        self.chain.shift = shift
        self.run(vectors, True)

    def solve(self, double[:, ::1] vectors):
        """Solve for each row in place."""
        self.run(vectors, False)

    cdef run(self, double[:, ::1] vectors, bint factoring):
        if vectors.shape[1] < 2 * self.chain.n:
            raise ValueError("these vectors do not fit the system")
        self.chain.vectors, self.chain.n_vectors = &vectors[0, 0], vectors.shape[0]
        self.chain.size, self.chain.factoring = vectors.shape[1], factoring
        with nogil:
            pool_run(run_chains, &self.chain, self.n_chunks)
