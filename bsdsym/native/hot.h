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

/* The same, with the arithmetic done as written: for flows that must cancel exactly. Only GCC is
 * allowed to fuse and reorder at all (see codegen/compiler/recipe.py). */
#if defined(__GNUC__) && !defined(__clang__)
#define BSDSYM_HOT_EXACT __attribute__((optimize("no-associative-math", "fp-contract=off"))) BSDSYM_HOT
#else
#define BSDSYM_HOT_EXACT BSDSYM_HOT
#endif

/* The same, with all that it calls inlined. */
#if defined(__GNUC__)
#define BSDSYM_HOT_INLINED __attribute__((flatten)) BSDSYM_HOT
#else
#define BSDSYM_HOT_INLINED BSDSYM_HOT
#endif

#define BSDSYM_RESTRICT __restrict

#endif
