/* Run the parts of a job on several cores, with denormal numbers flushed to zero.
 *
 * The caller and the workers take parts until none is left, so a busy machine costs nothing but
 * the speed-up. How a job is split never depends on the number of cores, nor does its result.
 * A worker ends after two idle milliseconds: none outlives a solve, or is missed after a fork. */
#ifndef BSDSYM_TEAM_H
#define BSDSYM_TEAM_H

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
static inline unsigned long flush_denormals(void) {
    unsigned int mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
static inline void restore_denormals(unsigned long mode) { _mm_setcsr((unsigned int)mode); }
#else
static inline unsigned long flush_denormals(void) { return 0; }
static inline void restore_denormals(unsigned long mode) { (void)mode; }
#endif

typedef void (*team_task)(void *data, int part);

static void team_alone(team_task task, void *data, int n_parts) {
    unsigned long mode = flush_denormals();
    for (int part = 0; part < n_parts; part++) task(data, part);
    restore_denormals(mode);
}

#if defined(_WIN32)
static void team_hire(int workers) { (void)workers; }
#define team_share team_alone
#else
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>

static struct {
    team_task task;
    void *data;
    int wanted;
    atomic_int waiting, unfinished, workers, busy;
} team;

static int team_take_part(void) {
    int left = atomic_load(&team.waiting);
    while (left > 0) {
        if (atomic_compare_exchange_weak(&team.waiting, &left, left - 1)) {
            team.task(team.data, left - 1);
            atomic_fetch_sub(&team.unfinished, 1);
            return 1;
        }
    }
    return 0;
}

static double team_clock(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void *team_work(void *unused) {
    flush_denormals();
    for (double last = team_clock(); team_clock() - last < 2e-3;) {
        if (team_take_part()) last = team_clock();
        else sched_yield();
    }
    atomic_fetch_sub(&team.workers, 1);
    return unused;
}

static void team_forget(void) { team.waiting = team.unfinished = team.workers = team.busy = 0; }

/* Set how many threads may help the caller. */
static void team_hire(int workers) {
    static int registered;
    if (!registered) registered = !pthread_atfork(NULL, NULL, team_forget);
    team.wanted = workers;
}

static void team_share(team_task task, void *data, int n_parts) {
    pthread_t thread;
    if (n_parts < 2 || team.wanted < 1 || atomic_exchange(&team.busy, 1)) {
        team_alone(task, data, n_parts);
        return;
    }
    team.task = task;
    team.data = data;
    atomic_store(&team.unfinished, n_parts);
    atomic_store(&team.waiting, n_parts);
    if (atomic_load(&team.workers) < team.wanted && !pthread_create(&thread, NULL, team_work, NULL)) {
        atomic_fetch_add(&team.workers, 1);
        pthread_detach(thread);
    }
    unsigned long mode = flush_denormals();
    while (team_take_part()) {}
    restore_denormals(mode);
    while (atomic_load(&team.unfinished)) sched_yield();
    atomic_store(&team.busy, 0);
}
#endif

#endif
