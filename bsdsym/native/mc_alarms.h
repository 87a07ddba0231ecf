/* The times at which waiting times run out, in a radix heap (Ahuja, Mehlhorn, Orlin and Tarjan).
 *
 * Time never goes back, so an alarm is filed under the highest bit in which its time differs from
 * that of the last one taken. It then moves to a lower bucket a few times, and always in a sweep
 * through memory, where a binary heap of millions would wait for the cache at every level.
 */
#ifndef BSDSYM_MC_ALARMS_H
#define BSDSYM_MC_ALARMS_H

#include <stdlib.h>
#include <string.h>

#include "mc_random.h"

#define MC_BUCKETS 64
#define MC_KEPT_BUCKET 65536 /* the room of a larger bucket is given back once it is empty */

typedef struct {
    double due;
    uint32_t node;
} mc_alarm;

typedef struct {
    mc_alarm *alarms;
    size_t count, capacity;
    double earliest;
} mc_bucket;

typedef struct {
    mc_bucket buckets[MC_BUCKETS];
    uint64_t filled; /* a bit for each bucket that holds an alarm */
    double last;
    size_t count;
} mc_alarms;

/* Resize the block that a pointer, given by its address, points to. Returns 0 if memory ran out. */
static int mc_grow(void *block, size_t count, size_t size) {
    void *old, *larger;
    memcpy(&old, block, sizeof(old));
    if (!(larger = realloc(old, count * size))) return 0;
    memcpy(block, &larger, sizeof(larger));
    return 1;
}

MC_INLINE int mc_bit_length(uint64_t x) {
#if defined(__GNUC__)
    return x ? 64 - __builtin_clzll(x) : 0;
#else
    int length = 0;
    for (; x; x >>= 1) length++;
    return length;
#endif
}

/* Returns 0 if memory ran out. Doubles that are not negative are ordered as their bits are. */
MC_INLINE int mc_set_alarm(mc_alarms *heap, mc_alarm alarm) {
    uint64_t due, last;
    memcpy(&due, &alarm.due, sizeof(due)), memcpy(&last, &heap->last, sizeof(last));
    const int at = mc_bit_length(due ^ last);
    mc_bucket *bucket = heap->buckets + at;
    if (bucket->count == bucket->capacity) {
        if (!mc_grow(&bucket->alarms, 2 * bucket->count + 16, sizeof(mc_alarm))) return 0;
        bucket->capacity = 2 * bucket->count + 16;
    }
    bucket->earliest = alarm.due < bucket->earliest ? alarm.due : bucket->earliest;
    bucket->alarms[bucket->count++] = alarm;
    heap->filled |= (uint64_t)1 << at;
    heap->count++;
    return 1;
}

MC_INLINE mc_bucket *mc_first_bucket(mc_alarms *heap) {
    return heap->buckets + mc_bit_length(heap->filled & (~heap->filled + 1)) - 1;
}

MC_INLINE double mc_earliest(mc_alarms *heap) {
    return heap->filled ? mc_first_bucket(heap)->earliest : INFINITY;
}

static void mc_empty_bucket(mc_alarms *heap, mc_bucket *bucket) {
    heap->count -= bucket->count;
    heap->filled &= ~((uint64_t)1 << (bucket - heap->buckets));
    bucket->count = 0, bucket->earliest = INFINITY;
    if (bucket->capacity <= MC_KEPT_BUCKET) return;
    free(bucket->alarms);
    bucket->alarms = NULL, bucket->capacity = 0;
}

static void mc_clear_alarms(mc_alarms *heap) {
    for (int at = 0; at < MC_BUCKETS; at++) mc_empty_bucket(heap, heap->buckets + at);
}

static void mc_free_alarms(mc_alarms *heap) {
    for (int at = 0; at < MC_BUCKETS; at++) free(heap->buckets[at].alarms);
}

/* Take out an earliest alarm, of which there must be one. Returns 0 if memory ran out. */
static int mc_take_alarm(mc_alarms *heap, mc_alarm *alarm) {
    mc_bucket *bucket = mc_first_bucket(heap);
    if (bucket != heap->buckets) {
        heap->last = bucket->earliest;
        for (size_t i = 0; i < bucket->count; i++)
            if (!mc_set_alarm(heap, bucket->alarms[i])) return 0;
        mc_empty_bucket(heap, bucket);
    }
    *alarm = heap->buckets->alarms[--heap->buckets->count];
    heap->count--;
    if (heap->buckets->count == 0) mc_empty_bucket(heap, heap->buckets);
    return 1;
}

#endif
