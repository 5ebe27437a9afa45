/* What a finished run says of each variable, and the inverse from which their errors come. */
#include <string.h>

#include "least_squares/state.h"

static ncg_lsq_finding finding_of(const ncg_lsq *lsq, int64_t j, ncg_lsq_finding by_rank) {
    if (ncg_lsq_faces_wall(lsq, j)) {
        return NCG_LSQ_AT_WALL;
    }
    if (ncg_lsq_has_kink(lsq, j)) {
        return NCG_LSQ_AT_KINK;
    }
    return lsq->variables[j].is_pinned ? NCG_LSQ_DETERMINED : by_rank;
}

/* The mean slope at a kink may mimic other columns. Then the variable is held, and the others are
 * judged without it. */
static bool hold_spoilers(ncg_lsq *lsq, int8_t *findings) {
    bool any = false;
    for (int64_t j = 0; j < lsq->problem.n; j++) {
        if (ncg_lsq_has_kink(lsq, j) && findings[j] == NCG_LSQ_UNDETERMINED) {
            lsq->variables[j].role = NCG_LSQ_HELD;
            any = true;
        }
    }
    for (int64_t j = 0; any && j < lsq->problem.n; j++) {
        if (lsq->variables[j].role == NCG_LSQ_FREE) {
            findings[j] = NCG_LSQ_DETERMINED;
        }
    }
    return any;
}

int64_t ncg_lsq_conclude(ncg_lsq *lsq, int8_t *findings, double *weights, double *pull,
                         double scale, double *inverse) {
    const ncg_lsq_problem *problem = &lsq->problem;
    const int64_t n = problem->n;
    NCG_ASSERT(lsq->status.has_jacobian && (!inverse || problem->form == NCG_LSQ_DENSE));
    int64_t rank = 0;
    for (int64_t j = 0; j < n; j++) {
        const bool is_fixed = problem->lower[j] == problem->upper[j];
        const bool is_lost = !is_fixed && ncg_lsq_is_lost(lsq, j);
        findings[j] = is_lost ? NCG_LSQ_UNDETERMINED : NCG_LSQ_DETERMINED;
        lsq->variables[j].role = is_fixed || is_lost ? NCG_LSQ_HELD : NCG_LSQ_FREE;
        rank += !is_fixed && !is_lost;
    }
    if (lsq->weights) {
        ncg_lsq_reweigh(lsq, true);
        ncg_weigh(pull, 1, lsq->here.r, lsq->loss_table + problem->m, problem->m);
        memcpy(weights, lsq->weights, (size_t)problem->m * sizeof *weights);
    }
    if (inverse) {
        memset(inverse, 0, (size_t)(n * n) * sizeof *inverse);
    }
    if (inverse && lsq->weights) {
        ncg_lsq_weigh_columns(lsq);
        lsq->stepper->factor(lsq);
    }
    if (problem->form == NCG_LSQ_DENSE) {
        rank = ncg_lsq_invert(lsq, findings, scale, inverse);
        if (hold_spoilers(lsq, findings)) {
            rank = ncg_lsq_invert(lsq, findings, scale, inverse);
        }
    }
    for (int64_t j = 0; j < n; j++) {
        for (int64_t i = 0; inverse && findings[j] == NCG_LSQ_UNDETERMINED && i < n; i++) {
            inverse[i * n + j] = inverse[j * n + i] = INFINITY;
        }
        findings[j] = (int8_t)finding_of(lsq, j, (ncg_lsq_finding)findings[j]);
    }
    return rank;
}
