"""Fitting shots with the wave engine: full-waveform inversion (FWI) and least-squares RTM."""
