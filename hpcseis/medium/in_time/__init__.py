"""Velocity as a function of time: RMS and interval velocity, splines, and the way to depth."""
