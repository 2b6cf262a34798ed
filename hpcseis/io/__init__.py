"""Seismic files, grids and results."""
