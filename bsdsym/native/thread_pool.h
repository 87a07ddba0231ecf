/* Run the chunks of a job on several cores, with denormal numbers flushed to zero.
 *
 * The caller and the workers take chunks until none is left, so a busy machine costs nothing but
 * the speed-up. How a job is split never depends on the number of cores, nor does its result.
 * A worker ends after two idle milliseconds: none outlives a solve, or is missed after a fork. */
#ifndef BSDSYM_THREAD_POOL_H
#define BSDSYM_THREAD_POOL_H

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned long flush_denormals(void) {
    unsigned int mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void restore_denormals(unsigned long mode) { _mm_setcsr((unsigned int)mode); }
#elif defined(__aarch64__) && defined(__GNUC__)
static inline void restore_denormals(unsigned long mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"((unsigned long long)mode) : "memory");
}
static inline unsigned long flush_denormals(void) {
    unsigned long long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    restore_denormals(mode | 1 << 24); /* the FZ bit, which covers operands and results */
    return mode;
}
#else
static inline unsigned long flush_denormals(void) { return 0; }
static inline void restore_denormals(unsigned long mode) { (void)mode; }
#endif

typedef void (*pool_task)(void *data, int chunk);

static void pool_run_serially(pool_task task, void *data, int n_chunks) {
    unsigned long mode = flush_denormals();
    for (int chunk = 0; chunk < n_chunks; chunk++) task(data, chunk);
    restore_denormals(mode);
}

#if defined(_WIN32)
static void pool_resize(int workers) { (void)workers; }
#define pool_run pool_run_serially
#else
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

static struct {
    pool_task task;
    void *data;
    int wanted;
    atomic_int waiting, unfinished, workers, busy;
} pool;

static int pool_take_chunk(void) {
    int left = atomic_load(&pool.waiting);
    while (left > 0) {
        if (atomic_compare_exchange_weak(&pool.waiting, &left, left - 1)) {
            pool.task(pool.data, left - 1);
            atomic_fetch_sub(&pool.unfinished, 1);
            return 1;
        }
    }
    return 0;
}

static double pool_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void *pool_work(void *unused) {
    flush_denormals();
    for (double last = pool_clock(); pool_clock() - last < 2e-3;) {
        if (pool_take_chunk()) last = pool_clock();
        else sched_yield();
    }
    atomic_fetch_sub(&pool.workers, 1);
    return unused;
}

static void pool_forget(void) { pool.waiting = pool.unfinished = pool.workers = pool.busy = 0; }

/* Set how many threads may help the caller. */
static void pool_resize(int workers) {
    static int registered;
    if (!registered) registered = !pthread_atfork(NULL, NULL, pool_forget);
    pool.wanted = workers;
}

static void pool_run(pool_task task, void *data, int n_chunks) {
    pthread_t thread;
    if (n_chunks < 2 || pool.wanted < 1 || atomic_exchange(&pool.busy, 1)) {
        pool_run_serially(task, data, n_chunks);
        return;
    }
    pool.task = task;
    pool.data = data;
    atomic_store(&pool.unfinished, n_chunks);
    atomic_store(&pool.waiting, n_chunks);
    if (atomic_load(&pool.workers) < pool.wanted && !pthread_create(&thread, NULL, pool_work, NULL)) {
        atomic_fetch_add(&pool.workers, 1);
        pthread_detach(thread);
    }
    unsigned long mode = flush_denormals();
    while (pool_take_chunk()) {}
    restore_denormals(mode);
    while (atomic_load(&pool.unfinished)) sched_yield();
    atomic_store(&pool.busy, 0);
}
#endif

#endif
