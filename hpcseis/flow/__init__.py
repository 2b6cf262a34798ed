"""The processing flow: a list of steps, each of which tests its choices on the line."""
