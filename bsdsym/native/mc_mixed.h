/* A well-mixed population. All nodes with one slot, which is a type and a state, have the same
 * rates. So the formulas see one stand-in for each slot, numbered as the slot is, and the group of
 * that number lists its nodes. This is Gillespie's direct method, over slots.
 */
#ifndef BSDSYM_MC_MIXED_H
#define BSDSYM_MC_MIXED_H

#include "mc_summed.h"

MC_INLINE void mc_move_mixed(mc_run *run, uint32_t node, uint32_t slot, uint32_t target) {
    const uint32_t mask = (1u << run->state_bits) - 1;
    run->mixing->in_state[slot & mask]--, run->mixing->in_state[target]++;
    mc_leave(run, node, slot);
    mc_join(run, node, run->slot[node] = mc_with_state(run, slot, target));
}

/* Compute the readings and the total rate of each slot that has nodes, and their sum. */
static void mc_refresh_mixed(mc_run *run) {
    const mc_sums *s = run->formulas->sums;
    mc_mixing *mixing = run->mixing;
    const uint32_t mask = (1u << run->state_bits) - 1;
    mixing->rate = 0.0;
    for (uint32_t slot = 0; slot < run->n_groups; slot++) {
        if (run->groups[slot].count == 0) continue;
        MC_SHORT_LOOP for (uint32_t r = 0; r < mixing->n_readings; r++) {
            const int32_t state = mixing->counted[r];
            if (state < 0) continue;
            const int64_t others = mixing->in_state[state] - ((uint32_t)state == (slot & mask));
            mc_record(s, slot)[r] = others == run->n - 1 ? mixing->z : mixing->z * others / (run->n - 1);
        }
        mc_refresh(run, slot, 0);
        mixing->rate += run->total[slot] * run->groups[slot].count;
        run->work += 4;
    }
}

static void mc_mix(mc_run *run) {
    run->n_groups = run->n_cells << run->state_bits;
    for (uint32_t node = 0; node < run->n; node++) {
        run->mixing->in_state[run->slot[node] & ((1u << run->state_bits) - 1)]++;
        mc_join(run, node, run->slot[node]);
    }
}

/* Draw a slot in proportion to the rates of its nodes. */
MC_INLINE uint32_t mc_draw_slot(mc_run *run) {
    double mark = run->mixing->rate * mc_uniform(&run->random);
    uint32_t chosen = 0;
    for (uint32_t slot = 0; slot < run->n_groups && mark >= 0.0; slot++) {
        const double rate = run->total[slot] * run->groups[slot].count;
        if (rate > 0.0) chosen = slot, mark -= rate;
    }
    return chosen;
}

/* Draw a node of a slot. The random numbers are drawn some events ahead, and what they would
 * choose is fetched, so that no event waits for memory however many nodes there are. */
MC_INLINE uint32_t mc_draw_member(mc_run *run, uint32_t slot) {
    const mc_group *group = run->groups + slot;
    uint64_t *ahead = run->mixing->ahead + (size_t)slot * MC_AHEAD;
    const uint32_t turn = run->mixing->turns[slot]++;
    uint32_t place = mc_place_in(group, turn < MC_AHEAD ? mc_bits(&run->random) : ahead[turn % MC_AHEAD]);
    if (place >= group->count) place = mc_below(&run->random, group->count);
    const uint32_t far = mc_place_in(group, ahead[turn % MC_AHEAD] = mc_bits(&run->random));
    const uint32_t near = mc_place_in(group, ahead[(turn + MC_AHEAD / 2) % MC_AHEAD]);
    if (far < group->count) MC_PREFETCH(group->members + far);
    if (near < group->count) {
        MC_PREFETCH(run->slot + group->members[near]), MC_PREFETCH(run->place + group->members[near]);
        if (run->clocks) MC_PREFETCH(run->clocks->of + group->members[near]);
    }
    return group->members[place];
}

/* One candidate, at the run's time. */
MC_INLINE void mc_try_mixed(mc_run *run) {
    mc_formulas *f = run->formulas;
    const uint32_t slot = mc_draw_slot(run);
    double mark = run->total[slot] * mc_uniform(&run->random), sure;
    const int32_t j = mc_choose_summed(run, slot, &mark, &sure);
    if (mark >= sure) {
        f->undecided++;
        const double rate = mc_rate(f, j, slot, run->time, run->time).low;
        run->halted |= f->failed;
        if (mark >= rate) return;
    }
    const uint32_t node = mc_draw_member(run, slot);
    mc_note(run, node, run->transitions + j, run->time, 1);
    mc_move_mixed(run, node, slot, run->transitions[j].target);
    mc_refresh_mixed(run);
}

/* Decide a synchronous step: a binomial number of each slot's nodes move, and a partial shuffle
 * picks them. Returns whether any could. */
static int mc_decide_mixed(mc_run *run) {
    mc_refresh_mixed(run);
    for (uint32_t slot = 0; slot < run->n_groups && !run->halted; slot++) {
        const mc_group *group = run->groups + slot;
        const double total = group->count ? run->total[slot] : 0.0;
        const int64_t moving = total > 0.0 ? mc_binomial(&run->random, group->count, total) : 0;
        run->work += 16 * moving;
        for (uint32_t i = 0; i < moving; i++) {
            const uint32_t place = i + mc_below(&run->random, group->count - i);
            const uint32_t node = group->members[place], other = group->members[i];
            group->members[i] = node, run->place[node] = i;
            group->members[place] = other, run->place[other] = place;
            double mark = total * mc_uniform(&run->random), sure;
            run->decisions[run->n_decisions++] =
                (mc_decision){node, mc_choose_summed(run, slot, &mark, &sure)};
        }
    }
    return run->mixing->rate > 0.0;
}

#endif
