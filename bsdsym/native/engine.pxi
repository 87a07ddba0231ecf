# A kernel bound to the arrays of one problem.

cdef class Engine:
    """Calls a kernel's functions without the GIL. It keeps every array that they point into."""

    cdef Context context
    cdef Function functions[4]
    cdef Py_ssize_t size
    cdef list arrays, rates

    def __init__(
        self, kernel, Py_ssize_t size, Py_ssize_t n_sites, int n_states, int n_rates, double z,
        const double[::1] degree, const double[::1] weight, const int64_t[::1] start,
        const int64_t[::1] parts,
    ):
        cdef Context* context = &self.context
        for index, address in enumerate(kernel.FUNCTIONS):
            self.functions[index] = <Function><size_t>address
        self.size, self.rates = size, [None] * (n_rates + 1)
        context.rates = <const double**>calloc(n_rates + 1, sizeof(double*))
        if context.rates == NULL:
            raise MemoryError
        context.n_classes, context.n_cells = len(degree), start[len(degree)]
        context.n_sites, context.n_states, context.z = n_sites, n_states, z
        context.widest = start[len(degree)] - start[len(degree) - 1]
        context.degree, context.weight, context.start = &degree[0], &weight[0], &start[0]
        context.n_parts, context.parts, context.share = len(parts) - 1, &parts[0], team_share
        cdef double[::1] kept = np.empty(kernel.KEPT_ROWS * len(degree) + 1)
        cdef double[::1] spread = np.empty(kernel.SPREADS * context.widest * context.n_parts + 1)
        reads_cells = n_states == 2 and (kernel.SPREADS or n_sites == context.n_cells)
        cdef double[::1] places = np.arange(context.widest if reads_cells else 1, dtype=float)
        context.kept, context.spread, context.places = &kept[0], &spread[0], &places[0]
        self.arrays = [kernel, degree, weight, start, parts, kept, spread, places]

    def __dealloc__(self):
        free(self.context.rates)

    def set_cells(
        self, const double[:, ::1] counts, const int64_t[:, ::1] neighbours,
        const double[::1] log_factorial,
    ):
        """Describe cells that do not lie in simple rows, as with more than two states."""
        self.context.counts, self.context.neighbours = &counts[0, 0], &neighbours[0, 0]
        self.context.log_factorial = &log_factorial[0]
        self.arrays += [counts, neighbours, log_factorial]

    def set_rates(self, rates, double lowest, double highest):
        """Point at each transition's table or coefficients."""
        cdef const double[::1] values
        for index, array in enumerate(rates):
            values = self.rates[index] = array.reshape(-1)
            self.context.rates[index] = &values[0]
        self.context.lowest_rate, self.context.highest_rate = lowest, highest

    def set_constants(self, const double[:, ::1] constants):
        """Point at the closure's constants."""
        self.rates[len(self.rates) - 1] = constants
        self.context.constants = &constants[0, 0]

    def rhs(self, const double[::1] y, double[::1] out):
        """Write the right-hand side."""
        self.check(out.shape[0])
        self.call(0, y, &out[0])

    def jacobian(self, const double[::1] y, double[::1] out):
        """Write the Jacobian's entries that are not always zero."""
        self.call(1, y, &out[0])

    def flips(self, const double[::1] y, double[::1] out):
        """Write the flows and the edge rates."""
        if self.functions[3] == NULL:
            raise TypeError("this closure has no flows")
        self.call(3, y, &out[0])

    def observe(self, const double[:, ::1] states, double[:, ::1] out):
        """Write the observables of each state."""
        cdef Py_ssize_t row
        self.check(states.shape[1])
        with nogil:
            for row in range(states.shape[0]):
                self.functions[2](&self.context, &states[row, 0], &out[row, 0])

    cdef call(self, int function, const double[::1] y, double* out):
        self.check(y.shape[0])
        with nogil:
            self.functions[function](&self.context, &y[0], out)

    cdef check(self, Py_ssize_t size):
        if size != self.size:
            raise ValueError(f"expected {self.size} variables, not {size}")
