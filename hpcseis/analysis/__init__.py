"""Velocity analysis: coherence measures, the scan, and how far to trust the result."""
