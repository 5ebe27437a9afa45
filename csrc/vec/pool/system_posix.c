/* system.h on Linux, macOS and the BSDs. */
#define _POSIX_C_SOURCE 200809L // NOLINT(bugprone-reserved-identifier): the standard's own switch
#include "vec/pool/system.h"

#if !defined(_WIN32) && !defined(NCG_NO_THREADS)

#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>

/* A main thread's usual stack. Users' compiled objectives run on ours, and the default is only
 * 512 KB on macOS and 128 KB with musl. */
enum { LEAST_STACK_BYTES = 8 * 1024 * 1024 };

double ncg_clock_seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static void *enter_thread(void *argument) {
    const ncg_thread_start *start = argument;
    start->run(start->argument);
    return NULL;
}

bool ncg_start_thread(ncg_thread_start *start) {
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0) {
        return false;
    }
    size_t stack_bytes = 0;
    pthread_attr_getstacksize(&attributes, &stack_bytes);
    if (stack_bytes < LEAST_STACK_BYTES) {
        pthread_attr_setstacksize(&attributes, LEAST_STACK_BYTES);
    }
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);

    /* The thread inherits this mask. Its own faults stay open, so that a crash is reported. */
    static const int faults[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGSYS};
    sigset_t blocked, before;
    sigfillset(&blocked);
    for (size_t k = 0; k < sizeof faults / sizeof *faults; k++) {
        sigdelset(&blocked, faults[k]);
    }
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    pthread_t thread;
    const bool started = pthread_create(&thread, &attributes, enter_thread, start) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    return started;
}

/* They are numbered from 1. macOS has only 32, and does not check the number. */
enum { MOST_SIGNALS = sizeof(sigset_t) < sizeof(uint64_t) ? 32 : 64 };

static uint64_t bits_of(const sigset_t *set) {
    uint64_t bits = 0;
    for (int number = 1; number <= MOST_SIGNALS; number++) {
        bits |= (uint64_t)(sigismember(set, number) == 1) << (number - 1);
    }
    return bits;
}

uint64_t ncg_blocked_signals(void) {
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    return bits_of(&blocked);
}

uint64_t ncg_block_signals(uint64_t signals) {
    sigset_t blocked, before;
    sigemptyset(&blocked);
    for (int number = 1; number <= MOST_SIGNALS; number++) {
        if (signals >> (number - 1) & 1) {
            sigaddset(&blocked, number);
        }
    }
    pthread_sigmask(SIG_SETMASK, &blocked, &before);
    return bits_of(&before);
}

void ncg_yield_core(void) {
    sched_yield();
}

bool ncg_on_fork(void (*forget)(void)) {
    /* Two threads may both register, which is harmless; a lock could be held across a fork. */
    static atomic_bool registered;
    if (!atomic_load(&registered) && pthread_atfork(NULL, NULL, forget) == 0) {
        atomic_store(&registered, true);
    }
    return atomic_load(&registered);
}

struct ncg_bell {
    pthread_mutex_t lock;
    pthread_cond_t ringing;
    bool rung;
};

ncg_bell *ncg_bell_new(void) {
    ncg_bell *bell = calloc(1, sizeof *bell);
    if (bell && pthread_mutex_init(&bell->lock, NULL) == 0) {
        if (pthread_cond_init(&bell->ringing, NULL) == 0) {
            return bell;
        }
        pthread_mutex_destroy(&bell->lock);
    }
    free(bell);
    return NULL;
}

void ncg_bell_ring(ncg_bell *bell) {
    pthread_mutex_lock(&bell->lock);
    bell->rung = true;
    pthread_mutex_unlock(&bell->lock);
    pthread_cond_signal(&bell->ringing);
}

static struct timespec from_now(int milliseconds) {
    struct timespec time;
    clock_gettime(CLOCK_REALTIME, &time);
    const long long nanoseconds = time.tv_nsec + milliseconds * 1000000LL;
    time.tv_sec += (time_t)(nanoseconds / 1000000000);
    time.tv_nsec = (long)(nanoseconds % 1000000000);
    return time;
}

void ncg_bell_wait(ncg_bell *bell, int milliseconds) {
    pthread_mutex_lock(&bell->lock);
    if (!bell->rung && milliseconds > 0) {
        const struct timespec deadline = from_now(milliseconds);
        pthread_cond_timedwait(&bell->ringing, &bell->lock, &deadline);
    } else if (!bell->rung) {
        pthread_cond_wait(&bell->ringing, &bell->lock);
    }
    bell->rung = false;
    pthread_mutex_unlock(&bell->lock);
}

#endif
