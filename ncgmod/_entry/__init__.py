"""Public functions that choose a solver, and add names, autodiff and error bars around it."""
