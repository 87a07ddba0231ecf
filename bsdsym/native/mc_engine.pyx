# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
"""The simulator's compiled core. The work is done in the mc_*.h files, without the GIL."""

from cython cimport view
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

import numpy


cdef extern from "mc_random.h" nogil:
    ctypedef struct mc_random:
        uint64_t s[4]

    mc_random mc_branch(const mc_random *random, uint64_t key)


include "mc_structure.pxi"


cdef extern from "mc_state.h" nogil:
    enum:
        MC_REACHED, MC_PAUSED, MC_UNDECIDED, MC_FROZEN, MC_LEVELS, MC_AHEAD

    ctypedef struct mc_transition:
        uint32_t source, target
        int32_t number, step
        int64_t *taken
        const int32_t *shift
        const double *upper
        const double *lower

    ctypedef struct mc_group:
        pass

    ctypedef struct mc_clock:
        pass

    ctypedef struct mc_alarms:
        pass

    ctypedef struct mc_decision:
        pass

    ctypedef struct mc_waits:
        int timed
        const double *next
        const double *end

    ctypedef struct mc_clocks:
        mc_clock *of
        mc_waits *waits
        mc_alarms alarms
        int (*refill)(void *, int32_t) noexcept nogil
        void *owner

    ctypedef struct mc_journal:
        int kept, drawn
        double *time
        int32_t *node
        uint16_t *move
        size_t count
        mc_random random

    ctypedef struct mc_mixing:
        double z
        uint32_t n_readings
        const int32_t *counted
        int64_t *in_state
        uint64_t *ahead
        uint32_t *turns

    ctypedef struct mc_run:
        mc_random random, aside
        uint32_t n, n_states, state_bits, n_cells, n_types, open_node
        const int64_t *indptr
        const int32_t *indices
        const int32_t *first
        const int32_t *cell_type
        const uint8_t *possible
        uint32_t *slot
        uint32_t *place
        uint16_t *level
        mc_transition *transitions
        mc_transition *arrivals
        mc_transition *departures
        mc_group *groups
        double *total
        mc_formulas *formulas
        int64_t *tally
        int64_t *in_state
        int64_t events, work
        int halted, watched, synchronous
        int32_t open_transition
        double time, open_mark
        mc_journal journal
        mc_clocks *clocks
        mc_mixing *mixing
        mc_decision *decisions

    int mc_grow(void *block, size_t count, size_t size)
    void mc_clear_alarms(mc_alarms *heap)
    void mc_free_alarms(mc_alarms *heap)
    void mc_count_neighbours(mc_run *run)
    void mc_write_tally(const mc_run *run, int64_t *row)
    void mc_total_rates(mc_run *run)


cdef extern from "mc_samplers.h" nogil:
    int mc_advance(mc_run *run, double until, int64_t work_limit)
    void mc_happen(mc_run *run, uint32_t node, const mc_transition *move)
    void mc_free_groups(mc_run *run)
    void mc_refresh_all(mc_run *run)
    void mc_refresh_mixed(mc_run *run)
    void mc_mix(mc_run *run)
    void mc_wind(mc_run *run, uint32_t node, uint32_t state, double now)
    double mc_last_event(const mc_run *run)


cdef extern from "mc_stationary.h" nogil:
    enum:
        MC_MOMENTS

    ctypedef struct mc_gauge:
        const int64_t *counted
        double slope, offset, horizon
        int64_t *in_state
        double *changed
        double *integrals
        int (*is_absorbed)(void *) noexcept nogil
        void *owner
        uint32_t background
        uint32_t *listed
        uint8_t *is_listed
        int64_t restarts

    uint32_t mc_node_state(const mc_run *run, uint32_t node)
    void mc_start_gauge(mc_run *run, mc_gauge *gauge)
    void mc_free_gauge(mc_gauge *gauge)
    int mc_advance_gauged(mc_run *run, mc_gauge *gauge, double until, int64_t work_limit)


cdef extern from "mc_wiring.h" nogil:
    ctypedef struct mc_wiring:
        mc_random random
        uint32_t n
        const int64_t *indptr
        int32_t *indices
        int32_t *stubs
        int32_t *scratch
        const uint8_t *stop

    int64_t mc_wire(mc_wiring *wiring)


# Candidates and neighbour updates between two pauses: some hundredths of a second.
cdef int64_t WORK_BETWEEN_PAUSES = 1 << 22
cdef size_t HUGE_PAGE = 1 << 21


def wire(
    const uint64_t[::1] seed,
    const int64_t[::1] indptr,
    int32_t[::1] indices,
    int32_t[::1] stubs,
    const uint8_t[::1] stop,
):
    """Fill `indices` with a random graph; return the loops and repeated edges left in it."""
    cdef mc_wiring wiring
    cdef int64_t left
    memcpy(wiring.random.s, &seed[0], sizeof(mc_random))
    wiring.n = indptr.shape[0] - 1
    wiring.indptr, wiring.indices, wiring.stubs = &indptr[0], &indices[0], &stubs[0]
    wiring.stop = &stop[0]
    wiring.scratch = <int32_t *>allocate(wiring.n, sizeof(int32_t))
    with nogil:
        left = mc_wire(&wiring)
    free(wiring.scratch)
    return left


cdef void *allocate(size_t count, size_t size) except NULL:
    cdef void *block = calloc(count + 1, size)
    if block == NULL:
        raise MemoryError
    return block


cdef class Block:
    """Frees some memory when it goes."""

    cdef void *data

    def __dealloc__(self):
        free(self.data)


cdef object owning(void **block, size_t count, dtype):
    """A NumPy array that takes over a block from `malloc`."""
    if count == 0:
        return numpy.empty(0, dtype)
    size = count * numpy.dtype(dtype).itemsize
    cdef view.array owner = view.array((size,), 1, "B", allocate_buffer=False)
    mc_grow(block, size, 1)
    owner.data, owner.callback_free_data, block[0] = <char *>block[0], free, NULL
    return numpy.frombuffer(owner, dtype)


include "mc_watching.pxi"


cdef class Engine:
    """One run on one graph.

    Args:
        seed: Four words for the random generator.
        layout: A `bsdsym.simulation.layout.SlotLayout`.
        indptr: Where the neighbours of each node start.
        indices: The neighbours.
        slot: For each node, the first cell of its class and its state. Updated in place.
        possible: For each cell, whether the graph has a node of its class.
        times: The output times.
        tallies: Zeros, with a row for each of them. It receives the number of nodes by (type,
            state) flattened, and then that of the events so far by transition.
        synchronous: Whether time passes in steps.
        rates: The `NodeRates` that take the place of tables, if any do.

    Attributes:
        census: A `Census` to take at each output time, or None.
    """

    # What `advance` returns if it stops short of the time that was asked for.
    PAUSED = MC_PAUSED
    UNDECIDED = MC_UNDECIDED

    cdef mc_run run
    cdef mc_clocks clocks
    cdef mc_mixing mixing
    cdef mc_gauge gauge
    cdef public Census census
    cdef object layout, error, draw_waits, is_absorbed
    cdef NodeRates rates
    cdef list borrowed
    cdef dict waits
    cdef tuple tables
    cdef const double[::1] times
    cdef int64_t[:, ::1] tallies
    cdef double[:, ::1] integrals
    cdef Py_ssize_t recorded

    def __cinit__(
        self,
        const uint64_t[::1] seed,
        layout,
        const int64_t[::1] indptr,
        const int32_t[::1] indices,
        uint32_t[::1] slot,
        const uint8_t[::1] possible,
        const double[::1] times,
        int64_t[:, ::1] tallies,
        bint synchronous,
        NodeRates rates=None,
    ):
        cdef mc_run *run = &self.run
        cdef const int32_t[::1] first = layout.first, cell_type = layout.cell_type
        self.layout, self.times, self.tallies, self.integrals = layout, times, tallies, None
        self.borrowed = [indptr, indices, slot, possible]
        memcpy(run.random.s, &seed[0], sizeof(mc_random))
        run.aside, run.synchronous = mc_branch(&run.random, 1), synchronous
        run.n, run.n_cells = slot.shape[0], cell_type.shape[0]
        run.n_states, run.state_bits = first.shape[0] - 1, layout.state_bits
        run.indptr, run.indices, run.slot = &indptr[0], &indices[0], &slot[0]
        run.first, run.cell_type, run.possible = &first[0], &cell_type[0], &possible[0]
        if rates is not None:
            self.rates, run.formulas = rates, &rates.formulas
            run.formulas.synchronous = synchronous
        self.allocate_all()
        with nogil:
            mc_count_neighbours(run)

    cdef void *zeros(self, size_t count, size_t size) except NULL:
        """A block that lasts as long as the engine."""
        cdef Block block
        cdef uint8_t[::1] array
        if count * size < HUGE_PAGE:
            block = Block()
            self.borrowed.append(block)
            block.data = allocate(count, size)
            return block.data
        # NumPy asks for huge pages, which make random access to a large array much quicker.
        array = numpy.zeros(count * size, numpy.uint8)
        self.borrowed.append(array)
        return &array[0]

    cdef int allocate_all(self) except -1:
        cdef mc_run *run = &self.run
        cdef size_t n_slots = <size_t>run.n_cells << run.state_bits
        cdef size_t n_totals = len(self.rates.records) if run.formulas else n_slots
        cdef size_t n_moves = run.first[run.n_states]
        run.place = <uint32_t *>self.zeros(run.n, sizeof(uint32_t))
        run.total = <double *>self.zeros(n_totals, sizeof(double))
        run.level = <uint16_t *>self.zeros(n_slots, sizeof(uint16_t))
        run.groups = <mc_group *>allocate(MC_LEVELS, sizeof(mc_group))
        run.n_types = (self.tallies.shape[1] - n_moves) // run.n_states
        run.tally = <int64_t *>self.zeros(run.n_types * (run.n_states + n_moves), sizeof(int64_t))
        run.transitions = self.described(self.layout.moves)
        run.arrivals = self.described(self.layout.arrivals)
        if run.synchronous:
            run.decisions = <mc_decision *>self.zeros(run.n, sizeof(mc_decision))
        for state in range(run.n_states):
            for j in range(run.first[state], run.first[state + 1]):
                run.transitions[j].source, run.transitions[j].number = state, self.layout.rows[j]
                run.transitions[j].taken = run.tally + run.n_types * <size_t>(run.n_states + j)
        return 0

    cdef mc_transition *described(self, moves) except NULL:
        cdef mc_transition *found = <mc_transition *>self.zeros(len(moves), sizeof(mc_transition))
        cdef const int32_t[::1] shift
        cdef Py_ssize_t j
        for j, move in enumerate(moves):
            shift = move.shift
            found[j].target, found[j].step = move.target, move.step
            found[j].shift = NULL if shift is None else &shift[0]
        self.borrowed.append(moves)
        return found

    def __dealloc__(self):
        mc_free_groups(&self.run)
        mc_free_gauge(&self.gauge)
        mc_free_alarms(&self.clocks.alarms)
        free(self.run.groups)
        free(self.run.journal.time)
        free(self.run.journal.node)
        free(self.run.journal.move)

    @property
    def time(self):
        """The time that the run has reached."""
        return self.run.time

    @property
    def events(self):
        """How many times a node has changed its state."""
        return self.run.events

    @property
    def last_event(self):
        """The time of the last of those, or 0."""
        return mc_last_event(&self.run)

    def mix(self, double z, const int32_t[::1] counted):
        """Let all nodes hear each other. `counted` has the state of each reading, or -1 for k."""
        cdef mc_mixing *mixing = &self.mixing
        cdef size_t n_slots = <size_t>self.run.n_cells << self.run.state_bits
        self.borrowed.append(counted)
        mixing.z, mixing.counted, mixing.n_readings = z, &counted[0], counted.shape[0]
        mixing.in_state = <int64_t *>self.zeros(self.run.n_states, sizeof(int64_t))
        mixing.ahead = <uint64_t *>self.zeros(n_slots * MC_AHEAD, sizeof(uint64_t))
        mixing.turns = <uint32_t *>self.zeros(n_slots, sizeof(uint32_t))
        cdef mc_group *groups = <mc_group *>allocate(n_slots, sizeof(mc_group))
        free(self.run.groups)
        self.run.groups, self.run.mixing = groups, mixing
        with nogil:
            mc_mix(&self.run)
        self.check()

    def wind_clocks(self, timed, draw):
        """Give some transitions waiting times, of which `draw(transition)` returns the next ones.

        The nodes take their first ones in order. Returns when each node entered its state, as an
        array that the engine keeps up to date.
        """
        cdef mc_run *run = &self.run
        cdef mc_clocks *clocks = &self.clocks
        cdef double[:, ::1] table = numpy.full((run.n, sizeof(mc_clock) // sizeof(double)), INFINITY)
        cdef uint32_t node
        self.borrowed.append(table)
        self.draw_waits, self.waits = draw, {}
        clocks.of, clocks.refill, clocks.owner = <mc_clock *>&table[0, 0], refill, <void *>self
        clocks.waits = <mc_waits *>self.zeros(len(self.layout.moves), sizeof(mc_waits))
        for j in timed:
            clocks.waits[<int>j].timed = True
        run.clocks, run.watched = clocks, True
        mc_clear_alarms(&clocks.alarms)
        with nogil:
            for node in range(run.n):
                mc_wind(run, node, mc_node_state(run, node), 0.0)
        self.check()
        return table.base[:, 0]

    def keep_log(self):
        """Keep every event from now on."""
        self.run.watched = self.run.journal.kept = self.run.journal.drawn = True
        self.run.journal.random = mc_branch(&self.run.random, 2)

    def take_log(self):
        """Hand over the time, the node and the transition of each event, and keep no more."""
        cdef mc_journal *journal = &self.run.journal
        count, journal.count, journal.kept = journal.count, 0, False
        return (
            owning(<void **>&journal.time, count, numpy.float64),
            owning(<void **>&journal.node, count, numpy.int32),
            owning(<void **>&journal.move, count, numpy.uint16),
        )

    def integrate(self, const int64_t[::1] counted, double slope, double offset, revival=None):
        """Integrate over time, as mc_stationary.h describes.

        A `bsdsym.simulation.absorption.Revival` keeps the run alive. Returns the array that will
        hold a row of integrals since the output time before, at each.
        """
        cdef mc_run *run = &self.run
        cdef mc_gauge *g = &self.gauge
        self.integrals = numpy.zeros((self.times.shape[0], MC_MOMENTS + run.n_states))
        self.borrowed.append(counted)
        run.watched = run.journal.kept = True
        g.counted, g.slope, g.offset = &counted[0], slope, offset
        g.in_state = <int64_t *>self.zeros(run.n_states, sizeof(int64_t))
        g.changed = <double *>self.zeros(run.n_states, sizeof(double))
        g.integrals = <double *>self.zeros(self.integrals.shape[1], sizeof(double))
        g.horizon = self.times[self.times.shape[0] - 1]
        if revival is not None:
            self.is_absorbed, g.background = revival.is_absorbed, revival.background
            g.is_absorbed, g.owner = is_absorbed, <void *>self
            g.listed = <uint32_t *>self.zeros(run.n + 1, sizeof(uint32_t))
            g.is_listed = <uint8_t *>self.zeros(run.n, sizeof(uint8_t))
            run.in_state = <int64_t *>self.zeros(run.n_states, sizeof(int64_t))
            run.departures = self.described(self.layout.departures)
        with nogil:
            mc_start_gauge(run, g)
        self.check()
        return self.integrals.base

    @property
    def restarts(self):
        """How many times the run has been absorbed, and gone back to its past."""
        return self.gauge.restarts

    def set_rates(self, const double[:, ::1] upper, const double[:, ::1] lower=None):
        """Use these tables, by transition and cell: the rates, or bounds on them."""
        cdef Py_ssize_t j, row
        self.tables = (upper, lower)
        for j, row in enumerate(self.layout.rows):
            self.run.transitions[j].upper = &upper[row, 0]
            self.run.transitions[j].lower = NULL if lower is None else &lower[row, 0]
        mc_total_rates(&self.run)

    def set_window(self, double start, double stop, int64_t patience=1):
        """Use the formulas at one time, or their bounds over a window of time.

        `advance` then returns UNDECIDED once `patience` candidates have needed their exact rate.
        """
        cdef mc_formulas *f = &self.rates.formulas
        f.start, f.stop, f.undecided, f.patience = start, stop, 0, patience
        with nogil:
            if self.run.mixing:
                mc_refresh_mixed(&self.run)
            else:
                mc_refresh_all(&self.run)
        self.check()

    @property
    def undecided(self):
        """How many candidates in this window have needed their exact rate."""
        return self.rates.formulas.undecided

    cdef int check(self) except -1:
        if self.rates is not None:
            self.rates.check()
        if self.error is not None:
            raise self.error
        if self.run.halted:
            raise MemoryError
        return 0

    def advance(self, double until):
        """Go towards a time, recording each output time on the way, and return a status."""
        cdef int status = MC_REACHED
        cdef int64_t limit = self.run.work + WORK_BETWEEN_PAUSES
        with nogil:
            while self.recorded < self.times.shape[0] and self.times[self.recorded] <= until:
                status = self.go(self.times[self.recorded], limit, status)
                if status != MC_REACHED and status != MC_FROZEN:
                    break
                self.record(self.recorded)
                self.recorded += 1
            else:
                status = self.go(until, limit, status)
        self.check()
        return status

    cdef int go(self, double until, int64_t limit, int status) noexcept nogil:
        if status == MC_FROZEN:
            self.run.time = until
            return status
        if self.gauge.integrals:
            return mc_advance_gauged(&self.run, &self.gauge, until, limit)
        return mc_advance(&self.run, until, limit)

    cdef void record(self, Py_ssize_t at) noexcept nogil:
        mc_write_tally(&self.run, &self.tallies[at, 0])
        if self.gauge.integrals:
            memcpy(&self.integrals[at, 0], self.gauge.integrals, self.integrals.strides[0])
            memset(self.gauge.integrals, 0, self.integrals.strides[0])
        if self.census is not None:
            self.census.take(at, &self.run)

    def candidate(self):
        """After UNDECIDED: the row and the cell of a rate, and the mark that it must exceed."""
        cell = self.run.slot[self.run.open_node] >> self.run.state_bits
        return self.layout.rows[self.run.open_transition], cell, self.run.open_mark

    def accept(self):
        """After UNDECIDED: let the candidate happen."""
        mc_happen(&self.run, self.run.open_node, self.run.transitions + self.run.open_transition)


cdef int refill(void *owner, int32_t move) noexcept with gil:
    cdef Engine engine = <Engine>owner
    cdef const double[::1] waits
    try:
        engine.waits[move] = waits = engine.draw_waits(move)
    except BaseException as error:
        engine.error = error
        return -1
    engine.clocks.waits[move].next = &waits[0]
    engine.clocks.waits[move].end = &waits[0] + waits.shape[0]
    return 0


cdef int is_absorbed(void *owner) noexcept with gil:
    cdef Engine engine = <Engine>owner
    try:
        present = [engine.gauge.in_state[state] > 0 for state in range(engine.run.n_states)]
        return bool(engine.is_absorbed(numpy.array(present)))
    except BaseException as error:
        engine.error = error
        return -1
