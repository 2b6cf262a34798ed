"""Least-squares migration in the image domain, by point-spread functions (Albano 2018)."""
