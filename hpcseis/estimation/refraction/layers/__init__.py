"""The interpretation of first breaks as layers with sharp boundaries, by their delay times."""
