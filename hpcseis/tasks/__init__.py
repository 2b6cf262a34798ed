"""One module per task: its settings, and the wiring from inputs to results."""
