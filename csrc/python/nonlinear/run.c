/* The parts of a run that do not depend on who evaluates: errors, observers, time, the result. */
#include "python/nonlinear/run.h"

#include <time.h>

#ifndef CLOCK_MONOTONIC
#define READ_CLOCK(clock, now) timespec_get(now, TIME_UTC)
#else
#define READ_CLOCK clock_gettime
#ifndef CLOCK_MONOTONIC_COARSE
#define CLOCK_MONOTONIC_COARSE CLOCK_MONOTONIC
#endif
#endif

double seconds_now(void) {
    struct timespec now;
    READ_CLOCK(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* Good to a few milliseconds, and cheap enough for every evaluation. */
double rough_seconds_now(void) {
    struct timespec now;
    READ_CLOCK(CLOCK_MONOTONIC_COARSE, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void run_start(run_state *run, const run_plan *plan, void *workspace, void *x, Py_ssize_t row) {
    ncg_problem problem = plan->problem;
    problem.x = x;
    problem.hooks.context = run;
    *run = (run_state){.plan = plan, .x = x, .row = row, .history = history_start(plan)};
    run->solver = ncg_start(workspace, &plan->settings, &problem);
    if (isfinite(plan->maxtime)) {
        run->started = seconds_now();
    }
}

/* Moves the exception that is set into the run, and aborts it. Needs the GIL. */
void run_keep_error(run_state *run) {
    ncg_hold_error(&run->error);
    if (run->solver) {
        ncg_interrupt(run->solver, NCG_ABORT);
    }
}

/* -1, with the exception set again, if the run has kept one. Needs the GIL. */
int run_raise_error(run_state *run) {
    return ncg_raise_held(&run->error);
}

/* A vector to pass to a callable. The other ranks of a sharded run may be waiting inside that, so
 * a rank that has no memory left makes the call all the same, with its reserve, and then aborts. */
PyArrayObject *run_new_argument(run_state *run) {
    PyArrayObject *vector = ncg_new_like(run->plan->like);
    if (!vector && run->reserve && ncg_is_like((PyObject *)run->reserve, run->plan->like)) {
        run_keep_error(run);
        return (PyArrayObject *)Py_NewRef(run->reserve);
    }
    return vector;
}

static void call_back(run_state *run, const void *gradient) {
    const run_plan *plan = run->plan;
    const ncg_status *status = ncg_status_of(run->solver);
    PyArrayObject *x = run_new_argument(run);
    PyArrayObject *jac = x && plan->callback_wants_gradient ? run_new_argument(run) : NULL;
    PyObject *answer = NULL;
    if (x) {
        memcpy(PyArray_DATA(x), run->x, plan->bytes);
    }
    if (jac) {
        ncg_copy_gradient(run->solver, PyArray_DATA(jac), gradient);
        answer = PyObject_CallFunction(plan->parts[PART_CALLBACK], "OdOLLOn", x, status->value, jac,
                                       (long long)status->nit, (long long)status->nfev,
                                       status->estimated ? Py_True : Py_False, run->row);
    } else if (x && !plan->callback_wants_gradient) {
        answer = PyObject_CallOneArg(plan->parts[PART_CALLBACK], (PyObject *)x);
    }
    if (!answer && PyErr_ExceptionMatches(PyExc_StopIteration)) {
        PyErr_Clear();
        ncg_interrupt(run->solver, NCG_TOLD_TO_STOP);
    } else if (!answer) {
        run_keep_error(run);
    }
    Py_XDECREF(answer);
    Py_XDECREF(x);
    Py_XDECREF(jac);
}

static void show_progress(run_state *run) {
    const ncg_status *status = ncg_status_of(run->solver);
    PyObject *answer =
        PyObject_CallFunction(run->plan->parts[PART_PROGRESS], "LddL", (long long)status->nit,
                              status->value, status->gnorm, (long long)status->nfev);
    if (!answer) {
        run_keep_error(run);
    }
    Py_XDECREF(answer);
    run->next_progress = rough_seconds_now() + PROGRESS_SECONDS;
}

void run_observe(run_state *run, const void *gradient) {
    const run_plan *plan = run->plan;
    const bool recorded = !plan->history || history_record(run);
    const bool calls_back = plan->parts[PART_CALLBACK] && ncg_status_of(run->solver)->nit > 0;
    const bool shows = plan->parts[PART_PROGRESS] && rough_seconds_now() >= run->next_progress;
    if (run->error || (recorded && !calls_back && !shows)) {
        return;
    }
    const PyGILState_STATE gil = PyGILState_Ensure();
    if (calls_back) {
        call_back(run, gradient);
    }
    if (!recorded) {
        PyErr_NoMemory();
        run_keep_error(run);
    }
    if (shows && !run->error) {
        show_progress(run);
    }
    PyGILState_Release(gil);
}

bool run_check_time(run_state *run) {
    const bool over =
        isfinite(run->plan->maxtime) && seconds_now() - run->started >= run->plan->maxtime;
    if (over) {
        ncg_interrupt(run->solver, NCG_OUT_OF_TIME);
    }
    return over;
}

/* The flat indices of the variables that f does not determine. A shard may have only some. */
PyObject *run_undetermined(const run_state *run) {
    npy_intp count =
        run->plan->problem.reduce ? 0 : (npy_intp)ncg_status_of(run->solver)->undetermined;
    PyObject *indices = PyArray_ZEROS(1, &count, NPY_INT64, 0);
    if (indices) {
        ncg_undetermined(run->solver, PyArray_DATA((PyArrayObject *)indices), count);
    }
    return indices;
}

void run_summarise(const run_state *run, double summary[SUMMARY_COLUMNS]) {
    const ncg_status *status = ncg_status_of(run->solver);
    const double columns[] = {SUMMARY_TABLE(COLUMN_VALUE)};
    memcpy(summary, columns, sizeof columns);
}

/* Leaves the last point that was really evaluated in x, and its gradient, if the driver still has
 * it, in `gradient`. The run cannot go on afterwards. */
void run_take_solution(run_state *run, void *gradient, const void *current, const void *anchor) {
    const ncg_status *status = ncg_status_of(run->solver);
    if (status->estimated) {
        memcpy(run->x, ncg_anchor(run->solver), run->plan->bytes);
    }
    history_amend(run);
    if (status->has_gradient && !status->estimated) {
        ncg_copy_gradient(run->solver, gradient, current);
    } else if (anchor) {
        ncg_copy_anchor_gradient(run->solver, gradient, anchor);
    } else {
        memset(gradient, NAN_BYTE, run->plan->bytes);
    }
}
