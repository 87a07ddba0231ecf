# What can be learnt from a run without changing it: censuses, and the sources of its events.

cdef extern from "mc_sources.h" nogil:
    ctypedef struct mc_shares:
        const double *rows
        int64_t stride
        int by_event

    ctypedef struct mc_tracer:
        mc_random random
        uint32_t n, n_states
        uint16_t *state
        const int32_t *target
        mc_shares *shares
        const int32_t *row
        const int64_t *indptr
        const int32_t *indices
        const int32_t *sizes
        const int32_t *rosters
        const mc_number *weights
        double *sums
        int32_t *whose
        uint32_t *order
        uint32_t *place
        uint32_t *start
        double weight

    void mc_trace(mc_tracer *tracer, const mc_journal *log, int synchronous, int32_t *sources)


ctypedef struct member_table:
    const int32_t *members
    Py_ssize_t count, size


cdef class Census:
    """Counts the nodes by kind, and the pairs of neighbours, at each output time.

    Args:
        kind: The kind of each node, such as the position of its degree.
        nodes: Receives their numbers, by output time, kind and state.
        tables: Arrays with the members of a group in each row.
        pairs: Receives the pairs within groups, by output time and the states of both, each pair
            in either order.
    """

    cdef const int32_t[::1] kind
    cdef int64_t[:, :, ::1] nodes
    cdef int64_t[:, :, ::1] pairs
    cdef int64_t[::1] so_far
    cdef member_table *tables
    cdef Py_ssize_t n_tables
    cdef int64_t events
    cdef object borrowed

    def __cinit__(self, kind, nodes, tables, pairs):
        cdef const int32_t[:, ::1] members
        self.kind, self.nodes, self.pairs, self.borrowed = kind, nodes, pairs, tables
        self.so_far, self.events = numpy.zeros(pairs.shape[1], numpy.int64), -1
        self.tables = <member_table *>allocate(len(tables), sizeof(member_table))
        for members in tables:
            self.tables[self.n_tables] = member_table(
                &members[0, 0], members.shape[0], members.shape[1]
            )
            self.n_tables += 1

    def __dealloc__(self):
        free(self.tables)

    cdef void take(self, Py_ssize_t at, const mc_run *run) noexcept nogil:
        cdef uint32_t node, mask = (1u << run.state_bits) - 1
        cdef Py_ssize_t table, size = run.n_states * run.n_states * sizeof(int64_t)
        for node in range(run.n):
            self.nodes[at, self.kind[node], run.slot[node] & mask] += 1
        if run.events == self.events:
            memcpy(&self.pairs[at, 0, 0], &self.pairs[at - 1, 0, 0], size)
            return
        self.events = run.events
        for table in range(self.n_tables):
            self.count_pairs(&self.pairs[at, 0, 0], self.tables[table], run)

    cdef void count_pairs(self, int64_t *pairs, member_table table, const mc_run *run) noexcept nogil:
        cdef uint32_t state, other, n_states = run.n_states, mask = (1u << run.state_bits) - 1
        cdef const int32_t *members
        cdef Py_ssize_t group, i
        for group in range(table.count):
            members = table.members + group * table.size
            if table.size == 2:
                pairs[(run.slot[members[0]] & mask) * n_states + (run.slot[members[1]] & mask)] += 1
                continue
            memset(&self.so_far[0], 0, n_states * sizeof(int64_t))
            for i in range(table.size):
                state = run.slot[members[i]] & mask
                for other in range(n_states):
                    pairs[state * n_states + other] += self.so_far[other]
                self.so_far[state] += 1


def trace(
    const uint64_t[::1] seed, log, uint16_t[::1] state, uint32_t n_states, const int32_t[::1] target,
    shares, const int32_t[::1] row, heard, bint synchronous,
):
    """The source of each event, or -1, as mc_sources.h describes.

    Args:
        seed: Four words for the random generator.
        log: The times, nodes and transitions of the events.
        state: That of each node at the start. Updated in place.
        n_states: The number of states.
        target: The state that each transition leads to.
        shares: For each transition None, or its rows and whether there is one for each event.
        row: The row of each node.
        heard: A `bsdsym.simulation.sources.Heard`.
        synchronous: Whether time passes in steps.
    """
    cdef mc_tracer t
    cdef mc_journal journal
    cdef const double[::1] times = log[0]
    cdef const int32_t[::1] nodes = log[1]
    cdef const uint16_t[::1] moves = log[2]
    cdef const double[:, ::1] rows, weights = heard.weights
    cdef const int64_t[::1] indptr = heard.indptr
    cdef const int32_t[::1] indices = heard.indices, sizes = heard.sizes, rosters = heard.rosters
    cdef double[::1] sums = numpy.empty(heard.most + n_states)
    cdef int32_t[::1] whose = numpy.empty(heard.most + 1, numpy.int32)
    cdef int32_t[::1] sources = numpy.empty(times.shape[0], numpy.int32)
    cdef uint32_t[::1] order, place, start
    memset(&t, 0, sizeof(t))
    memcpy(t.random.s, &seed[0], sizeof(mc_random))
    journal.time, journal.node = <double *>&times[0], <int32_t *>&nodes[0]
    journal.move, journal.count = <uint16_t *>&moves[0], times.shape[0]
    t.n, t.n_states, t.state, t.target, t.row = state.shape[0], n_states, &state[0], &target[0], &row[0]
    t.sums, t.whose, t.weight = &sums[0], &whose[0], heard.weight
    if indptr is None:
        ends, listed = by_owner(numpy.asarray(state).astype(numpy.int32), n_states)
        order, start = listed.view(numpy.uint32), ends.astype(numpy.uint32)
        position = numpy.empty(t.n, numpy.uint32)
        position[listed] = numpy.arange(t.n, dtype=numpy.uint32)
        place = position
        t.order, t.place, t.start = &order[0], &place[0], &start[0]
    else:
        t.indptr, t.indices = &indptr[0], &indices[0]
    if sizes is not None:
        t.sizes, t.rosters = &sizes[0], &rosters[0]
        t.weights = NULL if weights is None else <const mc_number *>&weights[0, 0]
    t.shares = <mc_shares *>allocate(len(shares), sizeof(mc_shares))
    try:
        for j, own in enumerate(shares):
            if own is not None:
                rows = own[0]
                t.shares[<int>j] = mc_shares(&rows[0, 0], rows.shape[1] * (rows.shape[0] > 1), own[1])
        with nogil:
            mc_trace(&t, &journal, synchronous, &sources[0])
    finally:
        free(t.shares)
    return sources.base
