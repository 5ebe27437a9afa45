/* The state of a nonlinear run. Each part has a file of its name, with the functions that change
 * it. The parts know nothing of the phases, which call them. Every branch depends on reduced values
 * only, so all ranks take the same path. */
#pragma once

#include <float.h>

#include "checked.h"
#include "nonlinear/direction/direction.h"
#include "nonlinear/ncg.h"

#include "nonlinear/driver/phases.h"

#include "maths.h"
#include "nonlinear/driver/anchor.h"
#include "nonlinear/driver/check/check.h"
#include "nonlinear/driver/estimate.h"
#include "nonlinear/driver/fence.h"
#include "nonlinear/driver/first_step.h"
#include "nonlinear/driver/gradient.h"
#include "nonlinear/driver/line.h"
#include "nonlinear/driver/move.h"
#include "nonlinear/driver/noise.h"
#include "nonlinear/driver/probe.h"
#include "nonlinear/driver/progress.h"
#include "nonlinear/driver/stopping.h"

struct ncg_solver {
    int phase;
    bool ending; /* an estimated iterate has been sent for its last verification */
    ncg_status status;
    ncg_course course;
    ncg_probe probe;
    ncg_request request;
    ncg_noise noise;
    ncg_allowance allowance;
    ncg_differenced gradient;
    ncg_anchor_point anchor;
    ncg_estimate estimate;
    ncg_progress progress;
    ncg_origin origin;
    ncg_last_step last_step;
    ncg_check check;
    ncg_fence fence;
    ncg_search search;       /* line.c, and then phases/search.c */
    ncg_diagnosis diagnosis; /* phases/diagnosis.c */
    ncg_polish polish;       /* phases/polish.c */
};

extern const ncg_field ncg_status_fields[], ncg_course_fields[];

static inline double ncg_epsilon(const ncg_solver *solver) {
    return solver->course.single ? FLT_EPSILON : DBL_EPSILON;
}

/* Whether the probe is at x itself, and must be evaluated for the run to have a result. */
static inline bool ncg_is_verifying(const ncg_solver *solver) {
    return solver->phase == NCG_PHASE_START || solver->phase == NCG_PHASE_VERIFY;
}

/* The ways for a phase to name the next one. */
static inline ncg_phase ncg_wait_for(ncg_solver *solver, ncg_event what) {
    ncg_want(solver, what);
    return NCG_WAITING;
}

static inline ncg_phase ncg_probe_in(ncg_solver *solver, ncg_phase phase, double step) {
    ncg_place_probe(solver, step);
    return phase;
}

static inline ncg_phase ncg_verify(ncg_solver *solver) {
    ncg_place_probe_at_x(solver);
    return NCG_PHASE_VERIFY;
}

static inline ncg_phase ncg_end(ncg_solver *solver, ncg_reason reason) {
    solver->status.reason = reason;
    return NCG_PHASE_END;
}
