"""The tools that numba kernels are written with: compiling, caching and short vectors."""
