"""A job's output folder: which files are the job's own, which it exports, and its inputs."""
