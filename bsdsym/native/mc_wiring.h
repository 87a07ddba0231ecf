/* The configuration model: match stubs at random, then rewire loops and repeated edges. */
#ifndef BSDSYM_MC_WIRING_H
#define BSDSYM_MC_WIRING_H

#include "mc_random.h"

#define MC_AHEAD 16        /* how far ahead memory is prefetched */
#define MC_CLEAN_TRIES 32  /* swaps tried that would leave no fault, */
#define MC_TRIES 128       /* and in all, counting those that only move it elsewhere */
#define MC_IDLE_PASSES 24  /* give up after this many passes without a new best */
#define MC_EFFORT 1000     /* or after this much effort a stub: no simple graph may exist */

typedef struct {
    mc_random random;
    uint32_t n;
    const int64_t *indptr;
    int32_t *indices;
    int32_t *stubs;               /* scratch, one for each entry of `indices` */
    int32_t *scratch;             /* one for each node, zero between uses */
    const volatile uint8_t *stop; /* set by another thread to abandon the work */
    int64_t effort;               /* neighbours that rewiring may still look at */
} mc_wiring;

/* A uniformly random order of the stubs: Fisher-Yates, a block of draws at a time. */
static void mc_shuffle_stubs(mc_wiring *w) {
    const int64_t size = w->indptr[w->n];
    for (uint32_t node = 0; node < w->n; node++)
        for (int64_t stub = w->indptr[node]; stub < w->indptr[node + 1]; stub++)
            w->stubs[stub] = (int32_t)node;
    for (int64_t start = 0; start < size && !*w->stop; start += 4 * MC_AHEAD) {
        uint32_t others[4 * MC_AHEAD];
        const int block = size - start < 4 * MC_AHEAD ? (int)(size - start) : 4 * MC_AHEAD;
        for (int i = 0; i < block; i++) {
            others[i] = mc_below(&w->random, (uint32_t)(start + i + 1));
            MC_PREFETCH(w->stubs + others[i]);
        }
        for (int i = 0; i < block; i++) {
            const int32_t node = w->stubs[start + i];
            w->stubs[start + i] = w->stubs[others[i]];
            w->stubs[others[i]] = node;
        }
    }
}

/* Join stubs 0 and 1, 2 and 3, and so on. */
static void mc_join_stubs(mc_wiring *w) {
    const int64_t size = w->indptr[w->n];
    for (int64_t stub = 0; stub < size && !*w->stop; stub++) {
        if (stub + 2 * MC_AHEAD < size) {
            MC_PREFETCH(w->indptr + w->stubs[stub + 2 * MC_AHEAD]);
            MC_PREFETCH(w->scratch + w->stubs[stub + 2 * MC_AHEAD]);
            MC_PREFETCH(w->indices + w->indptr[w->stubs[stub + MC_AHEAD]]);
        }
        const int32_t node = w->stubs[stub];
        w->indices[w->indptr[node] + w->scratch[node]++] = w->stubs[stub ^ 1];
    }
    for (uint32_t node = 0; node < w->n; node++) w->scratch[node] = 0;
}

/* Where `other` stands among the neighbours of `node`, or -1. */
static int64_t mc_find(mc_wiring *w, int32_t node, int32_t other) {
    w->effort -= w->indptr[node + 1] - w->indptr[node];
    for (int64_t at = w->indptr[node]; at < w->indptr[node + 1]; at++)
        if (w->indices[at] == other) return at;
    return -1;
}

static int mc_would_fault(mc_wiring *w, int32_t a, int32_t b) {
    const int a_is_smaller = w->indptr[a + 1] - w->indptr[a] < w->indptr[b + 1] - w->indptr[b];
    return a == b || (a_is_smaller ? mc_find(w, a, b) : mc_find(w, b, a)) >= 0;
}

/* Swap the faulty edge u-v, which stands at `at`, and a random edge x-y for u-x and v-y.
 * `scratch` counts the edges from u to each node. Returns whether a fault may be left. */
static int mc_swap_edge(mc_wiring *w, int32_t u, int64_t at) {
    const int32_t v = w->indices[at];
    for (int attempt = 0; attempt < MC_TRIES && w->effort > 0; attempt++) {
        w->effort -= 32;
        const uint32_t stub = mc_below(&w->random, (uint32_t)w->indptr[w->n]);
        const int32_t x = w->stubs[stub];
        if (x == u || w->scratch[x]) continue;
        const uint32_t degree = (uint32_t)(w->indptr[x + 1] - w->indptr[x]);
        const int64_t in_x = w->indptr[x] + mc_below(&w->random, degree);
        const int32_t y = w->indices[in_x];
        const int faulty = mc_would_fault(w, v, y) || (u == v && x == y);
        if (faulty && attempt < MC_CLEAN_TRIES) continue;
        w->indices[at] = x;
        w->indices[in_x] = u;
        w->indices[mc_find(w, v, u)] = y;
        w->indices[mc_find(w, y, x)] = v;
        w->scratch[v]--, w->scratch[x]++;
        if (v == u) w->scratch[u]--, w->scratch[y]++;
        return faulty;
    }
    return 1;
}

/* A test that touches no other node's memory. It may only err towards "yes". */
MC_INLINE int mc_may_have_fault(const mc_wiring *w, int32_t u) {
    const int32_t *begin = w->indices + w->indptr[u], *end = w->indices + w->indptr[u + 1];
    int found = end - begin > 24;
    for (const int32_t *a = begin; a < end && !found; a++) {
        found |= *a == u;
        for (const int32_t *b = begin; b < a; b++) found |= *a == *b;
    }
    return found;
}

/* Visit every loop and repeated edge. With `repair`, swap each away, and return how many swaps
 * may have left a fault. Without, return the number of edges that a simple graph could not hold. */
static int64_t mc_visit_faults(mc_wiring *w, int repair) {
    int64_t count = 0;
    for (int32_t u = 0; u < (int64_t)w->n && !*w->stop; u++) {
        if (!mc_may_have_fault(w, u)) continue;
        const int64_t begin = w->indptr[u], end = w->indptr[u + 1];
        for (int64_t at = begin; at < end; at++) w->scratch[w->indices[at]]++;
        for (int64_t at = begin; at < end && !*w->stop; at++) {
            const int32_t v = w->indices[at];
            if (v != u && w->scratch[v] == 1) continue;
            if (!repair) w->scratch[v]--;
            count += repair ? mc_swap_edge(w, u, at) : 1;
        }
        for (int64_t at = begin; at < end; at++) w->scratch[w->indices[at]] = 0;
    }
    return repair ? count : count / 2;
}

/* Fill `indices`. Every degree is kept. Returns the faults that could not be rewired. */
static int64_t mc_wire(mc_wiring *w) {
    int64_t best = INT64_MAX;
    w->effort = MC_EFFORT * (w->indptr[w->n] + 10000000);
    mc_shuffle_stubs(w);
    mc_join_stubs(w);
    for (int idle = 0; idle < MC_IDLE_PASSES && w->effort > 0 && !*w->stop; idle++) {
        const int64_t left = mc_visit_faults(w, 1);
        if (left == 0) break;
        if (left < best - best / 16) best = left, idle = -1;
    }
    return mc_visit_faults(w, 0);
}

#endif
