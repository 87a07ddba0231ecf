/* The two innermost loops of the vector work, in explicit vector types: compilers do not keep
 * the running sums of a loop over a variable number of terms in vector registers unaided. */
#ifndef BSDSYM_SIMD_H
#define BSDSYM_SIMD_H

#include <math.h>
#include <stddef.h>

#if defined(__GNUC__)
#define SIMD_INLINE static inline __attribute__((always_inline))
typedef double simd4 __attribute__((vector_size(32), aligned(8), may_alias));
#else
#define SIMD_INLINE static inline
#endif

/* out[j] = the sum of factors[t] * terms[t][at + j]. `out` may be one of the terms. */
SIMD_INLINE void add_up(int n_terms, const double *factors, const double **terms, ptrdiff_t at,
                         int length, double *out) {
    int j = 0;
#if defined(__GNUC__)
    for (; j + 32 <= length; j += 32) {
        simd4 a = {0}, b = {0}, c = {0}, d = {0}, e = {0}, f = {0}, g = {0}, h = {0};
        for (int t = 0; t < n_terms; t++) {
            const simd4 *term = (const simd4 *)(terms[t] + at + j);
            double factor = factors[t];
            a += factor * term[0], b += factor * term[1], c += factor * term[2];
            d += factor * term[3], e += factor * term[4], f += factor * term[5];
            g += factor * term[6], h += factor * term[7];
        }
        simd4 *target = (simd4 *)(out + j);
        target[0] = a, target[1] = b, target[2] = c, target[3] = d;
        target[4] = e, target[5] = f, target[6] = g, target[7] = h;
    }
    for (; j + 4 <= length; j += 4) {
        simd4 a = {0};
        for (int t = 0; t < n_terms; t++) a += factors[t] * *(const simd4 *)(terms[t] + at + j);
        *(simd4 *)(out + j) = a;
    }
#endif
    for (; j < length; j++) {
        double a = 0;
        for (int t = 0; t < n_terms; t++) a += factors[t] * terms[t][at + j];
        out[j] = a;
    }
}

/* out[j] = x[at[j]]. Volatile keeps the places out of vector registers, where they are slow. */
SIMD_INLINE void gather(const double *x, const volatile int *at, int length, double *out) {
    int j = 0;
#if defined(__GNUC__)
    for (; j + 4 <= length; j += 4)
        *(simd4 *)(out + j) = (simd4){x[at[j]], x[at[j + 1]], x[at[j + 2]], x[at[j + 3]]};
#endif
    for (; j < length; j++) out[j] = x[at[j]];
}

SIMD_INLINE double inner_product(const double *x, const double *y, int length) {
    double total = 0;
    int j = 0;
#if defined(__GNUC__)
    simd4 a = {0}, b = {0}, c = {0}, d = {0};
    for (; j + 16 <= length; j += 16) {
        const simd4 *u = (const simd4 *)(x + j), *v = (const simd4 *)(y + j);
        a += u[0] * v[0], b += u[1] * v[1], c += u[2] * v[2], d += u[3] * v[3];
    }
    a += b + c + d;
    total = a[0] + a[1] + a[2] + a[3];
#endif
    for (; j < length; j++) total += x[j] * y[j];
    return total;
}

#endif
