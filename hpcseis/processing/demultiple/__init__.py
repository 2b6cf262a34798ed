"""Removing multiples: by predicting them from the sea surface, or by their moveout."""
