"""Axes, fields, surveys, units and errors."""
