"""Optimizers, linear solvers and regularizers, which are independent of seismology."""
