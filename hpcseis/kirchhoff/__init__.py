"""Kirchhoff migration and modelling."""
