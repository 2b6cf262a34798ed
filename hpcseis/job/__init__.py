"""Job files: loading, validation, and the sections that tasks share."""
