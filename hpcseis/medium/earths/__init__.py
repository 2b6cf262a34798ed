"""Random earths with true physics, each with a survey, a causal source and noise to suit it."""
