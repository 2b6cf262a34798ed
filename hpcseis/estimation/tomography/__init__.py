"""Reflection tomography: the velocity in depth, from the moveout of migrated gathers."""
