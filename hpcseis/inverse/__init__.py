"""Optimizers, linear solvers and regularizers. They know no seismology."""
