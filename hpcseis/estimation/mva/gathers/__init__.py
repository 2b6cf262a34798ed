"""The common-image gathers of a velocity analysis, and the measures of their flatness."""
