/* A change of state on a network with structure. `total` is by node here, and not by slot: it is
 * computed from the node's readings whenever one that it depends on has changed. */
#ifndef BSDSYM_MC_SUMMED_H
#define BSDSYM_MC_SUMMED_H

#include "mc_events.h"

#define MC_OCTAVES 2046 /* level i holds the totals up to 2^(1023 - i), and above half of that */
#define MC_FETCHED_GROUPS 64

MC_INLINE uint32_t mc_octave(double total) {
    uint64_t bits;
    memcpy(&bits, &total, sizeof(bits));
    return total > 0.0 ? MC_OCTAVES - 1 - (uint32_t)((bits - 1) >> 52) : MC_IDLE;
}

MC_INLINE void mc_join_octave(mc_run *run, uint32_t node, uint32_t level) {
    if (level >= run->n_groups) run->n_groups = level + 1;
    mc_join(run, node, level);
}

MC_INLINE void mc_refresh(mc_run *run, uint32_t node, const int grouped) {
    mc_formulas *f = run->formulas;
    const uint32_t state = mc_state_of(f->sums, node);
    double total = 0.0;
    MC_SHORT_LOOP for (int32_t j = run->first[state]; j < run->first[state + 1]; j++)
        total += mc_rate(f, j, node, f->from, f->to).high;
    if (f->synchronous && total > 1.0 + MC_MARGIN) { /* Python words the error */
        f->key[0] = -1.0 - state, f->key[1] = node, f->key[2] = f->key[3] = f->from;
        mc_value unused;
        f->failed = f->failed || f->ask(f->asked, node, f->key, MC_KEY_HEAD, &unused) < 0;
    }
    run->halted |= f->failed;
    if (grouped && !run->halted) {
        const uint32_t from = mc_octave(run->total[node]), to = mc_octave(total);
        if (from != to && from != MC_IDLE) mc_leave(run, node, from);
        if (from != to && to != MC_IDLE) mc_join_octave(run, node, to);
    }
    run->total[node] = total;
    if (total > run->ceiling) run->ceiling = total;
}

MC_INLINE void mc_refresh_stale(mc_run *run, const int grouped) {
    mc_sums *s = run->formulas->sums;
    for (uint32_t i = 0; i < s->n_stale; i++) {
        run->slot[s->stale[i]] &= ~MC_STALE;
        mc_refresh(run, s->stale[i], grouped);
    }
    run->work += 4 * s->n_stale;
    s->n_stale = 0;
}

/* Compute every total, after the time has moved on. */
static void mc_refresh_all(mc_run *run) {
    mc_sums *s = run->formulas->sums;
    for (; s->n_stale > 0; s->n_stale--) run->slot[s->stale[s->n_stale - 1]] &= ~MC_STALE;
    run->ceiling = 0.0;
    for (uint32_t node = 0; node < run->n && !run->halted; node++) mc_refresh(run, node, run->grouped);
}

/* Change a node's state and the readings of its neighbours, and leave their rates stale. */
MC_INLINE void mc_change(mc_run *run, uint32_t node, const mc_transition *move) {
    mc_sums *s = run->formulas->sums;
    run->work += mc_spread(s, node, move->target);
    mc_mark_stale(s, node, 1);
    run->slot[node] = mc_with_state(run, run->slot[node], move->target);
}

/* As `mc_choose`. `sure` is the mark below which the transition is certain to happen. */
MC_INLINE int32_t mc_choose_summed(mc_run *run, uint32_t node, double *mark, double *sure) {
    mc_formulas *f = run->formulas;
    const uint32_t state = mc_state_of(f->sums, node);
    int32_t chosen = run->first[state];
    *sure = INFINITY;
    if (f->from == f->to && chosen + 1 == run->first[state + 1]) return chosen;
    for (int32_t j = chosen; j < run->first[state + 1]; j++) {
        const mc_value rate = mc_rate(f, j, node, f->from, f->to);
        if (rate.high == 0.0) continue;
        chosen = j, *sure = rate.low < rate.high ? rate.low : INFINITY;
        if (*mark < rate.high) break;
        *mark -= rate.high;
    }
    return chosen;
}

/* As `mc_accept`. It also returns 0 if a rate has risen above the ceiling at which the uniform
 * sampler is proposing. */
MC_INLINE int mc_accept_summed(mc_run *run, uint32_t node, double mark, double now, const int grouped) {
    const double ceiling = run->ceiling;
    double sure;
    const int32_t j = mc_choose_summed(run, node, &mark, &sure);
    if (mark >= sure) {
        run->open_node = node, run->open_transition = j, run->open_mark = mark;
        return 0;
    }
    mc_note(run, node, run->transitions + j, now, 1);
    mc_change(run, node, run->transitions + j);
    mc_refresh_stale(run, grouped);
    return !run->vanished && (grouped || run->ceiling == ceiling);
}

/* Decide the open candidate by its rate at this moment. */
static void mc_decide(mc_run *run) {
    mc_formulas *f = run->formulas;
    f->undecided++;
    if (run->open_mark < mc_rate(f, run->open_transition, run->open_node, run->time, run->time).low) {
        mc_note(run, run->open_node, run->transitions + run->open_transition, run->time, 1);
        mc_change(run, run->open_node, run->transitions + run->open_transition);
        mc_refresh_stale(run, run->grouped);
    }
    run->halted |= f->failed;
}

/* Put every node in the group of its octave, and lower the ceiling to the largest total. */
static void mc_group_by_octave(mc_run *run) {
    double bound = 0x1p1023;
    for (uint32_t level = 0; level < MC_OCTAVES; level++, bound /= 2) run->groups[level].bound = bound;
    run->top = MC_OCTAVES, run->ceiling = 0.0;
    for (uint32_t node = 0; node < run->n; node++) {
        if (run->total[node] > 0.0) mc_join_octave(run, node, mc_octave(run->total[node]));
        if (run->total[node] > run->ceiling) run->ceiling = run->total[node];
    }
}

MC_INLINE void mc_fetch_node(const mc_run *run, const mc_sums *s, uint32_t node, int grouped) {
    MC_PREFETCH(mc_record(s, node));
    MC_PREFETCH(run->slot + node);
    MC_PREFETCH(run->total + node);
    if (grouped) MC_PREFETCH(run->place + node);
}

/* As `mc_fetch_around`. Each pass asks for what the next one reads, so that none has to wait. */
MC_INLINE void mc_fetch_links(const mc_run *run, const uint32_t *nodes, int size, int grouped) {
    const mc_sums *s = run->formulas->sums;
    mc_link larger[MC_FETCHED_GROUPS + 1];
    int n_larger = 0;
    MC_SHORT_LOOP for (int i = 0; i < size; i++) {
        const int64_t first = s->indptr[nodes[i]], end = s->indptr[nodes[i] + 1];
        MC_PREFETCH(s->links + first), MC_PREFETCH(s->links + end);
        if (s->weights) {
            MC_PREFETCH(s->weights + first), MC_PREFETCH(s->weights + (first + end) / 2);
            MC_PREFETCH(s->weights + end);
        }
        mc_fetch_node(run, s, nodes[i], grouped);
    }
    for (int i = 0; i < size; i++) {
        MC_SHORT_LOOP for (int64_t at = s->indptr[nodes[i]]; at < s->indptr[nodes[i] + 1]; at++) {
            const mc_link link = s->links[at];
            const int is_larger = s->channels[link.channel].size > 2;
            larger[n_larger] = link;
            n_larger += is_larger & (n_larger < MC_FETCHED_GROUPS);
            mc_fetch_node(run, s, link.target & (is_larger - 1), grouped);
            MC_PREFETCH(s->rosters + (link.target & -is_larger));
        }
    }
    for (int i = 0; i < n_larger; i++) {
        const int members = s->channels[larger[i].channel].size;
        MC_SHORT_LOOP for (int j = 0; j < members && j < 16; j++)
            mc_fetch_node(run, s, s->rosters[larger[i].target + j], grouped);
    }
}

#endif
