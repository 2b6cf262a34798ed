"""The memory and the cores that a job may use, and what it is expected to need of them."""
