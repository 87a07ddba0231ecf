# Networks with structure: dealing stubs into groups, the readings of nodes, and their rates.

cdef extern from "mc_dealing.h" nogil:
    ctypedef struct mc_dealing:
        mc_random random
        int32_t n, directed, n_pools, of_nodes
        int32_t *members
        const int32_t *group
        const int32_t *start
        const int32_t *pools
        const int64_t *indptr
        int32_t *held
        int32_t *met
        uint8_t *inside
        uint8_t *broken
        const uint8_t *stop

    int64_t mc_deal(mc_dealing *dealing)


cdef extern from "mc_sums.h" nogil:
    ctypedef struct mc_number:
        double value, rest

    ctypedef struct mc_reading:
        int64_t start
        int32_t stride, limbs
        double scale, unit, radix, shrink

    ctypedef struct mc_effect:
        int32_t reading, weighted
        int64_t table, a_cell

    ctypedef struct mc_channel:
        int32_t size, listener, first, changing, last

    ctypedef struct mc_link:
        pass

    ctypedef struct mc_sums:
        uint32_t n_states, state_bits, width
        uint32_t *slot
        double *records
        const mc_reading *readings
        const mc_channel *channels
        const mc_effect *effects
        const int64_t *strides
        const mc_number *terms
        const int64_t *indptr
        const mc_link *links
        const mc_number *weights
        const int32_t *rosters
        const uint8_t *heeded
        uint32_t *stale

    mc_number mc_intended(double x, double ulps)
    double mc_read(const mc_sums *sums, int32_t reading, uint32_t node)
    void mc_count_group(
        const mc_sums *sums, const mc_channel *channel, const int32_t *members, const mc_number *weight
    )


cdef extern from "mc_formulas.h" nogil:
    enum:
        MC_KEY_HEAD

    ctypedef struct mc_value:
        double low, high

    ctypedef struct mc_instruction:
        int32_t op, first, count, sized, careful, timed, first_read, n_read

    ctypedef struct mc_formulas:
        mc_sums *sums
        const mc_instruction *code
        const int32_t *operands
        const int32_t *entry
        const int32_t *linear
        mc_value *registers
        const double *parameters
        uint32_t n_parameters
        double start "from"
        double stop "to"
        int synchronous
        int64_t undecided, patience
        int (*ask)(void *, uint32_t, const double *, int, mc_value *) noexcept nogil
        void *asked
        double *key
        double *answers
        uint32_t key_size, n_answers

    mc_value mc_rate(mc_formulas *f, int32_t j, uint32_t node, double start, double stop)


def by_owner(const int32_t[::1] owners, Py_ssize_t n):
    """A counting sort: where the entries of each of n owners start, and the entries in order."""
    indptr, order = numpy.zeros(n + 2, numpy.int64), numpy.empty(owners.shape[0], numpy.int32)
    cdef int64_t[::1] cursor = indptr
    cdef int32_t[::1] entries = order
    cdef Py_ssize_t i
    with nogil:
        for i in range(owners.shape[0]):
            cursor[<Py_ssize_t>owners[i] + 2] += 1
        for i in range(n):
            cursor[i + 2] += cursor[i + 1]
        for i in range(owners.shape[0]):
            entries[cursor[owners[i] + 1]] = <int32_t>i
            cursor[owners[i] + 1] += 1
    return indptr[: n + 1], order


def deal(
    const uint64_t[::1] seed, members, sizes, const int32_t[::1] pools, bint of_nodes, int32_t n,
    bint directed, const uint8_t[::1] stop,
):
    """Swap the members of groups with these sizes in place, as mc_dealing.h describes.

    Returns the repeated pairs that are left, and for each group whether a node is twice in it.
    """
    cdef mc_dealing d
    cdef int64_t left
    cdef int32_t[::1] stubs = members, held, met = numpy.zeros(n << directed, numpy.int32)
    cdef int32_t[::1] group = numpy.repeat(numpy.arange(len(sizes), dtype=numpy.int32), sizes)
    cdef int32_t[::1] start = numpy.append(0, numpy.cumsum(sizes)).astype(numpy.int32)
    cdef uint8_t[::1] inside = numpy.zeros(n << directed, numpy.uint8)
    cdef uint8_t[::1] broken = numpy.zeros(len(sizes), numpy.uint8)
    cdef int64_t[::1] indptr
    indptr, held = by_owner(members, n << directed)
    memcpy(d.random.s, &seed[0], sizeof(mc_random))
    d.n, d.directed, d.stop = n, directed, &stop[0]
    d.members, d.group, d.start, d.pools = &stubs[0], &group[0], &start[0], &pools[0]
    d.n_pools, d.of_nodes = pools.shape[0] - 1, of_nodes
    d.indptr, d.held, d.met = &indptr[0], &held[0], &met[0]
    d.inside, d.broken = &inside[0], &broken[0]
    with nogil:
        left = mc_deal(&d)
    return left, numpy.asarray(broken).view(bool)


def intended(const double[:] values, double ulps=0):
    """For each value, the nearest double to the number that it stands for, and the remainder."""
    pairs = numpy.empty((values.shape[0], 2))
    cdef double[:, ::1] out = pairs
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            (<mc_number *>&out[i, 0])[0] = mc_intended(values[i], ulps)
    return pairs


cdef class NodeSums:
    """The readings of every node, which start at 0.

    Args:
        terms: A `bsdsym.simulation.terms.Terms`.
        slot: For each node, its cell and its state.
        state_bits: The bits that hold the state.
        more_columns: The numbers in a node's record besides its limbs.
    """

    cdef mc_sums sums
    cdef readonly object records
    cdef list borrowed

    def __cinit__(self, terms, uint32_t[::1] slot, uint32_t state_bits, more_columns):
        cdef mc_sums *s = &self.sums
        cdef const mc_reading[::1] readings
        cdef const mc_channel[::1] channels = terms.channel_rows
        cdef const mc_effect[::1] effects = terms.effect_rows
        cdef const int64_t[:, ::1] strides = terms.strides
        cdef const double[:, ::1] numbers = terms.numbers
        cdef double[::1] block
        block, self.records, grids = terms.storage(slot.shape[0], more_columns)
        readings = grids
        self.borrowed = [terms, slot, block, grids]
        s.n_states, s.state_bits, s.width = strides.shape[1], state_bits, self.records.shape[1]
        s.slot, s.records, s.readings = &slot[0], &block[0], &readings[0]
        s.channels, s.effects, s.strides = &channels[0], &effects[0], &strides[0, 0]
        s.terms = <const mc_number *>&numbers[0, 0]

    def count(self, Py_ssize_t channel, const int32_t[:, ::1] members, const double[:, ::1] weights):
        """Add some groups, as their members stand. The weights are pairs from `intended`."""
        cdef Py_ssize_t i
        cdef const mc_channel *heard = self.sums.channels + channel
        cdef const mc_number *first = NULL if weights is None else <const mc_number *>&weights[0, 0]
        with nogil:
            for i in range(members.shape[0]):
                mc_count_group(&self.sums, heard, &members[i, 0], first + i if first else NULL)

    def read(self, Py_ssize_t reading, Py_ssize_t start, Py_ssize_t stop):
        """One reading of some consecutive nodes."""
        values = numpy.empty(stop - start)
        cdef double[::1] out = values
        cdef Py_ssize_t node
        for node in range(start, stop):
            out[node - start] = mc_read(&self.sums, reading, node)
        return values

    def connect(self, links, const uint8_t[:, ::1] heeded):
        """Take the `bsdsym.simulation.links.Links` along which changes of state spread."""
        cdef mc_sums *s = &self.sums
        cdef const int64_t[::1] indptr = links.indptr
        cdef const int32_t[::1] pairs = links.indices, rosters = links.rosters
        cdef const double[:, ::1] weights = links.weights
        cdef uint32_t[::1] stale = numpy.empty(len(self.records) + 1, numpy.uint32)
        self.borrowed += [links, heeded, stale]
        s.indptr, s.links, s.rosters = &indptr[0], <const mc_link *>&pairs[0], &rosters[0]
        s.weights = NULL if weights is None else <const mc_number *>&weights[0, 0]
        s.heeded, s.stale = &heeded[0, 0], &stale[0]


cdef class NodeRates:
    """The rates of every node, from its readings.

    Args:
        sums: The readings.
        code: A `bsdsym.simulation.formulas.Code`.
        answer: Takes a node and the key of a question. Returns two bounds on the answer, and
            whether they hold for any node with that key.

    Attributes:
        registers: Rows of (low, high, size). The caller fills in those of the constants.
        records: Those of the readings, a row for each node.
    """

    cdef mc_formulas formulas
    cdef readonly object registers, records
    cdef object answer, error
    cdef tuple borrowed

    def __cinit__(self, NodeSums sums, code, answer):
        cdef mc_formulas *f = &self.formulas
        cdef const mc_instruction[::1] instructions = code.instructions
        cdef const int32_t[::1] operands = code.operands, entry = code.entry, linear = code.linear
        cdef const double[:, ::1] parameters = code.parameters
        f.parameters, f.n_parameters = &parameters[0, 0], parameters.shape[1]
        f.key_size = MC_KEY_HEAD + code.instructions["n_read"].max()
        f.n_answers = min(16 * len(sums.records), 2**19 // f.key_size + 1)
        self.registers = numpy.zeros((instructions.shape[0], 3))
        cdef double[:, ::1] registers = self.registers
        # No question has the number 0, so an entry of zeros is empty. The last one holds the key.
        cdef double[:, ::1] answers = numpy.zeros((f.n_answers + 1, f.key_size + 2))
        self.answer, self.borrowed, self.records = answer, (sums, code, answers), sums.records
        f.sums, f.code, f.operands, f.entry = &sums.sums, &instructions[0], &operands[0], &entry[0]
        f.linear, f.registers, f.answers = &linear[0], <mc_value *>&registers[0, 0], &answers[0, 0]
        f.key, f.ask, f.asked = &answers[f.n_answers, 0], ask, <void *>self

    cdef int check(self) except -1:
        if self.error is not None:
            raise self.error
        return 0

    def rate(self, int32_t move, uint32_t node, double start, double stop):
        """Bounds on the rate of a move at a node, over a window of time or at one time."""
        cdef mc_value value = mc_rate(&self.formulas, move, node, start, stop)
        self.check()
        return value.low, value.high


cdef int ask(
    void *asked, uint32_t node, const double *key, int length, mc_value *value
) noexcept with gil:
    cdef NodeRates rates = <NodeRates>asked
    try:
        value.low, value.high, general = rates.answer(node, tuple([key[i] for i in range(length)]))
        return bool(general)
    except BaseException as error:
        rates.error = error
        return -1
