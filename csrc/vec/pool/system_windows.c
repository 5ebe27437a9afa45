/* system.h on Windows, which has neither forks nor signals that land on any thread. */
#include "vec/pool/system.h"

#if defined(_WIN32) && !defined(NCG_NO_THREADS)

#define WIN32_LEAN_AND_MEAN
#include <process.h>
#include <windows.h>

double ncg_clock_seconds(void) {
    LARGE_INTEGER ticks, frequency;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&frequency);
    return (double)ticks.QuadPart / (double)frequency.QuadPart;
}

static unsigned __stdcall enter_thread(void *argument) {
    const ncg_thread_start *start = argument;
    start->run(start->argument);
    return 0;
}

bool ncg_start_thread(ncg_thread_start *start) {
    const uintptr_t thread = _beginthreadex(NULL, 0, enter_thread, start, 0, NULL);
    if (thread) {
        CloseHandle((HANDLE)thread);
    }
    return thread != 0;
}

uint64_t ncg_blocked_signals(void) {
    return 0;
}

uint64_t ncg_block_signals(uint64_t signals) {
    return signals;
}

void ncg_yield_core(void) {
    SwitchToThread();
}

bool ncg_on_fork(void (*forget)(void)) {
    (void)forget;
    return true;
}

/* A bell is the handle of an event that resets itself. */
ncg_bell *ncg_bell_new(void) {
    return CreateEventW(NULL, FALSE, FALSE, NULL);
}

void ncg_bell_ring(ncg_bell *bell) {
    SetEvent(bell);
}

void ncg_bell_wait(ncg_bell *bell, int milliseconds) {
    WaitForSingleObject(bell, milliseconds > 0 ? (DWORD)milliseconds : INFINITE);
}

#endif
