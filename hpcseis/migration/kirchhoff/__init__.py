"""Kirchhoff migration and modelling, and what their forms in time and in depth share."""
