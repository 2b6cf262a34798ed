"""The sections of a job that describe the medium: velocity, anisotropy and density."""
