"""Names, autodiff and error bars: what goes around a solver, whichever it is."""
