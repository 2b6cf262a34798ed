"""Traces from reflectors or from an image, by the Kirchhoff integral."""
