"""Axes, fields, surveys, errors, and the tools that kernels are written with."""
