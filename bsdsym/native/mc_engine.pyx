# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
"""The simulator's compiled core. The work is done in the mc_*.h files, without the GIL."""

from libc.stdint cimport int32_t, int64_t, uint8_t, uint16_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

import numpy


cdef extern from "mc_random.h" nogil:
    ctypedef struct mc_random:
        uint64_t s[4]


include "mc_structure.pxi"


cdef extern from "mc_state.h" nogil:
    enum:
        MC_REACHED, MC_PAUSED, MC_UNDECIDED, MC_FROZEN, MC_LEVELS

    ctypedef struct mc_transition:
        uint32_t target
        int32_t step
        const int32_t *shift
        const double *upper
        const double *lower

    ctypedef struct mc_group:
        pass

    ctypedef struct mc_run:
        mc_random random
        uint32_t n, n_states, state_bits, n_cells, open_node
        const int64_t *indptr
        const int32_t *indices
        const int32_t *first
        const int32_t *cell_type
        const uint8_t *possible
        uint32_t *slot
        uint32_t *place
        uint16_t *level
        mc_transition *transitions
        mc_group *groups
        double *total
        mc_formulas *formulas
        int64_t *tally
        int64_t events, work
        int grouped, halted
        int32_t open_transition
        double time, open_mark

    void mc_count_neighbours(mc_run *run, const mc_transition *arrivals)
    void mc_total_rates(mc_run *run)
    void mc_fire(mc_run *run, uint32_t node, const mc_transition *move, int grouped)


cdef extern from "mc_samplers.h" nogil:
    int mc_advance(mc_run *run, double until, int64_t work_limit)
    int mc_advance_steps(mc_run *run, double until, int64_t work_limit)
    void mc_free_groups(mc_run *run)
    void mc_refresh_all(mc_run *run)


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


cdef int describe(mc_transition *transition, move) except -1:
    cdef const int32_t[::1] shift = move.shift
    transition.target, transition.step = move.target, move.step
    transition.shift = NULL if shift is None else &shift[0]
    return 0


cdef class Engine:
    """One run on one graph.

    Args:
        seed: Four words for the random generator.
        layout: A `bsdsym.simulation.layout.Layout`.
        indptr: Where the neighbours of each node start.
        indices: The neighbours.
        slot: For each node, the first cell of its class and its state. Updated in place.
        possible: For each cell, whether the graph has a node of its class.
        times: The output times.
        tallies: Receives the number of nodes, by output time and by (type, state) flattened.
        synchronous: Whether time passes in steps.
        rates: On a network with structure, the `NodeRates` that take the place of tables.
    """

    # What `advance` returns if it stops short of the time that was asked for.
    PAUSED = MC_PAUSED
    UNDECIDED = MC_UNDECIDED

    cdef mc_run run
    cdef object layout
    cdef NodeRates rates
    cdef tuple borrowed, tables
    cdef const double[::1] times
    cdef int64_t[:, ::1] tallies
    cdef Py_ssize_t recorded
    cdef bint synchronous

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
        # NumPy asks for huge pages, which make random access to a large array much quicker.
        cdef uint32_t[::1] place = numpy.empty(slot.shape[0], numpy.uint32)
        self.layout, self.times, self.tallies = layout, times, tallies
        self.synchronous = synchronous
        self.borrowed = (indptr, indices, slot, place, possible)
        memcpy(run.random.s, &seed[0], sizeof(mc_random))
        run.n, run.n_cells = slot.shape[0], cell_type.shape[0]
        run.n_states, run.state_bits = first.shape[0] - 1, layout.state_bits
        run.indptr, run.indices, run.slot = &indptr[0], &indices[0], &slot[0]
        run.first, run.cell_type, run.possible = &first[0], &cell_type[0], &possible[0]
        run.place = &place[0]
        if rates is not None:
            self.rates, run.formulas = rates, &rates.formulas
            run.formulas.synchronous = synchronous
        self.allocate_all()
        self.count_neighbours()

    cdef int allocate_all(self) except -1:
        cdef mc_run *run = &self.run
        cdef size_t n_slots = <size_t>run.n_cells << run.state_bits
        run.total = <double *>allocate(run.n if run.formulas else n_slots, sizeof(double))
        run.level = <uint16_t *>allocate(n_slots, sizeof(uint16_t))
        run.groups = <mc_group *>allocate(MC_LEVELS, sizeof(mc_group))
        run.tally = <int64_t *>allocate(self.tallies.shape[1], sizeof(int64_t))
        run.transitions = <mc_transition *>allocate(len(self.layout.moves), sizeof(mc_transition))
        for j, move in enumerate(self.layout.moves):
            describe(run.transitions + <int>j, move)
        return 0

    cdef int count_neighbours(self) except -1:
        cdef mc_transition *arrivals
        arrivals = <mc_transition *>allocate(self.run.n_states, sizeof(mc_transition))
        try:
            for state, move in enumerate(self.layout.arrivals):
                describe(arrivals + <int>state, move)
            with nogil:
                mc_count_neighbours(&self.run, arrivals)
        finally:
            free(arrivals)
        return 0

    def __dealloc__(self):
        mc_free_groups(&self.run)
        free(self.run.total)
        free(self.run.level)
        free(self.run.groups)
        free(self.run.tally)
        free(self.run.transitions)

    @property
    def time(self):
        """The time that the run has reached."""
        return self.run.time

    @property
    def events(self):
        """How many times a node has changed its state."""
        return self.run.events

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
            mc_refresh_all(&self.run)
        self.check()

    @property
    def undecided(self):
        """How many candidates in this window have needed their exact rate."""
        return self.rates.formulas.undecided

    cdef int check(self) except -1:
        if self.rates is not None:
            self.rates.check()
        if self.run.halted:
            raise MemoryError
        return 0

    def advance(self, double until):
        """Go towards a time, recording each output time on the way, and return a status."""
        cdef int status = MC_REACHED
        cdef int64_t limit = self.run.work + WORK_BETWEEN_PAUSES
        cdef size_t row_bytes = self.tallies.shape[1] * sizeof(int64_t)
        with nogil:
            while self.recorded < self.times.shape[0] and self.times[self.recorded] <= until:
                status = self.go(self.times[self.recorded], limit, status)
                if status != MC_REACHED and status != MC_FROZEN:
                    break
                memcpy(&self.tallies[self.recorded, 0], self.run.tally, row_bytes)
                self.recorded += 1
            else:
                status = self.go(until, limit, status)
        self.check()
        return status

    cdef int go(self, double until, int64_t limit, int status) noexcept nogil:
        if status == MC_FROZEN:
            self.run.time = until
            return status
        if self.synchronous:
            return mc_advance_steps(&self.run, until, limit)
        return mc_advance(&self.run, until, limit)

    def candidate(self):
        """After UNDECIDED: the row and the cell of a rate, and the mark that it must exceed."""
        cell = self.run.slot[self.run.open_node] >> self.run.state_bits
        return self.layout.rows[self.run.open_transition], cell, self.run.open_mark

    def accept(self):
        """After UNDECIDED: let the candidate happen."""
        cdef mc_run *run = &self.run
        mc_fire(run, run.open_node, run.transitions + run.open_transition, run.grouped)
