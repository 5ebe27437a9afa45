#include "linear/method.h"

bool ncg_linear_check_forms(ncg_linear *solver, ncg_linear_operand operand) {
    EACH_SELECTED (solver, column) {
        const int sign = (column->form > 0) - (column->form < 0);
        if (solver->space.agreed_fault) {
            break_down(column, NCG_LINEAR_STOPPED, operand);
        } else if (!isfinite(column->form)) {
            break_down(column, NCG_LINEAR_NOT_FINITE, operand);
        } else if (sign == 0) {
            break_down(column, NCG_LINEAR_INDEFINITE, operand);
        } else if (column->signs[operand] == 0) {
            column->signs[operand] = sign;
        } else if (sign != column->signs[operand] && !column->report.sign_change) {
            column->report.sign_change = column->report.nit + 1;
            column->report.sign_changer = operand;
        }
    }
    return any_selected(solver);
}

ncg_linear_request ncg_linear_count_step(ncg_linear *solver) {
    EACH_SELECTED (solver, column) {
        column->report.x_nit = ++column->report.nit;
        column->report.residual = true_norm(column->r);
        column->task = REVIEW;
    }
    end_task(solver);
    return any_selected(solver) ? NCG_LINEAR_ITERATED : NCG_LINEAR_CONTINUE;
}
