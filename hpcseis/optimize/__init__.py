"""Optimizers. They know no seismology."""
