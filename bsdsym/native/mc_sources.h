/* Who caused each event of a log, found by going through the log again once its run is over.
 *
 * A linear rate is its value with all neighbours in state 0, plus what each neighbour adds to that.
 * The least that a neighbour could add in any state counts as spontaneous, and the rest is its
 * share. So a rate in k - m has the same sources as one in m has, with the states swapped.
 */
#ifndef BSDSYM_MC_SOURCES_H
#define BSDSYM_MC_SOURCES_H

#include "mc_events.h"

#define MC_LOOK_AHEAD 16 /* events, for each wait for memory in a chain */

/* The rate of a transition. A row holds its value with all neighbours in state 0, and then what a
 * neighbour adds by channel, by whether that is multiplied by the weight, and by state. */
typedef struct {
    const double *rows; /* NULL if the transition has no sources */
    int64_t stride;     /* from a row to the next: 0 if one serves all nodes */
    int by_event;       /* whether each event takes the next row, or that of its node */
} mc_shares;

typedef struct {
    mc_random random;
    uint32_t n, n_states;
    uint16_t *state; /* by node, at the start of the log. Updated in place. */
    const int32_t *target;
    mc_shares *shares; /* both by transition */
    const int32_t *row; /* by node */

    /* The groups that each node hears: neighbours, or if there are `sizes` pairs as in mc_link. */
    const int64_t *indptr;
    const int32_t *indices, *sizes, *rosters;
    const mc_number *weights;
    double *sums;      /* room for the running sum of shares over a node's neighbours, */
    int32_t *whose;    /* and for those neighbours */

    /* With no `indptr`, all nodes hear each other. `order` then lists them by state. */
    uint32_t *order, *place, *start;
    double weight;
} mc_tracer;

/* What a neighbour adds beyond the least, which goes to `spontaneous`. */
MC_INLINE double mc_share(const mc_tracer *t, const double *adds, uint32_t state, double weight,
                          double *spontaneous) {
    const double *weighted = adds + t->n_states;
    double least = 0.0;
    MC_SHORT_LOOP for (uint32_t s = 1; s < t->n_states; s++) {
        const double added = adds[s] + weight * weighted[s];
        least = added < least ? added : least;
    }
    *spontaneous += least;
    return adds[state] + weight * weighted[state] - least;
}

/* The position on which a mark falls among some running sums, or `count` if it is spontaneous. */
MC_INLINE int64_t mc_draw_share(mc_tracer *t, int64_t count, double spontaneous) {
    const double sum = count ? t->sums[count - 1] : 0.0;
    const double mark = (sum + (spontaneous > MC_NEAR * sum ? spontaneous : 0.0)) * mc_uniform(&t->random);
    int64_t at = 0;
    MC_SHORT_LOOP for (int64_t i = 0; i < count; i++) at += t->sums[i] <= mark;
    return at;
}

MC_INLINE int32_t mc_plain_source(mc_tracer *t, uint32_t node, const double *row) {
    const int32_t *neighbours = t->indices + t->indptr[node];
    const int64_t degree = t->indptr[node + 1] - t->indptr[node];
    double least = 0.0, sum = 0.0;
    mc_share(t, row + 1, 0, 0.0, &least);
    MC_SHORT_LOOP for (int64_t i = 0; i < degree; i++)
        t->sums[i] = sum += row[1 + t->state[neighbours[i]]] - least;
    const int64_t at = mc_draw_share(t, degree, row[0] + least * (double)degree);
    return at < degree ? neighbours[at] : -1;
}

static int32_t mc_grouped_source(mc_tracer *t, uint32_t node, const double *row) {
    double spontaneous = row[0], sum = 0.0;
    int64_t count = 0;
    for (int64_t at = t->indptr[node]; at < t->indptr[node + 1]; at++) {
        const int32_t channel = t->indices[2 * at + 1], size = t->sizes[channel];
        const int32_t *members = size == 2 ? t->indices + 2 * at : t->rosters + t->indices[2 * at];
        const double *adds = row + 1 + 2 * (size_t)channel * t->n_states;
        const double weight = t->weights ? t->weights[at].value : 1.0;
        MC_SHORT_LOOP for (int32_t i = 0; i < (size == 2 ? 1 : size); i++) {
            if (size > 2 && (uint32_t)members[i] == node) continue;
            t->sums[count] = sum += mc_share(t, adds, t->state[members[i]], weight, &spontaneous);
            t->whose[count++] = members[i];
        }
    }
    const int64_t at = mc_draw_share(t, count, spontaneous);
    return at < count ? t->whose[at] : -1;
}

static int32_t mc_mixed_source(mc_tracer *t, uint32_t node, const double *row) {
    double least = 0.0, sum = 0.0;
    mc_share(t, row + 1, 0, 0.0, &least);
    for (uint32_t s = 0; s < t->n_states; s++) {
        const uint32_t others = t->start[s + 1] - t->start[s] - (s == t->state[node]);
        t->sums[s] = sum += (row[1 + s] - least) * t->weight * others;
    }
    const int64_t s = mc_draw_share(t, t->n_states, row[0] + least * t->weight * (t->n - 1));
    if (s == t->n_states) return -1;
    const uint32_t own = s == t->state[node], end = t->start[s + 1] - own;
    const uint32_t other = t->order[t->start[s] + mc_below(&t->random, end - t->start[s])];
    return (int32_t)(other == node ? t->order[end] : other);
}

MC_INLINE void mc_swap_to(mc_tracer *t, uint32_t node, uint32_t place) {
    const uint32_t other = t->order[place];
    t->order[t->place[node]] = other, t->place[other] = t->place[node];
    t->order[place] = node, t->place[node] = place;
}

MC_INLINE void mc_retrace(mc_tracer *t, uint32_t node, uint32_t target) {
    if (!t->indptr) {
        for (uint32_t s = t->state[node]; s < target; s++) mc_swap_to(t, node, --t->start[s + 1]);
        for (uint32_t s = t->state[node]; s > target; s--) mc_swap_to(t, node, t->start[s]++);
    }
    t->state[node] = (uint16_t)target;
}

/* The node of an event that has a source to be found. For any other, one that is cached. */
MC_INLINE int32_t mc_traced_node(const mc_tracer *t, const mc_journal *log, size_t event) {
    return log->node[event] * (t->shares[log->move[event]].rows != NULL);
}

/* Give each event its source, or -1. The events of a synchronous step all see its start. */
static void mc_trace(const mc_tracer *given, const mc_journal *log, int synchronous, int32_t *sources) {
    mc_tracer own = *given, *t = &own; /* which no store can alias */
    const int width = t->sizes ? 2 : 1;
    for (size_t i = 0, applied = 0; i < log->count; i++) {
        for (; applied < i && !(synchronous && log->time[applied] == log->time[i]); applied++)
            mc_retrace(t, (uint32_t)log->node[applied], (uint32_t)t->target[log->move[applied]]);
        if (i + 2 * MC_LOOK_AHEAD < log->count && t->indptr) {
            const int64_t *near = t->indptr + mc_traced_node(t, log, i + MC_LOOK_AHEAD);
            MC_PREFETCH(t->indptr + mc_traced_node(t, log, i + 2 * MC_LOOK_AHEAD));
            MC_PREFETCH(t->indices + width * near[0]), MC_PREFETCH(t->indices + width * near[1]);
        } else if (i + 2 * MC_LOOK_AHEAD < log->count) {
            const int32_t far = log->node[i + 2 * MC_LOOK_AHEAD], near = log->node[i + MC_LOOK_AHEAD];
            MC_PREFETCH(t->state + far), MC_PREFETCH(t->place + far);
            MC_PREFETCH(t->order + t->place[near]);
        }
        const uint32_t node = (uint32_t)log->node[i];
        mc_shares *shares = t->shares + log->move[i];
        const double *row = shares->rows;
        sources[i] = -1;
        if (!row) continue;
        if (shares->by_event) shares->rows += shares->stride;
        else if (shares->stride) row += shares->stride * t->row[node];
        sources[i] = !t->indptr ? mc_mixed_source(t, node, row)
                     : t->sizes ? mc_grouped_source(t, node, row) : mc_plain_source(t, node, row);
    }
}

#endif
