"""The steps that finish a migrated image."""
