# Solves with shift*I - A, where A is one small dense block for each class, and 0 for scalars.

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


cdef class Blocks:
    """The local solver of closures whose fields live on classes."""

    cdef const double[:, ::1] local
    cdef double[:, ::1] inverses
    cdef double[::1] spare
    cdef int[::1] order
    cdef int width
    cdef double shift

    def __init__(self, const double[:, ::1] local, int width):
        self.local, self.width = local, width
        self.inverses = np.empty((width * width, local.shape[1]))
        self.spare = np.empty(width * max(width, STRETCH))
        self.order = np.empty(width, dtype=np.intc)

    def factor(self, double shift, double[:, ::1] vectors):
        """Factorise at a shift, and solve for each row of `vectors` in place."""
        cdef Py_ssize_t site
        cdef int j, width = self.width
        self.shift = shift
        with nogil:
            for site in range(self.local.shape[1]):
                for j in range(width * width):
                    self.spare[j] = -self.local[j, site]
                for j in range(width):
                    self.spare[j * width + j] += shift
                invert(&self.spare[0], &self.order[0], width)
                for j in range(width * width):
                    self.inverses[j, site] = self.spare[j]
        self.solve(vectors)

    def solve(self, double[:, ::1] vectors):
        """Solve for each row in place."""
        cdef Py_ssize_t n = self.local.shape[1], index, first
        if vectors.shape[1] < self.width * n:
            raise ValueError("these vectors do not fit the system")
        with nogil:
            for index in range(vectors.shape[0]):
                first = 0
                while first < n:
                    multiply_blocks(
                        &self.inverses[0, 0], &vectors[index, 0], &self.spare[0], self.width, n,
                        first, min(STRETCH, n - first),
                    )
                    first += STRETCH
                for first in range(self.width * n, vectors.shape[1]):
                    vectors[index, first] /= self.shift
