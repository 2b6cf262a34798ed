"""Reverse-time migration (RTM) and its imaging conditions."""
