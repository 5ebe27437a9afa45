/* Drives the pool from several callers at once. test_pool.py builds it, with ThreadSanitizer if it
 * can. The counters are plain, so a missing ordering is a race that the sanitizer sees. */
#define _DEFAULT_SOURCE // NOLINT(bugprone-reserved-identifier): for usleep
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "vec/pool/pool.h"

enum { CALLERS = 3, ROUNDS = 600, LONG_ENOUGH_TO_SLEEP_MICROSECONDS = 3000 };

static void require(bool holds, const char *what) {
    if (!holds) {
        fprintf(stderr, "%s\n", what);
        _Exit(1);
    }
}

static void count_visit(void *context, int index) {
    ((int *)context)[index]++;
    if (index == 1) {
        usleep(1); /* lets others in, however few the cores */
    }
}

static void deal_once(int count, bool backwards, int threads) {
    int visits[NCG_MOST_PIECES] = {0};
    ncg_pool_deal(count_visit, visits, count, backwards, threads);
    for (int index = 0; index < NCG_MOST_PIECES; index++) {
        require(visits[index] == (index < count), "a piece was not done exactly once");
    }
}

typedef struct {
    atomic_int arrived, waits;
    int visits[2];
} meeting;

/* Ends only if a worker is woken, and the caller then looks up from its sleep. */
static void meet(void *context, int seat) {
    meeting *m = context;
    atomic_fetch_add(&m->arrived, 1);
    while (atomic_load(&m->arrived) < 2 || (seat > 0 && atomic_load(&m->waits) == 0)) {
        usleep(100);
    }
    deal_once(9, false, 3);
    m->visits[seat]++;
}

static void count_wait(void *context) {
    atomic_fetch_add(&((meeting *)context)->waits, 1);
}

static void *call(void *unused) {
    for (int round = 0; round < ROUNDS; round++) {
        deal_once(1 + round % NCG_MOST_PIECES, round % 3, 2 + round % 5);
        int visits[4] = {0};
        ncg_pool_run(&(ncg_job){.work = count_visit, .context = visits}, 4);
        require(visits[0] == 1 && (visits[1] | visits[2] | visits[3]) <= 1, "a seat was shared");
        if (round % 50 == 0) {
            usleep(LONG_ENOUGH_TO_SLEEP_MICROSECONDS);
            meeting m = {0};
            ncg_pool_run(&(ncg_job){meet, count_wait, &m, .runs_users_code = true}, 2);
            require(m.visits[0] == 1 && m.visits[1] == 1, "the caller left before its worker");
        }
    }
    return unused;
}

static _Thread_local bool is_caller;

/* A worker stops in the middle of each piece, as if it had lost its core. */
static void stop_if_worker(void *stops, int index) {
    (void)index;
    *(atomic_int *)stops += !is_caller;
    usleep(is_caller ? 300 : 20000);
}

static void deal_to_slow_workers(void) {
    is_caller = true;
    atomic_int stops = 0;
    for (int round = 0; round < ROUNDS; round++) {
        ncg_pool_deal(stop_if_worker, &stops, 2, false, 2);
    }
    require(stops < ROUNDS / 5, "the caller kept waiting for a worker that only cost it time");
}

static void *stay_asleep(void *unused) {
    for (;;) {
        pause();
    }
    return unused;
}

/* The linker sends the pool's calls here, so that its threads can be kept from ever running. */
static bool stalling;
typedef void *routine(void *);
// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
int __real_pthread_create(pthread_t *, const pthread_attr_t *, routine *, void *);

int __wrap_pthread_create(pthread_t *thread, const pthread_attr_t *how, routine *run, void *arg) {
    return __real_pthread_create(thread, how, stalling ? stay_asleep : run, arg);
}
// NOLINTEND(bugprone-reserved-identifier)

int main(int argc, char **argv) {
    const char *mode = argc > 1 ? argv[1] : "racing";
    if (strcmp(mode, "slow") == 0) {
        deal_to_slow_workers();
        return 0;
    }
    stalling = strcmp(mode, "stalled") == 0;
    if (stalling) {
        for (int count = 1; count <= NCG_MOST_PIECES; count++) {
            deal_once(count, count % 2, 1 + count % 7);
        }
        return 0;
    }
    pthread_t callers[CALLERS];
    for (int k = 0; k < CALLERS; k++) {
        require(pthread_create(&callers[k], NULL, call, NULL) == 0, "no thread");
    }
    for (int k = 0; k < CALLERS; k++) {
        pthread_join(callers[k], NULL);
    }
    return 0;
}
