"""Midpoint gathers: normal moveout, stacking velocity, and the measure of reflection signal."""
