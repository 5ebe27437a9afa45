/* What the searches allow for rounding. The noise that has been measured is in measure/levels.h. */
#pragma once

#include "measure/levels.h"
#include "nonlinear/ncg.h"

typedef struct {
    double relative;   /* to |f| */
    int narrow_values; /* see ncg_seems_float32 */
} ncg_allowance;

extern const ncg_field ncg_noise_fields[], ncg_allowance_fields[];

/* The relative change in f that is taken for rounding until f shows more. */
double ncg_assumed_noise(bool single);

/* A generous bound at the iterate, for the searches. */
double ncg_noise_of(const ncg_solver *solver);

/* The noise was measured at this f, or at a similar one and is only the rounding of float64. */
bool ncg_knows_noise(const ncg_solver *solver);

void ncg_note_value(ncg_solver *solver, double value, bool is_float32);
void ncg_set_relative_noise(ncg_solver *solver, double relative);
