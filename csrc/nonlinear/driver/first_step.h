/* The first trial of a search, and what it needs to know of the last step. */
#pragma once

#include "nonlinear/ncg.h"

/* Under SciPy's names. A positive parameter that starts at 1 stays positive, and a round start does
 * not land on round numbers, such as 0, where f may be singular or stationary. */
#define NCG_SCIPYS_FIRST_LENGTH 0.7

typedef struct {
    double step, length; /* 0 if there is none to go by */
    double sy;
    double inverse_curvature; /* s.s / s.y; s.y / y.y after a natural direction */
} ncg_last_step;

extern const ncg_field ncg_last_step_fields[];

double ncg_first_trial(const ncg_solver *solver);

/* From the course's products, before its direction is replaced. */
void ncg_remember_step(ncg_solver *solver);
void ncg_forget_step(ncg_solver *solver);
void ncg_forget_curvature(ncg_solver *solver);
