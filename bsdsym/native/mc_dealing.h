/* Stubs that were dealt into groups at random: swap them until no node is twice in a group, and no
 * two nodes share two groups. Every node keeps its number of memberships.
 *
 * Directed edges are groups of two on 2n nodes, of which node n + u is u as a target.
 */
#ifndef BSDSYM_MC_DEALING_H
#define BSDSYM_MC_DEALING_H

#include "mc_wiring.h"

enum { MC_CLEAN, MC_REPEATED, MC_TWICE }; /* how well a node fits a group */

typedef struct {
    mc_random random;
    int32_t n, directed, n_pools;
    int32_t of_nodes;      /* whether a pool is a stretch of `held`: the stubs of some nodes */
    int32_t *members;      /* by stub, group after group: its node */
    const int32_t *group;  /* by stub */
    const int32_t *start;  /* by group, and one more: its first stub */
    const int32_t *pools;  /* the first stub of each pool, and the end: swaps stay within one */
    const int64_t *indptr; /* by node: where its stubs start in `held` */
    int32_t *held;
    int32_t *met;    /* by node: the groups that it shares with the node in hand */
    uint8_t *inside; /* by node: whether it is in the group in hand */
    uint8_t *broken; /* by group: whether a node is still twice in it */
    const volatile uint8_t *stop;
    int64_t effort; /* members that may still be looked at for the sake of repeated pairs */
} mc_dealing;

/* Loop over the other stubs in the group of a stub. */
#define MC_OTHERS(d, stub, other)                                                            \
    for (int32_t other = (d)->start[(d)->group[stub]], end = (d)->start[(d)->group[stub] + 1]; \
         other < end; other++)                                                               \
        if (other != (stub))

MC_INLINE int32_t mc_twin(const mc_dealing *d, int32_t u) {
    return !d->directed ? u : u < d->n ? u + d->n : u - d->n;
}

MC_INLINE void mc_meet(mc_dealing *d, int32_t stub, int32_t change) {
    MC_OTHERS(d, stub, other) d->met[d->members[other]] += change;
}

static void mc_meet_all(mc_dealing *d, int32_t u, int32_t change) {
    for (int64_t at = d->indptr[u]; at < d->indptr[u + 1]; at++) mc_meet(d, d->held[at], change);
}

/* How u, the node in hand, fits the place of a stub. `own` is 1 if `met` counts that group. */
static int mc_fit_of_hand(const mc_dealing *d, int32_t u, int32_t stub, int32_t own) {
    int fit = MC_CLEAN;
    MC_OTHERS(d, stub, other) {
        if (d->members[other] == mc_twin(d, u)) return MC_TWICE;
        if (d->met[d->members[other]] > own) fit = MC_REPEATED;
    }
    return fit;
}

/* Whether the node of a stub shares one of its other groups with a member of the group in hand. */
static int mc_would_repeat(mc_dealing *d, int32_t stub) {
    const int32_t x = d->members[stub];
    for (int64_t at = d->indptr[x]; at < d->indptr[x + 1]; at++) {
        if (d->held[at] == stub) continue;
        MC_OTHERS(d, d->held[at], other) {
            d->effort--;
            if (d->inside[d->members[other]]) return 1;
        }
    }
    return 0;
}

/* The pool that holds a place. */
static const int32_t *mc_pool(const mc_dealing *d, int64_t place) {
    int32_t low = 0, high = d->n_pools;
    while (high - low > 1) *(d->pools[(low + high) / 2] <= place ? &low : &high) = (low + high) / 2;
    return d->pools + low;
}

/* A random stub to swap u's faulty `held[at]` with, or -1. The longer the search, the less it asks:
 * first no fault, then none for u, and at last only that u is not twice in its new group. */
static int32_t mc_partner(mc_dealing *d, int32_t u, int64_t at, int fault) {
    const int32_t stub = d->held[at], *pool = mc_pool(d, d->of_nodes ? at : stub);
    const int tries = fault == MC_TWICE ? 3 * MC_TRIES : MC_TRIES;
    for (int attempt = d->effort > 0 ? 0 : MC_TRIES; attempt < tries; attempt++) {
        int32_t other = pool[0] + (int32_t)mc_below(&d->random, (uint32_t)(pool[1] - pool[0]));
        if (d->of_nodes) other = d->held[other];
        if (d->directed) other = (other & ~1) | (stub & 1);
        const int32_t group = d->group[other], x = d->members[other];
        d->effort -= 32 + d->start[group + 1] - d->start[group];
        if (group == d->group[stub] || x == u) continue;
        if (attempt < 2 * MC_TRIES && d->inside[mc_twin(d, x)]) continue;
        if (mc_fit_of_hand(d, u, other, 0) > (attempt < MC_TRIES ? MC_CLEAN : MC_REPEATED)) continue;
        if (attempt >= MC_CLEAN_TRIES || !mc_would_repeat(d, other)) return other;
    }
    return -1;
}

/* Move u out of the group of its stub `held[at]`, if there is anywhere to go. */
static void mc_swap_stub(mc_dealing *d, int32_t u, int64_t at, int fault) {
    const int32_t stub = d->held[at];
    mc_meet(d, stub, -1);
    MC_OTHERS(d, stub, other) d->inside[d->members[other]] = 1;
    const int32_t partner = mc_partner(d, u, at, fault);
    MC_OTHERS(d, stub, other) d->inside[d->members[other]] = 0;
    if (partner >= 0) {
        const int32_t x = d->members[partner], stays = d->directed ? 0 : fault == MC_TWICE;
        int64_t in_x = d->indptr[x];
        while (d->held[in_x] != partner) in_x++;
        if (stays) MC_OTHERS(d, stub, other) { /* u's other stubs here now meet x, and not u */
            if (d->members[other] == u) d->met[u]--, d->met[x]++;
        }
        d->members[stub] = x, d->held[in_x] = stub;
        d->members[partner] = u, d->held[at] = partner;
    }
    mc_meet(d, d->held[at], 1);
}

/* Visit every fault. With `repair`, swap each away and return how many were tried. Without, mark
 * the broken groups and return how many times a pair of nodes meets again. */
static int64_t mc_visit_stubs(mc_dealing *d, int repair) {
    int64_t count = 0;
    for (int32_t u = 0; u < (d->n << d->directed) && !*d->stop; u++) {
        if (d->indptr[u + 1] - d->indptr[u] < 2 - d->directed) continue;
        mc_meet_all(d, u, 1);
        for (int64_t at = d->indptr[u]; at < d->indptr[u + 1] && !*d->stop; at++) {
            const int fault = mc_fit_of_hand(d, u, d->held[at], 1);
            if (!repair && fault == MC_TWICE) d->broken[d->group[d->held[at]]] = 1;
            if (repair && (fault == MC_TWICE || (fault && d->effort > 0)))
                mc_swap_stub(d, u, at, fault), count++;
        }
        for (int64_t at = d->indptr[u]; at < d->indptr[u + 1]; at++) {
            MC_OTHERS(d, d->held[at], other) {
                const int32_t v = d->members[other];
                if (--d->met[v] > 0 && !repair && v != mc_twin(d, u)) count++;
            }
        }
    }
    return repair ? count : count / 2;
}

/* Returns the repeated pairs that are left. */
static int64_t mc_deal(mc_dealing *d) {
    int64_t best = INT64_MAX;
    d->effort = MC_EFFORT * (d->indptr[d->n << d->directed] + 100000);
    for (int idle = 0; idle < MC_IDLE_PASSES && !*d->stop; idle++) {
        const int64_t found = mc_visit_stubs(d, 1);
        if (found == 0 && d->effort > 0) return 0;
        if (found == 0) break;
        if (found < best - best / 16) best = found, idle = -1;
    }
    return mc_visit_stubs(d, 0);
}

#endif
