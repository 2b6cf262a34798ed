"""The flow that finishes a migrated image. Its steps are in `flow/steps/finishing`."""
