"""The wave equations that the engine can solve, a module for each."""
