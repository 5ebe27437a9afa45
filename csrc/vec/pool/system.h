/* What the pool needs of the operating system: POSIX, or Win32. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Wall time from an arbitrary start. It never goes back. */
double ncg_clock_seconds(void);

/* Starts a thread that is never joined and takes no asynchronous signal. `start` must outlive it.
 */
typedef struct {
    void (*run)(void *argument);
    void *argument;
} ncg_thread_start;

bool ncg_start_thread(ncg_thread_start *start);

/* The signals that this thread blocks, a bit each. Setting them returns those from before. */
uint64_t ncg_blocked_signals(void);
uint64_t ncg_block_signals(uint64_t signals);

/* Lets another thread have this core, if one is waiting for it. */
void ncg_yield_core(void);

/* Has `forget` run in every forked child from now on. Only the first call counts. */
bool ncg_on_fork(void (*forget)(void));

/* One thread sleeps on a bell until another rings it. A ring that comes early is kept. */
typedef struct ncg_bell ncg_bell;

ncg_bell *ncg_bell_new(void); /* NULL on failure */
void ncg_bell_ring(ncg_bell *bell);
/* Also returns after `milliseconds`, unless that is 0, and now and then for no reason. */
void ncg_bell_wait(ncg_bell *bell, int milliseconds);
