"""The public functions and operators on arrays. They run the same methods as the tasks do."""
