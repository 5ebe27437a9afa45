/* What the drivers of the nonlinear solver share. A plan describes a problem; a run is one solve
 * of it, and a batch has many. Functions here may be called without the GIL unless they take or
 * return objects. */
#pragma once

#include "python/common/binding.h"

#include <stdatomic.h>

#include "nonlinear/ncg.h"
#include "python/common/rows.h"
#include "python/nonlinear/columns.h"

/* Its references are borrowed from the arguments that it was read from. */
typedef struct {
    ncg_settings settings;
    ncg_problem problem;
    PyArrayObject *like; /* the shape and type that callables see */
    size_t bytes;        /* in one vector */
    size_t workspace_size;
    PyObject *parts[PART_COUNT];
    int history, history_has_iterates;
    int callback_wants_gradient;
    double maxtime;
} run_plan;

typedef struct {
    ncg_rows scalars, iterates;
} run_history;

typedef struct {
    const run_plan *plan;
    ncg_solver *solver;
    void *x;
    Py_ssize_t row; /* in a batch; otherwise -1 */
    run_history history;
    double started, next_progress;
    PyObject *error;        /* the first exception, kept until the run has ended on every rank */
    PyArrayObject *reserve; /* borrowed, or NULL: see run_new_argument */
} run_state;

typedef double compiled_objective(size_t n, const double *x, double *g, void *data);

enum { NAN_BYTE = 0xFF }; /* repeated, it is NaN in every floating-point type */

static const double PROGRESS_SECONDS = 0.1; /* as often as an eye can follow */

/* plan.c */
int read_plan(run_plan *plan, PyObject *description);
PyObject *new_workspace(size_t bytes, size_t count);
PyArrayObject *as_vector(const run_plan *plan, PyObject *object, const char *source);

/* run.c */
double seconds_now(void);
double rough_seconds_now(void);
void run_start(run_state *run, const run_plan *plan, void *workspace, void *x, Py_ssize_t row);
void run_keep_error(run_state *run);
int run_raise_error(run_state *run);
PyArrayObject *run_new_argument(run_state *run);
void run_observe(run_state *run, const void *gradient);
bool run_check_time(run_state *run); /* true if it has run out */
PyObject *run_undetermined(const run_state *run);
void run_summarise(const run_state *run, double summary[SUMMARY_COLUMNS]);
void run_take_solution(run_state *run, void *gradient, const void *current, const void *anchor);

/* history.c */
run_history history_start(const run_plan *plan);
bool history_record(run_state *run);
void history_amend(run_state *run);
PyObject *history_arrays(const run_state *run);
int history_restore(run_state *run, PyObject *arrays);
void history_clear(run_history *history);

/* hooks.c */
void install_hooks(const run_plan *plan, ncg_problem *problem);

/* objective.c. A call that raises, or leaves the gradient unwritten, gives NaN for both. */
double call_objective(compiled_objective *function, void *data, size_t n, const double *x,
                      double *gradient, PyObject **fatal);
PyObject *call_listening(PyObject *module, PyObject *const *args, Py_ssize_t count);
PyObject *evaluate_compiled(PyObject *module, PyObject *args);

/* compiled.c */
typedef struct {
    compiled_objective *function;
    void *data;
    double *point, *gradient[2];
    double next_poll;
    atomic_bool *cancelled; /* shared by the threads of a batch */
    bool polls;             /* this thread listens for Ctrl-C */
} compiled_driver;

void drive_compiled(run_state *run, compiled_driver *driver, void *gradient_out);
void poll_signals(run_state *run, compiled_driver *driver);

/* tables.c */
PyObject *describe_tables(PyObject *module, PyObject *unused);
PyObject *pack_settings(PyObject *module, PyObject *values);
PyObject *field_to_object(const ncg_field *field, const void *base);
int field_from_object(const ncg_field *field, void *base, PyObject *value);

/* batch_vectorised.c and batch_compiled.c */
PyObject *solve_batch(PyObject *module, PyObject *args);
PyObject *solve_compiled_batch(PyObject *module, PyObject *args);

/* run_type.c, and the files that hold its methods */
typedef struct {
    PyObject ob_base;
    PyObject *description, *workspace;
    run_plan plan;
    run_state run;
    PyArrayObject *gradients[2];
    PyArrayObject *anchor_gradient;
    PyArrayObject *point;   /* the array last shown to a callable, kept for reuse */
    PyArrayObject *reserve; /* of a sharded run */
    PyArrayObject *jac;     /* set once the solution has been taken */
    bool busy;
    bool observing; /* busy, but between two iterations, where the state is whole */
} RunObject;

extern PyType_Spec run_type_spec;

/* A vectorcall stack: a free slot, the point, then the other arguments. */
typedef struct {
    PyObject **slots;
    size_t count;
} call_stack;

typedef struct {
    double number;
    bool is_float32;
} run_value;

PyArrayObject *run_take_spare(RunObject *self);
void *run_next_point(RunObject *self); /* for the caller to fill, and then to pass by run_call */
PyObject *run_call(RunObject *self, PyObject *callable, call_stack stack);
void run_record_failure(RunObject *self, int64_t sample); /* of run_call; -1 for the probe */
int run_read_value(RunObject *self, PyObject *value, run_value *read);
int run_serve_samples(RunObject *self, PyObject *f, PyObject *complex_step, call_stack stack);
ncg_event run_advance(RunObject *self);
void run_set_gradient(RunObject *self, int slot, PyArrayObject *array);
int run_tell_value(RunObject *self, PyObject *value);
int run_tell_gradient(RunObject *self, PyObject *gradient);
void run_with_callables(RunObject *self, PyObject *f, PyObject *g, PyObject *args);
PyObject *run_get_state(RunObject *self, PyObject *unused);
PyObject *run_set_state(RunObject *self, PyObject *args);
