# Solves with shift*I - A, where A is one small dense block for each class.

cdef inline void invert(double* m, int* order, int width) noexcept nogil:
    """Invert a row-major matrix in place, by Gauss-Jordan elimination with row pivoting.

    Rows are swapped only if they must be: a swap mixes the rounding of large variables into
    those of a state that has all but died out.
    """
    cdef int column, row, best, j
    cdef double factor
    for column in range(width):
        best = column
        for row in range(column + 1, width):
            if fabs(m[row*width + column]) > fabs(m[best*width + column]):
                best = row
        if fabs(m[column*width + column]) >= 1e-3 * fabs(m[best*width + column]):
            best = column
        order[column] = best
        if best != column:
            for j in range(width):
                m[column*width + j], m[best*width + j] = m[best*width + j], m[column*width + j]
        factor, m[column*width + column] = 1.0 / m[column*width + column], 1.0
        for j in range(width):
            m[column*width + j] *= factor
        for row in range(width):
            if row != column:
                factor, m[row*width + column] = m[row*width + column], 0.0
                for j in range(width):
                    m[row*width + j] -= factor * m[column*width + j]
    for column in range(width - 1, -1, -1):
        best = order[column]
        if best != column:
            for j in range(width):
                m[j*width + column], m[j*width + best] = m[j*width + best], m[j*width + column]


cdef hot multiply_blocks(
    input inverses, double* x, output spare, int width, Py_ssize_t n, Py_ssize_t first, int length
) noexcept nogil:
    cdef int row, column, j
    for row in range(width):
        for j in range(length):
            spare[row*STRETCH + j], x[row*n + first + j] = x[row*n + first + j], 0.0
    for row in range(width):
        for column in range(width):
            for j in range(length):
                x[row*n + first + j] += (
                    inverses[(row*width + column)*n + first + j] * spare[column*STRETCH + j]
                )


cdef struct Block:
    Py_ssize_t n, size, n_vectors   # classes, the length of a vector, and how many
    int width, n_chunks
    const double* a
    double* inverses
    double* spare                   # for each chunk
    int* order
    double shift
    bint factoring
    double* vectors


cdef inline void invert_blocks(
    Block* job, double* spare, int* order, int width, Py_ssize_t first, int length
) noexcept nogil:
    cdef Py_ssize_t n = job.n, site
    cdef int j
    for site in range(first, first + length):
        for j in range(width * width):
            spare[j] = -job.a[j * n + site]
        for j in range(width):
            spare[j * width + j] += job.shift
        invert(spare, order, width)
        for j in range(width * width):
            job.inverses[j * n + site] = spare[j]


cdef void run_blocks(void* data, int chunk) noexcept nogil:
    cdef Block* job = <Block*>data
    cdef int width = job.width, length
    cdef Py_ssize_t n = job.n, first = n * chunk // job.n_chunks, index
    cdef Py_ssize_t stop = n * (chunk + 1) // job.n_chunks
    cdef double* spare = job.spare + chunk * width * (width + STRETCH)
    cdef double small[9]
    cdef int small_order[3]
    while first < stop:
        length = min(STRETCH, stop - first)
        if job.factoring and width == 3:  # as in PA. A constant width lets the loops be unrolled
            invert_blocks(job, small, small_order, 3, first, length)
        elif job.factoring:
            invert_blocks(job, spare, job.order + chunk * (width + STRETCH), width, first, length)
        for index in range(job.n_vectors):
            multiply_blocks(job.inverses, job.vectors + index * job.size, spare, width, n, first, length)
        first += length


cdef class Blocks:
    """The local solver of closures whose fields live on classes."""

    cdef Block job
    cdef object arrays

    def __init__(self, const double[:, ::1] local, int width, int n_chunks):
        cdef double[::1] inverses = np.empty(local.size)
        cdef double[::1] spare = np.empty(n_chunks * width * (width + STRETCH))
        cdef int[::1] order = np.empty(n_chunks * (width + STRETCH), dtype=np.intc)
        self.job.n, self.job.width, self.job.n_chunks = local.shape[1], width, n_chunks
        self.job.a, self.job.inverses = &local[0, 0], &inverses[0]
        self.job.spare, self.job.order = &spare[0], &order[0]
        self.arrays = (local, inverses, spare, order)

    def factor(self, double shift, double[:, ::1] vectors):
        """Factorise at a shift, and solve for each row of `vectors` in place."""
        self.job.shift = shift
        self.run(vectors, True)

    def solve(self, double[:, ::1] vectors):
        """Solve for each row in place."""
        self.run(vectors, False)

    cdef run(self, double[:, ::1] vectors, bint factoring):
        if vectors.shape[1] < self.job.width * self.job.n:
            raise ValueError("these vectors do not fit the system")
        self.job.vectors, self.job.factoring = &vectors[0, 0], factoring
        self.job.n_vectors, self.job.size = vectors.shape[0], vectors.shape[1]
        with nogil:
            pool_run(run_blocks, &self.job, self.job.n_chunks)
