"""A module or folder for each task: its job's keys, a `plan` that calls a method, its report."""
