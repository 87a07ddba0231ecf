/* What the rates read of each node's groups, on a network with structure.
 *
 * A reading is a sum over groups of a term times a weight. It is held in fixed point, as a few
 * limbs that are whole numbers below 2^53. Adding to them never rounds, so a reading depends on
 * the states of the neighbours alone, and not on the events that led there.
 */
#ifndef BSDSYM_MC_SUMS_H
#define BSDSYM_MC_SUMS_H

#include "mc_random.h"

/* Unrolling a loop of two or three turns costs more branches than it saves. */
#if defined(__GNUC__) && (defined(__clang__) || __GNUC__ >= 8)
#define MC_SHORT_LOOP _Pragma("GCC unroll 1")
#else
#define MC_SHORT_LOOP
#endif

/* A number as the nearest double and what that leaves out, so that 0.1 + 0.2 comes to 0.3. */
typedef struct {
    double value, rest;
} mc_number;

typedef struct {
    int64_t start;         /* where the limbs of node 0 stand in `records` */
    int32_t stride, limbs; /* from one node to the next */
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
    int32_t first, changing, last; /* its effects: no state matters to those from `changing` on */
} mc_channel;

/* A group that hears a node: the other end of an edge, or where the members stand in `rosters`. */
typedef struct {
    int32_t target, channel;
} mc_link;

typedef struct {
    uint32_t n_states, state_bits, width;
    uint32_t *slot;       /* by node: (cell << state_bits) | state, and MC_STALE */
    double *records;      /* `width` numbers a node, and then the readings that events do not touch */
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
    uint32_t *stale, n_stale; /* the nodes whose rates have yet to follow a change */
} mc_sums;

#define MC_STALE 0x80000000u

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

MC_INLINE double *mc_limbs(const mc_sums *s, const mc_reading *r, uint32_t node) {
    return s->records + r->start + (size_t)node * r->stride;
}

MC_INLINE uint32_t mc_state_of(const mc_sums *s, uint32_t node) {
    return s->slot[node] & ((1u << s->state_bits) - 1);
}

/* Add a whole multiple of a number to a reading. */
MC_INLINE void mc_deposit(double *limb, const mc_reading *r, mc_number x, double times) {
    double value = x.value * r->scale, rest = x.rest * r->scale;
    if (r->limbs == 1) { /* every term is then a whole number of units */
        *limb += times * value;
        return;
    }
    MC_SHORT_LOOP for (int32_t i = 0; i < r->limbs; i++) {
        const int64_t of_value = (int64_t)value, of_rest = (int64_t)rest;
        limb[i] += times * (double)(of_value + of_rest);
        value = (value - (double)of_value) * r->radix, rest = (rest - (double)of_rest) * r->radix;
    }
}

MC_INLINE double mc_read(const mc_sums *s, int32_t reading, uint32_t node) {
    const mc_reading *r = s->readings + reading;
    const double *limb = mc_limbs(s, r, node);
    double sum = limb[r->limbs - 1];
    MC_SHORT_LOOP for (int32_t i = r->limbs - 2; i >= 0; i--) sum = sum * r->shrink + limb[i];
    return sum * r->unit;
}

MC_INLINE const mc_number *mc_term(const mc_sums *s, const mc_effect *effect, uint32_t node,
                                   int64_t code) {
    const uint32_t cell = (s->slot[node] & ~MC_STALE) >> s->state_bits;
    return s->terms + effect->table + effect->a_cell * cell + code;
}

MC_INLINE int64_t mc_code(const mc_sums *s, const int64_t *stride, const int32_t *members, int size) {
    int64_t code = 0;
    MC_SHORT_LOOP for (int i = 0; i < size; i++) code += stride[mc_state_of(s, members[i])];
    return code;
}

/* Add one group, as its members stand, to their readings. */
static void mc_count_group(const mc_sums *s, const mc_channel *channel, const int32_t *members,
                           const mc_number *weight) {
    for (int32_t e = channel->first; e < channel->last; e++) {
        const mc_effect *effect = s->effects + e;
        const mc_reading *reading = s->readings + effect->reading;
        const int64_t *stride = s->strides + (size_t)e * s->n_states;
        const int64_t code = mc_code(s, stride, members, channel->size);
        for (int i = 0; i < channel->size; i++) {
            if (channel->listener >= 0 && channel->listener != i) continue;
            const int64_t own = code - stride[mc_state_of(s, members[i])];
            mc_number x = effect->table < 0 ? MC_ONE : *mc_term(s, effect, members[i], own);
            if (effect->weighted) x = effect->table < 0 ? *weight : mc_product(x, *weight);
            mc_deposit(mc_limbs(s, reading, members[i]), reading, x, effect->table < 0 ? own : 1);
        }
    }
}

/* List a node whose rates must follow a change. It takes no branch, which could not be predicted. */
MC_INLINE void mc_mark_stale(mc_sums *s, uint32_t node, uint32_t heeded) {
    const uint32_t slot = s->slot[node];
    s->stale[s->n_stale] = node;
    s->n_stale += heeded & ~(slot >> 31);
    s->slot[node] = slot | (heeded << 31);
}

/* The code of a group has moved on by `step`, from what it was for a member. */
MC_INLINE void mc_hear(mc_sums *s, const mc_effect *effect, uint32_t member, int64_t code,
                       int64_t step, const mc_number *weight) {
    const mc_reading *reading = s->readings + effect->reading;
    double *limbs = mc_limbs(s, reading, member);
    uint32_t changed = step != 0;
    if (effect->table < 0) {
        mc_deposit(limbs, reading, effect->weighted ? *weight : MC_ONE, (double)step);
    } else {
        const mc_number *before = mc_term(s, effect, member, code), *after = before + step;
        changed = before->value != after->value;
        mc_deposit(limbs, reading, effect->weighted ? mc_product(*before, *weight) : *before, -1.0);
        mc_deposit(limbs, reading, effect->weighted ? mc_product(*after, *weight) : *after, 1.0);
    }
    const uint8_t *heeded = s->heeded + (size_t)effect->reading * s->n_states;
    mc_mark_stale(s, member, changed & heeded[mc_state_of(s, member)]);
}

/* Tell a node's groups that it is about to change its state. Returns how many members heard. */
MC_INLINE int64_t mc_spread(mc_sums *sums, uint32_t node, uint32_t to) {
    mc_sums copy = *sums, *s = &copy; /* which no write to a node can alias */
    const uint32_t from = mc_state_of(s, node);
    const int64_t end = s->indptr[node + 1];
    int64_t work = 0;
    for (int64_t at = s->indptr[node]; at < end; at++) {
        const mc_link link = s->links[at];
        const mc_channel channel = s->channels[link.channel];
        const mc_number *weight = s->weights ? s->weights + at : &MC_ONE;
        for (int32_t e = channel.first; e < channel.changing; e++) {
            const int64_t *stride = s->strides + (size_t)e * s->n_states;
            const int64_t step = stride[to] - stride[from];
            if (step == 0) continue;
            work += channel.size;
            if (channel.size == 2) {
                mc_hear(s, s->effects + e, link.target, stride[from], step, weight);
                continue;
            }
            const int32_t *members = s->rosters + link.target;
            const int64_t code = mc_code(s, stride, members, channel.size);
            /* The last member stands in for the node itself, so that there is no branch. */
            for (int i = 0; i < channel.size - 1; i++) {
                const uint32_t other = members[(uint32_t)members[i] == node ? channel.size - 1 : i];
                mc_hear(s, s->effects + e, other, code - stride[mc_state_of(s, other)], step, weight);
            }
        }
    }
    sums->n_stale = s->n_stale;
    return work;
}

#endif
