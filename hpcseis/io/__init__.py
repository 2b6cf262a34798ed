"""Seismic files, grids, tables and results, and the rule on what may be replaced."""
