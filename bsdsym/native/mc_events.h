/* What is noted of an event besides its effect: its count, its time, and the clock that it winds.
 *
 * None of this draws from the run's own random numbers, so watching a run does not change it.
 */
#ifndef BSDSYM_MC_EVENTS_H
#define BSDSYM_MC_EVENTS_H

#include "mc_state.h"

#define MC_SPACINGS 256 /* uniform numbers whose product is far from underflow */

static void mc_set_clock(mc_run *run, uint32_t node, mc_clock clock) {
    mc_clocks *c = run->clocks;
    c->running += (clock.due < INFINITY) - (c->of[node].due < INFINITY);
    c->of[node] = clock;
    if (clock.due < INFINITY) run->halted |= !mc_set_alarm(&c->alarms, (mc_alarm){clock.due, node});
    /* An alarm stays when its clock is stopped, until such alarms far outnumber the nodes. */
    if (c->alarms.count <= 2 * (size_t)run->n + 64) return;
    mc_clear_alarms(&c->alarms);
    for (uint32_t other = 0; other < run->n; other++)
        if (c->of[other].due < INFINITY)
            run->halted |= !mc_set_alarm(&c->alarms, (mc_alarm){c->of[other].due, other});
}

/* A node enters a state. It draws each waiting time out of it, and only the shortest can run out. */
static void mc_wind(mc_run *run, uint32_t node, uint32_t state, double now) {
    mc_clocks *c = run->clocks;
    mc_clock clock = {now, INFINITY, -1};
    uint32_t ties = 1;
    for (int32_t j = run->first[state]; j < run->first[state + 1]; j++) {
        mc_waits *waits = c->waits + j;
        if (!waits->timed) continue;
        if (waits->next == waits->end && (run->halted || c->refill(c->owner, j) < 0)) {
            run->halted = 1;
            return;
        }
        const double due = now + *waits->next++;
        if (due < clock.due) clock.due = due, clock.move = j, ties = 1;
        else if (due == clock.due && mc_below(&run->aside, ++ties) == 0) clock.move = j;
    }
    mc_set_clock(run, node, clock);
}

/* When the next alarm rings. It may be that of a clock that was stopped. */
MC_INLINE double mc_next_alarm(const mc_run *run) {
    return run->clocks ? mc_earliest(&run->clocks->alarms) : INFINITY;
}

MC_INLINE int mc_is_ticking(const mc_run *run) { return run->clocks && run->clocks->running > 0; }

static int mc_extend(mc_journal *journal) {
    const size_t room = 2 * journal->count + 256;
    if (!mc_grow(&journal->time, room, sizeof(double)) || !mc_grow(&journal->node, room, sizeof(int32_t))
        || !mc_grow(&journal->move, room, sizeof(uint16_t)))
        return 0;
    journal->capacity = room;
    return 1;
}

MC_INLINE void mc_watch(mc_run *run, uint32_t node, const mc_transition *move, double now) {
    mc_journal *journal = &run->journal;
    if (journal->kept && journal->count == journal->capacity && !mc_extend(journal)) {
        run->halted = 1;
    } else if (journal->kept) {
        journal->time[journal->count] = now, journal->node[journal->count] = (int32_t)node;
        journal->move[journal->count++] = (uint16_t)(move - run->transitions);
    }
    if (run->in_state) {
        run->in_state[move->target]++;
        run->vanished |= --run->in_state[move->source] == 0;
    }
    if (run->clocks) mc_wind(run, node, move->target, now);
}

/* Note an event. Within a stretch of the uniform sampler, `now` is the rank of its candidate. */
MC_INLINE void mc_note(mc_run *run, uint32_t node, const mc_transition *move, double now,
                       const int watchable) {
    run->events++;
    move->taken[mc_type_of(run, node)]++;
    run->latest = now;
    if (watchable && run->watched) mc_watch(run, node, move, now);
}

/* The time of the last event. If that has only a rank, it is drawn, from numbers that depend on
 * the event alone: so it is the same whenever, and however often, it is asked for. */
static double mc_last_event(const mc_run *run) {
    const mc_stretch *s = &run->stretch;
    if (s->events != run->events || run->events == 0) return run->latest;
    if (run->latest == s->spacings) return s->to;
    mc_random random = mc_branch(&run->aside, (uint64_t)run->events);
    const double share = mc_order_statistic(&random, (int64_t)run->latest, (int64_t)s->spacings - 1);
    return fmin(s->from + share * (s->to - s->from), s->to);
}

/* Turn increasing ranks into the arrival times of a unit Poisson process, and return the last.
 * Each is minus the logarithm of a product of uniform numbers, one for each arrival so far. The
 * products are taken a block at a time, so that no branch depends on the gaps between the ranks. */
static double mc_arrivals(mc_random *stream, double *ranks, int64_t count) {
    mc_random random = *stream;
    double products[MC_SPACINGS], time = 0.0;
    for (int64_t i = 0, first = 1, last = (int64_t)ranks[count - 1]; i < count; first += MC_SPACINGS) {
        const int64_t size = last - first < MC_SPACINGS ? last - first + 1 : MC_SPACINGS;
        double product = 1.0;
        for (int64_t j = 0; j < size; j += 2) { /* a word gives two numbers, and so their product */
            const uint64_t bits = mc_bits(&random), one = bits >> 32 | 1, other = (uint32_t)bits | 1;
            products[j] = (double)(int64_t)one * 0x1p-32;
            products[j + 1] = (double)(int64_t)(one * other >> 1 | 1) * 0x1p-63;
        }
        for (int64_t j = 0; j < size; j += 2) products[j] *= product, product = products[j + 1] *= product;
        for (; i < count && (int64_t)ranks[i] < first + size; i++)
            ranks[i] = time - log(products[(int64_t)ranks[i] - first]);
        time -= log(product);
    }
    *stream = random;
    return ranks[count - 1];
}

/* A stretch of the uniform sampler has ended at the run's time, after some events. Its candidates
 * cut it into `spacings` parts, whose lengths are exchangeable and independent of all that
 * happened. So the journal's ranks become times that are drawn now or, for averages, their means. */
static void mc_end_stretch(mc_run *run, double from, int64_t spacings, int64_t events) {
    mc_journal *journal = &run->journal;
    run->stretch = (mc_stretch){from, run->time, (double)spacings, run->events};
    if (!journal->kept || run->halted) return;
    double *time = journal->time + journal->count - events;
    double to = run->time, whole = (double)spacings;
    if (journal->drawn) to = mc_last_event(run), whole = mc_arrivals(&journal->random, time, events);
    const double scale = (to - from) / whole;
    for (int64_t i = 0; i < events; i++) {
        const double within = from + scale * time[i];
        time[i] = time[i] < whole && within < to ? within : to;
    }
}

#endif
