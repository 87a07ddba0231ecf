# Products with a Jacobian's bands. `system/coupling.py` is the NumPy form, and explains them.

cdef enum:
    SITES_IN_CACHE = 1024

cdef struct Bands:
    Py_ssize_t n_fields, n_sites, n_links, n_moves, n_network, n_partials, rank
    Py_ssize_t n_responses, n_gradients, n_feedbacks
    const double* local             # the bands of A, then of U, of V, and of the feedbacks
    const double* responses
    const double* gradients
    double* partials
    const int* response_field
    const int* response_coupling
    const int* gradient_field
    const int* gradient_row
    const int* feedback_place
    const int* partial_row
    const int* partial_column
    const int* couplings
    const int* earlier
    int n_chunks
    double* sums                    # for each chunk and vector, the network's quantities
    const double* vectors
    const double* weights
    double* out
    Py_ssize_t n_vectors
    const unsigned char* wanted     # by band of V, unless all are


cdef hot sum_gradients(void* data, int chunk) noexcept nogil:
    cdef Bands* b = <Bands*>data
    cdef Py_ssize_t size = b.n_fields*b.n_sites + b.n_links, band, vector
    cdef Py_ssize_t at = b.n_sites*chunk // b.n_chunks, stop = b.n_sites*(chunk + 1) // b.n_chunks
    cdef double* sums = b.sums + chunk*b.n_vectors*b.n_network
    memset(sums, 0, b.n_vectors*b.n_network*sizeof(double))
    while at < stop:
        for vector in range(b.n_vectors):
            for band in range(b.n_gradients):
                if b.wanted != NULL and not b.wanted[band]:
                    continue
                sums[vector*b.n_network + b.gradient_row[band]] += inner_product(
                    b.gradients + band*b.n_sites + at,
                    b.vectors + vector*size + b.gradient_field[band]*b.n_sites + at,
                    min(SITES_IN_CACHE, stop - at),
                )
        at += SITES_IN_CACHE


cdef hot multiply_bands(
    Bands* b, input x, input weights, output out, Py_ssize_t first, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t n = b.n_sites, row, column, move, site, band
    cdef const double* values
    cdef const int* earlier
    cdef double weight
    for row in range(b.n_fields):
        for site in range(first, stop):
            out[row*n + site] = 0.0
        for column in range(b.n_fields):
            values = b.local + (row*b.n_fields + column)*n
            for site in range(first, stop):
                out[row*n + site] += values[site]*x[column*n + site]
        for move in range(b.n_moves):
            values, earlier = b.local + ((b.n_fields + move)*b.n_fields + row)*n, b.earlier + move*n
            for site in range(first, stop):
                out[row*n + site] += values[site]*x[row*n + earlier[site]]
    for band in range(b.n_responses):
        row, values = b.response_field[band], b.responses + band*n
        weight = weights[b.response_coupling[band]]
        for site in range(first, stop):
            out[row*n + site] += weight*values[site]


cdef void multiply_chunk(void* data, int chunk) noexcept nogil:
    cdef Bands* b = <Bands*>data
    cdef Py_ssize_t size = b.n_fields*b.n_sites + b.n_links, vector
    cdef Py_ssize_t at = b.n_sites*chunk // b.n_chunks, stop = b.n_sites*(chunk + 1) // b.n_chunks
    while at < stop:
        for vector in range(b.n_vectors):
            multiply_bands(
                b, b.vectors + vector*size, b.weights + vector*b.rank, b.out + vector*size,
                at, min(at + SITES_IN_CACHE, stop),
            )
        at += SITES_IN_CACHE


@cython.final
cdef class Coupling(Holder):
    """The compiled form of `bsdsym.system.coupling.Coupling`, which documents the methods."""

    cdef Bands bands
    cdef object layout, sums
    cdef Py_ssize_t size

    def __init__(self, layout, buffer):
        cdef Bands* b = &self.bands
        pattern, self.layout, self.size = layout.pattern, layout, layout.size
        b.n_fields, b.n_sites, b.n_links = layout.n_fields, layout.n_sites, layout.n_link_variables
        b.n_moves, b.n_network, b.rank = pattern.n_moves, pattern.n_network, pattern.rank
        b.n_responses, b.n_gradients = len(pattern.response_field), len(pattern.gradient_field)
        b.n_feedbacks, b.n_partials = len(pattern.feedback_place), len(pattern.partial_row)
        b.n_chunks, b.local = layout.n_even_chunks, <double*>self.hold(buffer)
        b.responses = b.local + b.n_fields*(b.n_fields + b.n_moves)*b.n_sites
        b.gradients = b.responses + b.n_responses*b.n_sites
        b.partials = <double*>b.gradients + (b.n_gradients + b.n_feedbacks)*b.n_sites
        b.response_field = <int*>address(pattern.response_field)
        b.response_coupling = <int*>address(pattern.response_coupling)
        b.gradient_field = <int*>address(pattern.gradient_field)
        b.gradient_row = <int*>address(pattern.gradient_row)
        b.feedback_place = <int*>address(pattern.feedback_place)
        b.partial_row = <int*>address(pattern.partial_row)
        b.partial_column = <int*>address(pattern.partial_column)
        b.couplings = <int*>address(pattern.couplings)

    def prepare(self):
        cdef Bands* b = &self.bands
        cdef Py_ssize_t band, site
        cdef double total
        for band in range(b.n_feedbacks):
            total = 0.0
            for site in range(b.n_sites):
                total += b.gradients[(b.n_gradients + band)*b.n_sites + site]
            b.partials[b.feedback_place[band]] = total

    def magnitudes(self, double[::1] out):
        cdef Bands* b = &self.bands
        cdef Py_ssize_t index
        self.reserve(1, self.size, out.shape[0])
        memset(b.sums, 0, b.n_network*sizeof(double))
        for index in range(b.n_links):
            b.sums[index] = 1.0
        for index in range(b.n_gradients):
            b.sums[b.gradient_row[index]] = 1.0
        for index in range(b.n_partials):
            b.sums[b.partial_row[index]] += fabs(b.partials[index])*b.sums[b.partial_column[index]]
        for index in range(b.rank):
            out[index] = b.sums[b.couplings[index]] or 1.0

    def weigh(self, const double[:, ::1] rows, double[:, ::1] out, wanted=None):
        cdef Bands* b = &self.bands
        cdef Py_ssize_t vector, index, chunk
        cdef double* sums
        self.reserve(min(rows.shape[0], out.shape[0]), rows.shape[1], out.shape[1])
        b.vectors, b.wanted = &rows[0, 0], NULL
        if wanted is not None:
            b.wanted = <unsigned char*>address(wanted)
        with nogil:
            pool_run(<Task>sum_gradients, b, b.n_chunks)
            for vector in range(b.n_vectors):
                sums = b.sums + vector*b.n_network
                for chunk in range(1, b.n_chunks):
                    for index in range(b.n_network):
                        sums[index] += sums[chunk*b.n_vectors*b.n_network + index]
                for index in range(b.n_links):
                    sums[index] = rows[vector, b.n_fields*b.n_sites + index]
                for index in range(b.n_partials):
                    sums[b.partial_row[index]] += b.partials[index]*sums[b.partial_column[index]]
                for index in range(b.rank):
                    out[vector, index] = sums[b.couplings[index]]

    def multiply(self, const double[:, ::1] rows, const double[:, ::1] weights, double[:, ::1] out):
        cdef Bands* b = &self.bands
        self.reserve(min(rows.shape[0], weights.shape[0], out.shape[0]), rows.shape[1], weights.shape[1])
        self.reserve(b.n_vectors, out.shape[1], b.rank)
        if b.n_moves and b.earlier == NULL:
            b.earlier = <int*>self.hold(self.layout.inputs.earlier)
        b.vectors, b.weights, b.out = &rows[0, 0], &weights[0, 0], &out[0, 0]
        with nogil:
            pool_run(multiply_chunk, b, b.n_chunks)

    cdef reserve(self, Py_ssize_t n_vectors, Py_ssize_t size, Py_ssize_t rank):
        cdef Bands* b = &self.bands
        cdef Py_ssize_t length = b.n_chunks*n_vectors*b.n_network + 1
        if size != self.size or rank != b.rank:
            raise ValueError("these vectors do not fit the system")
        if self.sums is None or len(self.sums) < length:
            self.sums = np.empty(length)
            b.sums = <double*>address(self.sums)
        b.n_vectors = n_vectors
