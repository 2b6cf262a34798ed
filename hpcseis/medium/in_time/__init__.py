"""Velocity as a function of time: RMS and interval velocity, splines, and depth conversion."""
