"""Many curve fits of one model. `run` has the order of the work."""
