"""Traveltimes and ray amplitudes."""
