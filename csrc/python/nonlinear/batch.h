/* A block of problems of one plan. Each row is an ordinary run, so it gets the bits of a single
 * solve. A run under way lives in a slot: one of `slot_size` bytes in the array `slots`. */
#pragma once

#include "python/nonlinear/run.h"

typedef struct {
    run_plan plan;
    PyArrayObject *x, *jac, *summaries; /* one row a problem; filled in */
    PyObject *histories, *undetermined; /* lists with a place for each */
    const npy_intp *rows;               /* the problems to solve */
    npy_intp count;
    Py_ssize_t first;   /* the number of the block's row 0 in the whole batch */
    double started;     /* when that began */
    PyObject *progress; /* gets the count of problems that have ended; or NULL */
    double next_progress;
    size_t slot_size; /* the bytes for one run: three vectors, then its workspace */
} batch;

int read_batch(batch *b, PyObject *description, PyObject *arrays);
void *batch_row(const batch *b, PyArrayObject *array, npy_intp row);
void *batch_slot_vector(const batch *b, PyObject *slots, npy_intp slot, int vector);
void batch_start_row(const batch *b, run_state *run, PyObject *slots, npy_intp slot, npy_intp row);
void batch_report_row(const batch *b, run_state *run);
void batch_show_progress(batch *b, npy_intp ended, PyObject **error);
