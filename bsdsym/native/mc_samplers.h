/* Choosing the next event.
 *
 * Continuous time has two exact samplers, and both thin a Poisson process of candidates.
 * The uniform one proposes every node at the largest rate. A candidate then costs a few
 * nanoseconds, so it wins while a fair share of them is accepted. The grouped one
 * (composition-rejection) proposes a node at no more than twice its own rate, whatever the rates
 * are. The process has no memory, so changing samplers on the evidence of the past is exact.
 * Only the grouped one knows the time of each event, so it alone serves where there are clocks.
 *
 * `summed` says whether the rates come from formulas or from tables, and `watchable` whether the
 * run may have a journal or clocks. They are constants wherever a function is inlined, so that no
 * run pays for what it does not use.
 */
#ifndef BSDSYM_MC_SAMPLERS_H
#define BSDSYM_MC_SAMPLERS_H

#include "mc_mixed.h"

#define MC_BLOCK 128       /* uniform candidates that are drawn, and prefetched, together */
#define MC_FORESEEN 16     /* the same for the grouped sampler */
#define MC_FORESEEN_ALARMS 32
#define MC_CACHED_NODES 250000 /* below this, fetching ahead costs more than it saves */
#define MC_STRETCH 32768.0 /* the most uniform candidates to expect between two reviews */
#define MC_SPARSE 28       /* take to the groups below one event in this many candidates */
#define MC_DENSE 10        /* leave them above one event in this many */
#define MC_HEADROOM 1.25   /* on the bounds of groups, if the rates change with time */

/* Fire a candidate whose mark lies below its total. Returns 0 if the sampler must stop: because
 * the bounds cannot decide it, which leaves it open, or because a state has vanished. */
MC_INLINE int mc_accept(mc_run *run, uint32_t node, double mark, double now, const int grouped,
                        const int watchable) {
    const uint32_t slot = run->slot[node];
    const mc_transition *move = mc_choose(run, slot, &mark);
    if (move->lower && mark >= move->lower[slot >> run->state_bits]) {
        run->open_node = node;
        run->open_transition = (int32_t)(move - run->transitions);
        run->open_mark = mark;
        return 0;
    }
    mc_note(run, node, move, now, watchable);
    mc_fire(run, node, move, grouped);
    return !(watchable && run->vanished);
}

MC_INLINE int mc_happens(mc_run *run, uint32_t node, double mark, double now, const int grouped,
                         const int summed, const int watchable) {
    return summed ? mc_accept_summed(run, node, mark, now, grouped)
                  : mc_accept(run, node, mark, now, grouped, watchable);
}

/* Change a node's state, in any kind of run. Rates from formulas wait for `mc_settle`. */
static void mc_apply(mc_run *run, uint32_t node, const mc_transition *move) {
    if (run->mixing) mc_move_mixed(run, node, run->slot[node], move->target);
    else if (run->formulas) mc_change(run, node, move);
    else mc_fire(run, node, move, run->grouped);
}

static void mc_settle(mc_run *run) {
    if (run->mixing) mc_refresh_mixed(run);
    else if (run->formulas) mc_refresh_stale(run, run->grouped);
}

/* Let an event happen at the run's time. */
static void mc_happen(mc_run *run, uint32_t node, const mc_transition *move) {
    mc_note(run, node, move, run->time, 1);
    mc_apply(run, node, move);
    mc_settle(run);
}

/* Where the total rate of a node stands. */
MC_INLINE uint32_t mc_entry(const uint32_t *slots, uint32_t node, const int summed) {
    return summed ? node : slots[node];
}

/* Give each slot the level of its binary exponent, and each level its largest rate. */
static void mc_assign_levels(mc_run *run) {
    const size_t n_slots = (size_t)run->n_cells << run->state_bits;
    const double headroom = run->transitions[0].lower ? MC_HEADROOM : 1.0;
    double largest[MC_LEVELS] = {0.0};
    uint16_t rank[MC_LEVELS];
    for (size_t slot = 0; slot < n_slots; slot++) {
        const double total = run->total[slot];
        const int octave = total > 0.0 ? MC_LEVELS / 2 - ilogb(total) : MC_IDLE;
        run->level[slot] = (uint16_t)octave;
        if (total > 0.0 && total > largest[octave]) largest[octave] = total;
    }
    run->n_groups = 0;
    for (int octave = 0; octave < MC_LEVELS; octave++) {
        rank[octave] = (uint16_t)run->n_groups;
        if (largest[octave] > 0.0) run->groups[run->n_groups++].bound = headroom * largest[octave];
    }
    for (size_t slot = 0; slot < n_slots; slot++)
        if (run->level[slot] != MC_IDLE) run->level[slot] = rank[run->level[slot]];
}

static void mc_free_groups(mc_run *run) {
    for (uint32_t level = 0; level < run->n_groups; level++) free(run->groups[level].members);
    if (run->n_groups) memset(run->groups, 0, run->n_groups * sizeof(mc_group));
    run->n_groups = run->active = 0;
    run->grouped = 0;
}

static void mc_begin_epoch(mc_run *run) { run->epoch_attempts = 0, run->epoch_start = run->events; }

static void mc_group_by_slot(mc_run *run) {
    mc_assign_levels(run);
    run->top = run->n_groups;
    for (uint32_t node = 0; node < run->n; node++) {
        const uint32_t level = run->level[run->slot[node]];
        if (level != MC_IDLE) mc_join(run, node, level);
    }
}

static void mc_build_groups(mc_run *run) {
    mc_free_groups(run);
    if (run->formulas) mc_group_by_octave(run);
    else mc_group_by_slot(run);
    run->grouped = 1;
    run->work += run->n;
    mc_begin_epoch(run);
}

/* The rate of candidates, if any node is active. Once the slower groups hardly matter they are
 * bounded together, so that the cost does not grow with the spread of the rates. */
MC_INLINE double mc_candidate_rate(mc_run *run) {
    while (run->groups[run->top].count == 0) run->top++;
    const mc_group *group = run->groups + run->top;
    double sum = 0.0;
    for (uint32_t left = run->active; left > 0; left -= group->count, group++) {
        const double rest = group->bound * left;
        if (64.0 * rest < sum) return sum + rest;
        sum += group->bound * group->count;
    }
    return sum;
}

/* The group on which a mark in [0, candidate rate) falls, or NULL. */
MC_INLINE const mc_group *mc_group_at(const mc_run *run, double mark) {
    const mc_group *end = run->groups + run->n_groups;
    for (const mc_group *group = run->groups + run->top; group < end; group++)
        if ((mark -= group->bound * group->count) < 0.0) return group;
    return NULL;
}

/* Fetch the neighbours of nodes that are likely to fire, so that the waits for memory overlap. */
MC_INLINE void mc_fetch_around(const mc_run *run, const uint32_t *nodes, int size, int grouped) {
    for (int i = 0; i < size; i++) MC_PREFETCH(run->indices + run->indptr[nodes[i]]);
    if (run->n < MC_CACHED_NODES) return;
    for (int i = 0; i < size; i++) {
        const int64_t end = run->indptr[nodes[i] + 1];
        for (int64_t edge = run->indptr[nodes[i]]; edge < end; edge++) {
            MC_PREFETCH(run->slot + run->indices[edge]);
            if (grouped) MC_PREFETCH(run->place + run->indices[edge]);
        }
    }
}

/* Fetch the nodes of a bucket of alarms that are all about to ring. This decides nothing. */
static void mc_foresee_alarms(mc_run *run, const mc_bucket *bucket) {
    uint32_t nodes[MC_FORESEEN_ALARMS];
    const int size = (int)bucket->count;
    for (int i = 0; i < size; i++) {
        const uint32_t node = nodes[i] = bucket->alarms[i].node;
        MC_PREFETCH(run->clocks->of + node), MC_PREFETCH(run->slot + node);
        MC_PREFETCH(run->place + node);
        if (!run->mixing) MC_PREFETCH(run->indptr + node);
    }
    if (!run->formulas) mc_fetch_around(run, nodes, size, 1);
    else if (!run->mixing) mc_fetch_links(run, nodes, size, 1);
    for (int i = 0; run->mixing && i < size; i++)
        MC_PREFETCH(run->groups[run->slot[nodes[i]]].members + run->place[nodes[i]]);
    run->clocks->foreseen = bucket->count;
}

/* Go to the next alarm, and heed it unless its clock was stopped. */
static void mc_ring(mc_run *run) {
    mc_clocks *c = run->clocks;
    const mc_bucket *next = mc_first_bucket(&c->alarms);
    mc_alarm alarm;
    if (!c->foreseen && next->count <= MC_FORESEEN_ALARMS && run->n >= MC_CACHED_NODES / 16)
        mc_foresee_alarms(run, next);
    c->foreseen -= c->foreseen > 0;
    if ((run->halted |= !mc_take_alarm(&c->alarms, &alarm))) return;
    run->time = fmax(run->time, alarm.due); /* a frozen run passes by stopped clocks */
    run->work += 16;
    const mc_clock *clock = c->of + alarm.node;
    if (clock->due == alarm.due) mc_happen(run, alarm.node, run->transitions + clock->move);
}

/* Whether an alarm rang by some time. The rates have no memory, so the candidate that would have
 * come later is simply dropped. */
MC_INLINE int mc_rings_by(mc_run *run, double time) {
    if (!run->clocks || !(mc_next_alarm(run) <= time)) return 0;
    mc_ring(run);
    return 1;
}

/* The random numbers that will choose the groups and the members of the next candidates. */
typedef struct {
    double group[MC_FORESEEN];
    uint64_t member[MC_FORESEEN];
} mc_draws;

/* Draw them, and fetch the nodes that they would choose as things stand. This decides nothing. */
MC_INLINE void mc_foresee(mc_run *run, mc_draws *draws, double rate, const int summed) {
    const uint32_t *members[MC_FORESEEN];
    uint32_t nodes[MC_FORESEEN];
    int size = 0;
    for (int i = 0; i < MC_FORESEEN; i++)
        draws->group[i] = mc_uniform(&run->random), draws->member[i] = mc_bits(&run->random);
    if (run->n < (summed || run->clocks ? MC_CACHED_NODES / 8 : MC_CACHED_NODES)) return;
    for (int i = 0; i < MC_FORESEEN; i++) {
        const mc_group *group = mc_group_at(run, rate * draws->group[i]);
        const uint32_t place = group ? mc_place_in(group, draws->member[i]) : 0;
        if (!group || place >= group->count) continue;
        members[size] = group->members + place;
        MC_PREFETCH(members[size++]);
    }
    for (int i = 0; i < size; i++) {
        nodes[i] = *members[i];
        MC_PREFETCH(run->indptr + nodes[i]);
        MC_PREFETCH(run->slot + nodes[i]);
        MC_PREFETCH(run->place + nodes[i]);
        if (summed) MC_PREFETCH(run->total + nodes[i]);
        if (run->clocks) MC_PREFETCH(run->clocks->of + nodes[i]);
    }
    if (summed) mc_fetch_links(run, nodes, size, 1);
    else mc_fetch_around(run, nodes, size, 1);
}

MC_INLINE int mc_sample_grouped(mc_run *run, double until, int64_t work_limit, const int summed,
                                const int watchable) {
    const int64_t patience = run->n / 8 + run->n_cells / 8 + 256; /* pays for regrouping later */
    mc_draws draws;
    for (int i = -1; run->work < work_limit && !run->halted && !(watchable && run->vanished);) {
        if (run->active == 0) {
            if (mc_rings_by(run, until)) continue;
            return mc_is_ticking(run) ? MC_REACHED : MC_FROZEN;
        }
        const double rate = mc_candidate_rate(run);
        if (run->events - run->epoch_start > patience && !run->clocks
            && rate > run->ceiling * run->n / MC_DENSE) {
            mc_free_groups(run);
            mc_begin_epoch(run);
            break;
        }
        const double time = run->time + mc_exponential(&run->random) / rate;
        if (watchable && mc_rings_by(run, time < until ? time : until)) continue;
        if (!(time < until)) return MC_REACHED;
        run->time = time;
        run->work += 16;
        i = (i + 1) % MC_FORESEEN;
        if (i == 0) mc_foresee(run, &draws, rate, summed);
        const mc_group *group = mc_group_at(run, rate * draws.group[i]);
        if (!group) continue;
        uint32_t place = mc_place_in(group, draws.member[i]);
        if (place >= group->count) place = mc_below(&run->random, group->count);
        const uint32_t node = group->members[place];
        const double mark = group->bound * mc_uniform(&run->random);
        if (mark >= run->total[mc_entry(run->slot, node, summed)]) continue;
        if (!mc_happens(run, node, mark, time, 1, summed, watchable)) return MC_UNDECIDED;
    }
    return MC_PAUSED;
}

/* Try `size` more uniform candidates. Returns how many came before one that stopped it, or `size`.
 * One random word gives a node (53 bits) and the leading 11 bits of its mark, which are enough to
 * reject most candidates. */
MC_INLINE int mc_try_block(mc_run *run, int64_t done, int size, const int summed, const int watchable) {
    uint32_t nodes[MC_BLOCK], likely[MC_BLOCK], n = run->n;
    double marks[MC_BLOCK];
    const uint32_t *slots = run->slot;
    const double *total = run->total, grain = run->ceiling / 2048.0;
    mc_random random = run->random;
    for (int i = 0; i < size; i++) {
        const uint64_t bits = mc_bits(&random);
        nodes[i] = mc_scale(bits & ~(uint64_t)2047, n);
        marks[i] = grain * (int32_t)(bits & 2047);
        MC_PREFETCH(summed ? (const void *)(total + nodes[i]) : slots + nodes[i]);
    }
    run->random = random;
    if (n >= MC_CACHED_NODES / 16) {
        int n_likely = 0; /* those that would fire as things stand; this decides nothing */
        for (int i = 0; i < size; i++) {
            likely[n_likely] = nodes[i];
            n_likely += marks[i] < total[mc_entry(slots, nodes[i], summed)];
        }
        if (summed) mc_fetch_links(run, likely, n_likely, 0);
        else mc_fetch_around(run, likely, n_likely, 0);
    }
    for (int i = 0; i < size; i++) {
        const double rate = total[mc_entry(slots, nodes[i], summed)];
        if (marks[i] >= rate) continue;
        const double mark = marks[i] + grain * mc_uniform(&run->random);
        const double rank = (double)(done + i + 1);
        if (mark < rate && !mc_happens(run, nodes[i], mark, rank, 0, summed, watchable)) return i;
    }
    return size;
}

/* One stretch of time. Only the number of its candidates is drawn, not the time of each. */
MC_INLINE int mc_sample_uniform(mc_run *run, double until, const int summed, const int watchable) {
    const double rate = run->ceiling * run->n, from = run->time, left = until - from;
    const double span = rate * left > MC_STRETCH ? MC_STRETCH / rate : left;
    const int64_t count = mc_poisson(&run->random, rate * span), events = run->events;
    int64_t done = 0;
    for (int size = 0, tried = 0; done < count && tried == size; done += tried) {
        size = count - done < MC_BLOCK ? (int)(count - done) : MC_BLOCK;
        tried = mc_try_block(run, done, size, summed, watchable);
        run->work += tried, run->epoch_attempts += tried;
    }
    const double share = done < count ? mc_order_statistic(&run->random, done + 1, count) : 1.0;
    run->time = fmin(from + span * share, until);
    if (run->events > events) mc_end_stretch(run, from, done + 1, run->events - events);
    return done < count ? MC_UNDECIDED : span == left ? MC_REACHED : MC_PAUSED;
}

/* Take to the groups if the uniform sampler has been wasting its candidates. */
static void mc_review(mc_run *run) {
    if (run->clocks) mc_build_groups(run);
    if (run->epoch_attempts < (int64_t)run->n + run->n_cells + 1024) return;
    if ((run->events - run->epoch_start) * MC_SPARSE < run->epoch_attempts) mc_build_groups(run);
    mc_begin_epoch(run);
}

static int mc_sample_tabulated(mc_run *run, double until, int64_t work_limit) {
    return run->grouped ? mc_sample_grouped(run, until, work_limit, 0, 0)
                        : mc_sample_uniform(run, until, 0, 0);
}

static int mc_sample_watched(mc_run *run, double until, int64_t work_limit) {
    run->open_transition = -1;
    const int status = run->grouped ? mc_sample_grouped(run, until, work_limit, 0, 1)
                                    : mc_sample_uniform(run, until, 0, 1);
    return status == MC_UNDECIDED && run->open_transition < 0 ? MC_PAUSED : status;
}

/* Formulas can decide a candidate that the bounds left open, without a return to Python. */
static int mc_sample_summed(mc_run *run, double until, int64_t work_limit) {
    run->open_transition = -1;
    const int status = run->grouped ? mc_sample_grouped(run, until, work_limit, 1, 1)
                                    : mc_sample_uniform(run, until, 1, 1);
    if (status != MC_UNDECIDED) return status;
    if (run->open_transition >= 0) mc_decide(run);
    return run->formulas->undecided < run->formulas->patience ? MC_PAUSED : MC_UNDECIDED;
}

static int mc_sample_mixed(mc_run *run, double until, int64_t work_limit) {
    while (run->work < work_limit && !run->halted && !run->vanished) {
        const double rate = run->mixing->rate;
        const double time = rate > 0.0 ? run->time + mc_exponential(&run->random) / rate : INFINITY;
        if (mc_rings_by(run, time < until ? time : until)) continue;
        if (!(time < until)) return rate > 0.0 || mc_is_ticking(run) ? MC_REACHED : MC_FROZEN;
        run->time = time;
        run->work += 16;
        mc_try_mixed(run);
        if (run->formulas->undecided >= run->formulas->patience) return MC_UNDECIDED;
    }
    return MC_PAUSED;
}

static int mc_advance_continuously(mc_run *run, double until, int64_t work_limit) {
    int status = run->time < until || mc_next_alarm(run) <= until ? MC_PAUSED : MC_REACHED;
    if (run->ceiling == 0.0 && !run->clocks) status = MC_FROZEN;
    while (status == MC_PAUSED && run->work < work_limit && !run->halted && !run->vanished) {
        if (!run->grouped && !run->mixing) mc_review(run);
        if (run->halted) break;
        status = (run->mixing     ? mc_sample_mixed
                  : run->formulas ? mc_sample_summed
                  : run->watched  ? mc_sample_watched : mc_sample_tabulated)(run, until, work_limit);
    }
    return status;
}

/* Let every node decide a step. The rates are probabilities. Returns whether any could move. */
MC_INLINE int mc_decide_all(mc_run *run, const int summed) {
    int frozen = 1;
    uint32_t count = 0;
    if (summed) mc_refresh_stale(run, 0);
    for (uint32_t node = 0; node < run->n; node++) {
        const uint32_t entry = mc_entry(run->slot, node, summed);
        double mark = mc_uniform(&run->random), sure;
        frozen &= run->total[entry] == 0.0;
        if (mark >= run->total[entry]) continue;
        const int32_t j = summed ? mc_choose_summed(run, node, &mark, &sure)
                                 : (int32_t)(mc_choose(run, entry, &mark) - run->transitions);
        run->decisions[count++] = (mc_decision){node, j};
    }
    run->n_decisions = count, run->work += run->n;
    return !frozen;
}

/* One step, in which all nodes decide before any moves. Returns whether any could move. */
static int mc_step(mc_run *run) {
    run->n_decisions = 0;
    const int moving = run->mixing     ? mc_decide_mixed(run)
                       : run->formulas ? mc_decide_all(run, 1) : mc_decide_all(run, 0);
    for (uint32_t i = 0; i < run->n_decisions; i++) {
        const mc_decision decision = run->decisions[i];
        const mc_transition *move = run->transitions + decision.move;
        mc_note(run, decision.node, move, run->time + 1.0, 1);
        if (run->formulas) mc_apply(run, decision.node, move);
        else mc_fire(run, decision.node, move, 0);
    }
    return moving;
}

static int mc_advance_steps(mc_run *run, double until, int64_t work_limit) {
    for (; run->time < until && !run->halted; run->time += 1.0) {
        if (run->work >= work_limit || run->vanished) return MC_PAUSED;
        if (!mc_step(run)) return MC_FROZEN;
    }
    return MC_REACHED;
}

/* Advance, to `until` if the status is MC_REACHED or MC_FROZEN. */
static int mc_advance(mc_run *run, double until, int64_t work_limit) {
    const int status =
        (run->synchronous ? mc_advance_steps : mc_advance_continuously)(run, until, work_limit);
    if (status == MC_REACHED || status == MC_FROZEN) run->time = until;
    return run->halted ? MC_HALTED : status;
}

#endif
