"""Velocity models and conversions between their forms."""
