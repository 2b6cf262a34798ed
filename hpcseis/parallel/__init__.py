"""Ranks and threads. The only package that imports mpi4py."""
