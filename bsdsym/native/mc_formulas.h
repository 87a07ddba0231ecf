/* The rates of one node, computed from its readings, for which no table could be large enough.
 *
 * This runs the trees of `process/evaluation`, but only where plain floating point is sure to be
 * right. A near tie, an overflow, a rare function or a rate that is not valid gives NaN, and
 * becomes a question to the checked evaluator in Python, whose answers are kept.
 */
#ifndef BSDSYM_MC_FORMULAS_H
#define BSDSYM_MC_FORMULAS_H

#include <string.h>

#include "mc_sums.h"

#define MC_NEAR 1e-12           /* as NEAR in floats.py */
#define MC_ROUNDING 0x1p-50     /* as ROUNDING in functions.py */
#define MC_MARGIN 1e-12         /* on bounds, for their own rounding */
#define MC_LARGEST_RATE 1e290   /* as LARGEST_RATE in schedules.py */
#define MC_TINY 1e-280          /* anything smaller may have lost digits to underflow */
#define MC_PI 3.141592653589793

/* In the order of OPERATIONS in formulas.py. */
enum {
    MC_READING, MC_GIVEN, MC_TIME, MC_SIZED, MC_RATE, MC_UNKNOWN, MC_ADD, MC_MUL, MC_NEG, MC_DIV,
    MC_POW, MC_MIN, MC_MAX, MC_AND, MC_NOT, MC_WHERE, MC_STEP, MC_FLOOR, MC_ABS, MC_COSH, MC_SIN,
    MC_COS, MC_TAN, MC_EXP, MC_LOG, MC_SINH, MC_TANH, MC_ASIN, MC_ACOS, MC_ATAN, MC_ERF, MC_ERFC
};

/* Bounds, equal at one time, and a size of which the rounding error is a few times 1e-16. */
typedef struct {
    double low, high, size;
} mc_value;

/* Instruction i writes register i. Its operands are registers, a reading or a column. */
typedef struct {
    int32_t op, first, count; /* its operands in `operands` */
    int32_t sized;            /* whether a step needs its size */
    int32_t careful;          /* a step that can round wrongly, or a power of what can underflow */
    int32_t timed;            /* whether it depends on time */
    int32_t first_read, n_read; /* what its question depends on, or -1 for no question: a reading,
                                   or if negative a column of `parameters`, counted from -1 */
} mc_instruction;

/* Returns 1 if the answer holds for any node with the same key, 0 if not, and -1 on an error. */
typedef int (*mc_ask)(void *asked, uint32_t node, const double *key, int length, mc_value *answer);

/* A key is the question, a node if it is about that one alone, the two times, and the readings and
 * parameters that it names. So nodes that differ in other parameters share the answer. */
enum { MC_KEY_HEAD = 4 };

typedef struct {
    mc_sums *sums;
    const mc_instruction *code;
    const int32_t *operands;
    const int32_t *entry; /* by transition, and one more: its first instruction */
    const int32_t *linear; /* the same in `operands`: a coefficient, and pairs (coefficient, reading) */
    mc_value *registers;
    const double *parameters; /* by cell, those that differ between nodes */
    uint32_t n_parameters;
    double from, to; /* the time, or the window of time that the bounds are for */
    int synchronous, failed;
    int64_t undecided, patience; /* candidates between their bounds, and how many to pause at */

    mc_ask ask;
    void *asked;
    double *key, *answers; /* a direct-mapped cache: each entry is a key and two bounds */
    uint32_t key_size, n_answers;
} mc_formulas;

static void mc_question(mc_formulas *f, uint32_t node, int length, mc_value *answer) {
    uint64_t hash = 0, word;
    for (int i = 0; i < length; i++) {
        memcpy(&word, f->key + i, sizeof(word));
        hash = (hash ^ word ^ (word >> 32)) * 0x9e3779b97f4a7c15u;
    }
    double *kept = f->answers + (size_t)mc_scale(hash, f->n_answers) * (f->key_size + 2);
    if (memcmp(kept + 2, f->key, length * sizeof(double)) == 0) {
        answer->low = kept[0], answer->high = kept[1];
        return;
    }
    const int outcome = f->failed ? -1 : f->ask(f->asked, node, f->key, length, answer);
    if (outcome < 0) f->failed = 1, answer->low = answer->high = 0.0;
    if (outcome <= 0) return;
    kept[0] = answer->low, kept[1] = answer->high;
    memcpy(kept + 2, f->key, length * sizeof(double));
}

/* Ask for the value of instruction i. */
static void mc_consult(mc_formulas *f, int32_t i, uint32_t node, double from, double to) {
    const mc_instruction *in = f->code + i;
    const mc_sums *s = f->sums;
    const size_t cell = (s->slot[node] & ~MC_STALE) >> s->state_bits;
    f->key[0] = i, f->key[1] = 0.0;
    f->key[2] = in->timed ? from : 0.0, f->key[3] = in->timed ? to : 0.0;
    for (int32_t r = 0; r < in->n_read; r++) {
        const int32_t read = f->operands[in->first_read + r];
        f->key[MC_KEY_HEAD + r] =
            read < 0 ? f->parameters[cell * f->n_parameters + (-1 - read)] : mc_read(s, read, node);
    }
    mc_question(f, node, MC_KEY_HEAD + in->n_read, f->registers + i);
}

/* A function of one number. Infinity stands for an overflow, which few of them can take. */
static double mc_function(int32_t op, double x) {
    switch (op) {
    case MC_NEG: return -x;
    case MC_NOT: return 1.0 - x;
    case MC_ABS: return fabs(x);
    case MC_FLOOR: return floor(x);
    case MC_EXP: return exp(x);
    case MC_LOG: return x > MC_TINY && x < INFINITY ? log(x) : NAN;
    case MC_SIN: return sin(x);
    case MC_COS: return cos(x);
    case MC_TAN: return tan(x);
    case MC_SINH: return sinh(x);
    case MC_COSH: return cosh(x);
    case MC_TANH: return tanh(x);
    case MC_ASIN: return asin(x);
    case MC_ACOS: return acos(x);
    case MC_ATAN: return atan(x);
    case MC_ERF: return erf(x);
    case MC_ERFC: return erfc(x);
    default: return NAN;
    }
}

MC_INLINE double mc_pair(const mc_instruction *in, int32_t op, double a, double b) {
    switch (op) {
    case MC_MUL: return isinf(a * b) && fmin(fabs(a), fabs(b)) < 1.0 ? NAN : a * b;
    case MC_DIV: return fabs(b) < MC_TINY || isinf(a) || (isinf(b) && fabs(a) > 1e20) ? NAN : a / b;
    case MC_POW:
        if (!isfinite(a) || isnan(b) || (fabs(a) < MC_TINY && (in->careful || b < 0.0))) return NAN;
        return b == 2.0 ? a * a : pow(a, b);
    case MC_MIN: return a < b || isnan(a) ? a : b;
    case MC_MAX: return a > b || isnan(a) ? a : b;
    default: return a == 0.0 || b == 0.0 ? 0.0 : a * b; /* MC_AND */
    }
}

#define MC_ARG(i) registers[arg[i]]

/* A sum of lower or of upper bounds, which is 0 where its terms cancel up to rounding. */
MC_INLINE double mc_sum(const mc_value *registers, const int32_t *arg, int count, int upper) {
    double sum = 0.0, size = 0.0;
    MC_SHORT_LOOP for (int i = 0; i < count; i++) {
        const double term = upper ? MC_ARG(i).high : MC_ARG(i).low;
        sum += term, size += fabs(term);
    }
    return fabs(sum) < MC_ROUNDING * size ? 0.0 : sum;
}

/* A step has its argument, and then its values below, at and above zero. */
MC_INLINE double mc_stepped(const mc_value *registers, const int32_t *arg, double x) {
    return isnan(x) ? x : MC_ARG(1 + (x >= 0.0) + (x > 0.0)).low;
}

/* An operation on operands that are points. */
MC_INLINE double mc_at_point(const mc_instruction *in, const mc_value *registers, const int32_t *arg) {
    const double x = MC_ARG(0).low;
    switch (in->op) {
    case MC_SIZED: return x;
    case MC_RATE: return x >= 0.0 && x <= MC_LARGEST_RATE ? x : NAN;
    case MC_ADD: return mc_sum(registers, arg, in->count, 0);
    case MC_MUL: return mc_pair(in, MC_MUL, x, MC_ARG(1).low);
    case MC_DIV: return mc_pair(in, MC_DIV, x, MC_ARG(1).low);
    case MC_POW: case MC_MIN: case MC_MAX: case MC_AND: return mc_pair(in, in->op, x, MC_ARG(1).low);
    case MC_WHERE: return isnan(x) ? x : MC_ARG(x != 0.0 ? 1 : 2).low;
    case MC_STEP:
        if (in->careful && !(fabs(x) >= MC_NEAR * MC_ARG(0).size)) return NAN;
        return mc_stepped(registers, arg, x);
    case MC_FLOOR:
        return in->careful && !(fabs(x - rint(x)) >= MC_NEAR * MC_ARG(0).size) ? NAN : floor(x);
    default: return mc_function(in->op, x);
    }
}

/* As `magnitude` in floats.py. */
MC_INLINE double mc_size(const mc_instruction *in, const mc_value *registers, const int32_t *arg,
                         double value) {
    double spread = 0.0;
    MC_SHORT_LOOP for (int i = 0; i < in->count; i++) spread += MC_ARG(i).size;
    switch (in->op) {
    case MC_SIZED: return MC_ARG(1).low;
    case MC_STEP: case MC_FLOOR: case MC_AND: case MC_NOT: return fabs(value);
    case MC_ADD: case MC_NEG: case MC_ABS: case MC_MIN: case MC_MAX: return spread;
    case MC_MUL: return MC_ARG(0).size * MC_ARG(1).size;
    case MC_DIV: return MC_ARG(0).size * MC_ARG(1).size / (MC_ARG(1).low * MC_ARG(1).low);
    case MC_WHERE: return MC_ARG(MC_ARG(0).low != 0.0 ? 1 : 2).size;
    case MC_EXP: case MC_POW: case MC_UNKNOWN: return fabs(value) * (1.0 + spread);
    default: return fabs(value) + spread;
    }
}

/* Widen bounds to hold a number. NaN stays. */
MC_INLINE void mc_hold(mc_value *v, double x) {
    if (x < v->low || isnan(x)) v->low = x;
    if (x > v->high) v->high = x;
}

MC_INLINE int mc_passes(mc_value x, double phase, double period) {
    return floor((x.high - phase) / period) >= ceil((x.low - phase) / period);
}

/* Interval arithmetic: the extremes are at the ends of the operands, or at a turning point. */
static mc_value mc_over_window(const mc_instruction *in, const mc_value *registers, const int32_t *arg) {
    const mc_value x = MC_ARG(0), y = MC_ARG(in->count > 1);
    const int32_t op = in->op;
    const int has_zero = x.low <= 0.0 && x.high >= 0.0;
    mc_value v = {INFINITY, -INFINITY, 0.0};
    if (op == MC_RATE) {
        mc_hold(&v, x.low < 0.0 ? 0.0 : x.low * (1.0 - MC_MARGIN));
        mc_hold(&v, x.high >= 0.0 && x.high <= MC_LARGEST_RATE ? x.high * (1.0 + MC_MARGIN) : NAN);
    } else if (op == MC_ADD) {
        for (int upper = 0; upper < 2; upper++) mc_hold(&v, mc_sum(registers, arg, in->count, upper));
    } else if (op == MC_WHERE) {
        if (x.high != 0.0) mc_hold(&v, y.low), mc_hold(&v, y.high);
        if (x.low == 0.0) mc_hold(&v, MC_ARG(2).low), mc_hold(&v, MC_ARG(2).high);
        if (isnan(x.low)) mc_hold(&v, NAN);
    } else if (op == MC_STEP) {
        mc_hold(&v, mc_stepped(registers, arg, x.low));
        mc_hold(&v, mc_stepped(registers, arg, x.high));
        if (has_zero) mc_hold(&v, MC_ARG(2).low);
    } else if (op >= MC_MUL && op <= MC_AND && op != MC_NEG) {
        for (int corner = 0; corner < 4; corner++)
            mc_hold(&v, mc_pair(in, op, corner & 1 ? x.low : x.high, corner & 2 ? y.low : y.high));
        if (op == MC_DIV && y.low <= 0.0 && y.high >= 0.0) mc_hold(&v, NAN);
        if (op == MC_POW && has_zero) mc_hold(&v, mc_pair(in, op, 0.0, y.low));
        if (op == MC_POW && x.low < 0.0 && y.low < y.high) mc_hold(&v, NAN);
    } else {
        mc_hold(&v, mc_function(op, x.low)), mc_hold(&v, mc_function(op, x.high));
        if ((op == MC_ABS || op == MC_COSH) && has_zero) mc_hold(&v, mc_function(op, 0.0));
        if (op == MC_TAN && mc_passes(x, MC_PI / 2, MC_PI)) mc_hold(&v, NAN);
        if (op == MC_SIN || op == MC_COS) {
            const double crest = op == MC_SIN ? MC_PI / 2 : 0.0;
            if (mc_passes(x, crest, 2 * MC_PI)) mc_hold(&v, 1.0);
            if (mc_passes(x, crest + MC_PI, 2 * MC_PI)) mc_hold(&v, -1.0);
        }
    }
    if (isnan(v.low)) v.high = NAN;
    return v;
}

static const mc_value *mc_interpret(mc_formulas *f, int32_t j, uint32_t node, double from, double to) {
    const double *record = mc_record(f->sums, node);
    mc_value *registers = f->registers;
    const int32_t end = f->entry[j + 1];
    for (int32_t i = f->entry[j]; i < end; i++) {
        const mc_instruction *in = f->code + i;
        const int32_t *arg = f->operands + in->first;
        mc_value *v = registers + i;
        if (in->op <= MC_TIME) {
            v->low = in->op == MC_READING ? mc_read(f->sums, arg[0], node)
                   : in->op == MC_GIVEN   ? record[arg[0]] : from;
            v->high = in->op == MC_TIME ? to : v->low, v->size = fabs(v->high);
            continue;
        }
        int wide = 0;
        MC_SHORT_LOOP for (int a = 0; in->timed && a < in->count; a++)
            wide |= MC_ARG(a).low < MC_ARG(a).high;
        if (wide) *v = mc_over_window(in, registers, arg);
        else v->low = v->high = mc_at_point(in, registers, arg);
        if (isnan(v->low) && in->n_read >= 0) mc_consult(f, i, node, from, to);
        if (in->sized) v->size = wide ? fabs(v->high) : mc_size(in, registers, arg, v->low);
    }
    return registers + end - 1;
}

/* A coefficient is in a register or, if it differs between nodes, in a column counted from -1. */
MC_INLINE double mc_coefficient(const mc_formulas *f, int32_t place, uint32_t node) {
    return place < 0 ? mc_record(f->sums, node)[-1 - place] : f->registers[place].low;
}

/* The rate of transition j at a node, or bounds on it if `from` is before `to`. Most rates are a
 * constant plus multiples of readings, which need no instructions unless they cancel. */
MC_INLINE mc_value mc_rate(mc_formulas *f, int32_t j, uint32_t node, double from, double to) {
    const int32_t *arg = f->operands + f->linear[j], *end = f->operands + f->linear[j + 1];
    if (arg < end) {
        double sum = mc_coefficient(f, *arg++, node), size = fabs(sum);
        MC_SHORT_LOOP for (; arg < end; arg += 2) {
            const double term = mc_coefficient(f, arg[0], node) * mc_read(f->sums, arg[1], node);
            sum += term, size += fabs(term);
        }
        if (sum >= MC_NEAR * size && size <= MC_LARGEST_RATE) return (mc_value){sum, sum, size};
    }
    return *mc_interpret(f, j, node, from, to);
}

#endif
