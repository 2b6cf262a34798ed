"""Velocity in depth, from the moveout of reflections and from the times of first arrivals."""
