/* What the rates read of each node's groups, on a network with structure.
 *
 * A reading is a sum over groups of a term times a weight. It is held in fixed point, as a few
 * limbs that are whole numbers below 2^53. Adding to them never rounds, so a reading depends on
 * the states of the neighbours alone, and not on the events that led there.
 */
#ifndef BSDSYM_MC_SUMS_H
#define BSDSYM_MC_SUMS_H

#include "mc_random.h"

/* A number as the nearest double and what that leaves out, so that 0.1 + 0.2 comes to 0.3. */
typedef struct {
    double value, rest;
} mc_number;

typedef struct {
    int32_t column, limbs; /* where it stands in a node's record */
    double scale, unit;    /* from a number to its first limb, and back */
    double radix, shrink;  /* from a limb to the next, and back */
} mc_reading;

/* What a group adds to one reading of a member. The strides of the other members' states sum to a
 * code, which is the term itself or its place in a table. */
typedef struct {
    int32_t reading, weighted;
    int64_t table;  /* where its terms start, or -1 */
    int64_t a_cell; /* how far apart the tables of two cells are: 0 if they are the same */
} mc_effect;

/* Groups of one layer and size, as their members hear them. */
typedef struct {
    int32_t size;
    int32_t listener;    /* the end of a directed edge that hears the other, or -1 for all */
    int32_t first, last; /* its effects, without `last` */
} mc_channel;

/* A group that hears a node: the other end of an edge, or where the members stand in `rosters`. */
typedef struct {
    int32_t target, channel;
} mc_link;

typedef struct {
    uint32_t n_states, state_bits, width;
    const uint32_t *slot; /* by node: (cell << state_bits) | state */
    double *records;      /* `width` numbers a node */
    const mc_reading *readings;
    const mc_channel *channels;
    const mc_effect *effects;
    const int64_t *strides; /* by effect and state */
    const mc_number *terms;

    const int64_t *indptr;
    const mc_link *links;
    const mc_number *weights; /* by link, if any effect is weighted */
    const int32_t *rosters;
    const uint8_t *heeded; /* by reading and state: whether a rate out of that state reads it */
    uint8_t *is_stale;     /* by node: whether its rates have yet to follow a change */
    uint32_t *stale, n_stale;
} mc_sums;

static const mc_number MC_ONE = {1.0, 0.0};

/* The simple fraction or the short decimal that a double stands for, after `ulps` roundings. */
static mc_number mc_intended(double x, double ulps) {
    const double size = fabs(x), slack = ulps * 0x1p-52 * size;
    double p = floor(size), q = 1.0, p_before = 1.0, q_before = 0.0, left = size - p;
    if (left == 0.0) return (mc_number){x, 0.0};
    while (q <= 1e5 && fabs(p / q - size) > slack) { /* the convergents of a continued fraction */
        if (left < 1e-6) {
            q = INFINITY;
            break;
        }
        const double whole = floor(1.0 / left), p_next = whole * p + p_before;
        const double q_next = whole * q + q_before;
        left = 1.0 / left - whole, p_before = p, q_before = q, p = p_next, q = q_next;
    }
    if (q > 1e5) {
        const double places = 11.0 - floor(log10(size));
        if (places < 0.0 || places > 22.0) return (mc_number){x, 0.0};
        q = pow(10.0, places), p = rint(size * q);
        if (p / q != size) return (mc_number){x, 0.0};
    }
    p = copysign(p, x);
    return (mc_number){p / q, fma(-(p / q), q, p) / q};
}

MC_INLINE mc_number mc_product(mc_number a, mc_number b) {
    const double value = a.value * b.value;
    return (mc_number){value, fma(a.value, b.value, -value) + a.value * b.rest + a.rest * b.value};
}

MC_INLINE double *mc_record(const mc_sums *s, uint32_t node) {
    return s->records + (size_t)node * s->width;
}

MC_INLINE uint32_t mc_state_of(const mc_sums *s, uint32_t node) {
    return s->slot[node] & ((1u << s->state_bits) - 1);
}

/* Add a whole multiple of a number to a reading. */
MC_INLINE void mc_deposit(double *record, const mc_reading *r, mc_number x, double times) {
    double *limb = record + r->column, value = x.value * r->scale, rest = x.rest * r->scale;
    if (r->limbs == 1) {
        *limb += times * (double)(int64_t)value;
        return;
    }
    for (int32_t i = 0; i < r->limbs; i++) {
        const int64_t of_value = (int64_t)value, of_rest = (int64_t)rest;
        limb[i] += times * (double)(of_value + of_rest);
        value = (value - (double)of_value) * r->radix, rest = (rest - (double)of_rest) * r->radix;
    }
}

MC_INLINE double mc_read(const double *record, const mc_reading *r) {
    const double *limb = record + r->column;
    double sum = limb[r->limbs - 1];
    for (int32_t i = r->limbs - 2; i >= 0; i--) sum = sum * r->shrink + limb[i];
    return sum * r->unit;
}

/* Add the term of a code to a node's reading, or with a negative sign take it away. */
MC_INLINE void mc_add_term(const mc_sums *s, const mc_effect *effect, uint32_t node, int64_t code,
                           mc_number weight, double sign) {
    const mc_reading *reading = s->readings + effect->reading;
    if (effect->table < 0) {
        mc_deposit(mc_record(s, node), reading, weight, sign * (double)code);
        return;
    }
    mc_number x = s->terms[effect->table + effect->a_cell * (s->slot[node] >> s->state_bits) + code];
    if (x.value == 0.0) return;
    mc_deposit(mc_record(s, node), reading, effect->weighted ? mc_product(x, weight) : x, sign);
}

MC_INLINE int64_t mc_code(const mc_sums *s, const int64_t *stride, const int32_t *members, int size) {
    int64_t code = 0;
    for (int i = 0; i < size; i++) code += stride[mc_state_of(s, members[i])];
    return code;
}

/* Add one group, as its members stand, to their readings. */
static void mc_count_group(const mc_sums *s, const mc_channel *channel, const int32_t *members,
                           const mc_number *weight) {
    for (int32_t e = channel->first; e < channel->last; e++) {
        const mc_effect *effect = s->effects + e;
        const int64_t *stride = s->strides + (size_t)e * s->n_states;
        const int64_t code = mc_code(s, stride, members, channel->size);
        for (int i = 0; i < channel->size; i++)
            if (channel->listener < 0 || channel->listener == i)
                mc_add_term(s, effect, members[i], code - stride[mc_state_of(s, members[i])],
                            effect->weighted ? *weight : MC_ONE, 1.0);
    }
}

MC_INLINE void mc_mark_stale(mc_sums *s, uint32_t node, uint8_t heeded) {
    s->stale[s->n_stale] = node; /* without a branch, which could not be predicted */
    s->n_stale += heeded & ~s->is_stale[node];
    s->is_stale[node] |= heeded;
}

/* Tell a node's groups that it is about to change its state. */
MC_INLINE int64_t mc_spread(mc_sums *s, uint32_t node, uint32_t to) {
    const uint32_t from = mc_state_of(s, node);
    int64_t work = 0;
    for (int64_t at = s->indptr[node]; at < s->indptr[node + 1]; at++) {
        const mc_link link = s->links[at];
        const mc_channel *channel = s->channels + link.channel;
        const int32_t *members = channel->size == 2 ? &s->links[at].target : s->rosters + link.target;
        const int size = channel->size == 2 ? 1 : channel->size; /* an edge lists its other end */
        for (int32_t e = channel->first; e < channel->last; e++) {
            const mc_effect *effect = s->effects + e;
            const int64_t *stride = s->strides + (size_t)e * s->n_states;
            const int64_t step = stride[to] - stride[from];
            if (step == 0) continue;
            const uint8_t *heeded = s->heeded + (size_t)effect->reading * s->n_states;
            const mc_number weight = effect->weighted ? s->weights[at] : MC_ONE;
            const int64_t code = effect->table < 0 ? 0
                : mc_code(s, stride, members, size) + (size == 1 ? stride[from] : 0);
            for (int i = 0; i < size; i++) {
                const uint32_t other = (uint32_t)members[i], state = mc_state_of(s, other);
                if (other == node) continue;
                if (effect->table < 0) {
                    mc_add_term(s, effect, other, step, weight, 1.0);
                } else {
                    mc_add_term(s, effect, other, code - stride[state], weight, -1.0);
                    mc_add_term(s, effect, other, code - stride[state] + step, weight, 1.0);
                }
                mc_mark_stale(s, other, heeded[state]);
            }
            work += size;
        }
    }
    return work;
}

#endif
