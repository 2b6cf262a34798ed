"""Finishing a migrated image: its gathers, its noise, its wavelet, and its ties to wells."""
