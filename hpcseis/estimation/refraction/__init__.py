"""Refraction tomography: the velocity near the surface, from first breaks."""
