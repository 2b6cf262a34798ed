"""Migration velocity analysis in time (Maciel 2011)."""
