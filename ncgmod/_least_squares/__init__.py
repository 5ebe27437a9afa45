"""Least squares: residuals and settings in, an outcome out; and curve fits on top of that."""
