# Approximate solves with shift*I - A, where the cells of a class form a lattice.
#
# An exact factorisation fills in. This is the modified incomplete one, (D - L) D^-1 (D - U), in
# which L and U are the moves from earlier and from later cells, and D has a block for each cell.
# The fill is dropped, and made up for in D so that every column keeps its sum. So a solve conserves
# each class exactly, and its error is of second order in 1/shift.

cdef enum:
    WIDEST_BLOCK = 32

cdef struct Lattice:
    Py_ssize_t n, size, n_vectors   # the cells, the length of a vector, and how many vectors
    int width, n_moves, n_rising
    const int* moves                # first the `n_rising` that lead to a later cell
    const int* earlier              # by move and cell
    const int64_t* start
    const int64_t* chunks
    const double* a
    double* pivots                  # by cell: the inverse of its block of D
    double* sums                    # by cell: the column sums of L
    double shift
    bint factoring
    double* vectors


cdef inline void invert_dominant(double* m, const int width) noexcept nogil:
    """Gauss-Jordan elimination in place. A diagonally dominant matrix needs no pivoting.

    Without the search and the swaps of `invert`, a small block stays in registers.
    """
    cdef int column, row, j
    cdef double factor
    for column in range(width):
        factor, m[column*width + column] = 1.0 / m[column*width + column], 1.0
        for j in range(width):
            m[column*width + j] *= factor
        for row in range(width):
            if row != column:
                factor, m[row*width + column] = m[row*width + column], 0.0
                for j in range(width):
                    m[row*width + j] -= factor * m[column*width + j]


cdef inline void factor_lattice(
    Lattice* job, const int width, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t n = job.n, cell, other
    cdef int index, move, row, column
    cdef double own[<int>WIDEST_BLOCK]
    cdef const double* moving = job.a + width*width*n
    cdef double* sums = job.sums
    cdef double* block
    memset(sums + first*width, 0, (stop - first)*width*sizeof(double))
    for cell in range(first, stop):
        block = job.pivots + cell*width*width
        for index in range(width*width):
            block[index] = -job.a[index*n + cell]
        for row in range(width):
            block[row*width + row] += job.shift
        for index in range(job.n_rising):
            move = job.moves[index]
            other = job.earlier[move*n + cell]
            for row in range(width):
                sums[other*width + row] += moving[(move*width + row)*n + cell]
    for cell in range(first, stop):
        block = job.pivots + cell*width*width
        invert_dominant(block, width)
        for column in range(width):
            own[column] = 0.0
            for row in range(width):
                own[column] += sums[cell*width + row]*block[row*width + column]
        for index in range(job.n_rising, job.n_moves):
            move = job.moves[index]
            block = job.pivots + job.earlier[move*n + cell]*width*width
            for row in range(width):
                block[row*width + row] -= own[row]*moving[(move*width + row)*n + cell]


cdef inline void sweep(
    Lattice* job, const int width, double* x, Py_ssize_t first, Py_ssize_t stop, const bint back
) noexcept nogil:
    """Solve with D - L, or going back with I - D^-1 U."""
    cdef Py_ssize_t n = job.n, step, cell, other
    cdef int index, move, row, column
    cdef double own[<int>WIDEST_BLOCK]
    cdef const double* moving = job.a + width*width*n
    cdef const double* block
    cdef double total
    for step in range(first, stop):
        cell = first + stop - 1 - step if back else step
        for row in range(width):
            own[row] = 0.0 if back else x[row*n + cell]
        for index in range(job.n_rising if back else 0, job.n_moves if back else job.n_rising):
            move = job.moves[index]
            other = job.earlier[move*n + cell]
            for row in range(width):
                own[row] += moving[(move*width + row)*n + cell]*x[row*n + other]
        block = job.pivots + cell*width*width
        for row in range(width):
            total = x[row*n + cell] if back else 0.0
            for column in range(width):
                total += block[row*width + column]*own[column]
            x[row*n + cell] = total


cdef inline void run_classes(Lattice* job, const int width, int chunk) noexcept nogil:
    cdef Py_ssize_t cls, first, stop, index
    for cls in range(job.chunks[chunk], job.chunks[chunk + 1]):
        first, stop = job.start[cls], job.start[cls + 1]
        if job.factoring:
            factor_lattice(job, width, first, stop)
        for index in range(job.n_vectors):
            sweep(job, width, job.vectors + index*job.size, first, stop, False)
            if job.n_rising < job.n_moves:
                sweep(job, width, job.vectors + index*job.size, first, stop, True)


cdef hot_inlined run_lattices(void* data, int chunk) noexcept nogil:
    cdef Lattice* job = <Lattice*>data
    if job.width == 2:  # a width that the compiler knows has its loops unrolled
        run_classes(job, 2, chunk)
    elif job.width == 3:
        run_classes(job, 3, chunk)
    elif job.width == 4:
        run_classes(job, 4, chunk)
    else:
        run_classes(job, job.width, chunk)


cdef class Lattices(Holder):
    """The approximate local solver of closures whose fields live on cells."""

    cdef Lattice job
    cdef int n_chunks

    def __init__(self, layout, bands):
        cdef Lattice* job = &self.job
        cells = layout.cells
        falling = np.array([move.after < move.before for move in layout.scheme.moves])
        job.n, job.width, job.size = layout.n_sites, layout.n_fields, layout.size
        if job.width > WIDEST_BLOCK:
            raise ValueError("these blocks are too wide")
        job.n_moves, job.n_rising = len(falling), np.count_nonzero(~falling)
        job.moves = <int*>self.hold(np.argsort(falling).astype(np.intc))
        job.earlier, job.a = <int*>self.hold(layout.inputs.earlier), <double*>self.hold(bands)
        job.start, job.chunks = <int64_t*>self.hold(cells.start), <int64_t*>self.hold(layout.chunks)
        job.pivots = <double*>self.allocate(sizeof(double)*job.n*job.width*job.width)
        job.sums = <double*>self.allocate(sizeof(double)*job.n*job.width)
        self.n_chunks = len(layout.chunks) - 1

    def factor(self, double shift, double[:, ::1] vectors):
        """Factorise at a shift, and solve for each row of `vectors` in place."""
        self.job.shift = shift
        self.run(vectors, True)

    def solve(self, double[:, ::1] vectors):
        """Solve for each row in place."""
        self.run(vectors, False)

    cdef run(self, double[:, ::1] vectors, bint factoring):
        if vectors.shape[1] != self.job.size:
            raise ValueError("these vectors do not fit the system")
        self.job.vectors, self.job.n_vectors = &vectors[0, 0], vectors.shape[0]
        self.job.factoring = factoring
        with nogil:
            pool_run(<Task>run_lattices, &self.job, self.n_chunks)
