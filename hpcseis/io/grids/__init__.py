"""Models and images in files, in any of their formats."""
