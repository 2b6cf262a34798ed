"""First breaks: following the first swing of a shot from trace to trace, and timing its onset."""
