/* BSDSYM_HOT is the return type of a void function whose loops matter. Where the loader can
 * choose between versions, it is compiled for AVX with FMA too: one binary suits any processor. */
#ifndef BSDSYM_HOT_H
#define BSDSYM_HOT_H

#include <stdlib.h> /* defines __GLIBC__ */

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 8
#define BSDSYM_HOT __attribute__((target_clones("fma", "default"))) void
#else
#define BSDSYM_HOT void
#endif

#define BSDSYM_RESTRICT __restrict

#endif
