/* The tasks of a linear solve.
 *
 * Each column of b waits for one task. The driver selects the columns that wait for the
 * first task in this list, and that task's phases then work on all of them in the same sweeps.
 *
 *   Task      Does                                       Leads to
 *   REVIEW    looks at the recursive residual            any of the next six, or NONE
 *   SAVE      keeps the iterate before a rise, if best   REVIEW
 *   AUDIT     tells whether a great rise is divergence   REVIEW, VERIFY
 *   SEARCH    looks for a null vector that M magnifies   REVIEW, VERIFY
 *   PROBE     tests symmetry when the run stalls         ITERATE, VERIFY
 *   ITERATE   one step of the method                     REVIEW, VERIFY
 *   VERIFY    finds the true residual                    ITERATE, DIAGNOSE, RESTORE, NONE
 *   DIAGNOSE  looks for the cause of trouble             VERIFY, RESTORE, NONE
 *   RESTORE   goes back to the best iterate, to end      VERIFY
 *
 * The recursive residual is the r that the method updates; the true one is b - A x. To go from
 * VERIFY to ITERATE is to restart. A direction is flat if A has no curvature along it, to working
 * precision.
 *
 * Calls run down this list: workspace, driver, deflation, restart, diagnosis, best and symmetry,
 * the methods, method, vectors. A phase never calls the driver: it returns end_task.
 */
#pragma once

#include "linear/column.h"

ncg_linear_phase ncg_linear_begin;
