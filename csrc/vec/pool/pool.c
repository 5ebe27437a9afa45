/* The workers, and how a job reaches them.
 *
 * A caller hires free workers for the length of one job. Each goes
 *
 *     IDLE --caller offers--> OFFERED --worker accepts--> WORKING --worker finishes--> IDLE
 *                                '------caller withdraws--> IDLE
 *
 * Accepting and withdrawing race for one compare-and-swap, and a worker reads the job only if it
 * has won. The pool is the process's only mutable global, and holds nothing of a solve between
 * jobs. */
#include "vec/pool/pool.h"

#ifdef NCG_NO_THREADS

void ncg_pool_run(const ncg_job *job, int threads) {
    (void)threads;
    job->work(job->context, 0);
}

#else

#include <fenv.h>
#include <stdatomic.h>
#include <string.h>

#include "vec/pool/system.h"

/* A worker stays awake this long after a job. Waking takes tens of microseconds, which would be
 * much of a short sweep, but is little beside a gap longer than this. */
static const double WORKER_AWAKE_SECONDS = 1e-3;
/* The caller stays awake for about one share. A worker that takes longer has probably lost its
 * core, and can have the caller's. */
static const double CALLER_AWAKE_SECONDS = 2e-4;

enum {
    MOST_WORKERS = NCG_MOST_THREADS - 1,
    WAITING_MILLISECONDS = 10, /* between calls of `while_waiting` */
    CACHE_LINE_PAIR = 128      /* processors fetch lines in pairs */
};

enum { IDLE, OFFERED, WORKING };

typedef struct {
    atomic_bool asleep; /* or about to be; spares the ringing of a bell that nobody waits for */
    ncg_bell *bell;
} sleeper;

typedef struct {
    _Alignas(CACHE_LINE_PAIR) atomic_int state;
    atomic_bool hired; /* whoever set it may write the plain fields, while the state is IDLE */
    bool started;
    int seat;
    const ncg_job *job;
    fenv_t arithmetic; /* the caller's rounding and flushing to zero, on which the bits depend */
    uint64_t blocked_signals; /* the caller's, if the job runs the user's code */
    sleeper self, caller;
    ncg_thread_start start;
} worker;

static worker workers[MOST_WORKERS];

/* A forked child has none of the threads. Their bells may be locked, so they are left behind. */
static void forget_workers(void) {
    memset(workers, 0, sizeof workers);
}

static void wake(sleeper *who) {
    if (atomic_load(&who->asleep) && atomic_exchange(&who->asleep, false)) {
        ncg_bell_ring(who->bell);
    }
}

/* Whoever changes the state calls `wake` next, so either it sees the flag or we see the change. */
static void sleep_unless(int wanted, worker *w, sleeper *who, int milliseconds) {
    atomic_store(&who->asleep, true);
    if (atomic_load(&w->state) != wanted) {
        ncg_bell_wait(who->bell, milliseconds);
    }
    atomic_store(&who->asleep, false);
}

static bool change_state(worker *w, int from, int to) {
    return atomic_load(&w->state) == from && atomic_compare_exchange_strong(&w->state, &from, to);
}

/* Yielding hands a contested core over between jobs, when nobody depends on this worker. The
 * system then seldom has cause to take it away in the middle of one. */
static void accept_offer(worker *w) {
    for (;;) {
        const double bedtime = ncg_clock_seconds() + WORKER_AWAKE_SECONDS;
        do {
            ncg_yield_core();
            if (change_state(w, OFFERED, WORKING)) {
                return;
            }
        } while (ncg_clock_seconds() < bedtime);
        sleep_unless(OFFERED, w, &w->self, 0);
    }
}

static void serve(void *argument) {
    worker *w = argument;
    for (;;) {
        accept_offer(w);
        fesetenv(&w->arithmetic);
        const bool opens = w->job->runs_users_code;
        const uint64_t own = opens ? ncg_block_signals(w->blocked_signals) : 0;
        w->job->work(w->job->context, w->seat);
        if (opens) {
            ncg_block_signals(own);
        }
        atomic_store(&w->state, IDLE);
        wake(&w->caller);
    }
}

static bool has_bell(sleeper *who) {
    if (!who->bell) {
        who->bell = ncg_bell_new();
    }
    return who->bell;
}

static bool has_thread(worker *w) {
    if (!w->started && has_bell(&w->self) && has_bell(&w->caller)) {
        w->start = (ncg_thread_start){serve, w};
        w->started = ncg_start_thread(&w->start);
    }
    return w->started;
}

/* Takes the first free workers, so that a seat goes to the same thread, and cache, as last time.
 * Returns how many were to be had. */
static int offer(const ncg_job *job, int wanted, worker **crew) {
    int count = 0;
    for (worker *w = workers; count < wanted && w < workers + MOST_WORKERS; w++) {
        if (atomic_exchange(&w->hired, true)) {
            continue;
        }
        if (!has_thread(w)) {
            atomic_store(&w->hired, false);
            break;
        }
        crew[count++] = w;
        w->job = job;
        w->seat = count;
        fegetenv(&w->arithmetic);
        w->blocked_signals = job->runs_users_code ? ncg_blocked_signals() : 0;
        atomic_store(&w->state, OFFERED);
        wake(&w->self);
    }
    return count;
}

static void wait_until_idle(worker *w, const ncg_job *job) {
    const double bedtime = ncg_clock_seconds() + CALLER_AWAKE_SECONDS;
    while (atomic_load(&w->state) != IDLE) {
        if (ncg_clock_seconds() < bedtime) {
            continue;
        }
        sleep_unless(IDLE, w, &w->caller, job->while_waiting ? WAITING_MILLISECONDS : 0);
        if (job->while_waiting) {
            job->while_waiting(job->context);
        }
    }
}

void ncg_pool_run(const ncg_job *job, int threads) {
    worker *crew[MOST_WORKERS];
    const int count =
        threads > 1 && ncg_on_fork(forget_workers) ? offer(job, threads - 1, crew) : 0;
    job->work(job->context, 0);
    for (int k = 0; k < count; k++) {
        change_state(crew[k], OFFERED, IDLE);
    }
    for (int k = 0; k < count; k++) {
        wait_until_idle(crew[k], job);
        atomic_store(&crew[k]->hired, false);
    }
}

#endif
