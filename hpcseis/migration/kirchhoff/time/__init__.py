"""Prestack Kirchhoff time migration (Maciel 2011)."""
