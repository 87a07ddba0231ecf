/* Random numbers for the simulator: xoshiro256++ (Blackman and Vigna), and the laws it needs. */
#ifndef BSDSYM_MC_RANDOM_H
#define BSDSYM_MC_RANDOM_H

#include <math.h>
#include <stdint.h>

#if defined(__GNUC__)
#define MC_PREFETCH(address) __builtin_prefetch(address)
#define MC_INLINE static inline __attribute__((always_inline))
#else
#define MC_PREFETCH(address) ((void)0)
#define MC_INLINE static inline
#endif

typedef struct {
    uint64_t s[4];
} mc_random;

MC_INLINE uint64_t mc_rotate(uint64_t x, int by) { return (x << by) | (x >> (64 - by)); }

MC_INLINE uint64_t mc_bits(mc_random *r) {
    uint64_t *s = r->s;
    uint64_t result = mc_rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= shifted;
    s[3] = mc_rotate(s[3], 45);
    return result;
}

/* The output function of SplitMix64. */
MC_INLINE uint64_t mc_scramble(uint64_t x) {
    x = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9u;
    x = (x ^ (x >> 27)) * 0x94d049bb133111ebu;
    return x ^ (x >> 31);
}

/* Another generator for each key, which leaves this one as it is. */
static inline mc_random mc_branch(const mc_random *r, uint64_t key) {
    mc_random other;
    for (int i = 0; i < 4; i++) other.s[i] = mc_scramble(r->s[i] + key * 0x9e3779b97f4a7c15u);
    return other;
}

/* Uniform on [0, 1). */
MC_INLINE double mc_uniform(mc_random *r) { return (double)(int64_t)(mc_bits(r) >> 11) * 0x1p-53; }

/* Uniform on 0, ..., n - 1: the high word of n times 64 random bits. */
MC_INLINE uint32_t mc_scale(uint64_t bits, uint32_t n) {
#if defined(__SIZEOF_INT128__)
    return (uint32_t)(((__uint128_t)bits * n) >> 64);
#else
    return (uint32_t)(((bits >> 32) * n + (((bits & 0xffffffffu) * n) >> 32)) >> 32);
#endif
}

MC_INLINE uint32_t mc_below(mc_random *r, uint32_t n) { return mc_scale(mc_bits(r), n); }

MC_INLINE double mc_exponential(mc_random *r) { return -log(1.0 - mc_uniform(r)); }

static inline double mc_normal(mc_random *r) {
    double radius = sqrt(2.0 * mc_exponential(r));
    return radius * cos(6.283185307179586 * mc_uniform(r));
}

/* The time of arrival number `shape` (at least 1) of a unit Poisson process. Marsaglia-Tsang. */
static inline double mc_gamma(mc_random *r, int64_t shape) {
    double d = (double)shape - 1.0 / 3.0, c = 1.0 / sqrt(9.0 * d);
    for (;;) {
        double x = mc_normal(r), v = 1.0 + c * x;
        if (v <= 0.0) continue;
        v = v * v * v;
        if (-mc_exponential(r) < 0.5 * x * x + d * (1.0 - v + log(v))) return d * v;
    }
}

/* The rank-th smallest of n uniform numbers, with ranks from 1. */
static inline double mc_order_statistic(mc_random *r, int64_t rank, int64_t n) {
    double before = mc_gamma(r, rank);
    return before / (before + mc_gamma(r, n + 1 - rank));
}

/* How many of n uniform numbers lie below p, found by drawing their median again and again. */
static inline int64_t mc_binomial(mc_random *r, int64_t n, double p) {
    int64_t count = 0;
    while (n > 16) {
        int64_t rank = (n + 1) / 2;
        double median = mc_order_statistic(r, rank, n);
        if (median < p) {
            count += rank, n -= rank, p = (p - median) / (1.0 - median);
        } else {
            n = rank - 1, p /= median;
        }
    }
    for (; n > 0; n--) count += mc_uniform(r) < p;
    return count;
}

/* The arrivals of a unit Poisson process up to the time `mean`, skipping many at once. */
static inline int64_t mc_poisson(mc_random *r, double mean) {
    int64_t count = 0;
    while (mean > 16.0) {
        int64_t skipped = (int64_t)(0.875 * mean);
        double time = mc_gamma(r, skipped);
        if (time >= mean) return count + mc_binomial(r, skipped - 1, mean / time);
        count += skipped, mean -= time;
    }
    while ((mean -= mc_exponential(r)) > 0.0) count++;
    return count;
}

#endif
