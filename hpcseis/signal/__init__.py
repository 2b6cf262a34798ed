"""Wavelets, filters and mutes."""
