/* Why a run has failed, or whether it has. */
#pragma once

#include "linear/column.h"

ncg_linear_phase ncg_linear_probe, ncg_linear_diagnose;
void ncg_linear_restart_diagnosis(ncg_linear_column *column);
bool ncg_linear_wants_probe(const ncg_linear_column *column);
bool ncg_linear_is_suspect(const ncg_linear_column *column);
bool ncg_linear_wants_diagnosis(const ncg_linear *solver, const ncg_linear_column *column);
