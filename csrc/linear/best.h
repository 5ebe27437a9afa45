/* Each column's best iterate, and the watch for divergence. */
#pragma once

#include "linear/column.h"

ncg_linear_phase ncg_linear_save, ncg_linear_audit, ncg_linear_restore, ncg_linear_keep_offers;
ncg_linear_request ncg_linear_with_spare(ncg_linear *solver, ncg_linear_phase *then);
void ncg_linear_restart_watch(ncg_linear_column *column);

/* SAVE or AUDIT if the latest step calls for one that it has not had; else ITERATE. */
ncg_linear_task ncg_linear_watch(ncg_linear_column *column);

/* x has this true residual. If that is the best, ncg_linear_keep_offers will copy it. */
void ncg_linear_offer(ncg_linear_column *column, double residual, int64_t nit);

/* Whether the residual has risen alarmingly; and further than any run comes back from. */
bool ncg_linear_has_soared(const ncg_linear_column *column);
bool ncg_linear_has_exploded(const ncg_linear *solver, const ncg_linear_column *column);
