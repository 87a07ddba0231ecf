/* Averages over time, and the quasi-stationary method (de Oliveira and Dickman, 2005): a run that
 * is absorbed goes on from a configuration of its own past.
 *
 * That past reaches back over the last K lifetimes. The bias of the method goes as 1/K, and the
 * noise of R lifetimes as 1/sqrt(R), so K grows as sqrt(R). Before the first absorptions it is the
 * whole run. A snapshot lists only the nodes outside a background state, so near extinction
 * neither taking one nor going back to it costs more on a larger graph.
 */
#ifndef BSDSYM_MC_STATIONARY_H
#define BSDSYM_MC_STATIONARY_H

#include "mc_samplers.h"

#define MC_SLICE 65536        /* the work between two readings of the journal, which stays cached */
#define MC_HISTORY_NODES 4e6  /* in all snapshots, where absorption is rare since many are active */
#define MC_FEWEST_SNAPSHOTS 4

/* The columns of a row of integrals. Those of the number of nodes in each state follow. */
enum { MC_RESTARTS, MC_FIRST, MC_SECOND, MC_FOURTH, MC_MOMENTS };

typedef struct {
    uint32_t node, state;
} mc_listed;

/* It stands for the time from `from` to `time`, whose length was fixed before it was seen. */
typedef struct {
    double from, time;
    int64_t restarts; /* before it */
    uint32_t size;
    mc_listed *nodes;
    mc_clock *clocks; /* NULL, or one for each of `nodes` */
} mc_snapshot;

typedef struct {
    /* x is |slope * (the nodes in the states that are `counted`) - offset|. */
    const int64_t *counted;
    double slope, offset;
    int64_t *in_state, count; /* as far as the journal has been read */
    double *changed, read;    /* when each of those last changed, and when any did */
    double *integrals;        /* since the last output time */

    int (*is_absorbed)(void *owner); /* by `in_state`; -1 on an error. NULL if it never can be. */
    void *owner;
    uint64_t known[256]; /* its answers, as the lowest bit of a hash of the states present */

    uint32_t background;
    uint32_t *listed, n_listed; /* all nodes outside the background, and some that have returned */
    uint8_t *is_listed;
    mc_snapshot *history;
    size_t oldest, newest, capacity; /* `newest` is one past the last */
    int64_t restarts;
    double next_snapshot, horizon;
} mc_gauge;

MC_INLINE void mc_list(mc_gauge *g, uint32_t node) {
    g->listed[g->n_listed] = node;
    g->n_listed += !g->is_listed[node];
    g->is_listed[node] = 1;
}

MC_INLINE void mc_recount(mc_gauge *g, uint32_t state, int change, double time) {
    g->integrals[MC_MOMENTS + state] += (double)g->in_state[state] * (time - g->changed[state]);
    g->changed[state] = time;
    g->in_state[state] += change;
}

/* Integrate up to the run's time, and empty the journal. */
static void mc_read_journal(mc_run *run, mc_gauge *g) {
    const mc_journal journal = run->journal;
    double first = 0.0, second = 0.0, fourth = 0.0, read = g->read;
    int64_t count = g->count;
    for (size_t i = 0;; i++) {
        const double time = i < journal.count ? journal.time[i] : run->time;
        const double x = fabs(g->slope * (double)count - g->offset), span = time - read;
        first += span * x, second += span * (x * x), fourth += span * ((x * x) * (x * x));
        read = time;
        if (i == journal.count) break;
        const mc_transition *move = run->transitions + journal.move[i];
        count += g->counted[move->target] - g->counted[move->source];
        mc_recount(g, move->source, -1, time), mc_recount(g, move->target, 1, time);
        if (g->listed) mc_list(g, (uint32_t)journal.node[i]);
    }
    for (uint32_t state = 0; state < run->n_states; state++) mc_recount(g, state, 0, read);
    g->integrals[MC_FIRST] += first, g->integrals[MC_SECOND] += second;
    g->integrals[MC_FOURTH] += fourth;
    g->count = count, g->read = read, run->journal.count = 0;
}

MC_INLINE uint32_t mc_node_state(const mc_run *run, uint32_t node) {
    return run->slot[node] & ((1u << run->state_bits) - 1);
}

static void mc_forget(mc_snapshot *snapshot) { free(snapshot->nodes), free(snapshot->clocks); }

/* Drop what is too old, keep every other snapshot if there are too many, and plan the next. */
static void mc_prune(mc_run *run, mc_gauge *g) {
    const double lifetimes = 8.0 + 2.0 * sqrt((double)g->restarts);
    const double room = MC_HISTORY_NODES / (g->history[g->newest - 1].size + 1.0);
    const double wanted = fmax(MC_FEWEST_SNAPSHOTS, fmin(16.0 + lifetimes, room));
    /* Lifetimes can shrink without end if fixed waiting times carry over, so time counts too. */
    while (g->oldest + 1 < g->newest && g->history[g->oldest].restarts + lifetimes < g->restarts
           && g->history[g->oldest].time + g->horizon / 1024 < run->time)
        mc_forget(g->history + g->oldest++);
    if (g->newest - g->oldest > 2.0 * wanted) {
        size_t kept = g->oldest + (g->newest - g->oldest) % 2;
        for (size_t i = kept; i < g->newest; i += 2) {
            mc_forget(g->history + i);
            g->history[i + 1].from = g->history[i].from;
            g->history[kept++] = g->history[i + 1];
        }
        g->newest = kept;
    }
    const double wait = (run->time - g->history[g->oldest].from) / wanted;
    g->next_snapshot = run->time + fmax(wait, g->horizon / (g->restarts ? 0x1p40 : 256.0));
    if (run->synchronous) g->next_snapshot = fmax(ceil(g->next_snapshot), run->time + 1.0);
}

static void mc_take_snapshot(mc_run *run, mc_gauge *g) {
    if (g->newest == g->capacity) {
        const size_t count = g->newest - g->oldest;
        if (count) memmove(g->history, g->history + g->oldest, count * sizeof(mc_snapshot));
        g->oldest = 0, g->newest = count, g->capacity = 2 * count + 16;
        if ((run->halted |= !mc_grow(&g->history, g->capacity, sizeof(mc_snapshot)))) return;
    }
    mc_snapshot *s = g->history + g->newest;
    *s = (mc_snapshot){g->newest ? s[-1].time : run->time, run->time, g->restarts, 0, NULL, NULL};
    const size_t size = run->n + 1 - (g->background < run->n_states ? g->in_state[g->background] : 0);
    g->newest++;
    if ((run->halted |= !mc_grow(&s->nodes, size, sizeof(mc_listed))
                        || (run->clocks && !mc_grow(&s->clocks, size, sizeof(mc_clock)))))
        return;
    uint32_t count = 0;
    for (uint32_t i = 0; i < g->n_listed; i++) {
        const uint32_t node = g->listed[i], state = mc_node_state(run, node);
        s->nodes[count] = (mc_listed){node, state}, g->listed[count] = node;
        count += (g->is_listed[node] = state != g->background);
    }
    g->n_listed = s->size = count;
    for (uint32_t i = 0; run->clocks && i < count; i++) s->clocks[i] = run->clocks->of[g->listed[i]];
    mc_prune(run, g);
}

/* Put a node in a state, which is no event. */
static void mc_put(mc_run *run, mc_gauge *g, uint32_t node, uint32_t state) {
    const uint32_t old = mc_node_state(run, node);
    if (old == state) return;
    g->count += g->counted[state] - g->counted[old];
    g->in_state[old]--, g->in_state[state]++, run->in_state[old]--, run->in_state[state]++;
    int64_t *tally = run->tally + mc_type_of(run, node) * run->n_states;
    tally[old]--, tally[state]++;
    if (!run->formulas) mc_apply(run, node, run->departures + old);
    mc_apply(run, node, run->arrivals + state);
}

/* Go back to the configuration at a random time of the history. */
static void mc_restart(mc_run *run, mc_gauge *g) {
    const double from = g->history[g->oldest].from, to = g->history[g->newest - 1].time;
    const double time = from + (to - from) * mc_uniform(&run->aside);
    size_t low = g->oldest, high = g->newest - 1;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (g->history[middle].time < time) low = middle + 1;
        else high = middle;
    }
    const mc_snapshot *s = g->history + low;
    for (; g->n_listed > 0; g->n_listed--) {
        const uint32_t node = g->listed[g->n_listed - 1];
        g->is_listed[node] = 0;
        if (g->background < run->n_states) mc_put(run, g, node, g->background);
        if (run->clocks) mc_set_clock(run, node, (mc_clock){run->time, INFINITY, -1});
    }
    for (uint32_t i = 0; i < s->size; i++) {
        mc_put(run, g, s->nodes[i].node, s->nodes[i].state);
        mc_list(g, s->nodes[i].node);
        if (!run->clocks) continue;
        const mc_clock c = s->clocks[i];
        const double due = run->time + fmax(c.due - s->time, 0.0);
        mc_set_clock(run, s->nodes[i].node, (mc_clock){c.entered - s->time + run->time, due, c.move});
    }
    mc_settle(run);
    run->work += 64;
    g->integrals[MC_RESTARTS]++;
    if (g->restarts++ == 0) mc_prune(run, g);
}

static int mc_absorbed(mc_run *run, mc_gauge *g) {
    uint64_t hash = 0;
    for (uint32_t state = 0; state < run->n_states; state++)
        if (g->in_state[state]) hash = mc_scramble(hash + state + 1);
    uint64_t *known = g->known + (hash >> 56);
    if (*known >> 1 != hash >> 1) {
        const int answer = g->is_absorbed(g->owner);
        if ((run->halted |= answer < 0)) return 0;
        *known = (hash & ~(uint64_t)1) | (uint64_t)answer;
    }
    return (int)(*known & 1);
}

static void mc_start_gauge(mc_run *run, mc_gauge *g) {
    g->next_snapshot = g->listed ? 0.0 : INFINITY;
    for (uint32_t node = 0; node < run->n; node++) {
        const uint32_t state = mc_node_state(run, node);
        g->in_state[state]++, g->count += g->counted[state];
        if (run->in_state) run->in_state[state]++;
        if (g->listed && state != g->background) mc_list(g, node);
    }
    if (g->listed) mc_take_snapshot(run, g);
}

static void mc_free_gauge(mc_gauge *g) {
    while (g->oldest < g->newest) mc_forget(g->history + g->oldest++);
    free(g->history);
}

/* As `mc_advance`, while integrating, and never frozen. */
static int mc_advance_gauged(mc_run *run, mc_gauge *g, double until, int64_t work_limit) {
    for (;;) {
        const int64_t limit = run->work + MC_SLICE < work_limit ? run->work + MC_SLICE : work_limit;
        const int status = mc_advance(run, fmin(until, g->next_snapshot), limit);
        const int arrived = status == MC_REACHED || status == MC_FROZEN;
        if (run->halted) return MC_HALTED;
        mc_read_journal(run, g);
        if (run->vanished && mc_absorbed(run, g)) mc_restart(run, g);
        run->vanished = 0;
        if (arrived && run->time >= g->next_snapshot && !run->halted) mc_take_snapshot(run, g);
        if (run->halted) return MC_HALTED;
        if (status == MC_UNDECIDED) return status;
        if (arrived && run->time >= until) return MC_REACHED;
        if (run->work >= work_limit) return MC_PAUSED;
    }
}

#endif
