"""Sections of a job file as checked classes, which the methods also take as their options."""
