/* The state of one run, and what a change of one node does to it.
 *
 * A node is one number, its slot: (cell << state_bits) | state, where the cell is its class and
 * its neighbour counts, as in the tables of rates. Everything else is looked up by slot.
 * On a network with structure the cell only stands for the node's parameters: see mc_summed.h.
 */
#ifndef BSDSYM_MC_STATE_H
#define BSDSYM_MC_STATE_H

#include "mc_alarms.h"
#include "mc_formulas.h"

enum { MC_REACHED, MC_PAUSED, MC_UNDECIDED, MC_FROZEN, MC_HALTED };

#define MC_LEVELS 2200 /* more than the binary exponents of a double */
#define MC_IDLE 0xffff /* the level of a slot that cannot be left */
#define MC_AHEAD 8     /* the members of a well-mixed slot that are drawn ahead */

typedef struct {
    uint32_t source, target; /* states */
    int32_t number;       /* its place among those of the process */
    int64_t *taken;       /* by type: its events */
    int32_t step;         /* what it adds to the slot of each neighbour, */
    const int32_t *shift; /* or, unless NULL, the new cell of a neighbour by its old one */
    const double *upper;  /* its rate by cell, or a bound from above */
    const double *lower;  /* NULL, or a bound from below if the rate changes with time */
} mc_transition;

/* The nodes whose rates share a binary exponent. */
typedef struct {
    double bound;
    uint32_t count, capacity;
    uint32_t *members;
} mc_group;

/* A node's stay in its state: when it began, and when which waiting time will end it, if any. */
typedef struct {
    double entered, due;
    int32_t move;
} mc_clock;

/* The waiting times of a transition that Python has drawn, and that are not yet used. */
typedef struct {
    int timed;
    const double *next, *end;
} mc_waits;

typedef struct {
    mc_clock *of;    /* by node */
    mc_waits *waits; /* by transition */
    mc_alarms alarms;
    int64_t running;
    size_t foreseen; /* alarms whose nodes have been fetched */
    int (*refill)(void *owner, int32_t move); /* returns -1 on an error */
    void *owner;
} mc_clocks;

/* The events, in order. */
typedef struct {
    int kept, drawn; /* whether there is one, and whether its times are drawn or only means */
    double *time;
    int32_t *node;
    uint16_t *move;
    size_t count, capacity;
    mc_random random;
} mc_journal;

/* The last stretch of the uniform sampler that had an event, and the run's events by its end. */
typedef struct {
    double from, to, spacings;
    int64_t events;
} mc_stretch;

/* What a well-mixed population adds to a run. */
typedef struct {
    double z;               /* the reading of all other nodes */
    uint32_t n_readings;
    const int32_t *counted; /* by reading: its state, or -1 for k */
    int64_t *in_state;
    double rate;            /* of all nodes */
    uint64_t *ahead;        /* by slot, MC_AHEAD random words */
    uint32_t *turns;        /* by slot: how many it has used */
} mc_mixing;

typedef struct {
    uint32_t node;
    int32_t move;
} mc_decision;

typedef struct {
    mc_random random;
    uint32_t n;
    const int64_t *indptr;
    const int32_t *indices;
    uint32_t *slot; /* by node */

    uint32_t n_states, state_bits, n_cells;
    mc_transition *transitions; /* sorted by the state that they leave */
    const int32_t *first;       /* by state, and one more: its first transition */
    const int32_t *cell_type;   /* by cell */
    const uint8_t *possible;    /* by cell: whether the graph has a node of that class */
    double *total;              /* by slot: the sum of `upper` over its transitions */
    double ceiling;             /* the largest possible total */
    mc_formulas *formulas;      /* NULL, or what computes the rates in place of tables */

    int grouped; /* whether the fields of this paragraph are up to date */
    uint16_t *level; /* by slot: its group, the fastest first */
    uint32_t *place; /* by node: where it stands in its group */
    mc_group *groups;
    uint32_t n_groups, top, active; /* no group before `top` has members; members in all */

    double time;
    uint32_t n_types;
    int64_t *tally; /* nodes by type and state, but for what events have changed */
    int64_t events, work;
    int64_t epoch_attempts, epoch_start; /* since the sampler was last reviewed */
    int halted; /* memory ran out, or a rate was not valid */

    /* The candidate that the bounds could not decide: it happens if its rate exceeds `mark`. */
    uint32_t open_node;
    int32_t open_transition;
    double open_mark;

    int watched;       /* whether there is a journal, or clocks */
    int vanished;      /* a state has lost its last node, which ends a call early */
    int64_t *in_state; /* NULL, or the nodes in each state, to notice that */
    double latest;     /* the time of the last event, or its rank in `stretch` */
    mc_stretch stretch;
    mc_journal journal;
    mc_clocks *clocks; /* NULL unless there are waiting times */
    mc_mixing *mixing; /* NULL unless well mixed */
    mc_random aside;   /* for whatever is not the choice of an event */

    int synchronous;
    mc_decision *decisions; /* of the step that is being taken */
    uint32_t n_decisions;
    mc_transition *arrivals, *departures; /* by state: from not being counted, and back */
} mc_run;

static int mc_resize(mc_group *group, uint32_t capacity) {
    uint32_t *members = (uint32_t *)realloc(group->members, (size_t)capacity * sizeof(uint32_t));
    if (!members) return 0;
    group->members = members, group->capacity = capacity;
    return 1;
}

MC_INLINE void mc_join(mc_run *run, uint32_t node, uint32_t level) {
    mc_group *group = run->groups + level;
    if (group->count == group->capacity && !mc_resize(group, group->count / 2 * 3 + 64)) {
        run->halted = 1;
        return;
    }
    run->place[node] = group->count;
    group->members[group->count++] = node;
    run->active++;
    if (level < run->top) run->top = level;
}

MC_INLINE void mc_leave(mc_run *run, uint32_t node, uint32_t level) {
    mc_group *group = run->groups + level;
    uint32_t last = group->members[--group->count], place = run->place[node];
    group->members[place] = last;
    run->place[last] = place;
    run->active--;
    if (group->count + 4096 < group->capacity / 4) mc_resize(group, group->capacity / 2);
}

MC_INLINE void mc_set_slot(mc_run *run, uint32_t node, uint32_t slot, const int grouped) {
    if (grouped) {
        uint32_t from = run->level[run->slot[node]], to = run->level[slot];
        if (from != to && !run->halted) {
            if (from != MC_IDLE) mc_leave(run, node, from);
            if (to != MC_IDLE) mc_join(run, node, to);
        }
    }
    run->slot[node] = slot;
}

MC_INLINE uint32_t mc_shifted(const int32_t *shift, uint32_t slot, uint32_t bits) {
    return ((uint32_t)shift[slot >> bits] << bits) | (slot & ((1u << bits) - 1));
}

/* A place in a group, or one just past its end. Rounding the count up keeps the place the same
 * while a few nodes come and go, so that it can be foreseen. */
MC_INLINE uint32_t mc_place_in(const mc_group *group, uint64_t bits) {
    return mc_scale(bits, group->count < 4096 ? group->count : (group->count | 511) + 1);
}

MC_INLINE uint32_t mc_with_state(const mc_run *run, uint32_t slot, uint32_t state) {
    return (slot >> run->state_bits << run->state_bits) | state;
}

MC_INLINE size_t mc_type_of(const mc_run *run, uint32_t node) {
    return (size_t)run->cell_type[(run->slot[node] & ~MC_STALE) >> run->state_bits];
}

/* Make a node take a transition. `grouped` is a constant wherever this is inlined. */
MC_INLINE void mc_fire(mc_run *run, uint32_t node, const mc_transition *move, const int grouped) {
    const uint32_t bits = run->state_bits;
    const int32_t *next = run->indices + run->indptr[node];
    const int32_t *end = run->indices + run->indptr[node + 1];
    const int32_t step = move->step;
    uint32_t *slots = run->slot;
    run->work += end - next;
    mc_set_slot(run, node, mc_with_state(run, slots[node], move->target), grouped);
    if (move->shift) {
        MC_SHORT_LOOP for (; next < end; next++)
            mc_set_slot(run, *next, mc_shifted(move->shift, slots[*next], bits), grouped);
    } else if (step) {
        MC_SHORT_LOOP for (; next < end; next++) mc_set_slot(run, *next, slots[*next] + step, grouped);
    }
}

/* The transition on which a mark in [0, total[slot]) falls. The mark becomes its offset there. */
MC_INLINE const mc_transition *mc_choose(const mc_run *run, uint32_t slot, double *mark) {
    const uint32_t cell = slot >> run->state_bits, state = slot - (cell << run->state_bits);
    const mc_transition *move = run->transitions + run->first[state];
    const mc_transition *last = run->transitions + run->first[state + 1] - 1;
    if (move == last) return move;
    MC_SHORT_LOOP for (; move < last && *mark >= move->upper[cell]; move++) *mark -= move->upper[cell];
    while (move->upper[cell] == 0.0) move--; /* rounding carried the mark past the end */
    return move;
}

/* Count the neighbours. On entry each slot is that of a node with no neighbour counted. */
static void mc_count_neighbours(mc_run *run) {
    const uint32_t bits = run->state_bits, mask = (1u << bits) - 1;
    uint32_t *slots = run->slot;
    for (uint32_t node = 0; node < run->n; node++) {
        const uint32_t state = slots[node] & mask;
        const mc_transition *move = run->arrivals + state;
        run->tally[(size_t)run->cell_type[slots[node] >> bits] * run->n_states + state]++;
        if (!move->shift && !move->step) continue;
        for (int64_t edge = run->indptr[node]; edge < run->indptr[node + 1]; edge++) {
            uint32_t *other = slots + run->indices[edge];
            *other = move->shift ? mc_shifted(move->shift, *other, bits) : *other + move->step;
        }
    }
}

/* Fill a row of zeros with the nodes by type and state, and then the events by transition. */
static void mc_write_tally(const mc_run *run, int64_t *row) {
    const size_t size = (size_t)run->n_types * run->n_states;
    memcpy(row, run->tally, size * sizeof(int64_t));
    for (int32_t j = 0; j < run->first[run->n_states]; j++) {
        const mc_transition *move = run->transitions + j;
        MC_SHORT_LOOP for (size_t type = 0; type < run->n_types; type++) {
            row[type * run->n_states + move->source] -= move->taken[type];
            row[type * run->n_states + move->target] += move->taken[type];
            row[size + move->number] += move->taken[type];
        }
    }
}

/* Sum the rates of each slot, after the tables have changed. The groups stay if their bounds
 * still hold and are not too wasteful. */
static void mc_total_rates(mc_run *run) {
    run->ceiling = 0.0;
    for (uint32_t cell = 0; cell < run->n_cells; cell++) {
        if (!run->possible[cell]) continue;
        for (uint32_t state = 0; state < run->n_states; state++) {
            const uint32_t slot = (cell << run->state_bits) | state;
            double total = 0.0;
            for (int32_t j = run->first[state]; j < run->first[state + 1]; j++)
                total += run->transitions[j].upper[cell];
            run->total[slot] = total;
            if (total > run->ceiling) run->ceiling = total;
            if (run->grouped) {
                const uint32_t level = run->level[slot];
                const double bound = level == MC_IDLE ? 0.0 : run->groups[level].bound;
                run->grouped = total <= bound && bound <= 8.0 * total;
            }
        }
    }
}

#endif
