#include "linear/restart.h"

#include "linear/best.h"
#include "linear/diagnosis.h"
#include "linear/method.h"

void ncg_linear_pass_milestone(ncg_linear_column *column) {
    column->milestone = column->report.residual;
    column->milestone_nit = column->report.nit;
}

void ncg_linear_restart_method(const ncg_linear *solver, ncg_linear_column *column) {
    ncg_linear_pass_milestone(column);
    ncg_linear_restart_watch(column);
    ncg_linear_restart_diagnosis(column);
    if (solver->method->restart) {
        solver->method->restart(column);
    }
}

void ncg_linear_forget_directions(const ncg_linear *solver, ncg_linear_column *column) {
    column->report.sign_change = 0;
    ncg_linear_restart_method(solver, column);
}
