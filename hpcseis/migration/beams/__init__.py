"""Gaussian-beam migration of offset sections (Hill 2001; Ferreira 2007)."""
