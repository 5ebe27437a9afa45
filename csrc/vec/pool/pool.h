/* Worker threads that help where they can, and are never needed.
 *
 * A job is offered to workers while the caller gets on with it. Offers that nobody has taken by
 * the time the caller runs out of work are withdrawn, so a worker that is asleep, is waiting for a
 * core or could not be started delays nobody. Any thread may call these functions at any time, from
 * inside a job too. A forked child starts workers of its own. */
#pragma once

#include <stdbool.h>

#ifdef NCG_NO_THREADS
enum { NCG_MOST_THREADS = 1 };
#else
enum { NCG_MOST_THREADS = 256 }; /* in one job, with its caller */
#endif

typedef struct {
    /* Claims and does work until none is unclaimed. The caller has seat 0, and may be alone. */
    void (*work)(void *context, int seat);
    /* Optional. The caller runs it every few milliseconds while workers finish their last claims.
     */
    void (*while_waiting)(void *context);
    void *context;
    /* Workers then block only the signals that the caller does, since a process that the user's
     * code starts inherits its thread's mask. */
    bool runs_users_code;
} ncg_job;

/* Runs the job in some of the seats [0, threads), and returns once all have left it. */
void ncg_pool_run(const ncg_job *job, int threads);

enum { NCG_MOST_PIECES = 64 }; /* a bit each in one word */

typedef void ncg_piece(void *context, int index);

/* Does each of the pieces [0, count) once. They should be short and of like length. A thread is
 * dealt the same run of pieces at every call, and goes through it in the given direction. */
void ncg_pool_deal(ncg_piece *piece, void *context, int count, bool backwards, int threads);
