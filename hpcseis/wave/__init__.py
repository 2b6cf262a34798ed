"""The wave engine: modelling, Born modelling and their adjoints, for any equation in `physics`."""
