# A kernel bound to the arrays of one problem.

cdef enum:
    ROOM, RHS, JACOBIAN, OBSERVE, FLIPS, LINEARISE, TANGENT, ADJOINT, N_FUNCTIONS


cdef void* address(array) except? NULL:
    """Where a contiguous array's data lie. The caller keeps the array."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void* data = view.buf
    PyBuffer_Release(&view)
    return data


cdef class Holder:
    """Keeps the arrays that a compiled object points into."""

    cdef list arrays

    def __cinit__(self):
        self.arrays = []

    cdef void* hold(self, array) except? NULL:
        self.arrays.append(array)
        return address(array)

    cdef void* allocate(self, Py_ssize_t n_bytes) except NULL:
        return self.hold(np.zeros(n_bytes // sizeof(double) + 1))


@cython.final
cdef class Engine(Holder):
    """Calls a kernel's functions without the GIL."""

    cdef Context context
    cdef Means means
    cdef Coins coins
    cdef Function functions[<int>N_FUNCTIONS]
    cdef Py_ssize_t size
    cdef list rates
    cdef object constants, names, own_inputs, coin_rates, coin_room

    def __init__(self, kernel, inputs, Py_ssize_t size, const int64_t[::1] chunks):
        """`inputs` is a `codegen.inputs.Inputs`."""
        cdef Context* context = &self.context
        cdef double room[4]
        cdef Py_ssize_t index
        for index, function in enumerate(kernel.FUNCTIONS):
            self.functions[index] = <Function><size_t>function
        self.size, self.rates = size, [None] * len(inputs.scheme.transitions)
        context.n_classes, context.z = len(inputs.weight), inputs.z
        context.weight = <double*>self.hold(inputs.weight)
        context.sizes = <int64_t*>self.hold(inputs.scheme.lengths)
        context.n_chunks, context.run = len(chunks) - 1, pool_run
        context.chunks = <int64_t*>self.hold(chunks)
        self.names = names = kernel.INPUTS.split()
        self.own_inputs = {}
        self.functions[<int>ROOM](context, NULL, room)
        cdef Py_ssize_t n_shared = <Py_ssize_t>room[0] + CACHE_LINE
        context.n_totals = <Py_ssize_t>room[3] + CACHE_LINE
        context.n_local = <Py_ssize_t>room[1] + CACHE_LINE
        context.shared = <double*>self.allocate(sizeof(double) * (
            n_shared + context.n_chunks*(context.n_totals + context.n_local)
            + <Py_ssize_t>room[2]*context.n_classes
        ))
        context.totals = context.shared + n_shared
        context.local = context.totals + context.n_chunks*context.n_totals
        context.kept = context.local + context.n_chunks*context.n_local
        context.inputs = <const void**>self.allocate(sizeof(void*) * (len(names) + len(self.rates)))
        context.rates = <const double**>context.inputs + len(names)
        for index, name in enumerate(names):
            context.inputs[index] = self.hold(inputs[name])
        self.arrays.append(kernel)

    def set_cells(self, start, Py_ssize_t n_spreads):
        """Lay out the cells, with room for so many sets of probabilities in each chunk."""
        cdef Context* context = &self.context
        cdef Py_ssize_t cls
        context.start = <int64_t*>self.hold(start)
        n_spreads += SPARE_ROWS*(n_spreads > 0 and self.context.means != NULL)
        context.n_cells, self.means.n_rows = context.start[context.n_classes], n_spreads
        for cls in range(context.n_classes if n_spreads else 0):
            context.widest = max(context.widest, context.start[cls + 1] - context.start[cls])
        n_spreads *= context.n_chunks
        context.spreads = <double*>self.allocate(sizeof(double) * n_spreads * context.widest)
        self.means.spreads = <Spread*>self.allocate(sizeof(Spread) * n_spreads)

    def set_means(self, inputs, int order, closed, moments, jumps):
        """Give an indexed kernel its means, before its cells.

        Args:
            inputs: As above.
            order: The most slots by which a mean is differentiated.
            closed: Which rates are polynomials.
            moments: Their `moment_tables`.
            jumps: Those of the sums that the other rates are tabulated on, or None for cells.
        """
        cdef Means* means = &self.means
        sizes = inputs.scheme.sizes
        if order >= MOST_GIVEN:
            raise ValueError("a mean is differentiated too often")
        means.n_slots, means.n_channels = sizes["slot"], sizes["channel"]
        means.most_given, means.closed = order + 1, <unsigned char*>self.hold(closed)
        means.channel_of = <int*>self.hold(inputs["channel_of"])
        means.degree = <double*>self.hold(inputs.degree)
        means.starts, means.terms = <int64_t*>self.hold(moments[0]), <int64_t*>self.hold(moments[1])
        means.numbers = <double*>self.hold(moments[2])
        means.slopes = <double*>self.allocate(
            sizeof(double)*MAX_CHUNKS*(means.n_slots + means.n_channels + 1 + CACHE_LINE)
        )
        if jumps is not None:
            means.jumps = <int64_t*>self.hold(jumps)
        elif not closed.all():
            means.count = <double*>self.hold(inputs.count)
            means.log_factorial = <double*>self.hold(inputs.log_factorial)
        self.context.means, self.context.mean = means, mean_of_rate

    def set_rates(self, rates, double lowest, double highest):
        """Point at each transition's table or coefficients."""
        cdef Py_ssize_t index
        for index, array in enumerate(rates):
            self.rates[index] = array
            self.context.rates[index] = <double*>address(array)
        self.context.lowest_rate, self.context.highest_rate = lowest, highest

    def set_links(self, start, int n_states):
        """Give a kernel for one graph the first link of each class."""
        cdef Coins* coins = &self.coins
        coins.start, coins.n_states = <int64_t*>self.hold(start), n_states
        coins.n_links, coins.n_rates = coins.start[self.context.n_classes], len(self.rates)
        coins.rates = <CoinRate*>self.allocate(sizeof(CoinRate)*coins.n_rates)
        self.context.coins, self.context.convolve = coins, convolve

    def set_coin_rates(self, rates):
        """Point at each transition's `CoinRate`, and make room for the largest convolution."""
        cdef Coins* coins = &self.coins
        cdef Py_ssize_t index, chunk
        for index, rate in enumerate(rates):
            read_coin_rate(&coins.rates[index], rate)
        for chunk in range(self.context.n_chunks):
            coins.room_start[chunk + 1] = coins.room_start[chunk] + room_for(&self.context, chunk)
        if self.coin_room is None or len(self.coin_room) < coins.room_start[self.context.n_chunks]:
            self.coin_room = np.empty(coins.room_start[self.context.n_chunks])
        self.coin_rates, coins.room = rates, <double*>address(self.coin_room)

    def set_input(self, name, values):
        """Replace one of the inputs."""
        self.own_inputs[name] = values
        self.context.inputs[self.names.index(name)] = address(values)

    def set_constants(self, const double[:, ::1] constants):
        """Point at the closure's constants."""
        self.constants, self.context.constants = constants, &constants[0, 0]

    def rhs(self, const double[::1] y, double[::1] out):
        """Write the right-hand side."""
        self.check(out.shape[0])
        self.call(RHS, y, &out[0])

    def jacobian(self, const double[::1] y, double[::1] out, const int[::1] places):
        """Write the slopes, or add them if the kernel is indexed."""
        self.context.places = &places[0]
        self.call(JACOBIAN, y[:self.size], &out[0])

    def differentiate(self, name, const double[::1] y, double[::1] out):
        """Run one of the programs that `theory/products.py` adds."""
        cdef int function = LINEARISE + ("linearise", "tangent", "adjoint").index(name)
        self.call(function, y[:self.size], &out[0])

    def flips(self, const double[::1] y, double[::1] out):
        """Write the flows and the edge rates."""
        self.call(FLIPS, y, &out[0])

    def observe(self, const double[:, ::1] states, double[:, ::1] out):
        """Write the observables of each state."""
        cdef Py_ssize_t row
        self.check(states.shape[1])
        with nogil:
            for row in range(states.shape[0]):
                self.functions[<int>OBSERVE](&self.context, &states[row, 0], &out[row, 0])

    cdef call(self, int function, const double[::1] y, double* out):
        self.check(y.shape[0])
        with nogil:
            self.functions[function](&self.context, &y[0], out)

    cdef check(self, Py_ssize_t size):
        if size != self.size:
            raise ValueError(f"expected {self.size} variables, not {size}")
