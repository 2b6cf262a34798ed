"""The `data` section of a job, and the line that it opens."""
