"""A folder for each task: its `settings`, a `plan` that calls a method, and its `report`."""
